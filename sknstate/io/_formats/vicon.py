"""The CSV that Vicon Nexus exports: sections, each under its name and its rate. EMG is among the devices."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path

from .._decoding import ReadOptions, note
from .._recording import Recording
from .._tables.columns import Column, from_columns
from .._text.cells import likely_delimiter, read_cells, split
from .._text.encodings import Line, Lines
from .._text.names import words
from .._text.numerals import setting_to_number
from .._text.separators import Table, decimal_mark_of
from .._units import volts_per

_HEADER_LINES = 5  # the section's name, its rate, the devices, their outputs, and the units
_FIRST_COLUMNS = (["frame", "sub", "frame"], ["subject", "context", "name", "time"])


def recognises(lines: list[Line]) -> bool:
    """Whether Nexus wrote these lines."""
    starts = [words(line.text[:40]) for line in lines]
    # A long list of events may come before the first samples.
    has_columns = any(start[: len(names)] == names for start in starts for names in _FIRST_COLUMNS)
    return has_columns and (["devices"] in starts or ["events"] in starts)


def from_lines(lines: Iterable[Line], path: Path, options: ReadOptions) -> Recording:
    """Read the section of the devices. Their outputs in volts are EMG."""
    start = next((index for index, line in enumerate(lines) if words(line.text[:40]) == ["devices"]), None)
    header = [] if start is None else list(islice(lines, start, start + _HEADER_LINES + 1))
    if start is None or len(header) <= _HEADER_LINES:
        raise ValueError("it has no samples under Devices. Export it again, with the devices.")
    if any(words(line.text[:40]) == ["events"] for line in islice(lines, start)):
        note("Its section Events is not read. To use those times, pass them as events=.")
    delimiter = likely_delimiter(header[3].text)
    (rate, *_), _, names, units = (split(line.text, delimiter) for line in header[1:_HEADER_LINES])
    if not (sfreq := options.sfreq or setting_to_number(rate)) or words(names[0]) != ["frame"]:
        raise ValueError(
            f"lines {header[1].number} to {header[4].number} are no header of Nexus. Export it again."
        )

    def is_row(line: Line) -> bool:
        return not line.text.strip(f' "{delimiter}').replace(" ", "").isalpha()

    filled = Lines(
        lambda: (
            line for line in islice(lines, start + _HEADER_LINES, None) if line.text.strip(f' "{delimiter}')
        )
    )
    rows = Lines(lambda: takewhile(is_row, filled))
    if not (lengths := [len(row.text) for row in rows]):
        raise ValueError("it has no samples under Devices. Export it again, with the devices.")
    decimal = options.decimal or decimal_mark_of(rows, delimiter)
    cells = read_cells(rows, delimiter, decimal, (len(lengths), sum(lengths)))
    table = Table([], [], [], *cells, decimal)
    names, units = (each + [""] * table.width for each in (names, units))
    columns = [
        Column(name, table.column(index), unit, "counter" if index < 2 else "signal", _type_of(unit))
        for index, name, unit in zip(range(table.width), names, units, strict=False)
    ]
    return from_columns(columns, path, replace(options, sfreq=sfreq, layout=("times", "channels")))


def _type_of(unit: str) -> str:
    return "emg" if volts_per(unit) or not unit else "misc"
