"""EDF and BDF. MNE decodes the samples; it overlooks a cut-off file and the pauses of EDF+D, so we do not."""

import re
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import ReadOptions, require_bytes, require_within_limit, warn
from .._events.table import event_table, merge_events
from .._events.triggers import close_pauses
from .._recording import Recording
from .._units import volts_per
from .mne_files import load

_BLOCK = 256  # bytes in the general header, and in each channel's
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_TIME_STAMP = re.compile(r"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?")
_OTHER_QUANTITIES = {"%", "bpm", "cmh2o", "deg/s", "degc", "g", "mg", "mmhg", "m/s2", "ohm", "us", "°c"}


@dataclass(frozen=True)
class _Header:
    is_bdf: bool
    has_pauses: bool
    n_records: int
    record_seconds: float
    labels: list[str]
    units: list[str]
    samples_per_record: list[int]

    @property
    def size(self) -> int:
        return _BLOCK * (len(self.labels) + 1)

    @property
    def offsets(self) -> list[int]:
        """Where each channel starts in a record, and where the record ends, in bytes."""
        return (np.cumsum([0, *self.samples_per_record]) * (3 if self.is_bdf else 2)).tolist()


def read(path: Path, options: ReadOptions) -> Recording:
    """Read EDF, EDF+, BDF or BDF+."""
    header = _read_header(path)
    n_records = _count_records(path, header)
    require_within_limit(n_records * max(header.samples_per_record) * len(header.labels))
    reader, suffix = (mne.io.read_raw_bdf, ".bdf") if header.is_bdf else (mne.io.read_raw_edf, ".edf")
    # Latin-1 never fails, and the names that were UTF-8 are restored below.
    if path.suffix.lower() == suffix:
        raw = reader(path, encoding="latin1", verbose="error")
    else:  # MNE insists on the extension of a path
        with path.open("rb") as file:
            raw = reader(file, preload=True, encoding="latin1", verbose="error")

    units = [
        _restore_utf8(unit).replace("\x83\xca", "µ")  # the micro sign of Shift JIS
        for label, unit in zip(header.labels, header.units, strict=True)
        if label not in _ANNOTATION_LABELS
    ]
    recording = load(raw, options, scale=raw._raw_extras[0]["units"], units=units)
    for index, unit in enumerate(recording.units):
        if not volts_per(unit) and unit.casefold() in _OTHER_QUANTITIES:
            recording.ch_types[index] = "misc"
    if header.has_pauses and set(header.labels) & set(_ANNOTATION_LABELS):
        _mark_pauses(recording, path, header, n_records)
    elif not "".join(recording.events["name"]).isascii():
        recording.events["name"] = recording.events["name"].map(_restore_utf8)
    return recording


def _read_header(path: Path) -> _Header:
    size = path.stat().st_size
    require_bytes(_BLOCK, size)
    with path.open("rb") as file:
        general = file.read(_BLOCK).decode("latin-1")
        n_channels = int(_number(general[252:256], "number of channels", 1))
        require_bytes(_BLOCK * (n_channels + 1), size)
        channels = file.read(_BLOCK * n_channels).decode("latin-1")

    def field(start: int, width: int) -> list[str]:
        # Each field is stored for all the channels before the next field begins.
        places = range(start * n_channels, (start + width) * n_channels, width)
        return [channels[place : place + width].strip(" \0") for place in places]

    return _Header(
        is_bdf=general[0] == "\xff",
        has_pauses=general[193:197] == "DF+D",
        n_records=int(_number(general[236:244], "number of records", -1)),
        record_seconds=_number(general[244:252], "duration of a record", 1e-9),
        labels=field(0, 16),
        units=field(96, 8),
        samples_per_record=[int(_number(text, "number of samples", 1)) for text in field(216, 8)],
    )


def _number(text: str, what: str, least: float) -> float:
    try:
        value = float(text.split("\0")[0])
    except ValueError:
        value = np.nan
    if not least <= value < np.inf:
        raise ValueError(
            f"its header gives {text.strip()!r} as the {what}: it is damaged, or holds no signals."
        )
    return value


def _count_records(path: Path, header: _Header) -> int:
    size, record_bytes = path.stat().st_size, header.offsets[-1]
    require_bytes(header.size + max(header.n_records, 1) * record_bytes, size)
    held, left_over = divmod(size - header.size, record_bytes)
    if header.n_records == -1 and left_over:
        warn(
            path, f"the recording was never closed, and ends within a record. Reading the {held} whole ones."
        )
    elif header.n_records not in (-1, held):
        warn(path, f"its header counts {header.n_records} records, but it holds {held}. Reading them all.")
    return held


def _mark_pauses(recording: Recording, path: Path, header: _Header, n_records: int) -> None:
    """Put a join at each pause, and the annotations where they belong once the pauses are closed."""
    starts, notes = _read_annotations(path, header, n_records)
    slips = np.diff(starts) - header.record_seconds
    if (slips < -0.5 * header.record_seconds).any():
        raise ValueError("its records are not in order of time: the file is damaged.")
    firsts = np.flatnonzero(np.concatenate([[True], slips > 0.5 / recording.sfreq]))
    durations = np.diff(firsts, append=n_records) * header.record_seconds
    events = event_table(pd.DataFrame(notes, columns=["onset", "duration", "name"]))
    events = close_pauses(events, starts[firsts], starts[firsts] + durations, durations, path)
    triggers = recording.events.dropna(subset="channel") if "channel" in recording.events else event_table()
    recording.events = merge_events([events, triggers])
    recording.joins = firsts[1:] * (recording.n_times // n_records)


def _read_annotations(
    path: Path, header: _Header, n_records: int
) -> tuple[Array, list[tuple[float, float, str]]]:
    """Return the start of each record, and every annotation's onset, duration and text."""
    offsets = header.offsets
    records = np.memmap(path, np.uint8, "r", header.size, (n_records, offsets[-1]))
    spans = [
        slice(*offsets[i : i + 2]) for i, label in enumerate(header.labels) if label in _ANNOTATION_LABELS
    ]
    starts, notes = [], []
    for number, record in enumerate(records, 1):
        text = b"\0".join(record[span].tobytes() for span in spans).decode("latin-1")
        if not (start := _TIME_STAMP.match(text)):
            raise ValueError(f"record {number} does not say when it starts: the file is damaged.")
        starts.append(float(start[1]))
        stamp = start
        for annotation_list in filter(None, text.split("\0")):
            parts = annotation_list.split("\x14")
            for index, part in enumerate(parts):
                # Nihon Kohden leaves out the zero byte that should end the record's own time stamp.
                opens_list = index == 0 or not parts[index - 1]
                if opens_list and (match := _TIME_STAMP.fullmatch(part)):
                    stamp = match
                elif part:
                    notes.append((float(stamp[1]), float(stamp[2] or 0), _restore_utf8(part)))
    return np.array(starts), notes


def _restore_utf8(latin1: str) -> str:
    try:
        return latin1.encode("latin-1").decode("utf-8")
    except UnicodeError:
        return latin1
