"""Trials in a Dask array: each chunk's statistics are computed where it lies, and summed."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from ..._chain import Timeline
from ..._core.signals import Signals
from ..._core.threads import add_terms, serial_blas
from ..._core.typing import Array
from ._source import ChannelBlocks, LocalSource, Reading, Source, Summand

_TERMS_PER_TASK = 16


def is_dask_trials(X: Any) -> bool:
    """Tell a 3-D Dask array, without importing Dask."""
    return hasattr(X, "__dask_graph__") and getattr(X, "ndim", None) == 3


def first_samples(X: Any) -> Array:
    """Fetch enough of a Dask array to check its type and its channels."""
    if np.isnan(X.shape).any():
        raise ValueError("The chunks of X have unknown sizes. Call X.compute_chunk_sizes() first.")
    return X[:1, :, :15].compute()


class DaskSource(Source):
    """Runs on the current Dask scheduler. Chunks lost with a worker are computed again from their graph."""

    def __init__(self, X: Any, reading: Reading) -> None:
        import dask

        X = X.rechunk({1: -1, 2: -1})
        # A cluster's workers can spill to disk; a local scheduler would have to hold everything.
        self.trials = X.persist() if dask.config.get("scheduler", None) == "dask.distributed" else X
        self.chunks = [
            (chunk, first)
            for chunk, first, size in zip(
                self.trials.to_delayed().ravel(), np.cumsum([0, *X.chunks[0][:-1]]), X.chunks[0], strict=True
            )
            if size
        ]
        dask.compute(*(dask.delayed(_require_finite)(chunk, first) for chunk, first in self.chunks))
        self.reading = reading

    @property
    def counts(self) -> Array:
        return np.maximum(self.stretch_lengths - self.reading.lags, 0)

    @property
    def stretch_lengths(self) -> Array:
        return np.full(self.trials.shape[0], self.trials.shape[2])

    def sum(self, summand: Summand) -> Sequence[Any]:
        from dask import delayed

        # One node holds the parameters, so they travel once to each worker.
        job = delayed(_ChunkJob(summand, self.reading), traverse=False)
        terms = [delayed(_ChunkJob.run)(job, chunk) for chunk, _ in self.chunks]
        while len(terms) > 1:
            starts = range(0, len(terms), _TERMS_PER_TASK)
            terms = [delayed(_add)(*terms[start : start + _TERMS_PER_TASK]) for start in starts]
        return terms[0].compute()

    def read(self, parts: list[tuple[int, slice]]) -> list[Array]:
        import dask

        # A task for each chunk, not for each part.
        firsts = np.array([first for _, first in self.chunks])
        owners = firsts.searchsorted([trial for trial, _ in parts], "right") - 1
        places = {owner: np.flatnonzero(owners == owner) for owner in np.unique(owners)}
        tasks = [
            dask.delayed(_cut)(*self.chunks[owner], dask.delayed([parts[at] for at in own], traverse=False))
            for owner, own in places.items()
        ]
        found = dict(zip(chain(*places.values()), chain(*dask.compute(*tasks)), strict=True))
        return [found[at] for at in range(len(parts))]

    def fetch(self, trials: Array) -> LocalSource:
        return LocalSource(
            Signals(self.read([(trial, slice(None)) for trial in trials]), "list"), self.reading, None
        )


class _ChunkJob:
    def __init__(self, summand: Summand, reading: Reading) -> None:
        self.summand = summand
        self.reading = reading

    def run(self, chunk: Array) -> Sequence[Any]:
        with serial_blas():
            timeline = Timeline(Signals(chunk, "epochs"), self.reading.gaps)
            return self.summand(ChannelBlocks(timeline, self.reading), 1)


def _cut(chunk: Array, first_trial: int, parts: list[tuple[int, slice]]) -> list[Array]:
    return [chunk[trial - first_trial, :, times].copy() for trial, times in parts]


def _add(*terms: Sequence[Any]) -> list[Any]:
    return add_terms(iter(terms))


def _require_finite(chunk: Array, first_trial: int) -> None:
    if not np.isfinite(chunk).all():
        trial, channel, sample = np.argwhere(~np.isfinite(chunk))[0]
        raise ValueError(
            f"X contains NaN or infinity in trial {first_trial + trial}, channel {channel}, at sample "
            f"{sample}. Drop that trial or channel, or interpolate the gap."
        )
