"""The CSV that Mind Monitor, once Muse Monitor, records from a Muse. An event is a row without a sample."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from .._decoding import ReadOptions, note_left_out
from .._events.table import event_table, merge_events
from .._recording import Recording
from .._tables.columns import from_columns
from .._text.cells import likely_delimiter, split
from .._text.encodings import Line, Lines
from .._text.separators import parse_table
from .plain_table import table_columns

_LOWEST_RATE = 100


def recognises(lines: list[Line]) -> bool:
    """Whether Mind Monitor wrote these lines."""
    return any(_is_header(line) for line in lines[:5])


def from_lines(lines: Iterable[Line], path: Path, options: ReadOptions) -> Recording:
    """Keep the raw channels, which are in microvolts, and the markers, blinks and jaw clenches."""
    header = next(filter(_is_header, lines))
    delimiter = likely_delimiter(header.text)
    names = split(header.text, delimiter)
    keys = [name.lower() for name in names]
    kept = [index for index, key in enumerate(keys) if key.startswith(("timestamp", "raw_", "aux"))]
    kept.sort(key=lambda index: not keys[index].startswith("timestamp"))
    place = _place_of_events(keys, (line for line in lines if line.number > header.number), delimiter)
    elements: dict[int, str] = {}

    def samples() -> Iterator[Line]:
        yield Line(header.number, "\t".join(re.sub("(?i)^raw_", "", names[index]) for index in kept))
        for number, text in lines:
            cells = split(text, delimiter) if number > header.number and text[0] not in "#%" else []
            if any(cells[place : place + 1]):
                elements[number] = cells[place]
            if any(cells) and len(cells) < max(min(place, max(kept) + 2), max(kept) + 1):
                raise ValueError(f"line {number} is truncated, to {len(cells)} cells. Correct or delete it.")
            if any(cells) and (number not in elements or any(cells[index] for index in kept[1:])):
                yield Line(number, "\t".join(cells[index] for index in kept))

    table = parse_table(Lines(samples), path, options.decimal, "\t")
    note_left_out([name for index, name in enumerate(names[:place]) if index not in kept], "no raw EEG")
    columns = [replace(column, unit="uV") for column in table_columns(table, options)]
    columns[0] = replace(columns[0], unit="")
    recording = from_columns(columns, path, replace(options, layout=("times", "channels")))
    if recording.sfreq < _LOWEST_RATE and options.sfreq is None:
        raise ValueError(
            f"it holds only {recording.sfreq:g} samples a second, which is too few for EEG. Record with Mind "
            "Monitor's recording interval set to Constant."
        )
    marked = {number: name for number, name in elements.items() if not name.startswith("/muse/event/")}
    onsets = np.searchsorted(table.line_numbers, list(marked)) / recording.sfreq
    if marked:
        events = event_table({"onset": onsets, "name": list(marked.values()), "channel": names[place]})
        recording.events = merge_events([recording.events, events])
    return recording


def _place_of_events(keys: list[str], rows: Iterator[Line], delimiter: str) -> int:
    """Find their column. The maker's script for OSC calls it Marker, and ends a sample's row before it."""
    if "elements" in keys:
        return keys.index("elements")
    is_from_script = keys[-1] == "marker" and any(
        len(split(row.text, delimiter)) < len(keys) for row in islice(rows, 5)
    )
    return len(keys) - is_from_script


def _is_header(line: Line) -> bool:
    text = line.text[:5000].lower()
    return "timestamp" in text and "raw_tp9" in text
