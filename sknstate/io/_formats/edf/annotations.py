"""The annotations of EDF+ and BDF+, and the pauses that the records' time stamps show."""

import re
from collections.abc import Collection, Iterator
from datetime import timedelta
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...._core.typing import Array
from ..._events.table import event_table
from ..._events.triggers import close_pauses
from .header import EdfHeader

_TIME_STAMP = re.compile(r"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?")
_LIST = re.compile(rf"{_TIME_STAMP.pattern}\x14([^\0]*)")

Note: TypeAlias = tuple[float, float, str]


def read_annotations(
    header: EdfHeader, sfreq: float, ch_names: Collection[str]
) -> tuple[pd.DataFrame, Array]:
    """Return the events, timed as if there were no pauses, and the record that follows each pause."""
    no_pauses = np.zeros(0, dtype=np.int64)
    if not header.annotation_channels:
        return event_table(), no_pauses
    starts: list[float] = []
    notes: list[Note] = []
    for text in _texts(header):
        start = _TIME_STAMP.match(text)
        starts.append(float(start[1]) if start else np.nan)
        if not start or text[start.end() :].strip("\x14\0"):
            notes += _notes(text)
    if header.has_pauses:
        return _close_pauses(header, np.array(starts), _without_channels(notes, ch_names), sfreq)
    # The first record may start a fraction of a second after the time in the header.
    first = starts[0] if re.match(r"[^\x14]+\x14\x14", next(_texts(header, 1))) else 0.0
    notes = [(onset - np.nan_to_num(first), duration, name) for onset, duration, name in notes]
    within = _within(_without_channels(notes, ch_names), header.n_records * header.record_seconds)
    return _as_table(within), no_pauses


def read_lone_annotations(header: EdfHeader) -> pd.DataFrame:
    """Return the annotations as they are timed, whatever the length of the file's own signals."""
    if not header.annotation_channels:
        raise ValueError("there are no annotations: it is EDF, but not EDF+.")
    return _as_table([note for text in _texts(header) for note in _notes(text)])


def restore_utf8(latin1: str) -> str:
    """Decode text anew if it was UTF-8."""
    try:
        return latin1.encode("latin-1").decode("utf-8")
    except UnicodeError:
        return latin1


def _texts(header: EdfHeader, n_records: int | None = None) -> Iterator[str]:
    channels = header.annotation_channels
    widths = header.samples_per_record[channels] * header.sample_bytes
    for records, starts in header.records(channels, 0, n_records or header.n_records):
        ends = np.zeros((len(records), 1), np.uint8)
        parts = [
            part
            for at, width in zip(starts, widths, strict=True)
            for part in (records[:, at : at + width], ends)
        ]
        text, length = np.hstack(parts).tobytes().decode("latin-1"), int(widths.sum()) + len(widths)
        yield from (text[at : at + length] for at in range(0, len(text), length))


def _notes(text: str) -> Iterator[Note]:
    for onset, duration, annotations in _LIST.findall(text):
        parts = annotations.split("\x14")
        for index, part in enumerate(parts):
            # Nihon Kohden leaves out the zero byte that should end the record's own time stamp.
            if index and not parts[index - 1] and (stamp := _TIME_STAMP.fullmatch(part)):
                onset, duration = stamp.groups()
            elif part:
                yield float(onset), float(duration or 0), restore_utf8(part)


def _without_channels(notes: list[Note], ch_names: Collection[str]) -> list[Note]:
    """Undo MNE's way of writing an annotation once for each of its channels, as ``name@@channel``."""
    kept, seen = [], set()
    for onset, duration, text in notes:
        name, mark, channel = text.partition("@@")
        if not (mark and channel in ch_names):
            kept.append((onset, duration, text))
        elif (onset, duration, name) not in seen:
            seen.add((onset, duration, name))
            kept.append((onset, duration, name))
    return kept


def _within(notes: list[Note], seconds: float) -> list[Note]:
    """Order notes, time them to the microsecond and cut them to the recording, all as MNE does."""
    kept, zero, end = [], timedelta(), timedelta(seconds=seconds)
    for onset, duration, name in sorted(notes, key=lambda note: note[:2]):
        start = timedelta(seconds=onset)
        stop = start + timedelta(seconds=duration)
        if start <= end and stop >= zero:
            length = (min(stop, end) - max(start, zero)).total_seconds()
            kept.append(
                (max(start, zero).total_seconds(), length if start < zero or stop > end else duration, name)
            )
    return kept


def _close_pauses(
    header: EdfHeader, starts: Array, notes: list[Note], sfreq: float
) -> tuple[pd.DataFrame, Array]:
    if np.isnan(starts).any():
        raise ValueError(
            f"record {np.isnan(starts).argmax() + 1} does not say when it starts: the file is damaged."
        )
    slips = np.diff(starts) - header.record_seconds
    if (slips < -0.5 * header.record_seconds).any():
        raise ValueError("its records are not in order of time: the file is damaged.")
    firsts = np.flatnonzero(np.concatenate([[True], slips > 0.5 / sfreq]))
    durations = np.diff(firsts, append=header.n_records) * header.record_seconds
    events = close_pauses(
        _as_table(notes), starts[firsts], starts[firsts] + durations, durations, header.path
    )
    return events, firsts[1:]


def _as_table(notes: list[Note]) -> pd.DataFrame:
    keys = ("onset", "duration", "name")
    return event_table({key: [note[index] for note in notes] for index, key in enumerate(keys)})
