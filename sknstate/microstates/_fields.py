"""Scalp fields: the average-referenced time points, read block by block, and their power."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.blocks import block_slices, rows_per_block
from .._core.signals import Signals, kernel_array
from .._core.threads import map_threads, sum_threads
from .._core.typing import Array, Mirrored, SignalsLike
from .._core.validation import check_signals
from .._kernels.densities import TILE, project
from .._kernels.microstates import reference_columns, reference_fields

# Rows per task, when samples that are held in memory are shared among threads.
_TASK_ROWS = 8192
# A copy of up to this size is always worth its memory.
_SMALL_BYTES = 2**24
# The most that is copied of data on disk.
_DISK_COPY_BYTES = 2**27
# Samples that are labelled together, unless one trial has more.
_BATCH_SAMPLES = 2**19


def global_field_power(X: SignalsLike) -> Mirrored:
    """Give the standard deviation across channels at each time point. It does not look ahead.

    Parameters
    ----------
    X : trials or a recording
        ``(n_trials, n_channels, n_times)``, a list of trials, ``(n_samples, n_channels)``, or from MNE.

    Returns
    -------
    array of shape (n_trials, n_times) or (n_samples,), or list of arrays
        In the unit of `X`; NaN at bad samples.
    """
    signals = check_signals(X, whole=True).good(allow_none=True)
    require_one_kind(signals)
    power, _ = Fields(signals, np.zeros(signals.n_channels)).survey()
    return signals.mirror_rows(np.sqrt(power / signals.n_channels))


def require_one_kind(signals: Signals) -> None:
    """Refuse channels of several types, whose units and references differ."""
    if len(kinds := sorted(set(signals.facts.ch_types or ()))) > 1:
        raise ValueError(
            f"X holds channels of the types {', '.join(kinds)}, but a scalp field is of one kind of sensor. "
            f"Pick one type, as with raw.pick({kinds[0]!r}) or the reader's channels."
        )


def room_for_copies(signals: Signals) -> int:
    """Give the bytes that a fit may spend on a copy of its samples."""
    return (
        min(signals.n_bytes // 4, _DISK_COPY_BYTES) if signals.on_disk else max(signals.n_bytes, _SMALL_BYTES)
    )


@dataclass(frozen=True)
class Fields:
    """Signals less their average across channels, and less `offset`. Flat samples stay exactly zero."""

    signals: Signals
    offset: Array
    n_jobs: int | None = None

    @cached_property
    def slices(self) -> list[slice]:
        return block_slices(self.signals.bounds, rows_per_block(self.signals.n_channels))

    def read(self, block: slice) -> tuple[Array, Array]:
        """Return a block's fields, (n_rows, n_channels), and their squared norms."""
        rows = self.signals.rows(block.start, block.stop)
        power = np.empty(len(rows))
        reference_fields(rows, self.offset, power)
        return rows, power

    def survey(self) -> tuple[Array, Array]:
        """Return every sample's squared norm, and the mean of the fields that are not flat."""
        power = np.empty(self.signals.n_samples)

        def total(block: slice) -> tuple[Array]:
            rows, power[block] = self.read(block)
            return (np.ones(len(rows)) @ rows,)

        (field_sum,) = sum_threads(total, self.slices, self.n_jobs)
        return power, field_sum / max(np.count_nonzero(power), 1)

    def project(self, maps: Array) -> tuple[Array, Array]:
        """Return the squared projections on `maps`, (n_samples, n_maps), and the squared norms."""
        explained = np.empty((self.signals.n_samples, len(maps)))
        power = np.empty(self.signals.n_samples)
        maps, no_offsets = kernel_array(maps), np.zeros(len(maps))

        def fill(times: slice) -> None:
            n_times = times.stop - times.start
            block = np.empty((self.signals.n_channels, n_times + -n_times % TILE))
            self.signals.columns(times, out=block[:, :n_times])
            block[:, n_times:] = 0.0
            squares = np.empty(block.shape[1])
            reference_columns(block, self.offset, squares)
            power[times] = squares[:n_times]
            np.square(project(maps, no_offsets, block)[:, :n_times], out=explained[times].T)

        map_threads(
            fill, block_slices(self.signals.bounds, 4 * rows_per_block(self.signals.n_channels)), self.n_jobs
        )
        return explained, power

    def project_batches(self, maps: Array) -> Iterator[tuple[Array, Array, Array]]:
        """`project` a few trials at a time, and add their bounds among all the samples."""
        bounds, first = self.signals.bounds, 0
        while first < self.signals.n_trials:
            last = max(int(bounds.searchsorted(bounds[first] + _BATCH_SAMPLES, "right")) - 1, first + 1)
            batch = Fields(Signals(self.signals.trials[first:last], "list"), self.offset, self.n_jobs)
            yield *batch.project(maps), bounds[first : last + 1]
            first = last

    def take(self, indices: Array, describe: Callable[[Array], Array] = np.asarray, width: int = 0) -> Array:
        """Copy the fields at the sorted `indices` as rows, or `describe` each in `width` values."""
        taken = np.empty((len(indices), width or self.signals.n_channels))

        def fill(part: slice) -> None:
            taken[part] = describe(self.read_indices(indices[part]))

        map_threads(fill, self.parts(indices), self.n_jobs)
        return taken

    def parts(self, indices: Array) -> list[slice]:
        """Cut the sorted `indices` into runs that each lie within one block."""
        edges = np.unique(np.searchsorted(indices, [0, *(block.stop for block in self.slices)]))
        return list(map(slice, edges[:-1], edges[1:]))

    def read_indices(self, indices: Array) -> Array:
        """Return the fields at sorted `indices` that lie close together."""
        rows = self.signals.rows(indices[0], indices[-1] + 1)
        rows = rows if len(rows) == len(indices) else rows[indices - indices[0]]
        reference_fields(rows, self.offset, np.empty(len(rows)))
        return rows


