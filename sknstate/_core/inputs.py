"""Each form of input as `Signals`, with whatever facts it brings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import check_array

from .array import carried
from .channels import channel_key, match_channels, pick_signal_channels, require_good_channels
from .facts import Facts
from .marks import SEAMS, Marks, is_bad_span
from .parameters import is_same_rate
from .signals import Signals
from .typing import Array, SignalsLike

_FORMS = (
    "(n_trials, n_channels, n_times), a list of (n_channels, n_times), or one recording as "
    "(n_samples, n_channels)"
)
# FIFF's codes for units.
_MNE_UNITS = {107: "V", 112: "T", 201: "T/m", 110: "S", 114: "°C"}

Names = Sequence[str] | None


def read_input(X: SignalsLike, ch_names: Names = None, source: str = "X") -> Signals:
    """Read `X` without copying an array, and take the channels `ch_names` if it names its own."""
    if _is_mne(X):
        return _from_mne(X, ch_names, source)
    if _is_recording(X):
        return _from_recording(X, ch_names, source)
    if _is_list_of_trials(X):
        return _from_list(X, ch_names)
    if _carries_signals(X):
        (facts, layout), values = carried(X), np.asarray(X)
        trials = values if layout == "trials" else (values if layout == "trial" else values.T)[np.newaxis]
        signals = Signals(_numeric(trials), "epochs" if layout == "trials" else "continuous", facts)
        return _pick(signals, ch_names, source)
    return _from_array(X, ch_names)


def is_trial_table(X: Any) -> bool:
    """Tell the rows that a reader takes from signals."""
    return all(name in getattr(X, "columns", ()) for name in ("source", "onset"))


def mne_units(info: Any) -> list[str]:
    """Give the unit of each channel of an MNE object; empty where it is unknown."""
    return [_MNE_UNITS.get(int(channel["unit"]), "") for channel in info["chs"]]


def mne_positions(info: Any) -> Array:
    """Give the position of each channel of an MNE object, (n_channels, 3); NaN where it has none."""
    positions = np.array([channel["loc"][:3] for channel in info["chs"]], dtype=np.float64)
    return np.where(positions.any(axis=1, keepdims=True), positions, np.nan)


def mne_marks(X: Any, ch_names: Names = None) -> list[Marks] | None:
    """Give the marks of a Raw, or of each of some Epochs, on `ch_names` or else on any channel."""
    notes, n_times, sfreq = getattr(X, "annotations", None), len(X.times), X.info["sfreq"]
    if notes is None or not any(is_bad_span(name) or name in SEAMS for name in set(notes.description)):
        return None
    if hasattr(X, "first_time"):
        applies = [not on or ch_names is None or not set(on).isdisjoint(ch_names) for on in notes.ch_names]
        events = notes.onset[applies] - X.first_time, notes.duration[applies], notes.description[applies]
        return [Marks.from_events(n_times, sfreq, *events)]
    by_epoch = (list(zip(*events, strict=True)) or [(), (), ()] for events in X.get_annotations_per_epoch())
    return [
        Marks.from_events(n_times, sfreq, np.subtract(onsets, X.tmin), durations, names)
        for onsets, durations, names, *_ in by_epoch
    ]


def channel_facts(picks: Sequence[int], names: Any, types: Any, units: Any, positions: Array | None) -> Facts:
    """Give the facts of some of a recording's channels. The unit is known if they all share it."""
    shared = {units[pick] for pick in picks}
    unit = shared.pop() if len(shared) == 1 else ""
    facts = Facts(None, None, list(names), list(types), positions, unit).of_channels(picks)
    has_positions = facts.positions is not None and np.isfinite(facts.positions).any()
    return facts if has_positions else replace(facts, positions=None)


# Objects are told by their attributes: arrays should not pay for importing MNE, and io stands above us.
def _is_mne(X: Any) -> bool:
    return all(hasattr(X, name) for name in ("get_data", "ch_names", "info", "times"))


def _is_recording(X: Any) -> bool:
    return not hasattr(X, "columns") and all(hasattr(X, name) for name in ("joins", "bads", "events"))


def _carries_signals(X: Any) -> bool:
    """Tell a `SignalArray` that has channels, as labels have not."""
    layout = carried(X)[1]
    return layout is not None and X.ndim == (3 if layout == "trials" else 2)


