"""From the projections on the maps to labels: the best map, smoothing and merging, or a causal vote."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from .._core.parameters import check_integer, check_number, resolve_sfreq
from .._core.signals import UNLABELLED, Signals
from .._core.threads import map_threads
from .._core.typing import Array, Mirrored
from .._core.validation import check_signals
from .._kernels.microstates import (
    label_best,
    label_from_grid,
    merge_short_segments,
    running_shares,
    sample_on_grid,
    smooth_labels,
)
from ._fields import find_power_peaks

_SMOOTHING_TOL = 1e-6
# A few labels can swap back and forth for ever, since all are updated at once.
_SMOOTHING_PASSES = 100
# Smoothing that is set in seconds runs on a grid of this rate. To scale the window and the reward instead
# would leave durations a fifth apart at 250 and 256 Hz, since whole votes tie and fractions do not.
_GRID_SFREQ, _USUAL_HALF_WINDOW = 250.0, 3


@dataclass(frozen=True)
class Labelling:
    """The settings of labelling, at one rate. `half_window` counts points of a grid, `step` samples apart."""

    step: float
    half_window: int
    smoothness: float
    memory: float
    min_segment: int
    min_correlation: float
    at_peaks: bool

    @classmethod
    def of(cls, model: Any, sfreq: float | None) -> Self:
        """Check the parameters of a `MicrostateKMeans`, and convert them to the rate `sfreq`."""
        if model.half_window is not None and model.smoothing is not None:
            raise ValueError("half_window (in samples) and smoothing (in seconds) set one thing. Give one.")
        half, step = _USUAL_HALF_WINDOW, 1.0
        if model.half_window is not None:
            half = check_integer("half_window", model.half_window, minimum=0)
        elif model.smoothing is not None:
            half = round(check_number("smoothing", model.smoothing, low=0) * _GRID_SFREQ)
            step = resolve_sfreq(None, sfreq) / _GRID_SFREQ
        elif sfreq is not None:
            step = sfreq / _GRID_SFREQ
        smoothness = check_number("smoothness", model.smoothness, low=0) if half else 0.0

        min_segment = check_integer("min_segment", model.min_segment, minimum=0)
        if check_number("min_duration", model.min_duration, low=0):
            min_segment = max(min_segment, math.ceil(model.min_duration * resolve_sfreq(None, sfreq) - 1e-9))
        if model.causal and (model.min_segment > 1 or model.min_duration or model.label_peaks):
            raise ValueError(
                "Merging short segments looks ahead, as does labelling by peaks: with causal=True, leave "
                "min_segment, min_duration and label_peaks unset."
            )
        return cls(
            step,
            half,
            smoothness,
            (half / (half + 1)) ** (1 / step) if smoothness else 0.0,
            min_segment,
            check_number("min_correlation", model.min_correlation, low=0, high=1),
            bool(model.label_peaks),
        )

    def labels(self, explained: Array, power: Array, bounds: Array, n_jobs: int | None) -> Array:
        """Label the samples, smooth each stretch or fill it from its peaks, and merge its short segments."""
        labels = self._best(explained, power)
        if self.at_peaks:
            labels = _from_nearest_peak(labels, power, bounds)

        def tidy(times: slice) -> None:
            if self.smoothness and self.half_window * self.step >= 0.5 and not self.at_peaks:
                self._smooth(explained[times], power[times], labels[times])
            if self.min_segment > 1:
                merge_short_segments(explained[times], labels[times], self.min_segment)

        map_threads(tidy, [slice(*edges) for edges in pairwise(bounds)], n_jobs)
        return labels

    def shares(self, explained: Array, power: Array, bounds: Array, start: Array | None = None) -> Array:
        """Give each map's share of the fading past, (n_samples, n_maps), going on from each one's `start`."""
        labels, shares = self._best(explained, power), np.empty(explained.shape)
        start = np.zeros((len(bounds) - 1, explained.shape[1])) if start is None else start
        for previous, (first, last) in zip(start, pairwise(bounds), strict=True):
            running_shares(labels[first:last], self.memory, previous, shares[first:last])
        return shares

    def causal_labels(self, explained: Array, power: Array, bounds: Array) -> Array:
        """Give each sample the map with the largest of its `shares`."""
        shares = self.shares(explained, power, bounds)
        return np.where(shares.any(axis=1), shares.argmax(axis=1), UNLABELLED)

    def _smooth(self, explained: Array, power: Array, labels: Array) -> None:
        settings = self.half_window, self.smoothness, _SMOOTHING_TOL, _SMOOTHING_PASSES
        if self.step == 1:
            smooth_labels(explained, power, labels, *settings)
            return
        last = len(labels) - 1
        places = np.minimum(np.arange(math.ceil(last / self.step) + 1) * self.step, last)
        grid, grid_power = np.empty((len(places), explained.shape[1])), np.empty(len(places))
        sample_on_grid(explained, power, labels, places, grid, grid_power)
        states = np.empty(len(places), dtype=np.int64)
        label_best(grid, grid_power, 0.0, states)
        smooth_labels(grid, grid_power, states, *settings)
        label_from_grid(explained, labels, places, states)

    def _best(self, explained: Array, power: Array) -> Array:
        """Give each sample the map that explains most of it; -1 if it is flat, or like none of them."""
        labels = np.empty(len(power), dtype=np.int64)
        label_best(explained, power, self.min_correlation**2, labels)
        return labels


def shares_before(previous: Mirrored | None, signals: Signals, n_maps: int) -> Array:
    """Give the past of each good stretch, (n_stretches, n_maps), from an earlier output of ``filter``.

    Only a stretch that opens its trial has one.
    """
    start, shape = np.zeros((signals.n_trials, n_maps)), (signals.whole.n_trials, n_maps)
    if previous is None:
        return start
    if np.ndim(previous[0]) > 0:
        trials = check_signals(previous, whole=True).trials
        last = np.array([trial[:, -1] for trial in trials], dtype=np.float64)
        if last.shape == shape and np.isin(last.sum(axis=1).round(4), (0, 1)).all():
            opening = np.flatnonzero(signals.starts == 0)
            start[opening] = last[signals.owners[opening]]
            return start
    raise ValueError(
        f"previous must be what filter returned for the chunk before: shares of {n_maps} maps "
        f"in {shape[0]} trial(s)."
    )


def _from_nearest_peak(labels: Array, power: Array, bounds: Array) -> Array:
    """Give each sample the label of the nearest peak that no edge or flat sample parts it from; else -1."""
    is_flat = power == 0
    edges = np.union1d(bounds, 1 + np.flatnonzero(np.diff(is_flat)))
    peaks = find_power_peaks(power, edges)
    piece = edges.searchsorted(peaks, "right") - 1
    # Each peak reaches halfway to its neighbours; a sample in the very middle goes to the earlier one.
    firsts = edges[piece]
    firsts[1:] = np.where(np.diff(piece) == 0, (peaks[:-1] + peaks[1:]) // 2 + 1, firsts[1:])
    starts = np.union1d(edges[:-1], firsts)
    states = np.full(len(starts), UNLABELLED)
    states[starts.searchsorted(firsts)] = labels[peaks]
    return np.repeat(states, np.diff(starts, append=len(labels)))
