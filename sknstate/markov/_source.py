"""Where a fit's data lives: it is asked only for sums over its blocks and for a few stretches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core.blocks import Blocks
from .._core.signals import Signals
from .._core.threads import sum_threads
from .._core.typing import Array

# Threads take turns at the interpreter between kernels, which costs more than a large block's cache misses.
_N_BLOCKS = 8
_BLOCK_VALUES = (2**18, 2**19)
# A sample of the data takes short stretches, so as to meet every state; all of it is cut into long ones.
_SHORT_STRETCH, _LONG_STRETCH = 32, 128


class ChannelBlocks(Blocks):
    """``signals - center`` as float64 blocks of shape (n_channels, n_times)."""

    def __init__(self, signals: Signals, center: Array, width: int = 1, *, keep: bool = False) -> None:
        fewest, most = (max(64, values // max(signals.n_channels, width)) for values in _BLOCK_VALUES)
        max_rows = min(max(-(-signals.n_samples // _N_BLOCKS), fewest), most)
        super().__init__(signals, center, max_rows=max_rows, keep=keep, width=width)
        self._offsets = center[:, np.newaxis]

    def _fill(self, rows: slice, memory: Array) -> Array:
        block = self.signals.columns(rows, out=memory.reshape(self.signals.n_channels, -1))
        block -= self._offsets
        return block


# A function of some trials' blocks and a number of threads, whose results add over the trials.
Summand = Callable[[ChannelBlocks, int | None], Sequence[Any]]


class Source(ABC):
    """Trials measured from `center`, (n_channels,), which keeps large offsets out of sums of squares."""

    center: Array
    lengths: Array
    n_jobs: int | None = None

    @property
    def n_samples(self) -> int:
        return int(self.lengths.sum())

    @abstractmethod
    def sum(self, summand: Summand) -> Sequence[Any]:
        """Add `summand` over all trials."""

    @abstractmethod
    def read(self, stretches: list[tuple[int, slice]]) -> list[Array]:
        """Return the given times of the given trials, each (n_channels, n_times)."""

    def channel_variance(self, zero_mean: bool) -> Array:
        """Return each channel's variance; a constant channel is given that of a typical one."""
        first, second = (total / self.n_samples for total in self.sum(_sum_powers))
        if not np.isfinite(second).all():
            raise ValueError("X has values too large to square. Rescale it, or remove them.")
        variance = second if zero_mean else second - first**2
        live = variance > 0
        return np.where(live, variance, np.median(variance[live]) if live.any() else 1.0)

    def subsample(self, n_samples: int, generator: np.random.Generator, width: int) -> "LocalSource":
        """Draw stretches from all over the data, of about `n_samples` time points in all."""
        length = _SHORT_STRETCH if n_samples < self.n_samples else _LONG_STRETCH
        edges = np.cumsum(-(-self.lengths // length))
        n_drawn = min(edges[-1], -(-n_samples * edges[-1] // self.n_samples))
        strata = np.arange(n_drawn + 1) * edges[-1] // n_drawn
        drawn = generator.integers(strata[:-1], strata[1:])
        owners = edges.searchsorted(drawn, "right")
        starts = length * (drawn - np.append(0, edges)[owners])
        stretches = [
            (owner, slice(start, start + length)) for owner, start in zip(owners, starts, strict=True)
        ]
        trials = [np.asarray(stretch, dtype=np.float64) for stretch in self.read(stretches)]
        return LocalSource(Signals(trials, "list"), self.center, width, n_jobs=1)


class LocalSource(Source):
    """Trials in this process, in memory or memory-mapped."""

    def __init__(
        self, signals: Signals, center: Array, width: int, n_jobs: int | None, keep: bool = True
    ) -> None:
        self.signals = signals
        self.center = center
        self.lengths = signals.lengths
        self.blocks = ChannelBlocks(signals, center, width, keep=keep)
        self.width = width
        self.n_jobs = n_jobs

    def sum(self, summand: Summand) -> Sequence[Any]:
        return summand(self.blocks, self.n_jobs)

    def read(self, stretches: list[tuple[int, slice]]) -> list[Array]:
        return [self.signals.trials[trial][:, times] for trial, times in stretches]

    def select(self, trials: Sequence[int] | Array, keep: bool = True) -> "LocalSource":
        """Return some of the trials. Without `keep` they take no memory, and each pass is slower."""
        signals = Signals([self.signals.trials[trial] for trial in trials], "list")
        return LocalSource(signals, self.center, self.width, self.n_jobs, keep)


def find_center(first_trial: Any, zero_mean: bool) -> Array:
    """Return a point among the data, (n_channels,), or the origin for states of zero mean."""
    if zero_mean:
        return np.zeros(len(first_trial))
    return np.median(np.asarray(first_trial[:, :15], dtype=np.float64), axis=1)


def _sum_powers(blocks: ChannelBlocks, n_jobs: int | None) -> list[Array]:
    def powers(index: int) -> tuple[Array, Array]:
        block = blocks[index]
        with np.errstate(over="ignore"):
            return block @ np.ones(block.shape[1]), np.vecdot(block, block)

    return sum_threads(powers, range(len(blocks)), n_jobs)
