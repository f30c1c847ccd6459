"""The times in a table of trials or of recordings, and the rows that this package makes."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.typing import Array
from ._conditioning.header import ENDLESS, Header

OWN_COLUMNS = ("source", "onset", "duration", "event", "bad")
# In seconds: thirty years.
LONGEST_TIME = 1e9


def trial_table(source: Any, onsets: Any, durations: Any, names: Any, bad_shares: Any) -> pd.DataFrame:
    """Make the rows for some trials of one source."""
    return pd.DataFrame(
        {
            "source": source_column([source] * len(onsets)),
            "onset": np.asarray(onsets, dtype=np.float64),
            "duration": np.asarray(durations, dtype=np.float64),
            "event": np.asarray(names, dtype=object),
            "bad": np.asarray(bad_shares, dtype=np.float64),
        }
    )


def source_column(values: list[Any]) -> pd.Series:
    """Keep the very objects: pandas would turn paths that follow their files into plain text."""
    return pd.Series(np.fromiter(values, object, len(values)), dtype=object)


def seconds(X: pd.DataFrame, name: str) -> Array:
    """Read a column of times. An onset must be there; a duration may be missing, and is NaN then."""
    if name not in X.columns:
        return np.full(len(X), 0.0 if name == "onset" else np.nan)
    column = X[name]
    if column.dtype.kind in "mM":
        raise ValueError(f"{name} must be in seconds: convert it with .dt.total_seconds().")
    times = column.to_numpy(dtype=np.float64, na_value=np.nan)
    if name == "onset" and not np.isfinite(times).all():
        raise ValueError(f"Row {X.index[np.isfinite(times).argmin()]} has no finite onset. Drop that row.")
    return times


def row_ends(X: pd.DataFrame, rows: list[int], onsets: Array, header: Header) -> Array:
    """Give the time at which each of one source's rows ends: after its duration, or with the recording."""
    durations = seconds(X, "duration")[rows]
    is_open = np.isnan(durations) | (durations == np.inf)
    if (is_empty := (durations <= 0) | (is_open & (header.marks.n_times == ENDLESS))).any():
        row = int(is_empty.argmax())
        raise ValueError(
            f"Row {X.index[rows[row]]} (onset {onsets[row]:g} s in {header.name}) has a duration of "
            f"{durations[row]:g} s, so with tmax=None there is nothing to read. Set tmax, give the rows a "
            "duration, or list whole recordings with find_recordings."
        )
    return np.where(is_open, header.duration, onsets + durations)
