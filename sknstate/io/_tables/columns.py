"""A recording from columns: signals, and the times, counters and triggers that come with them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import ReadOptions, note, note_left_out, unique_names, warn
from .._events.table import event_table, merge_events
from .._events.triggers import combine_triggers, trigger_events
from .._recording import Recording, with_unit_sizes
from .._text.clocks import Clock, fill_times, read_clock, unix_time_unit
from .._text.names import (
    SECONDS_PER,
    Role,
    channel_types,
    names_a_trial,
    names_an_electrode,
    role_of,
    split_unit,
)
from .._units import volts_per

_ROWS_LOOKED_AT = 2**16
_WHY_LEFT_OUT = {
    "time": "times",
    "trial": "trial numbers",
    "counter": "counters",
    "trigger": "markers",
    "label": "labels, which give the events if trigger= names them",
    "other": "text, empty, or another sensor's readings",
}


@dataclass(frozen=True)
class Column:
    """A value for each time point: numbers, or text in an object array. The name tells a missing role."""

    name: str
    values: Array
    unit: str = ""
    role: Role | None = None
    ch_type: str = "eeg"  # unless its name states another

    @property
    def is_text(self) -> bool:
        return self.values.dtype == object


def from_columns(columns: list[Column], path: Path, options: ReadOptions) -> Recording:
    """Sort the columns by role, and build the recording. Their values may be overwritten."""
    columns = _assign_roles(columns, path, options)
    signals = [column for column in columns if column.role == "signal"]
    if not signals:
        raise ValueError(f"none of its columns holds a signal: {[column.name for column in columns][:20]}.")
    for role, reason in _WHY_LEFT_OUT.items():
        names = [column.name or f"column {at}" for at, column in enumerate(columns, 1) if column.role == role]
        note_left_out(names, reason)
    clock = choose_clock(columns, options, len(signals[0].values))
    _warn_if_times_disagree(columns, clock, path)
    if _holds_trials(signals, clock, options):
        return _from_trials(signals, _stacked(signals), clock, options)

    # Under a clock that runs on, the recording is continuous, however it numbers its parts.
    if options.tmin is not None or not any(column.role == "time" for column in columns):
        clock = _split_at_trial_numbers(clock, [column for column in columns if column.role == "trial"])
    names = unique_names([column.name for column in signals])
    events = _events([column for column in columns if column.role == "trigger"], clock, path, options)
    kinds = [_type_of(column, name) for column, name in zip(signals, names, strict=True)]
    units = options.unit or [column.unit for column in signals]
    units = [units] * len(names) if isinstance(units, str) else [str(unit) for unit in units]
    if len(units) != len(names):
        raise ValueError(f"unit has {len(units)} entries for {len(names)} channels.")
    data, sizes = _stacked(signals), np.array([volts_per(unit) or 1.0 for unit in units])
    data *= sizes[:, np.newaxis]  # here, since Recording would make a copy
    units = ["V" if volts_per(unit) else unit for unit in units]
    recording = Recording(data, clock.sfreq, names, events, ch_types=kinds, units=units, joins=clock.firsts)
    return with_unit_sizes(recording, sizes)


def _stacked(signals: list[Column]) -> Array:
    """Stack the columns. If they are most of the rows of one matrix, move them up within it."""
    rows = [column.values for column in signals]
    matrix, places = rows[0].base, [row.ctypes.data for row in rows]
    if not (
        isinstance(matrix, np.ndarray)
        and (matrix.ndim, matrix.dtype, matrix.flags.c_contiguous) == (2, np.float64, True)
        and matrix.flags.writeable
        and 2 * len(rows) >= len(matrix)
        and all(row.base is matrix and row.flags.c_contiguous and row.dtype == np.float64 for row in rows)
        and places == sorted(set(places))
    ):
        return np.array(rows, dtype=np.float64)
    data = matrix.reshape(-1)[: len(rows) * len(rows[0])].reshape(len(rows), -1)
    for index, row in enumerate(rows):
        data[index] = row
    return data


def _type_of(column: Column, name: str) -> str:
    """Take the type that the name states. A few small whole numbers, each held for long, are classes."""
    (kind,), values = channel_types([name], column.ch_type), column.values
    if kind != "eeg" or (column.name and names_an_electrode(column.name)) or len(values) < 50:
        return kind
    n_changes = np.count_nonzero(values[1:] != values[:-1])
    if 0 < n_changes < len(values) / 10 and np.isin(np.unique(values), np.arange(-1, 256)).all():
        note(f"{name} holds a few whole numbers, as classes do, so it is no EEG. For events, pass trigger=.")
        return "misc"
    return kind


def _assign_roles(columns: list[Column], path: Path, options: ReadOptions) -> list[Column]:
    assigned: list[Column] = []
    # A ramp is an axis only beside something that is not one.
    has_signal = not all(column.is_text or _is_ramp(column.values) for column in columns)
    for index, column in enumerate(columns):
        name, unit = split_unit(column.name)
        role = column.role or role_of(column.name)
        if options.trigger is not None and options.trigger in (column.name, name):
            name, role = options.trigger, "trigger"
        elif role in ("counter", "label") and not column.is_text and (np.nan_to_num(column.values) % 1).any():
            role = "signal"  # "Index" may be a finger, and "Target" a muscle
        elif role == "signal" and column.is_text:
            role = "other"
        elif role == "signal" and np.isnan(column.values).all():
            role = "other"
            if name:
                warn(path, f"column {name!r} is empty, and is left out.")
        elif column.role is None and role == "signal" and has_signal:
            role = _role_by_content(
                column, leads=all(earlier.role != "signal" for earlier in assigned) and index < 2
            )
        assigned.append(replace(column, name=name, unit=unit or column.unit, role=role))
    if any(column.role == "trigger" for column in assigned):
        return assigned
    return [replace(column, role="trigger") if column.role == "label" else column for column in assigned]


def _role_by_content(column: Column, *, leads: bool) -> Role:
    """Recognise a counter or a column of times that no name gives away."""
    if column.name and (len(column.values) < 20 or names_an_electrode(column.name)):
        return "signal"
    values = fill_times(column.values)
    if values is None or len(values) < 3:
        return "signal"
    steps = np.diff(values)
    if np.mean(steps == 1) >= 0.9 and not (values % 1).any() and (leads or len(values) >= 20):
        return "time" if values[0] < 0 else "counter"  # samples counted from the stimulus give its time
    is_unix_time = unix_time_unit(values) and np.mean(steps >= 0) > 0.9
    return "time" if is_unix_time or (leads and _is_ramp(values)) else "signal"


def _is_ramp(values: Array) -> bool:
    """Whether nearly all steps are the same, or one of the two that rounding a time can leave."""
    values = values[:_ROWS_LOOKED_AT]
    steps = np.diff(values[np.isfinite(values)].astype(np.float64))
    if len(steps) < 2:
        return False
    low, high = np.quantile(steps, [0.1, 0.9], method="nearest")
    is_either = np.minimum(np.abs(steps - low), np.abs(steps - high)) <= 0.01 * low
    return bool(
        low > 0 and high <= 2.01 * low and is_either.mean() >= 0.95 and (len(steps) > 10 or high < 1.01 * low)
    )


def choose_clock(columns: list[Column], options: ReadOptions, n_times: int) -> Clock:
    """Read the first column of times that gives a rate."""
    errors = []
    times = [column for column in columns if column.role == "time"]
    for column in sorted(times, key=lambda column: column.is_text):
        try:
            clock = read_clock(column.values, column.unit, options.sfreq, n_times)
            if options.sfreq is None:
                note(f"The rate comes from the times in {column.name or 'a column without a name'}.")
            return clock
        except ValueError as error:
            errors.append(error)
    if errors and options.sfreq is None:
        raise errors[0]
    return read_clock(None, "", options.sfreq, n_times)


def _warn_if_times_disagree(columns: list[Column], clock: Clock, path: Path) -> None:
    for column in columns:
        seconds = SECONDS_PER.get(column.unit.casefold())
        if column.role == "time" and seconds and not column.is_text and _is_ramp(column.values):
            # Rounding may be off by half a step, so a few steps are taken together.
            lag = min(20, np.diff(clock.firsts, append=len(column.values)).max() // 3 + 1)
            times = column.values[:_ROWS_LOOKED_AT]
            interval = np.nanmedian(times[lag:] - times[:-lag]) * seconds / lag
            if interval > 0 and abs(interval * clock.sfreq - 1) > 0.1:
                warn(
                    path, f"it is read at {clock.sfreq:g} Hz, but {column.name!r} says {1 / interval:.4g} Hz."
                )


def _holds_trials(signals: list[Column], clock: Clock, options: ReadOptions) -> bool:
    if options.layout is not None:
        return "trials" in options.layout
    if any(column.name and not column.name.isdecimal() for column in signals) or options.ch_names:
        return all(names_a_trial(column.name) for column in signals)
    if options.tmin is None and clock.has_sweeps and len(clock.firsts) == 1 and len(signals) > 1:
        raise ValueError(
            f"its {len(signals)} unnamed series start before time zero, and may be trials or channels. "
            'Pass layout=, such as "times,trials" or "times,channels".'
        )
    return options.tmin is not None and len(clock.firsts) == 1


def _from_trials(signals: list[Column], data: Array, clock: Clock, options: ReadOptions) -> Recording:
    if len(clock.firsts) > 1:
        raise ValueError(f"its times break at sample {clock.firsts[1]}, inside each of its trials.")
    units = {column.unit for column in signals}
    if len(units) > 1 and options.unit is None:
        raise ValueError(f"its trials are in different units, {sorted(units)}. Pass unit= if they share one.")
    # Shorter trials are padded with empty cells.
    lengths = [len(trial) - np.argmax(~np.isnan(trial[::-1])) for trial in data]
    return Recording.from_sweeps(
        [trial[:length] for trial, length in zip(data, lengths, strict=True)],
        clock.sfreq,
        tmin=options.sweep_start(clock.tmins[0]),
        units=options.unit or units.pop(),
    )


def _split_at_trial_numbers(clock: Clock, numbers: list[Column]) -> Clock:
    """Start a sweep wherever a column of trial numbers changes, if the times do not show the sweeps."""
    if not numbers or clock.has_sweeps or len(clock.firsts) > 1:
        return clock
    values = numbers[0].values if numbers[0].is_text else np.nan_to_num(numbers[0].values)
    firsts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    if not 1 < len(firsts) <= len(values) / 2:
        return clock
    return replace(clock, firsts=firsts, tmins=np.zeros(len(firsts)), has_sweeps=True)


def _events(triggers: list[Column], clock: Clock, path: Path, options: ReadOptions) -> pd.DataFrame:
    """List the triggers' events, and one for each sweep, which a column of labels may name."""
    has_sweeps = clock.has_sweeps or options.tmin is not None
    sweeps = {"onset": clock.firsts / clock.sfreq - options.sweep_start(clock.tmins), "name": "sweep"}
    events = []
    for column in triggers:
        if not (has_sweeps and _labels_sweeps(column, clock.firsts)):
            events.append(trigger_events(column.values, clock.sfreq, column.name))
        elif "channel" not in sweeps or column.name == options.trigger:
            sweeps |= {"name": column.values[clock.firsts], "channel": column.name}
    marked = combine_triggers(events, path, options.trigger)
    return merge_events([event_table(sweeps), marked]) if has_sweeps else marked


def _labels_sweeps(column: Column, firsts: Array) -> bool:
    """Whether a column holds one label throughout each of several sweeps."""
    values = column.values
    labels = np.repeat(values[firsts], np.diff(firsts, append=len(values)))
    return len(firsts) > 1 and bool((values == labels).all() and values.astype(bool).any())
