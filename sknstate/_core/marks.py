"""The bad samples and the breaks of one trial."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from .typing import Array

# The annotations with which MNE, EEGLAB and BrainVision say that two pieces were joined.
SEAMS = ("BAD boundary", "EDGE boundary", "boundary", "New Segment/")


def is_bad_span(name: str) -> bool:
    """Tell an annotation that marks its samples as bad: as in MNE, one that starts with "bad" in any case."""
    return name[:3].lower() == "bad" and name not in SEAMS


@dataclass(frozen=True, eq=False)
class Marks:
    """What is wrong with a trial, in memory that does not grow with its length.

    Attributes
    ----------
    n_times : int
    spans : ndarray of int, shape (n_spans, 2)
        The start and stop of each run of bad samples. They are sorted, and do not touch.
    breaks : ndarray of int, shape (n_breaks,)
        The first sample after each break, sorted.
    """

    n_times: int
    spans: Array
    breaks: Array

    @classmethod
    def of(cls, n_times: int, spans: Any = (), breaks: Any = ()) -> Self:
        """Take spans and breaks in any order, overlapping, and reaching beyond the trial."""
        spans = np.asarray(spans, dtype=np.int64).reshape(-1, 2).clip(0, n_times)
        spans = spans[spans[:, 0] < spans[:, 1]]
        if len(spans) > 1:
            spans = spans[np.argsort(spans[:, 0])]
            reach = np.maximum.accumulate(spans[:, 1])
            is_apart = spans[1:, 0] > reach[:-1]
            spans = np.column_stack([spans[np.append(True, is_apart), 0], reach[np.append(is_apart, True)]])
        breaks = np.asarray(breaks, dtype=np.int64)
        return cls(int(n_times), spans, np.unique(breaks[(breaks > 0) & (breaks < n_times)]))

    @classmethod
    def from_mask(cls, bad: Array, breaks: Any = ()) -> Self:
        """Take a mask of the bad samples, (n_times,)."""
        return cls.of(len(bad), np.flatnonzero(np.diff(bad, prepend=False, append=False)), breaks)

    @classmethod
    def from_events(
        cls, n_times: int, sfreq: float, onsets: Any, durations: Any, names: Iterable[str], breaks: Any = ()
    ) -> Self:
        """Take the bad spans and the seams among events, timed in seconds from the first sample."""
        names = [str(name) for name in names]
        onsets, durations = np.asarray(onsets, dtype=float), np.nan_to_num(np.asarray(durations, dtype=float))
        is_bad = np.array([is_bad_span(name) for name in names], dtype=bool)
        spans = np.column_stack([onsets, onsets + durations])[is_bad] * sfreq
        seams = seam_samples(onsets[np.array([name in SEAMS for name in names], dtype=bool)], sfreq)
        return cls.of(n_times, np.rint(spans.clip(0, n_times)), np.concatenate([seams, breaks]))

    @property
    def is_clean(self) -> bool:
        return not (len(self.spans) or len(self.breaks))

    @property
    def n_bad(self) -> int:
        return int((self.spans[:, 1] - self.spans[:, 0]).sum())

    def mask(self) -> Array:
        """Return True for each bad sample, (n_times,)."""
        lengths = np.diff(self.spans.ravel(), prepend=0, append=self.n_times)
        return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)

    def edges(self) -> Array:
        """Return the trial's ends, its breaks and the ends of its bad spans, sorted."""
        return np.unique(np.concatenate([[0, self.n_times], self.breaks, self.spans.ravel()]))

    def segments(self) -> list[slice]:
        """Cut the trial at its breaks."""
        return [slice(*pair) for pair in pairwise([0, *self.breaks.tolist(), self.n_times])]

    def stretches(self) -> list[slice]:
        """Cut the trial into parts that hold no break, and are each all good or all bad."""
        if self.is_clean:
            return [slice(0, self.n_times)]
        return [slice(*pair) for pair in pairwise(self.edges().tolist())]

    def good_stretches(self) -> list[slice]:
        """List those of `stretches` that are good."""
        stretches = self.stretches()
        if not len(self.spans):
            return stretches
        is_bad = self.count_bad(np.array([part.start for part in stretches]), 1)
        return [part for part, bad in zip(stretches, is_bad, strict=True) if not bad]

    def count_bad(self, starts: Array, lengths: Array | int) -> Array:
        """Count the bad samples in each window."""
        if not len(self.spans):
            return np.zeros(len(starts), dtype=np.int64)
        totals = np.repeat(np.append(0, np.cumsum(self.spans[:, 1] - self.spans[:, 0])), 2)[1:-1]
        before, through = (np.interp(at, self.spans.ravel(), totals) for at in (starts, starts + lengths))
        return np.rint(through - before).astype(np.int64)

    def is_spoiled(self, starts: Array, lengths: Array | int) -> Array:
        """Tell the windows that hold a bad sample, or reach across a break."""
        crosses = self.breaks.searchsorted(starts, "right") != self.breaks.searchsorted(starts + lengths)
        return crosses | (self.count_bad(starts, lengths) > 0)

    def cut(self, start: int, stop: int) -> Self:
        """Return the marks of samples ``start:stop``."""
        return self.of(stop - start, self.spans - start, self.breaks - start)

    def with_spans(self, spans: Any) -> Self:
        """Mark more samples as bad."""
        return self.of(self.n_times, np.concatenate([self.spans, np.reshape(spans, (-1, 2))]), self.breaks)

    def windowed(self, starts: Array, lengths: Array | int) -> Self:
        """Return the marks of a signal whose every sample is made from one of these windows, in order.

        It is bad where the window is spoiled. A break or a bad span between two good windows is a break.
        """
        bad = self.is_spoiled(starts, lengths)
        is_after_edge = np.diff(self.edges().searchsorted(starts, "right")) != 0
        is_after_break = np.diff(self.breaks.searchsorted(starts, "right")) != 0
        return self.from_mask(
            bad, 1 + np.flatnonzero(is_after_break | (is_after_edge & ~bad[1:] & ~bad[:-1]))
        )

    def resampled(self, up: int, down: int) -> Self:
        """Return the marks at ``up / down`` times the rate. A bad span never shrinks to nothing."""
        spans = -(-self.spans * up // down)
        spans[:, 0] = np.minimum(spans[:, 0], spans[:, 1] - 1)
        return self.of(-(-self.n_times * up // down), spans, -(-self.breaks * up // down))

    def taken(self, samples: Array) -> Self:
        """Return the marks of these samples, with a break wherever one does not follow the last."""
        is_break = (np.diff(samples) != 1) | np.isin(samples[1:], self.breaks)
        return self.from_mask(self.count_bad(samples, 1) > 0, 1 + np.flatnonzero(is_break))


def seam_samples(onsets: Array, sfreq: float) -> Array:
    """Give the first sample after each seam. EEGLAB puts one half way between two samples."""
    return np.floor(onsets * sfreq + 0.75)