def _is_list_of_trials(X: Any) -> bool:
    is_ragged_array = isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1
    if not (isinstance(X, list | tuple) or is_ragged_array):
        return False
    return len(X) == 0 or _is_mne(X[0]) or _is_recording(X[0]) or np.ndim(X[0]) >= 2


def _bads(X: Any) -> list[str]:
    return X.info["bads"] if _is_mne(X) else X.bads if _is_recording(X) else []


def _choose_channels(X: Any, wanted: Names, source: str) -> list[int]:
    if wanted is not None:
        picks = match_channels(wanted, X.ch_names, source)
        require_good_channels([X.ch_names[pick] for pick in picks], _bads(X), source)
        return picks
    types = X.info.get_channel_types() if _is_mne(X) else X.ch_types
    if picks := pick_signal_channels(X.ch_names, types, _bads(X)):
        return picks
    raise ValueError(f"{source} has only trigger channels and channels marked bad. Check its bads.")


def _from_mne(X: Any, ch_names: Names, source: str) -> Signals:
    import mne

    picks, info = _choose_channels(X, ch_names, source), X.info
    is_epochs = isinstance(X, mne.BaseEpochs)
    data = X.get_data(picks=picks, verbose="error") if is_epochs else X.get_data(picks=picks)[np.newaxis]
    facts = channel_facts(picks, X.ch_names, info.get_channel_types(), mne_units(info), mne_positions(info))
    table = X.metadata if is_epochs else None
    facts = replace(facts, sfreq=float(info["sfreq"]), tmin=float(X.times[0]), table=table)
    form: Any = "epochs" if is_epochs else "continuous"
    return Signals(_numeric(data), form, facts.with_marks(mne_marks(X, facts.ch_names)))


def _from_recording(X: Any, ch_names: Names, source: str) -> Signals:
    picks = _choose_channels(X, ch_names, source)
    data = X.data if picks == list(range(len(X.ch_names))) else X.data[picks]
    facts = channel_facts(picks, X.ch_names, X.ch_types, X.units, getattr(X, "positions", None))
    events = X.events["onset"], X.events["duration"], X.events["name"]
    marks = Marks.from_events(X.n_times, X.sfreq, *events, X.joins)
    return Signals(
        data[np.newaxis], "continuous", replace(facts, sfreq=X.sfreq, tmin=0.0).with_marks([marks])
    )


def _pick(signals: Signals, wanted: Names, source: str) -> Signals:
    if wanted is None or signals.ch_names is None or list(wanted) == signals.ch_names:
        return signals
    picks = match_channels(wanted, signals.ch_names, source)
    if picks == list(range(signals.n_channels)):
        return signals
    return Signals(signals.trials[:, picks], signals.form, signals.facts.of_channels(picks))


def _good_in_all(items: Any) -> Names:
    """Name the first item's channels that no item marks as bad; None if it has no such names."""
    if not (_is_mne(items[0]) or _is_recording(items[0])):
        return None
    bads = {channel_key(name) for item in items for name in _bads(item)} - set(
        map(channel_key, _bads(items[0]))
    )
    names = [items[0].ch_names[pick] for pick in _choose_channels(items[0], None, "Item 0 of X")]
    if good := [name for name in names if channel_key(name) not in bads]:
        return good
    raise ValueError("Every channel is marked bad in some item of X. Interpolate them, or leave items out.")


def _from_list(X: Any, ch_names: Names) -> Signals:
    if len(X) == 0:
        raise ValueError(f"X has no trials. Pass {_FORMS}.")
    ch_names = _good_in_all(X) if ch_names is None else ch_names
    parts: list[Signals] = []
    for index, item in enumerate(X):
        if _carries_signals(item) or _is_mne(item) or _is_recording(item) or hasattr(item, "columns"):
            part = read_input(item, ch_names, f"Item {index} of X")
            ch_names = part.ch_names if ch_names is None else ch_names
        elif np.ndim(item) == 2:
            part = Signals(_numeric(np.asarray(item)[np.newaxis], f"Trial {index}"), "list")
        else:
            raise ValueError(f"Trial {index} has shape {np.shape(item)}; each must be (n_channels, n_times).")
        parts.append(part)
        if part.n_channels != parts[0].n_channels:
            raise ValueError(
                f"Trial {index} has {part.n_channels} channels, but trial 0 has {parts[0].n_channels}. "
                "Each trial must be (n_channels, n_times): transpose them if time comes first."
            )
    trials = [trial for part in parts for trial in part.trials]
    facts = join_facts([part.facts for part in parts], [part.lengths for part in parts])
    # scikit-learn's splitters turn Epochs into a list of one-epoch Epochs.
    if all(part.form == "epochs" for part in parts) and len({trial.shape for trial in trials}) == 1:
        return Signals(np.stack(trials), "epochs", facts)
    return Signals(trials, "list", facts)


