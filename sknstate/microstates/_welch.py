"""WelchPower: the spectrum of each channel in each block of time."""

from collections.abc import Sequence
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._core.base import SignalEstimator
from .._core.parameters import check_number, check_positive, resolve_sfreq
from .._core.sequences import divide
from .._core.signals import Signals
from .._core.threads import map_threads
from .._core.transformer import require_length
from .._core.typing import Array, SignalsLike
from .._core.validation import validate_signals, warn_of_bad_trials
from ._fields import spread_evenly

FREQUENCIES = (4.0, 8.0, 12.0, 16.0, 20.0, 24.0, 28.0)
# The logarithm's floor, as a share of the typical power.
_FLOOR = 1e-10
_BATCH_VALUES = 2**16
_TYPICAL_TRIALS = 16


class WelchPower(TransformerMixin, SignalEstimator):
    """Welch's power spectral density in consecutive blocks of time, as one row of features per trial.

    A block is covered by Hann-tapered segments, each less its mean, that overlap by half. A feature uses
    only the samples of its own block. Segments that hold a bad sample or a break are left out. A continuous
    recording counts as one trial.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. By default that of the input.
    frequencies : sequence of float, default=(4, 8, 12, 16, 20, 24, 28)
        The centres of the bands, in hertz.
    resolution : float, default=4.0
        In hertz: a segment lasts ``1 / resolution`` seconds.
    block : float, default=0.5
        Length of a block, in seconds. There are as many as fit whole into the shortest training trial.
    log : bool, default=False
        Give the natural logarithm of the density, which is in the signal's unit squared per hertz.

    Attributes
    ----------
    sfreq_ : float
        The sampling rate, in hertz.
    frequencies_ : ndarray of shape (n_frequencies,)
        In hertz.
    block_edges_ : ndarray of shape (n_blocks + 1,)
        Block ``i`` is the samples ``block_edges_[i]:block_edges_[i + 1]`` of a trial.
    floor_ : float
        The least density under the logarithm, so that a flat channel stays finite; 0 without `log`.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        frequencies: Sequence[float] = FREQUENCIES,
        resolution: float = 4.0,
        block: float = 0.5,
        log: bool = False,
    ) -> None:
        self.sfreq = sfreq
        self.frequencies = frequencies
        self.resolution = resolution
        self.block = block
        self.log = log

    def fit(self, X: SignalsLike, y: Any = None) -> Self:
        """Lay out the blocks for trials, (n_trials, n_channels, n_times). `y` is ignored."""
        signals = validate_signals(self, X, reset=True).whole
        self.sfreq_ = resolve_sfreq(self.sfreq, signals.sfreq)
        self.frequencies_ = self._checked_frequencies()
        self._segment_length = round(self.sfreq_ / check_positive("resolution", self.resolution))
        self.block_edges_ = self._lay_out_blocks(signals)
        self.floor_ = _FLOOR * _typical_variance(signals) / self.sfreq_ if self.log else 0.0
        usable = np.flatnonzero(self._good_segments(signals).any(axis=(1, 2)))
        if not len(usable):
            raise ValueError(
                "Every segment of X holds a bad sample or a break. Check the marks, or raise resolution."
            )
        some = signals.select(usable[spread_evenly(len(usable), _TYPICAL_TRIALS)])
        self._typical = np.nanmean(self._density(some), axis=(0, 3))[..., np.newaxis]
        return self

    def transform(self, X: SignalsLike) -> Array:
        """Give `spectrogram` as features, (n_trials, n_channels * n_frequencies * n_blocks).

        So that a classifier can follow, a block without a good segment gets a typical training spectrum, with
        a warning.
        """
        density = self.spectrogram(X)
        if (is_unknown := np.isnan(density)).any():
            warn_of_bad_trials(
                np.flatnonzero(is_unknown.any(axis=(1, 2, 3))), "some blocks get a typical spectrum"
            )
            density = np.where(is_unknown, getattr(self, "_typical", np.nan), density)
        features = density.reshape(len(density), -1)
        if isinstance(X, pd.DataFrame):
            # Left as an array, its one row would get the index of all time points from set_output.
            return pd.DataFrame(features, columns=self.get_feature_names_out())
        return features

    def spectrogram(self, X: SignalsLike) -> Array:
        """Give the density, or its logarithm, as (n_trials, n_channels, n_frequencies, n_blocks).

        It is NaN in a block without a good segment.
        """
        signals = validate_signals(self, X, reset=False, whole=True)
        resolve_sfreq(self.sfreq_, signals.sfreq)
        require_length(signals, self.block_edges_[-1], "the fitted row of blocks", "Drop that trial.")
        return self._density(signals)

    def _segment_starts(self) -> Array:
        """Give each segment's first sample, (n_blocks, n_segments)."""
        length = self._segment_length
        hop = length - length // 2
        n_segments = (np.diff(self.block_edges_).min() - length) // hop + 1
        return self.block_edges_[:-1, np.newaxis] + hop * np.arange(n_segments)

    def _good_segments(self, signals: Signals) -> Array:
        starts = self._segment_starts()
        is_good = np.ones((signals.n_trials, starts.size), dtype=bool)
        for trial, marks in enumerate(signals.facts.marks or ()):
            is_good[trial] = ~marks.is_spoiled(starts.ravel(), self._segment_length)
        return is_good.reshape(-1, *starts.shape)

    def _density(self, signals: Signals) -> Array:
        length, starts, is_good = self._segment_length, self._segment_starts(), self._good_segments(signals)
        waves = _tapered_waves(self.frequencies_, length, self.sfreq_)

        n_times = self.block_edges_[-1]
        density = np.empty((signals.n_trials, signals.n_channels, len(self.frequencies_), len(starts)))
        size = max(1, _BATCH_VALUES // (signals.n_channels * n_times))

        def fill(first: int) -> None:
            batch = np.array(
                [trial[:, :n_times] for trial in signals.trials[first : first + size]], dtype=np.float64
            )
            segments = sliding_window_view(batch, length, axis=2)[:, :, starts]
            good = is_good[first : first + size]
            segments.transpose(0, 2, 3, 1, 4)[~good] = 0.0
            segments -= segments.mean(axis=-1, keepdims=True)
            parts = (segments.reshape(-1, length) @ waves).reshape(*segments.shape[:-1], 2, -1)
            totals = np.einsum("tcbspf,tcbspf->tcfb", parts, parts)
            density[first : first + size] = divide(totals, good.sum(axis=2)[:, None, None], np.nan)

        map_threads(fill, range(0, signals.n_trials, size))
        return np.log(np.maximum(density, self.floor_)) if self.floor_ else density

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> Array:
        """Name the features by channel, frequency and the block's start in the trial: ``C3_12Hz_0.5s``."""
        check_is_fitted(self)
        numbered = [f"x{index}" for index in range(self.n_features_in_)]
        channels = getattr(self, "feature_names_in_", numbered) if input_features is None else input_features
        if len(channels) != self.n_features_in_:
            raise ValueError(f"input_features should have length equal to {self.n_features_in_} channels.")
        cells = product(channels, self.frequencies_, (self.block_edges_[:-1] / self.sfreq_).round(4))
        return np.array([f"{name}_{hertz:g}Hz_{start:.10g}s" for name, hertz, start in cells], dtype=object)

    def _checked_frequencies(self) -> Array:
        frequencies = [check_number("frequencies", value, low=0) for value in np.ravel(self.frequencies)]
        if not frequencies or min(frequencies) == 0 or max(frequencies) >= self.sfreq_ / 2:
            raise ValueError(
                f"frequencies must lie above 0 and below half the sampling rate, {self.sfreq_ / 2:g} Hz; "
                f"got {frequencies}."
            )
        return np.array(frequencies)

    def _lay_out_blocks(self, signals: Signals) -> Array:
        block_samples = check_positive("block", self.block) * self.sfreq_
        require_length(signals, round(block_samples), "one block", "Drop that trial, or shorten block.")
        if not 2 <= self._segment_length <= round(block_samples):
            raise ValueError(
                f"resolution={self.resolution:g} Hz makes segments of {self._segment_length} samples, but "
                f"they must have from 2 to the {round(block_samples)} of a block. Change resolution or block."
            )
        # Each edge is rounded by itself, so that the blocks do not drift where a block is no whole number.
        block_samples = max(block_samples, self._segment_length)
        shortest = signals.lengths.min()
        edges = np.round(block_samples * np.arange(shortest // block_samples + 2)).astype(np.int64)
        return edges[edges <= shortest]


def _tapered_waves(frequencies: Array, length: int, sfreq: float) -> Array:
    """Give cosines, then sines, (length, 2 * n_frequencies), scaled to give a one-sided density.

    A few frequencies cost less this way than a Fourier transform, and need not lie on its grid.
    """
    taper = np.hanning(length + 1)[:-1, np.newaxis]
    phases = 2 * np.pi * np.outer(np.arange(length) / sfreq, frequencies)
    return np.hstack([np.cos(phases), np.sin(phases)]) * taper * np.sqrt(2 / (sfreq * (taper**2).sum()))


def _typical_variance(signals: Signals) -> float:
    good = signals.good()
    return float(np.mean([good.trial(index).var(axis=1).mean() for index in range(good.n_trials)])) or 1.0
