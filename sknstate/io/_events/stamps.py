"""Where events lie among samples whose time stamps jitter, and some of which were lost."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.ndimage import minimum_filter1d

from ..._core.typing import Array

_PAUSE_SECONDS, _PAUSE_SAMPLES = 1.0, 5
_CATCH_UP_SECONDS = 2.0
_JOIN_SECONDS = 0.1  # a shorter loss moves the later events, but does not cut the recording


@dataclass(frozen=True, eq=False)
class Pieces:
    """Runs of samples without a loss: the first and last sample of each, and their times without jitter."""

    firsts: Array
    lasts: Array
    starts: Array
    ends: Array
    step: float

    @classmethod
    def of(cls, stamps: Array, sfreq: float) -> Self:
        """Cut at each pause and each loss, and fit a line to the stamps between."""
        is_pause = np.abs(np.diff(stamps)) > max(_PAUSE_SECONDS, _PAUSE_SAMPLES / sfreq)
        spans = pairwise([0, *np.flatnonzero(is_pause) + 1, len(stamps)])
        cuts = [first + at for first, stop in spans for at in [0, *_losses(stamps[first:stop], sfreq)]]
        firsts, lasts = np.array(cuts), np.array([*cuts[1:], len(stamps)]) - 1
        starts, ends = np.array([_line(stamps[a : b + 1]) for a, b in zip(firsts, lasts, strict=True)]).T
        seconds = (ends - starts).sum()
        return cls(
            firsts, lasts, starts, ends, seconds / (lasts - firsts).sum() if seconds > 0 else 1 / sfreq
        )

    @property
    def lost(self) -> Array:
        """The seconds that are missing before each piece but the first."""
        return self.starts[1:] - self.ends[:-1] - self.step

    @property
    def is_join(self) -> Array:
        return np.abs(self.lost) >= _JOIN_SECONDS

    def samples(self, times: Array) -> Array:
        """Turn times into sample numbers, with fractions. A time within a pause gives NaN."""
        piece = np.maximum(
            np.searchsorted(np.maximum.accumulate(self.starts), times + self.step, "right") - 1, 0
        )
        lengths, seconds = self.lasts - self.firsts, self.ends - self.starts
        steps = np.divide(seconds, lengths, out=np.full(len(lengths), self.step), where=seconds > 0)
        samples = self.firsts[piece] + (times - self.starts[piece]) / steps[piece]
        samples = np.where(piece > 0, np.maximum(samples, self.firsts[piece]), samples)
        is_lost = (samples >= self.lasts[piece] + 1) & (piece < len(self.firsts) - 1)
        after_loss = np.where(np.append(self.is_join, False)[piece], np.nan, self.lasts[piece] + 1)
        return np.where(is_lost, after_loss, samples)


def _line(stamps: Array) -> tuple[float, float]:
    numbers = np.arange(len(stamps)) - (len(stamps) - 1) / 2
    shifted = stamps - stamps[0]
    half = numbers[-1] * (numbers @ shifted) / max(numbers @ numbers, 0.5)
    return stamps[0] + shifted.mean() - half, stamps[0] + shifted.mean() + half


def _losses(stamps: Array, sfreq: float) -> list[int]:
    """Find the samples after which all come late. Those that were only delayed catch up."""
    width = int(min(max(_CATCH_UP_SECONDS * sfreq, 2), len(stamps) // 4))
    if width < 2:
        return []
    steps = np.diff(stamps)
    step = np.median(steps)
    if np.median(np.abs(steps - step)) >= 0.02 * step:
        step = np.median(stamps[width:] - stamps[:-width]) / width
    delays = stamps - stamps[0] - step * np.arange(len(stamps))
    # The least delay from each sample on, and up to each sample.
    later = minimum_filter1d(delays, width, mode="nearest", origin=-(width // 2))
    earlier = minimum_filter1d(delays, width, mode="nearest", origin=(width - 1) // 2)
    rises = later[1:] - earlier[:-1]
    least = max(0.75 * step, 10 * np.quantile(np.abs(rises), 0.25), 4 * np.median(np.abs(steps - step)))
    if np.median(steps) < step / 2:  # stamped as they arrive, in bursts: less than a burst cannot be told
        least = max(least, float(np.median(steps[steps > step])) if (steps > step).any() else np.inf)
    found = [0]
    for at in np.flatnonzero((rises > least) & (steps - step > least / 2)) + 1:
        if later[at] - delays[max(found[-1], at - width) : at].min() > least:
            found.append(int(at))
    return found[1:]
