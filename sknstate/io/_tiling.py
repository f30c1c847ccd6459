"""Summaries of whole recordings, from epochs that cover them whatever their events."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd

from .._core.typing import Array, Mirrored
from ._reader import HardwareReader
from ._sources import TrialSource, rows_by_source

# The length of the epochs, for a reader that has no tmax.
_SECONDS = 3.0


def summarize_recordings(
    trials: pd.DataFrame,
    reader: HardwareReader,
    most: int,
    summary: Callable[[Mirrored, str], Array],
    key: Any,
) -> Iterator[tuple[list[int], Array]]:
    """For each source, yield its rows of `trials`, and ``summary(epochs, name)`` of epochs spread over it.

    There are up to `most` epochs. Summaries are cached, so `key` must hold all else that they depend on.
    """
    digest = joblib.hash((reader, most, key))

    def summarize(source: TrialSource) -> Array:
        return summary(reader.transform(_tiles(source, reader.tmin, reader.tmax, most)), source.name)

    for source, rows in rows_by_source(trials).items():
        if not isinstance(source, TrialSource):
            raise ValueError(
                f"{source.name} is a live stream, so its whole signal is not known. Fit with adapt=False."
            )
        yield rows, source._remember(digest, partial(summarize, source))


def mostly_good(good_shares: Array) -> Array:
    """Tell the epochs that have at least half the share of good samples that the best one has."""
    return good_shares >= good_shares.max() / 2


def _tiles(source: TrialSource, tmin: float, tmax: float | None, most: int) -> pd.DataFrame:
    header = source._header()
    edges = header.bounds / header.sfreq
    if tmax is None:
        tmax = max(tmin, 0) + min(_SECONDS, np.diff(edges).max() - abs(tmin))
    # Where the sweeps do not hold their events, the onsets lie outside them too.
    first, last = (
        (edges[:-1] - tmin, edges[1:] - tmin) if header.lead else (edges[:-1] - min(tmin, 0), edges[1:])
    )
    starts = np.ceil(first * header.sfreq - 1e-6) / header.sfreq
    onsets = np.concatenate([np.arange(*pair, tmax - tmin) for pair in zip(starts, last, strict=True)])
    onsets = onsets[header.locate(onsets, tmin, tmax)[1]]
    if len(onsets):
        onsets = onsets[mostly_good(1 - header.bad_shares(onsets, tmin, tmax))]
    chosen = np.linspace(0, len(onsets) - 1, min(most, len(onsets))).round().astype(int)
    return pd.DataFrame({"source": [source] * len(chosen), "onset": onsets[chosen], "duration": tmax})
