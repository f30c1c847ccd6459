"""Time points so far from the rest that they must not steer the start, or the floor, of a robust model."""

from dataclasses import replace

import numpy as np

from ..._core.signals import Signals
from ..._core.typing import Array
from ._source import LocalSource, Source

# A channel's scale is that of a Gaussian which holds this share of its samples as close to the median. So a
# state with more than the rest of the time is never taken for outliers.
_SHARE, _GAUSSIAN_QUANTILE = 0.9, 1.645
# An outlier is this many scales out on one channel, or in the root mean square of all.
_ON_ONE, _ON_ALL = 6.0, 3.0
_SAMPLE_SIZE, _SCALE_SAMPLE_SIZE = 2048, 1024


def without_outliers(source: LocalSource) -> LocalSource:
    """Return the same trials with their outliers marked bad, unless that leaves next to nothing."""
    blocks, signals = source.blocks, source.signals
    bad = (
        np.zeros(blocks.signals.n_samples, dtype=bool) if blocks.timeline.bad is None else blocks.timeline.bad
    )
    step = -(-blocks.timeline.n_good // _SCALE_SAMPLE_SIZE)

    def present(index: int) -> Array:
        return blocks[index][:, blocks.n_past :]

    some = np.hstack(
        [present(index)[:, np.flatnonzero(~bad[rows])[::step]] for index, rows in enumerate(blocks.slices)]
    )
    median = _quantile(some, 0.5)
    scale = _quantile(np.abs(some - median), _SHARE) / _GAUSSIAN_QUANTILE
    inverse_scale = np.divide(1, scale, out=np.zeros(scale.shape), where=scale > 0)

    def is_far(index: int) -> Array:
        squares = present(index) - median
        squares *= inverse_scale
        np.square(squares, out=squares)
        return (squares.max(axis=0) > _ON_ONE**2) | (
            squares.sum(axis=0) > _ON_ALL**2 * np.count_nonzero(scale)
        )

    far = np.concatenate(list(map(is_far, range(len(blocks))))) & ~bad
    if not far.any() or (far | bad).all():
        return source
    marks, pieces = list(map(signals.marks, range(signals.n_trials))), blocks.signals
    for owner, start, own in zip(
        pieces.owners, pieces.starts, np.split(far, pieces.bounds[1:-1]), strict=True
    ):
        if own.any():
            marks[owner] = marks[owner].with_spans(start + np.flatnonzero(own)[:, np.newaxis] + [0, 1])
    cleaned = LocalSource(
        replace(signals, facts=signals.facts.with_marks(marks)), source.reading, source.n_jobs
    )
    return cleaned if cleaned.n_samples >= source.n_samples / 10 else source


def good_stretches(source: LocalSource) -> LocalSource:
    """Return the good stretches as trials, but for those too short to learn from."""
    trials = [trial for trial in source.signals.good().trials if trial.shape[1] > source.reading.lags]
    return LocalSource(Signals(trials, "list"), source.reading, source.n_jobs)


def typical_sample(source: Source) -> LocalSource:
    """Return some of the data, always the same, without outliers."""
    return without_outliers(source.subsample(_SAMPLE_SIZE, np.random.default_rng(0), source.reading.width))


def _quantile(values: Array, share: float) -> Array:
    """Return each row's value that has this share below it, as a column."""
    return np.sort(np.ascontiguousarray(values), axis=1)[:, [int(share * values.shape[1])]]
