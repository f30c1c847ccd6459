"""A recording from named arrays: one holds the signals, and those beside it say what they are."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.typing import Array
from .._decoding import ReadOptions, note, unique_names
from .._events.table import event_name, event_table, merge_events
from .._recording import Recording, check_sfreq
from .._text.names import channel_types, role_of, split_unit, words
from .columns import Column, choose_clock, from_columns
from .layout import choose_layout

# Names are compared in lower case, without underscores.
_SIGNALS = ("data", "x", "eeg", "emg", "ecog", "signal", "signals")
_RATES = (
    *("sfreq", "fs", "srate", "sr", "fsample", "samplerate", "samplingrate"),
    *("samplingfreq", "samplingfrequency", "samplefrequency"),
)
_CHANNEL_NAMES = ("chnames", "channelnames", "channellabels", "channels", "chans", "clab")
_TRIAL_LABELS = ("y", "labels", "label", "classes", "condition", "conditions")
_UNITS = ("unit", "units")


def from_variables(variables: dict[str, Any], path: Path, options: ReadOptions) -> Recording:
    """Build a recording from the variables of a MATLAB or NumPy file."""
    # A vector may come as a matrix of one row or one column.
    vectors = {
        key: value.ravel()
        for key, value in variables.items()
        if _is_numeric(value) and value.ndim == 2 and 1 in value.shape
    }
    name = _choose_signals(variables | vectors, options)
    signals = np.asarray((variables if options.layout else variables | vectors)[name])
    beside = _neighbours(variables | vectors, name)
    options = _with_stated_facts(options, beside)
    if signals.dtype.names:
        fields = [Column(field, _column_values(signals[field])) for field in signals.dtype.names]
        return from_columns(fields, path, options)

    names = _texts(_find(beside, _CHANNEL_NAMES)) or _texts(_find(beside, ("labels", "label")))
    series = _times_and_triggers(beside, signals.shape, options)
    labels = _trial_labels(beside, name.rpartition(".")[2])
    layout = options.layout or choose_layout(
        signals.shape,
        n_times=next((len(column.values) for column in series if column.role == "time"), None),
        n_channels=len(options.ch_names or names) or None,
        sweeps=options.tmin is not None,
        n_trials=len(labels) if _is_vector(labels) and len(labels) != len(names) else None,
    )
    note(f"The signals are the array {name} of shape {signals.shape}, taken as {', '.join(layout)}.")
    sweeps = _as_sweeps(signals, layout)
    names = names if len(names) == sweeps.shape[1] else [""] * sweeps.shape[1]
    series = [column for column in series if len(column.values) == sweeps.shape[2]]
    if "trials" in layout:
        return _from_trials(sweeps, names, series, labels, options)
    channels = [Column(label, values) for label, values in zip(names, sweeps[0], strict=True)]
    recording = from_columns([*channels, *series], path, replace(options, layout=("times", "channels")))
    events = _find(beside, ("events",))
    if _is_numeric(events) and np.shape(events)[1:] == (3,):  # as in MNE: sample, previous code, code
        listed = event_table({"onset": events[:, 0] / recording.sfreq, "name": events[:, 2]})
        recording.events = merge_events([recording.events, listed])
    return recording


def _choose_signals(variables: dict[str, Any], options: ReadOptions) -> str:
    arrays = {name: value for name, value in variables.items() if _is_numeric(value) and np.size(value) > 1}
    listing = ", ".join(f"{name!r} {np.shape(value)}" for name, value in arrays.items())
    if not arrays:
        raise ValueError("it holds no array of real numbers.")
    if options.variable is not None:
        if options.variable not in arrays:
            raise ValueError(f"it has no array {options.variable!r}. Pass variable= with one of: {listing}.")
        return options.variable
    fields = {name: name.rpartition(".")[2] for name in arrays}
    found = [
        name
        for name, value in arrays.items()
        if value.ndim > 1 or (role_of(fields[name]) == "signal" and fields[name] != options.trigger)
    ] or list(arrays)
    # Labels, positions and the like are far smaller than the signals.
    largest = max(arrays[name].size for name in found)
    found = [name for name in found if arrays[name].size * 10 > largest]
    found = [
        name for name in found if _key(fields[name]) in _SIGNALS and arrays[name].size == largest
    ] or found
    if len(found) > 1:
        raise ValueError(f"several arrays could be the signals. Pass variable= with one of: {listing}.")
    return found[0]


def _neighbours(variables: dict[str, Any], name: str) -> dict[str, Any]:
    """List the variables at the top of the file, and then those in the same structure as `name`."""
    structure = name.rpartition(".")[0]
    return {
        other.rpartition(".")[2]: value
        for level in ("", structure)
        for other, value in variables.items()
        if other != name and other.rpartition(".")[0] == level
    }


def _trial_labels(beside: dict[str, Any], name: str) -> Any:
    """Find the labels of an array. Those of ``x_train`` are ``y_train``, and never ``y_test``."""
    part = "".join(word for word in words(name) if word not in (*_SIGNALS, "trials", "epochs"))
    paired = tuple(key for label in _TRIAL_LABELS for key in (label + part, part + label))
    return _find(beside, (*paired, *_TRIAL_LABELS))


def _with_stated_facts(options: ReadOptions, beside: dict[str, Any]) -> ReadOptions:
    """Fill in the rate, the time zero and the unit from the file, where the caller gave none."""
    for argument, keys in (("sfreq", _RATES), ("tmin", ("tmin",))):
        stated = _find(beside, keys)
        if getattr(options, argument) is None and stated is not None:
            number: Any = _one_number(stated, argument)
            options = replace(options, **{argument: number})
    return replace(options, unit=options.unit or _units(_find(beside, _UNITS)))


def _times_and_triggers(beside: dict[str, Any], shape: tuple[int, ...], options: ReadOptions) -> list[Column]:
    """List the vectors, as long as some axis of the signals, that are named like times or triggers."""
    columns = []
    for name, value in beside.items():
        role = "trigger" if name in (options.trigger, "y") else role_of(name)
        if role in ("time", "trigger") and _is_vector(value) and len(value) in shape:
            columns.append(Column(name, _column_values(value), split_unit(name)[1], role))
    return columns


def _as_sweeps(signals: Array, layout: tuple[str, ...]) -> Array:
    """Arrange the signals as (n_trials, n_channels, n_times)."""
    if signals.ndim == 1 and len(layout) == 2:  # MATLAB's readers drop an axis of length one
        layout = ("times",)
    if len(layout) != signals.ndim:
        raise ValueError(f"layout names {len(layout)} axes, but the signals have shape {signals.shape}.")
    axes = ("trials", "channels", "times")
    order = [*layout, *(axis for axis in axes if axis not in layout)]
    padded = signals.reshape(signals.shape + (1,) * (3 - signals.ndim))
    return padded.transpose([order.index(axis) for axis in axes])


def _from_trials(
    sweeps: Array, names: list[str], series: list[Column], labels: Any, options: ReadOptions
) -> Recording:
    clock = choose_clock(series, options, sweeps.shape[2])
    names = unique_names(names)
    is_labelled = _is_vector(labels) and len(labels) == len(sweeps)
    return Recording.from_sweeps(
        sweeps,
        clock.sfreq,
        names,
        tmin=options.sweep_start(clock.tmins[0]),
        names=[event_name(label).strip() for label in labels] if is_labelled else "sweep",
        ch_types=channel_types(names, "eeg"),
        units=options.unit,
    )


def _key(name: str) -> str:
    return "".join(words(name))


def _find(variables: dict[str, Any], keys: tuple[str, ...]) -> Any:
    by_key = {_key(name): value for name, value in variables.items()}
    return next((by_key[key] for key in keys if key in by_key), None)


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and (value.dtype.kind in "fiu" or bool(value.dtype.names))


def _is_vector(value: Any) -> bool:
    if isinstance(value, list):
        return all(np.isscalar(item) for item in value)
    return isinstance(value, np.ndarray) and value.ndim == 1


def _column_values(values: Any) -> Array:
    array = np.asarray(values)
    return array.astype(np.float64) if array.dtype.kind in "fiub" else np.array(_texts(array), dtype=object)


def _texts(value: Any) -> list[str]:
    """List the strings in a variable; none if it holds anything else."""
    items = value if isinstance(value, list) else np.ravel(value).tolist()
    if not all(isinstance(item, str | bytes) for item in items):
        return []
    return [(item.decode(errors="replace") if isinstance(item, bytes) else item).strip() for item in items]


def _units(value: Any) -> str | list[str] | None:
    texts = _texts(value)
    return texts[0] if len(set(texts)) == 1 else texts or None


def _one_number(value: Any, argument: str) -> float:
    distinct = np.unique(value)
    if distinct.size != 1 or distinct.dtype.kind not in "fiu" or not np.isfinite(distinct[0]):
        raise ValueError(f"it gives {value!r} for {argument}, which is not one number. Pass {argument}=.")
    return check_sfreq(distinct[0]) if argument == "sfreq" else float(distinct[0])
