"""Trials with bad samples and breaks, as the time points that a chain steps through.

The chain steps through a short gap without seeing anything. At a break or a long gap the trial is cut into
pieces, and the chain starts anew in each.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.blocks import Blocks
from .._core.marks import Marks
from .._core.signals import UNLABELLED, Signals, Stretches
from .._core.typing import Array, Mirrored

LONG_GAP = 50


class Gaps(NamedTuple):
    """How a chain treats gaps."""

    long: float = LONG_GAP  # the number of bad samples in a row after which it starts anew
    is_linked: bool = False  # whether something of it lasts from one piece of a trial to the next


class Timeline:
    """The pieces of the trials `whole`, laid end to end as rows. `allow_none` is as in `Signals.good`.

    Attributes
    ----------
    signals : Signals
        The pieces, each as a trial. Every one ends in a good sample.
    bad : ndarray of bool, shape (n_rows,), or None
    bounds : ndarray
        The edges of the sequences that are independent: the pieces or, if they are linked, their trials.
    restarts : ndarray of bool, shape (n_rows,), or None
        The first rows of the pieces that are linked to the one before.
    """

    def __init__(self, whole: Signals, gaps: Gaps, *, allow_none: bool = False) -> None:
        self.whole, self.signals, self.bounds = whole, whole, whole.bounds
        self.bad: Array | None = None
        self.restarts: Array | None = None
        if whole.facts.marks is None:
            return
        marks = whole.facts.marks
        parts = [(index, times) for index, own in enumerate(marks) for times in _pieces(own, gaps.long)]
        if not parts:
            self.signals = whole.good(allow_none=allow_none)
            self.bounds, self.bad = self.signals.bounds, np.ones(1, dtype=bool)
            return
        places = np.array([(index, times.start) for index, times in parts])
        trials = [whole.trials[index][:, times] for index, times in parts]
        facts = replace(whole.facts.of_trials(places[:, 0]), marks=None)
        self.signals = Stretches(trials, "list", facts, origin=whole, places=places)
        self.bounds = self.signals.bounds
        bad = np.concatenate([marks[index].cut(times.start, times.stop).mask() for index, times in parts])
        self.bad = bad if bad.any() else None
        if gaps.is_linked and len(linked := 1 + np.flatnonzero(np.diff(places[:, 0]) == 0)):
            self.restarts = np.zeros(len(bad), dtype=bool)
            self.restarts[self.bounds[linked]] = True
            self.bounds = np.delete(self.bounds, linked)

    @cached_property
    def n_good(self) -> int:
        return self.signals.n_samples - (0 if self.bad is None else int(self.bad.sum()))

    def openings(self, n_points: int, n_earlier: int = 0) -> Array:
        """Mark the first `n_points` of each good stretch. The very first began `n_earlier` before row 0."""
        firsts, n_rows = self.signals.bounds[:-1].copy(), self.signals.n_samples
        firsts[0] -= n_earlier
        if self.bad is not None:
            firsts = np.append(firsts, 1 + np.flatnonzero(self.bad[:-1] & ~self.bad[1:]))
        rows, marked = firsts[:, np.newaxis] + np.arange(n_points), np.zeros(n_rows, dtype=bool)
        marked[rows[(rows >= 0) & (rows < n_rows)]] = True
        return marked if self.bad is None else marked & ~self.bad

    def trial_sums(self, values: Array) -> Array:
        """Add up a value for each row over each of the trials `whole`."""
        by_piece = np.add.reduceat(values, self.signals.bounds[:-1], dtype=np.float64)
        return np.bincount(self.signals.owners, by_piece, self.whole.n_trials)

    def mirror(self, values: Array, fill: float | None = None, **options: Any) -> Mirrored:
        """Give a value or a vector for each row the form of `whole`, as `Signals.mirror_rows` does."""
        if self.bad is not None:
            values[self.bad] = (UNLABELLED if values.dtype.kind == "i" else np.nan) if fill is None else fill
        return self.signals.mirror_rows(values, fill=fill, **options)


class TimelineBlocks(Blocks):
    """The `Blocks` of a timeline, in which the bad rows are zero.

    Attributes
    ----------
    unseen : ndarray of bool, shape (n_rows,), or None
        The rows that say nothing of the state, and have no part in any statistic.
    """

    def __init__(self, timeline: Timeline, *arguments: Any, **options: Any) -> None:
        super().__init__(timeline.signals, *arguments, bounds=timeline.bounds, **options)
        self.timeline = timeline
        self.unseen = timeline.bad

    def _copy(self, rows: slice, memory: Array) -> Array:
        block = super()._copy(rows, memory)
        if self.timeline.bad is not None:
            block[self.timeline.bad[rows]] = self.center
        return block


def _pieces(marks: Marks, long_gap: float) -> list[slice]:
    """Cut a trial at its breaks and long gaps. What follows a piece's last good sample is left out."""
    if marks.is_clean:
        return [slice(0, marks.n_times)]
    edges = marks.edges()
    is_good = marks.count_bad(edges[:-1], 1) == 0
    if not is_good.any():
        return []
    starts, stops = edges[:-1][is_good], edges[1:][is_good]
    last_break = np.append(0, marks.breaks)[marks.breaks.searchsorted(starts, "right")]
    gap_starts = np.maximum(last_break, np.append(0, stops[:-1]))
    is_long = starts - gap_starts >= long_gap
    opens = is_long | (gap_starts == last_break)
    firsts, lasts = np.where(is_long, starts, gap_starts)[opens], stops[np.append(opens[1:], True)]
    return list(map(slice, firsts.tolist(), lasts.tolist()))
