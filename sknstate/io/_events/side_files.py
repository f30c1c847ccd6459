"""Events kept in a file of their own: BIDS's ``events.tsv`` and MNE's ``-eve.fif``."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import ReadOptions
from .._text.encodings import read_lines
from .._text.names import SECONDS_PER, split_unit, words
from .._text.numerals import MISSING, find_decimal_mark, to_number
from .._text.separators import split
from .table import event_table

_NAME_COLUMNS = ("trial_type", "name", "value", "description", "label")
_RECORDING_SUFFIX = re.compile(r"([_-](raw|eeg|ieeg|emg|meg))+$")


def find_event_file(path: Path) -> Path | None:
    """Find the file of events that is named after a recording."""
    stem = Path(path.name.removesuffix(".gz")).stem
    stems = dict.fromkeys([stem, _RECORDING_SUFFIX.sub("", stem)])
    endings = ["_events.tsv", *(["-eve.fif", "_eve.fif"] if ".fif" in path.name.lower() else [])]
    candidates = (path.with_name(name + ending) for ending in endings for name in stems)
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def read_event_file(path: Path, recording_path: Path, sfreq: float, options: ReadOptions) -> pd.DataFrame:
    """Read the events of the recording at `recording_path`."""
    if not path.is_file():
        raise FileNotFoundError(f"its file of events, {path}, is missing. To name a column, pass trigger=.")
    try:
        return _read_fif(path, recording_path, sfreq) if path.suffix == ".fif" else _read_table(path, options)
    except ValueError as error:
        raise ValueError(f"in its events, {path.name}, {error}") from error


def _read_fif(path: Path, recording_path: Path, sfreq: float) -> pd.DataFrame:
    import mne

    events = mne.read_events(path, verbose="error")
    # MNE counts samples from the start of acquisition, which may be before the file's first.
    is_fif = ".fif" in recording_path.name.lower()
    first = mne.io.read_raw_fif(recording_path, verbose="error").first_samp if is_fif else 0
    return event_table({"onset": (events[:, 0] - first) / sfreq, "name": events[:, 2]})


def _read_table(path: Path, options: ReadOptions) -> pd.DataFrame:
    lines = read_lines(path, options.encoding)
    for start, line in enumerate(lines):  # noqa: B007
        delimiter = max("\t;,", key=line.text.count)
        header = [
            "_".join(words(split_unit(name)[0] if _in_seconds(name) else name))
            for name in split(line.text, delimiter)
        ]
        if "onset" in header:
            break
    else:
        raise ValueError("no column is named 'onset'. It must hold seconds from the first sample.")
    n_named = max(index + 1 for index, name in enumerate(header) if name)
    rows = {number: cells for number, text in lines[start + 1 :] if any(cells := split(text, delimiter))}
    for number, cells in rows.items():
        if len(cells) < n_named or any(cells[len(header) :]):
            raise ValueError(f"line {number} has {len(cells)} cells for {len(header)} columns.")
    columns = {name: [cells[index] for cells in rows.values()] for index, name in enumerate(header) if name}

    names = [
        next(
            (
                columns[key][row]
                for key in _NAME_COLUMNS
                if key in columns and columns[key][row] not in MISSING
            ),
            "event",
        )
        for row in range(len(rows))
    ]
    onsets = _seconds(columns["onset"], list(rows), options)
    if not np.isfinite(onsets).all():
        raise ValueError(
            f"line {list(rows)[np.argmin(np.isfinite(onsets))]} has no onset. Correct or delete it."
        )
    durations = (
        np.nan_to_num(_seconds(columns["duration"], list(rows), options)) if "duration" in columns else 0.0
    )
    return event_table({"onset": onsets, "duration": durations, "name": names})


def _in_seconds(name: str) -> bool:
    return SECONDS_PER.get(split_unit(name)[1].casefold()) == 1


def _seconds(cells: list[str], line_numbers: list[int], options: ReadOptions) -> Array:
    decimal = options.decimal or find_decimal_mark(cells, ";")
    values = [to_number(cell, decimal) for cell in cells]
    if None in values:
        row = values.index(None)
        raise ValueError(f"line {line_numbers[row]} has {cells[row][:40]!r} where seconds should be.")
    return np.array(values, dtype=np.float64)
