"""The CSV of OpenViBE 2 and later. A row may list several events, parted by colons, each with its time."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import ReadOptions, warn
from .._events.table import event_name, event_table
from .._recording import Recording
from .._tables.columns import Column, from_columns
from .._text.names import words
from .._text.numerals import to_number
from .._text.separators import Table

_CLOCK = re.compile(r"time: *(\d{1,6}(?:\.\d+)?) *hz", re.IGNORECASE)
_EVENT_COLUMNS = ("eventid", "eventdate", "eventduration")


def recognises(table: Table) -> bool:
    """Whether OpenViBE wrote this table of signals."""
    return set(_keys(table)) >= set(_EVENT_COLUMNS) and any(map(_CLOCK.fullmatch, table.names))


def from_table(table: Table, path: Path, options: ReadOptions) -> Recording:
    """Read the channels, at the rate in the first column's name, and each stimulation."""
    clock = next(index for index, name in enumerate(table.names) if _CLOCK.fullmatch(name))
    sfreq, times = options.sfreq or float(_CLOCK.findall(table.names[clock])[0]), table.column(clock)
    places = [_keys(table).index(key) for key in _EVENT_COLUMNS]
    if times.dtype == object or not sfreq:
        raise ValueError("its column of times gives no times or no rate. Export it again.")
    ids, dates, durations = (table.cells[place] for place in places)
    events: list[tuple[float, float, str]] = []
    rows: list[int] = []
    for row in np.flatnonzero(ids != "" if ids.dtype == object else ~np.isnan(ids)):
        codes = event_name(ids[row]).split(":")
        at, lengths = (_numbers(cells[row]) for cells in (dates, durations))
        if not len(codes) == len(at) == len(lengths) or not np.isfinite([*at, *lengths, times[row]]).all():
            raise ValueError(
                f"line {table.line_numbers[row]} lacks the date or the duration of an event. Correct it."
            )
        rows += [int(row)] * len(codes)
        events += zip(at, lengths, codes, strict=True)
    columns = [Column("Time", times, "s", "time")]
    others = [
        index for index, key in enumerate(_keys(table)) if index not in (clock, *places) and key != "epoch"
    ]
    columns += [Column(table.names[index], table.column(index)) for index in others]
    recording = from_columns(columns, path, replace(options, sfreq=sfreq, layout=("times", "channels")))
    fields = {key: [event[at] for event in events] for at, key in enumerate(["onset", "duration", "name"])}
    listed = pd.DataFrame({**fields, "channel": table.names[places[0]]})
    recording.events = _on_their_samples(listed, np.array(rows, dtype=int), times, recording, path)
    return recording


def _on_their_samples(
    events: pd.DataFrame, rows: Array, times: Array, recording: Recording, path: Path
) -> pd.DataFrame:
    """Turn dates into onsets. What came while no signal was saved is listed in the next row that was."""
    dates, sfreq = events["onset"].to_numpy(dtype=np.float64), recording.sfreq
    firsts = recording.bounds[np.searchsorted(recording.bounds, rows, side="right") - 1]
    samples = rows + (dates - times[rows]) * sfreq
    is_saved = samples >= firsts - 0.5
    if not is_saved.all():
        warn(path, f"{(~is_saved).sum()} events came while no signal was saved, and are left out.")
    return event_table(events.assign(onset=np.maximum(samples, firsts) / sfreq)[is_saved])


def _keys(table: Table) -> list[str]:
    return ["".join(words(name)) for name in table.names]


def _numbers(cell: str | float) -> list[float]:
    if not isinstance(cell, str):
        return [cell]
    return [
        np.nan if (number := to_number(part.replace(",", "."), ".")) is None else number
        for part in cell.split(":")
    ]
