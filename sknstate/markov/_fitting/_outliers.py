"""Time points so far from the rest that they must not steer the start, or the floor, of a robust model."""

from dataclasses import replace

import numpy as np

from ..._core.marks import Marks
from ..._core.signals import Signals
from ..._core.typing import Array
from ._source import LocalSource, Source

# A channel's scale is that of a Gaussian which holds this share of its samples as close to the median. So a
# state with more than the rest of the time is never taken for outliers.
_SHARE, _GAUSSIAN_QUANTILE = 0.9, 1.645
# An outlier is this many scales out on one channel, or in the root mean square of all.
_ON_ONE, _ON_ALL = 6.0, 3.0
_SAMPLE_SIZE = 4096


def without_outliers(source: LocalSource) -> LocalSource:
    """Return the same trials with their outliers marked bad, unless that leaves most of them unseen."""
    sample = _sample(source).signals.rows()
    median = np.median(sample, axis=0)
    scale = np.quantile(np.abs(sample - median), _SHARE, axis=0) / _GAUSSIAN_QUANTILE
    signals, channels = source.signals, np.flatnonzero(scale > 0)

    def marks(index: int) -> Marks:
        trial, own = signals.trials[index], signals.marks(index)
        is_good = ~own.mask()
        parts = (slice(start, start + _SAMPLE_SIZE) for start in range(0, own.n_times, _SAMPLE_SIZE))
        is_far = np.concatenate(
            [
                _is_far(trial[channels, part].T, is_good[part], median[channels], scale[channels])
                for part in parts
            ]
        )
        return own.with_spans(Marks.from_mask(is_far).spans) if is_far.any() else own

    marked = replace(signals, facts=signals.facts.with_marks(list(map(marks, range(signals.n_trials)))))
    if marked.n_bad == marked.n_samples:
        return source
    cleaned = LocalSource(marked, source.reading, source.n_jobs)
    return cleaned if cleaned.n_samples >= source.n_samples / 10 else source


def good_stretches(source: LocalSource) -> LocalSource:
    """Return the good stretches as trials, but for those too short to learn from."""
    trials = [trial for trial in source.signals.good().trials if trial.shape[1] > source.reading.lags]
    return LocalSource(Signals(trials, "list"), source.reading, source.n_jobs)


def typical_sample(source: Source) -> LocalSource:
    """Return some of the data, always the same, without outliers."""
    return without_outliers(_sample(source))


def _sample(source: Source) -> LocalSource:
    return source.subsample(_SAMPLE_SIZE, np.random.default_rng(0), source.reading.width)


def _is_far(rows: Array, is_good: Array, median: Array, scale: Array) -> Array:
    squares = np.square(np.where(is_good[:, np.newaxis], rows - median, 0.0) / scale)
    return (squares > _ON_ONE**2).any(axis=1) | (squares.sum(axis=1) > _ON_ALL**2 * len(scale))
