"""Time points in blocks that stay in cache, centred and scaled so that no result depends on the unit."""

import numpy as np

from .signals import Signals
from .threads import sum_threads
from .typing import Array

_BLOCK_VALUES = 2**16


def block_slices(bounds: Array, max_rows: int) -> list[slice]:
    """Cut trials laid end to end into blocks of several whole trials, or of pieces of one long trial."""
    blocks = []
    start = 0
    while start < bounds[-1]:
        last_edge = int(bounds[np.searchsorted(bounds, start + max_rows, "right") - 1])
        next_edge = int(bounds[np.searchsorted(bounds, start, "right")])
        at_edge = start == bounds[np.searchsorted(bounds, start)]
        stop = last_edge if at_edge and last_edge > start else min(start + max_rows, next_edge)
        blocks.append(slice(start, stop))
        start = stop
    return blocks


def rows_per_block(width: int) -> int:
    """Count the rows of `width` values that stay in cache together."""
    return max(64, _BLOCK_VALUES // width)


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

    Blocks are kept once read if `keep` is true, unless the data is memory-mapped. Do not write to them.

    Attributes
    ----------
    slices : list of slice
        Each block's rows among the trials laid end to end.
    """

    def __init__(
        self,
        signals: Signals,
        center: Array | float = 0.0,
        scale: Array | float = 1.0,
        *,
        max_rows: int | None = None,
        keep: bool = True,
    ) -> None:
        self.signals = signals
        self.center = center
        self.scale = scale
        self.slices = block_slices(signals.bounds, max_rows or rows_per_block(signals.n_channels))
        self._keep = keep and not signals.on_disk
        self._kept: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self.slices)

    def __getitem__(self, index: int) -> Array:
        rows = self._kept.get(index)
        if rows is None:
            rows = self.signals.rows(self.slices[index].start, self.slices[index].stop)
            rows -= self.center
            rows /= self.scale
            if self._keep:
                self._kept[index] = rows
        return rows
