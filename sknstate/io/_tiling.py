"""Summaries of whole recordings, from epochs that cover them whatever their events."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd

from .._core.typing import Array
from ._reader import HardwareReader
from ._sources import TrialSource, rows_by_source


def summarize_recordings(
    trials: pd.DataFrame, reader: HardwareReader, most: int, summary: Callable[[Array, str], Array], key: Any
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


def _tiles(source: TrialSource, tmin: float, tmax: float, most: int) -> pd.DataFrame:
    header = source._header()
    edges = header.bounds / header.sfreq
    starts = np.ceil((edges[:-1] + max(0.0, -tmin)) * header.sfreq - 1e-6) / header.sfreq
    onsets = np.concatenate(
        [np.arange(start, stop, tmax - tmin) for start, stop in zip(starts, edges[1:], strict=True)]
    )
    onsets = onsets[header.locate(onsets, tmin, tmax)[1]]
    chosen = np.linspace(0, len(onsets) - 1, min(most, len(onsets))).round().astype(int)
    return pd.DataFrame({"source": [source] * len(chosen), "onset": onsets[chosen]})
