"""Spectra of states that last a tenth of a second, from pairs of samples that lie within one visit.

A window of any useful length would mix states, and setting other states to zero would spread each peak over
the band. Lagged products do neither: short visits tell the short lags, and the longer ones the rest.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from .._core.sequences import Sequences, divide
from .._core.typing import Array

# Lags count as far as this share of a state's samples has a partner.
_LEAST_SHARE = 0.03
_BLOCK_VALUES = 2**20


@dataclass(frozen=True)
class LaggedSums:
    """Sums over the pairs of samples at each lag, for each state.

    Attributes
    ----------
    counts : ndarray of shape (n_states, 1, n_lags)
    products, squares : ndarray of shape (n_states, n_channels, n_lags)
        Of the two samples: their product, and the mean of their squares.
    """

    counts: Array
    products: Array
    squares: Array

    @classmethod
    def of(cls, signal: Array, labels: Sequences, n_lags: int) -> Self:
        """Take one trial, (n_channels, n_times), and its labels."""
        counts = np.zeros((labels.n_states, 1, n_lags))
        products, squares = np.zeros((2, labels.n_states, len(signal), n_lags))
        visits = labels.segments
        widths = 2 ** np.ceil(np.log2(visits.length)).astype(np.int64)
        for state, width in set(zip(visits.state.tolist(), widths.tolist(), strict=True)):
            alike = (visits.state == state) & (widths == width)
            starts, lengths = visits.start[alike, np.newaxis], visits.length[alike, np.newaxis]
            ages, lags = np.arange(width), slice(0, min(width, n_lags))
            counts[state, 0, lags] += (lengths - ages[lags]).clip(0).sum(axis=0)
            is_inside = ages < lengths
            forwards, backwards = (
                np.where(is_inside, starts + at, starts) for at in (ages, lengths - 1 - ages)
            )
            size = max(_BLOCK_VALUES // forwards.size, 1)
            for channels in (slice(first, first + size) for first in range(0, len(signal), size)):
                pieces, reversed_pieces = (
                    signal[channels][:, at] * is_inside for at in (forwards, backwards)
                )
                spectra = fft.rfft(pieces, 2 * width)
                products[state, channels, lags] += fft.irfft((spectra * spectra.conj()).real.sum(axis=1))[
                    :, lags
                ]
                by_age = (pieces**2 + reversed_pieces**2).sum(axis=1) / 2
                squares[state, channels, lags] += by_age[:, ::-1].cumsum(axis=1)[:, ::-1][:, lags]
        return cls(counts, products, squares)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.counts + other.counts, self.products + other.products, self.squares + other.squares
        )

    @property
    def autocovariance(self) -> Array:
        """(n_states, n_channels, n_lags), NaN for a state without samples.

        It is the variance times a correlation, since the long visits may be louder than the rest.
        """
        return divide(self.products, self.squares, 0.0) * divide(self.squares, self.counts, np.nan)[..., :1]

    @property
    def taper(self) -> Array:
        """A Hann window over the lags that each state has enough of, (n_states, 1, n_lags)."""
        reach = (self.counts >= _LEAST_SHARE * self.counts[..., :1]).sum(axis=-1, keepdims=True)
        return np.cos(np.pi / 2 * (np.arange(self.counts.shape[-1]) / reach).clip(max=1)) ** 2


def density(tapered: Array, frequencies: Array, sfreq: float) -> Array:
    """Turn autocovariances, (..., n_lags), into one-sided spectral densities, (..., n_frequencies)."""
    lags = np.arange(tapered.shape[-1])[:, np.newaxis]
    waves = np.where(lags > 0, 4, 2) / sfreq * np.cos(2 * np.pi * lags * frequencies / sfreq)
    return (tapered @ waves).clip(0)
