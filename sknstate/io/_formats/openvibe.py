"""The CSV of OpenViBE 2 and later. A row may list several events, parted by colons, each with its time."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._decoding import ReadOptions
from .._events.table import event_name, event_table
from .._recording import Recording
from .._tables.columns import Column, from_columns
from .._text.names import words
from .._text.numerals import to_number
from .._text.separators import Table

_CLOCK = re.compile(r"time: *(\d{1,6}(?:\.\d+)?) *hz", re.IGNORECASE)
_EVENT_COLUMNS = [["event", "id"], ["event", "date"], ["event", "duration"]]


def recognises(table: Table) -> bool:
    """Whether OpenViBE wrote this table of signals."""
    return list(map(words, table.names[-3:])) == _EVENT_COLUMNS and bool(_CLOCK.fullmatch(table.names[0]))


def from_table(table: Table, path: Path, options: ReadOptions) -> Recording:
    """Read the channels, at the rate in the first column's name, and each stimulation."""
    sfreq = options.sfreq or float(_CLOCK.findall(table.names[0])[0])
    times = table.column(0)
    if times.dtype == object or not sfreq:
        raise ValueError("its first column gives no times or no rate. Export it again.")
    ids, dates, durations = table.cells[-3:]
    events = []
    for row in np.flatnonzero(ids != "" if ids.dtype == object else ~np.isnan(ids)):
        codes = event_name(ids[row]).split(":")
        at, lengths = (_numbers(cells[row], table.decimal) for cells in (dates, durations))
        if not len(codes) == len(at) == len(lengths) or not np.isfinite([*at, *lengths, times[row]]).all():
            raise ValueError(
                f"line {table.line_numbers[row]} lacks the date or the duration of an event. Correct it."
            )
        events += zip(row / sfreq + np.array(at) - times[row], lengths, codes, strict=True)
    columns = [Column("Time", times, "s", "time")]
    columns += [Column(table.names[index], table.column(index)) for index in range(2, table.width - 3)]
    recording = from_columns(columns, path, replace(options, sfreq=sfreq, layout=("times", "channels")))
    fields = {key: [event[at] for event in events] for at, key in enumerate(["onset", "duration", "name"])}
    recording.events = event_table({**fields, "channel": table.names[-3]})
    return recording


def _numbers(cell: str | float, decimal: str) -> list[float]:
    if not isinstance(cell, str):
        return [cell]
    return [np.nan if (number := to_number(part, decimal)) is None else number for part in cell.split(":")]
