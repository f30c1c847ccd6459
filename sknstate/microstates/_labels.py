"""From the projections on the maps to labels: the best map, smoothing and merging, or a causal vote."""

from itertools import pairwise

import numpy as np

from .._core.threads import map_threads
from .._core.typing import Array, Mirrored
from .._core.validation import check_signals
from .._kernels.microstates import label_best, merge_short_segments, running_shares, smooth_labels

_SMOOTHING_TOL = 1e-6
# A few labels can swap back and forth for ever, since all are updated at once.
_SMOOTHING_PASSES = 100


def best_labels(explained: Array, power: Array, min_correlation: float) -> Array:
    """Give each sample the map that explains most of it; -1 if it is flat, or like none of them."""
    labels = np.empty(len(power), dtype=np.int64)
    label_best(explained, power, float(min_correlation) ** 2, labels)
    return labels


def tidy_labels(
    labels: Array,
    explained: Array,
    power: Array,
    bounds: Array,
    half_window: int,
    smoothness: float,
    min_segment: int,
    n_jobs: int | None,
) -> None:
    """Smooth each trial's labels, then merge its short segments, in place."""
    smoothing = int(half_window), float(smoothness), _SMOOTHING_TOL, _SMOOTHING_PASSES

    def tidy(trial: slice) -> None:
        if half_window and smoothness:
            smooth_labels(explained[trial], power[trial], labels[trial], *smoothing)
        if min_segment > 1:
            merge_short_segments(explained[trial], labels[trial], int(min_segment))

    map_threads(tidy, [slice(*edges) for edges in pairwise(bounds)], n_jobs)


def causal_shares(labels: Array, bounds: Array, memory: float, start: Array) -> Array:
    """Give each map's share of the fading past, (n_samples, n_maps), going on from each trial's `start`."""
    shares = np.empty((len(labels), start.shape[1]))
    for previous, (first, last) in zip(start, pairwise(bounds), strict=True):
        running_shares(labels[first:last], memory, previous, shares[first:last])
    return shares


def last_shares(previous: Mirrored, shape: tuple[int, int]) -> Array:
    """Take each trial's last time point from an earlier output of ``filter``, (n_trials, n_maps)."""
    if np.ndim(previous[0]) > 0:
        last = np.array([trial[:, -1] for trial in check_signals(previous).trials], dtype=np.float64)
        if last.shape == shape and np.isin(last.sum(axis=1).round(4), (0, 1)).all():
            return last
    raise ValueError(
        f"previous must be what filter returned for the chunk before: shares of {shape[1]} maps "
        f"in {shape[0]} trial(s)."
    )
