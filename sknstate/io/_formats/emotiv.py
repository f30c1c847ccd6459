"""The CSV that EmotivPRO and the older TestBench export. Its first line describes the recording."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from .._decoding import ReadOptions
from .._recording import Recording
from .._tables.columns import Column, from_columns
from .._text.cells import likely_delimiter
from .._text.encodings import Line, Lines
from .._text.names import role_of
from .._text.separators import parse_table
from .plain_table import table_columns

_RATE = re.compile(r"\bsampling(?: rate)?: *(?:eeg_)?(\d{1,5})")
_LABELS = re.compile(r'\blabels: *([^,;\t"]+)')
_ELECTRODE = re.compile(
    r"(EEG\.)?(?:(Fp|AF|FC|FT|CP|TP|PO|[FCTPOIAM])(\d{1,2}h?|z)|(?<=\.)[LR][A-Q])", re.IGNORECASE
)


def recognises(lines: list[Line]) -> bool:
    """Whether one of Emotiv's programs wrote these lines."""
    return _description(lines) is not None


def from_lines(lines: Iterable[Line], path: Path, options: ReadOptions) -> Recording:
    """Keep the electrodes, which are in microvolts, with the markers and the time stamps."""
    description = _description(lines) or Line(0, "")

    def under_a_header() -> Iterator[Line]:
        rows = (line for line in lines if line.number > description.number)
        if (first := next(rows, None)) is None:
            raise ValueError("the file is truncated: it ends before its first sample.")
        if labels := _LABELS.search(description.text):  # TestBench names the columns in this one cell
            yield Line(description.number, likely_delimiter(first.text).join(labels[1].split()))
        yield first
        yield from rows

    table = parse_table(Lines(under_a_header), path, options.decimal)
    columns = [_with_role(column) for column in table_columns(table, options)]
    rate = _RATE.search(description.text)
    sfreq = options.sfreq or (float(rate[1]) if rate else None)
    return from_columns(columns, path, replace(options, sfreq=sfreq, layout=("times", "channels")))


def _description(lines: Iterable[Line]) -> Line | None:
    for line, _ in zip(lines, range(5), strict=False):
        if re.match(r'[\s"]*title:', line.text) and re.search(r"\b(labels|headset type):", line.text):
            return line
    return None


def _with_role(column: Column) -> Column:
    if _ELECTRODE.fullmatch(column.name):
        return replace(column, role="signal", unit="uV")
    # TestBench's two columns of time hold whole seconds, and the milliseconds within them.
    is_kept = role_of(column.name) in ("trigger", "counter") or column.name.lower() == "timestamp"
    return column if is_kept else replace(column, role="other")
