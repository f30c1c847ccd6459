"""Amplitude envelopes."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft, ndimage

from .._core.facts import Facts
from .._core.marks import Marks
from .._core.parameters import check_number, check_option, resolve_sfreq
from .._core.signals import Signals
from .._core.transformer import BlockTransformer
from .._core.typing import Array
from ._spectral import power_floor


class Envelope(BlockTransformer):
    """Give each channel's amplitude at each moment: the magnitude of its analytic signal, smoothed.

    Band-pass first, since an envelope means little for a broad band. The transform looks ahead in time, but
    never across a trial's edge, a break or a bad span. Within a cycle or two of those it is less exact.

    Parameters
    ----------
    smoothing : float, default=0.1
        Length in seconds of a centred moving average, as in Baker et al. (2014). 0 needs no `sfreq`.
    log : bool, default=False
        Give the natural logarithm of the smoothed amplitude, which is closer to Gaussian.
    sfreq : float, optional
        Sampling rate in Hz; by default that of the input.

    Attributes
    ----------
    sfreq_ : float
        Only if it smooths.
    floor_ : float
        With `log`, the amplitude given to a silent stretch: a millionth of the median channel's.
    """

    def __init__(self, smoothing: float = 0.1, log: bool = False, *, sfreq: float | None = None) -> None:
        self.smoothing = smoothing
        self.log = log
        self.sfreq = sfreq

    @property
    def _rate_matters(self) -> bool:  # type: ignore[override]
        return hasattr(self, "sfreq_")

    def _fit(self, signals: Signals, y: Any) -> None:
        check_option("log", self.log, (False, True))
        self.__dict__.pop("sfreq_", None)
        if check_number("smoothing, in seconds,", self.smoothing, low=0, high=60) or self.sfreq is not None:
            self.sfreq_ = resolve_sfreq(self.sfreq, signals.sfreq)
        self.floor_ = float(np.sqrt(power_floor(signals))) if self.log else 0.0

    def _transform_block(self, trials: Array, marks: Marks) -> Array:
        output = np.empty_like(trials)
        for times in marks.stretches():
            output[..., times] = self._smooth(_amplitude(trials[..., times]))
        return np.log(np.maximum(output, self.floor_), out=output) if self.log else output

    def _smooth(self, amplitude: Array) -> Array:
        if not self.smoothing:
            return amplitude
        # The outermost samples count in part, so that the window lasts `smoothing` at any rate.
        half = self.smoothing * self.sfreq_ / 2
        reach = min(int(np.ceil(half - 0.5)), amplitude.shape[-1])
        weights = np.minimum(half + 0.5 - np.abs(np.arange(-reach, reach + 1)), 1.0)
        return ndimage.correlate1d(amplitude, weights / weights.sum(), mode="reflect")

    def _output_facts(self, signals: Signals) -> Facts:
        return replace(signals.facts, unit="") if self.log else signals.facts


def _amplitude(signal: Array) -> Array:
    """Give the magnitude of the analytic signal of (..., n_times), about its mean."""
    n_times = signal.shape[-1]
    centred = signal - signal[..., :1]
    centred -= centred.mean(axis=-1, keepdims=True)
    # Without the added zeros, the end of the signal would wrap round to its start.
    size = fft.next_fast_len(n_times + max(n_times // 8, min(n_times, 1024)), real=True)
    quadrature = fft.irfft(-1j * fft.rfft(centred, size), size)[..., :n_times]
    return np.hypot(centred, quadrature, out=centred)
