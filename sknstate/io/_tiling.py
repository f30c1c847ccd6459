"""Rows that cover whole recordings, whatever their events."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ._sources import TrialSource, rows_by_source


def tile_recordings(
    trials: pd.DataFrame, tmin: float, tmax: float, most: int
) -> Iterator[tuple[list[int], pd.DataFrame]]:
    """For each source, yield its positions in `trials` and up to `most` rows whose epochs spread over it."""
    for source, rows in rows_by_source(trials).items():
        if not isinstance(source, TrialSource):
            raise ValueError(
                f"{source.name} is a live stream, so its whole signal is not known. Fit with adapt=False."
            )
        header = source._header()
        edges = header.bounds / header.sfreq
        starts = np.ceil((edges[:-1] + max(0.0, -tmin)) * header.sfreq - 1e-6) / header.sfreq
        onsets = np.concatenate(
            [np.arange(start, stop, tmax - tmin) for start, stop in zip(starts, edges[1:], strict=True)]
        )
        onsets = onsets[header.locate(onsets, tmin, tmax)[1]]
        chosen = np.linspace(0, len(onsets) - 1, min(most, len(onsets))).round().astype(int)
        yield rows, pd.DataFrame({"source": [source] * len(chosen), "onset": onsets[chosen]})
