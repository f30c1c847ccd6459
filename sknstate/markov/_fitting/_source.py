"""Where a fit's data lives: it is asked only for sums over its blocks and for a few stretches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._chain import Gaps, Timeline, TimelineBlocks
from ..._core.signals import Signals
from ..._core.threads import sum_threads
from ..._core.typing import Array

# Threads take turns at the interpreter between kernels, which costs more than a large block's cache misses.
_N_BLOCKS = 8
_BLOCK_VALUES = (2**18, 2**19)
# A sample of the data takes short stretches, so as to meet every state; all of it is cut into long ones.
_SHORT_STRETCH, _LONG_STRETCH = 32, 128


class Reading(NamedTuple):
    """How a model reads signals."""

    center: Array  # (n_channels,): measuring from here keeps large offsets out of sums of squares
    width: int  # the working values that it makes of each time point
    gaps: Gaps
    lags: int


class ChannelBlocks(TimelineBlocks):
    """``signals - center`` as float64 blocks of shape (n_channels, lags + n_times).

    A block begins with the rows before its own. They are the past of a row unless that is among `openings`,
    which a fit does not see. To see them too, give `past`: the good samples just before the very first row,
    (n_channels, n_past), of which there may be none.
    """

    def __init__(
        self, timeline: Timeline, reading: Reading, *, keep: bool = False, past: Array | None = None
    ) -> None:
        signals, width, self.n_past = timeline.signals, reading.width, reading.lags
        fewest, most = (max(64, values // max(signals.n_channels, width)) for values in _BLOCK_VALUES)
        max_rows = min(max(-(-signals.n_samples // _N_BLOCKS), fewest), most)
        super().__init__(timeline, reading.center, max_rows=max_rows, keep=keep, width=width)
        self._offsets = reading.center[:, np.newaxis]
        self.openings: Array | None = None
        if reading.lags:
            known = self._offsets[:, :0] if past is None else past - self._offsets
            self._before = np.pad(known, ((0, 0), (reading.lags - known.shape[1], 0)))
            self.openings = timeline.openings(reading.lags, known.shape[1])
            if past is None:
                self.unseen = self.openings if timeline.bad is None else self.openings | timeline.bad

    def openings_within(self, rows: slice) -> Array:
        """Return the times among `rows` that lack a past."""
        return np.empty(0, dtype=np.int64) if self.openings is None else np.flatnonzero(self.openings[rows])

    def _fill(self, rows: slice, memory: Array) -> Array:
        block, n_before = memory.reshape(self.signals.n_channels, -1), max(self.n_past - rows.start, 0)
        if n_before:
            block[:, :n_before] = self._before[:, -n_before:]
        self._read_columns(rows.start - self.n_past + n_before, rows.stop, block[:, n_before:])
        return block

    def _read_columns(self, start: int, stop: int, out: Array) -> None:
        bounds = self.signals.bounds
        inner = bounds[bounds.searchsorted(start) : bounds.searchsorted(stop, "right")].tolist()
        # The end of a trial, whole trials, and the start of a trial.
        for first, last in pairwise([start, *inner[:1], *inner[-1:], stop]):
            if last > first:
                self.signals.columns(slice(first, last), out=out[:, first - start : last - start])
        out -= self._offsets
        if self.timeline.bad is not None:
            out[:, self.timeline.bad[start:stop]] = 0.0


# A function of some trials' blocks and a number of threads, whose results add over the trials.
Summand = Callable[[ChannelBlocks, int | None], Sequence[Any]]


class Source(ABC):
    """Trials to learn from."""

    reading: Reading
    n_jobs: int | None = None

    @property
    def center(self) -> Array:
        return self.reading.center

    @property
    def local(self) -> "LocalSource | None":
        """The same trials, if they are in this process."""
        return None

    @cached_property
    def n_samples(self) -> int:
        """The time points that a fit learns from."""
        return int(self.counts.sum())

    @property
    @abstractmethod
    def counts(self) -> Array:
        """Their number in each trial."""

    @property
    @abstractmethod
    def stretch_lengths(self) -> Array:
        """The length of each unbroken stretch of good samples."""

    @abstractmethod
    def sum(self, summand: Summand) -> Sequence[Any]:
        """Add `summand` over all trials."""

    @abstractmethod
    def read(self, parts: list[tuple[int, slice]]) -> list[Array]:
        """Return the given times of the given good stretches, each (n_channels, n_times)."""

    @abstractmethod
    def fetch(self, trials: Array) -> "LocalSource":
        """Return some whole trials."""

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """Each channel's mean and mean square, measured from the center."""
        count, sums, squares = self.sum(_sum_powers)
        return sums / count, squares / count

    def channel_variance(self, zero_mean: bool) -> Array:
        """Return each channel's variance; a constant channel is given that of a typical one."""
        first, second = self.moments
        if not np.isfinite(second).all():
            raise ValueError("X has values too large to square. Rescale it, or remove them.")
        variance = second if zero_mean else second - first**2
        live = variance > 0
        return np.where(live, variance, np.median(variance[live]) if live.any() else 1.0)

    def subsample(self, n_samples: int, generator: np.random.Generator, width: int) -> "LocalSource":
        """Draw stretches from all over the data, of about `n_samples` time points in all."""
        length = _SHORT_STRETCH if n_samples < self.n_samples else _LONG_STRETCH
        lags = self.reading.lags
        edges = np.cumsum(-(-np.maximum(self.stretch_lengths - lags, 0) // length))
        n_drawn = min(edges[-1], -(-n_samples * edges[-1] // self.n_samples))
        strata = np.arange(n_drawn + 1) * edges[-1] // n_drawn
        drawn = generator.integers(strata[:-1], strata[1:])
        owners = edges.searchsorted(drawn, "right")
        starts = length * (drawn - np.append(0, edges)[owners])
        parts = [
            (owner, slice(start, start + lags + length)) for owner, start in zip(owners, starts, strict=True)
        ]
        trials = [np.asarray(part, dtype=np.float64) for part in self.read(parts)]
        return LocalSource(Signals(trials, "list"), self.reading._replace(width=width), n_jobs=1)

    def whole_trials(self, n_samples: int, least: int, generator: np.random.Generator) -> "LocalSource":
        """Draw trials with about `n_samples` time points in all, but at least `least` of them."""
        trials = generator.permutation(np.flatnonzero(self.counts))
        return self.fetch(
            np.sort(trials[: max(least, np.cumsum(self.counts[trials]).searchsorted(n_samples) + 1)])
        )


class LocalSource(Source):
    """Whole trials in this process, in memory or memory-mapped."""

    def __init__(self, signals: Signals, reading: Reading, n_jobs: int | None, keep: bool = True) -> None:
        self.signals = signals
        self.reading = reading
        self.blocks = ChannelBlocks(Timeline(signals, reading.gaps), reading, keep=keep)
        self.n_jobs = n_jobs

    @property
    def local(self) -> "LocalSource":
        return self

    @cached_property
    def counts(self) -> Array:
        unseen, timeline = self.blocks.unseen, self.blocks.timeline
        if unseen is None:
            pieces = timeline.signals
            return np.bincount(pieces.owners, pieces.lengths, self.signals.n_trials)
        return timeline.trial_sums(~unseen)

    @property
    def stretch_lengths(self) -> Array:
        return self._stretches.lengths

    def sum(self, summand: Summand) -> Sequence[Any]:
        return summand(self.blocks, self.n_jobs)

    def read(self, parts: list[tuple[int, slice]]) -> list[Array]:
        return [self._stretches.trials[stretch][:, times] for stretch, times in parts]

    def fetch(self, trials: Array) -> "LocalSource":
        return self.select(trials, keep=False)

    def select(self, trials: Sequence[int] | Array, keep: bool = True) -> "LocalSource":
        """Return some of the trials. Without `keep` they take no memory, and each pass is slower."""
        return LocalSource(self.signals.select(trials), self.reading, self.n_jobs, keep)

    @cached_property
    def _stretches(self) -> Signals:
        return self.signals.good()


def find_center(signals: Signals, zero_mean: bool) -> Array:
    """Return a point among the good samples, (n_channels,), or the origin for states of zero mean."""
    if zero_mean:
        return np.zeros(signals.n_channels)
    return np.median(np.asarray(signals.good().trials[0][:, :15], dtype=np.float64), axis=1)


def _sum_powers(blocks: ChannelBlocks, n_jobs: int | None) -> list[Any]:
    def powers(index: int) -> tuple[Array, Array]:
        block = blocks[index][:, blocks.n_past :]
        with np.errstate(over="ignore"):
            return block @ np.ones(block.shape[1]), np.vecdot(block, block)

    return [blocks.timeline.n_good, *sum_threads(powers, range(len(blocks)), n_jobs)]