def join_facts(parts: Sequence[Facts], lengths: Sequence[Any]) -> Facts:
    """Give the facts of the items of a list together. `lengths` has those of each item's trials."""
    known = [(index, part) for index, part in enumerate(parts) if not part.is_empty]
    if not known:
        return Facts()
    rates = [(index, part.sfreq) for index, part in known if part.sfreq is not None]
    for index, rate in rates:
        if not is_same_rate(rate, rates[0][1]):
            raise ValueError(
                f"Item {index} of X is sampled at {rate:g} Hz, but item {rates[0][0]} at "
                f"{rates[0][1]:g} Hz. Resample them to one rate."
            )
    sfreq, tmins = rates[0][1] if rates else None, [part.tmin for _, part in known]
    starts_together = None not in tmins and np.ptp(np.array(tmins)) < (1 / sfreq if sfreq else 1e-9)
    marks = None
    if any(part.marks for part in parts):
        pairs = zip(parts, lengths, strict=True)
        marks = [trial for part, sizes in pairs for trial in part.marks or map(Marks.of, sizes)]
    return replace(
        known[0][1],
        sfreq=sfreq,
        tmin=tmins[0] if starts_together else None,
        unit=known[0][1].unit if len({part.unit for _, part in known}) == 1 else "",
        marks=marks,
        **_join_tables(parts),
    )


def _join_tables(parts: Sequence[Facts]) -> dict[str, Any]:
    if any(part.table is None for part in parts):
        return {"table": None, "table_rows": None}
    if all(part.table is parts[0].table and part.table_rows is not None for part in parts):
        return {"table_rows": np.concatenate([np.asarray(part.table_rows) for part in parts])}
    import pandas as pd

    return {"table": pd.concat([part.rows for part in parts]), "table_rows": None}


def _from_array(X: Any, ch_names: Names) -> Signals:
    facts = Facts()
    if hasattr(X, "columns") and all(isinstance(column, str) for column in X.columns):
        if is_trial_table(X):
            raise ValueError(
                "X is a table of trials, not signals. Put a HardwareReader first in the Pipeline."
            )
        facts = _frame_facts(X)
        if ch_names is not None and list(ch_names) != list(X.columns):
            picks = match_channels(ch_names, list(X.columns))
            X, facts = X[[X.columns[pick] for pick in picks]], facts.of_channels(picks)
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(np.float64), np.nan)
    if not (isinstance(X, np.ndarray) and X.dtype.kind in "fiu" and (X.ndim > 2 or (X.ndim == 2 and X.size))):
        # scikit-learn converts, and words the errors for sparse, complex, empty and 1-D input.
        X = check_array(X, dtype=np.float64, allow_nd=True, ensure_all_finite=False, input_name="X")
    X = np.asarray(X)
    if X.ndim == 2:
        return Signals(X.T[np.newaxis], "continuous", facts)
    if X.ndim == 3:
        return Signals(_numeric(X), "epochs")
    raise ValueError(f"X has {X.ndim} dimensions. Pass {_FORMS}.")


def _frame_facts(frame: Any) -> Facts:
    """Take what a `SignalFrame` carries, unless it was changed in place; of any other, the names."""
    names = list(frame.columns)
    state, index = vars(frame).get("_carried", (None, None))
    if state is None or state["ch_names"] != names or not frame.index.equals(index):
        return Facts(ch_names=names)
    return Facts.from_state(state)


def _numeric(trials: Array, name: str = "X") -> Array:
    for size, axis in zip(trials.shape, ("trials", "channels", "samples"), strict=True):
        if size == 0:
            raise ValueError(f"{name} has no {axis}. Check the selection that produced it.")
    if trials.dtype.kind == "c":
        raise ValueError("Complex data not supported. Take its magnitude or its real part.")
    return trials if trials.dtype.kind in "fiu" else trials.astype(np.float64)
