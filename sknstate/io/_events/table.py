"""The table of events: onset, duration, name, and any other columns."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._core.marks import SEAMS, is_bad_span, seam_samples
from ..._core.typing import Array

# Bad spans in which the amplifier recorded nothing, and that were filled in afterwards.
_SKIPS = ("BAD_ACQ_SKIP", "BAD_disconnection")


def event_table(events: Any = None) -> pd.DataFrame:
    """Return events in any accepted form as a table of onset, duration and name, in order of onset."""
    if events is None:
        events = []
    if not isinstance(events, pd.DataFrame | Mapping):
        rows = [(row, "event") if np.isscalar(row) else tuple(row) for row in events]
        if any(len(row) != 2 for row in rows):
            raise ValueError("events must be onsets, (onset, name) pairs, or a table with an 'onset' column.")
        events = {"onset": [row[0] for row in rows], "name": [row[1] for row in rows]}
    if "onset" not in events:
        raise ValueError(f"events needs a column 'onset', in seconds; it has {list(events)}.")
    onsets = np.atleast_1d(np.asarray(events["onset"], dtype=np.float64))
    if not np.isfinite(onsets).all():
        raise ValueError(f"Event {np.flatnonzero(~np.isfinite(onsets))[0]} has no finite onset.")
    order = np.argsort(onsets, kind="stable")
    columns = {"onset": onsets, "duration": 0.0, "name": "event", **{key: events[key] for key in events}}
    table = {key: _event_column(key, values, len(onsets))[order] for key, values in columns.items()}
    return pd.DataFrame({**table, "name": pd.Series(table["name"], dtype=str)}, copy=False)


def merge_events(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Put the events of several sources into one table."""
    filled = [table for table in tables if len(table)]
    if len(filled) == 1:
        return filled[0]
    return event_table(pd.concat(filled, ignore_index=True) if filled else None)


def split_seams(events: pd.DataFrame, sfreq: float, n_times: int) -> tuple[pd.DataFrame, Array]:
    """Take out the events that say two pieces were joined, and give the samples at which they were.

    A stretch that was skipped stays as a bad span, and has a join at each end.
    """
    names, onsets = events["name"].tolist(), events["onset"].to_numpy()
    is_seam = np.array([name in SEAMS for name in names], dtype=bool)
    is_skip = np.array([name in _SKIPS for name in names], dtype=bool)
    ends = onsets[is_skip] + np.nan_to_num(events["duration"].to_numpy()[is_skip])
    joins = np.append(seam_samples(onsets[is_seam], sfreq), np.rint(np.append(onsets[is_skip], ends) * sfreq))
    return events[~is_seam].reset_index(drop=True) if is_seam.any() else events, np.clip(joins, 0, n_times)


def with_bad_spans(events: pd.DataFrame, replaced: pd.DataFrame, sfreq: float) -> pd.DataFrame:
    """Add the bad spans of the events that were `replaced`, unless `events` repeats them."""

    def spans(table: pd.DataFrame) -> list[tuple[str, float, float] | None]:
        rows = zip(table["name"].tolist(), table["onset"].tolist(), table["duration"].tolist(), strict=True)
        return [
            (name, np.rint(at * sfreq), np.rint(length * sfreq)) if is_bad_span(name) else None
            for name, at, length in rows
        ]

    if events is replaced:
        return events
    known = {None, *spans(events)}
    is_lost = np.array([span not in known for span in spans(replaced)], dtype=bool)
    return merge_events([events, replaced[is_lost].reset_index(drop=True)]) if is_lost.any() else events


def event_name(value: Any) -> str:
    """Spell an event code as text, so that 1 and 1.0 are both ``"1"``."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value)


def _event_column(key: str, values: Any, n_events: int) -> Array:
    dtype = {"onset": np.float64, "duration": np.float64, "name": object}.get(key)
    column = np.asarray(values, dtype=dtype)
    if column.ndim and column.shape != (n_events,):
        raise ValueError(f"events has {n_events} onsets, but {key!r} has shape {column.shape}.")
    column = np.broadcast_to(column, n_events)
    return np.array([event_name(name) for name in column], dtype=object) if key == "name" else column
