"""Time points in blocks that stay in cache, centred and scaled so that no result depends on the unit."""

import math
import threading
from functools import cached_property
from itertools import pairwise

import numpy as np

from .signals import Signals
from .threads import n_threads, sum_threads
from .typing import Array

_BLOCK_VALUES = 2**16
# A copy this small is always worth its memory, and a fit's start needs about this much beside the copy.
_SMALL_COPY_BYTES, _START_BYTES = 4 * 2**20, 6 * 2**20


def block_slices(bounds: Array, max_rows: int) -> list[slice]:
    """Cut trials laid end to end into blocks of several whole trials, or equal pieces of a long one."""
    edges = [0]
    while (start := edges[-1]) < bounds[-1]:
        stop = int(bounds[bounds.searchsorted(start + max_rows, "right") - 1])
        if stop > start:
            edges.append(stop)
        else:
            length = int(bounds[bounds.searchsorted(start, "right")]) - start
            n_pieces = math.ceil(length / max_rows)
            edges += [start + length * (piece + 1) // n_pieces for piece in range(n_pieces)]
    return [slice(*pair) for pair in pairwise(edges)]


def rows_per_block(width: int) -> int:
    """Count the rows of `width` values that stay in cache together."""
    return max(64, _BLOCK_VALUES // width)


def bytes_to_keep(signals: Signals, work_bytes: int) -> int:
    """Size the float64 copy that a fit may keep, if each thread also needs `work_bytes`.

    Together they stay within twice the data's size. Narrow data keeps less, as all else is float64 too.
    """
    spare = 7 * signals.n_bytes // 4 - max(n_threads() * work_bytes, _START_BYTES)
    return max(min(spare, signals.n_bytes * signals.trials[0].itemsize // 8), _SMALL_COPY_BYTES)


def channel_moments(signals: Signals, n_jobs: int | None = None) -> tuple[Array, Array]:
    """Return each channel's mean and variance, (n_channels,). A constant channel's variance is exactly 0."""
    # Measuring from a sample of the data keeps a large offset out of the sums of squares.
    origin = np.median(signals.rows(0, 15), axis=0)

    def sums(block: slice) -> tuple[Array, Array]:
        rows = signals.rows(block.start, block.stop)
        rows -= origin
        return rows.sum(axis=0), np.einsum("ij,ij->j", rows, rows)

    blocks = block_slices(signals.bounds, rows_per_block(signals.n_channels))
    first, second = (total / signals.n_samples for total in sum_threads(sums, blocks, n_jobs))
    return origin + first, np.maximum(second - first**2, 0.0)


class Blocks:
    """``(signals - center) / scale`` as a sequence of float64 blocks of shape (n_rows, n_channels).

    With `keep`, as many blocks as `bytes_to_keep` allows are kept once read, unless the data is on disk.
    Do not write to them. `width` is the number of values that the caller makes of each time point.
    `bounds` are the edges at which blocks are best cut, by default the trials'.

    Attributes
    ----------
    slices : list of slice
        Each block's rows among the trials laid end to end.
    """

    # The earlier time points that a subclass puts before a block's own.
    n_past = 0

    def __init__(
        self,
        signals: Signals,
        center: Array | float = 0.0,
        scale: Array | float = 1.0,
        *,
        max_rows: int | None = None,
        keep: bool = True,
        width: int = 0,
        bounds: Array | None = None,
    ) -> None:
        self.signals = signals
        self.center = center
        self.scale = scale
        max_rows = max_rows or rows_per_block(signals.n_channels)
        self.bounds = signals.bounds if bounds is None else bounds
        self.slices = block_slices(self.bounds, max_rows)
        work_bytes = 8 * max_rows * (signals.n_channels + width)
        n_values = bytes_to_keep(signals, work_bytes) // 8 if keep and not signals.on_disk else 0
        self._n_kept_values = min(n_values, signals.n_samples * signals.n_channels)
        if n_values:
            self._n_kept_values += self.n_past * len(self) * signals.n_channels
        self._kept: dict[int, Array] = {}
        self._claimed: set[int] = set()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self.slices)

    def __getitem__(self, index: int) -> Array:
        if index in self._kept:
            return self._kept[index]
        memory = self._claim(index)
        if memory is None:
            return self.read(self.slices[index])
        block = self._kept[index] = self._fill(self.slices[index], memory)
        return block

    def read(self, rows: slice) -> Array:
        """Return any time points as a new block."""
        return self._fill(rows, np.empty((self.n_past + rows.stop - rows.start) * self.signals.n_channels))

    @cached_property
    def runs(self) -> list[range]:
        """Block indices in runs of whole trials: one block of short trials, or the blocks of a long one."""
        edges = set(self.bounds.tolist())
        firsts = [index for index, rows in enumerate(self.slices) if rows.start in edges]
        return [range(*pair) for pair in pairwise([*firsts, len(self)])]

    def rows_of(self, run: range) -> slice:
        """Return the time points that consecutive blocks cover."""
        return slice(self.slices[run[0]].start, self.slices[run[-1]].stop)

    def bounds_within(self, run: range) -> Array:
        """Return the ends of consecutive blocks and the trials' edges between them, from their start."""
        rows, bounds = self.rows_of(run), self.bounds
        first, last = bounds.searchsorted(rows.start, "right") - 1, bounds.searchsorted(rows.stop)
        edges = bounds[first : last + 1] - rows.start
        edges[0], edges[-1] = 0, rows.stop - rows.start
        return edges

    @cached_property
    def _store(self) -> Array:
        # One allocation for all blocks: a large one gets huge pages, which are much quicker to fill.
        # It begins on a cache line, or every vector load would straddle two.
        memory = np.empty(self._n_kept_values + 8)
        return memory[-memory.ctypes.data // 8 % 8 :]

    def _claim(self, index: int) -> Array | None:
        """Return the memory to keep a block in; None if there is none, or another thread is filling it."""
        rows, n_channels = self.slices[index], self.signals.n_channels
        start, stop = rows.start + index * self.n_past, rows.stop + (index + 1) * self.n_past
        with self._lock:
            if stop * n_channels > self._n_kept_values or index in self._claimed:
                return None
            self._claimed.add(index)
            return self._store[start * n_channels : stop * n_channels]

    def _fill(self, rows: slice, memory: Array) -> Array:
        block = self._copy(rows, memory)
        block -= self.center
        block /= self.scale
        return block

    def _copy(self, rows: slice, memory: Array) -> Array:
        return self.signals.rows(rows.start, rows.stop, out=memory.reshape(-1, self.signals.n_channels))