class Selection:
    """Some of the samples, for many passes: from a copy as far as `room` bytes allow, else read anew."""

    def __init__(self, fields: Fields, indices: Array, room: int) -> None:
        self.fields = fields
        self.indices = indices
        n_copied = min(len(indices), room // (8 * fields.signals.n_channels))
        self.copy = fields.take(indices[:n_copied])
        self.parts = [
            slice(first, min(first + _TASK_ROWS, n_copied)) for first in range(0, n_copied, _TASK_ROWS)
        ]
        self.parts += [
            slice(n_copied + part.start, n_copied + part.stop) for part in fields.parts(indices[n_copied:])
        ]

    def sum(self, function: Callable[[Array], tuple[Array, ...]]) -> list[Array]:
        """Add up what `function` gives for each block of the samples, (n_rows, n_channels)."""
        return sum_threads(lambda part: function(self._rows(part)), self.parts, self.fields.n_jobs)

    def thinned(self, count: int) -> Array:
        """Copy at most `count` of the samples, evenly spread."""
        positions = spread_evenly(len(self.indices), count)
        return (
            self.copy[positions]
            if positions[-1] < len(self.copy)
            else self.fields.take(self.indices[positions])
        )

    def _rows(self, part: slice) -> Array:
        return (
            self.copy[part] if part.stop <= len(self.copy) else self.fields.read_indices(self.indices[part])
        )


def spread_evenly(total: int, count: int) -> Array:
    """Choose at most `count` of the positions up to `total`, evenly spread."""
    count = min(count, total)
    return np.arange(count) * total // count


def find_power_peaks(power: Array, bounds: Array) -> Array:
    """Find the samples with more power than the one before, and no less than the next, within a trial."""
    is_peak = np.zeros(len(power), dtype=bool)
    # The margin keeps rounding, which varies with the signal's unit, from making peaks on a plateau.
    rises = power[1:] > (1 + 1e-9) * power[:-1]
    is_peak[1:-1] = rises[:-1] & ~rises[1:]
    is_peak[bounds[:-1]] = is_peak[bounds[1:] - 1] = False
    return np.flatnonzero(is_peak)
