"""Noticing lost samples, from a packet counter or from time stamps."""

import math

import numpy as np

from ..._core.typing import Array
from .device import Gap

_COUNTER_PERIOD = 256
_BLOCK_SECONDS = 0.25


class CounterGaps:
    """Counts lost samples exactly, from a one-byte counter that rises by `step` with each."""

    def __init__(self, sfreq: float, step: int) -> None:
        self._sfreq, self._step = sfreq, step
        self._last = np.empty((2, 0))
        self._n_samples = 0

    def __call__(self, counters: Array, stamps: Array) -> list[Gap]:
        joined = np.concatenate([self._last, [counters, stamps]], axis=1)
        first = self._n_samples + 1 - self._last.shape[1]
        self._last, self._n_samples = joined[:, -1:], self._n_samples + len(counters)
        rises, pauses = np.diff(joined)
        period = _COUNTER_PERIOD // self._step
        n_lost = (rises // self._step - 1) % period
        # The counter does not show its whole turns; the time stamps do.
        turns = np.maximum(0, np.rint((pauses * self._sfreq - 1 - n_lost) / period))
        return [Gap(first + int(i), int(n_lost[i] + period * turns[i])) for i in np.flatnonzero(n_lost)]


class StampGaps:
    """Estimates lost samples from time stamps, up to half a second late.

    A stamp's delay is how far it lags its place at the nominal rate. Jitter raises the delay of some samples
    and loss that of all later ones, so a gap is a step of over `tolerance` seconds in the least delay from
    one block to the next.
    """

    def __init__(self, sfreq: float, tolerance: float) -> None:
        self._sfreq = sfreq
        self._least_step = max(0.5, tolerance * sfreq)
        self._block = max(2, math.ceil(_BLOCK_SECONDS * sfreq))
        # In samples, from sample `_first` on.
        self._delays = np.empty(0)
        self._first = 0

    def __call__(self, stamps: Array) -> list[Gap]:
        places = self._first + len(self._delays) + np.arange(len(stamps))
        self._delays = np.concatenate([self._delays, stamps * self._sfreq - places])
        gaps = []
        while len(self._delays) >= 2 * self._block:
            earlier, later = self._delays[: self._block], self._delays[self._block : 2 * self._block]
            jumps = np.diff(self._delays[: self._block + 1])
            # A clock that merely runs slow raises the least delay too, but with no jump.
            if (step := later.min() - earlier.min()) > self._least_step and jumps.max() > self._least_step:
                gaps.append(Gap(self._first + int(jumps.argmax()) + 1, round(step)))
            self._delays, self._first = self._delays[self._block :], self._first + self._block
        return gaps
