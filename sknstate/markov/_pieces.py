"""The E-step over blocks of time points, in memory that does not grow with the recording.

`blocks` is a `Blocks`. ``log_emission(block)`` gives a block's table, (n_times, n_states), and
``statistics(block, states)`` a tuple of arrays that add over blocks.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._core.blocks import Blocks
from .._core.threads import add_terms, map_threads, sum_threads
from .._core.typing import Array
from ._chain import forward, forward_backward

# Forward-backward holds five tables. A piece's table is kept to this share of its trial, within limits.
_TABLE_SHARE = 1 / 10
# Cutting costs a second forward pass, which is not worth it to save a few megabytes.
_TABLE_VALUES = (2**19, 2**22)


def whole_trial_runs(blocks: Blocks) -> list[range]:
    """Group block indices into runs of whole trials: one block of short trials, or those of a long one."""
    starts = np.array([piece.start for piece in blocks.slices])
    bounds = blocks.signals.bounds
    firsts = np.flatnonzero(bounds[np.searchsorted(bounds, starts)] == starts)
    return [range(first, last) for first, last in pairwise([*firsts, len(blocks)])]


def rows_of(blocks: Blocks, run: range) -> slice:
    """Return the time points that consecutive blocks cover."""
    return slice(blocks.slices[run[0]].start, blocks.slices[run[-1]].stop)


def bounds_of(blocks: Blocks, run: range) -> Array:
    """Return the edges of the trials in a run of whole trials, counted from its start."""
    rows, bounds = rows_of(blocks, run), blocks.signals.bounds
    return bounds[bounds.searchsorted(rows.start) : bounds.searchsorted(rows.stop) + 1] - rows.start


def table_of(
    blocks: Blocks, run: range, log_emission: Callable[[Array], Array], n_jobs: int | None = None
) -> Array:
    """Return the log-likelihoods of consecutive blocks as one table."""
    if len(run) == 1:
        return log_emission(blocks[run[0]])
    return np.concatenate(map_threads(lambda index: log_emission(blocks[index]), run, n_jobs))


def expect(
    start: Array,
    transition: Array,
    blocks: Blocks,
    log_emission: Callable[[Array], Array],
    statistics: Callable[[Array, Array], Sequence[Any]],
    n_jobs: int | None = None,
) -> list[Any]:
    """Return the log normaliser, start counts, transition counts and then each of the summed statistics."""

    def sum_run(run: range) -> Sequence[Any]:
        if len(run) > 1:
            return add_terms(
                _expect_long_trial(start, transition, blocks, run, log_emission, statistics, n_jobs)
            )
        block = blocks[run[0]]
        log_evidence, states, *counts = forward_backward(
            start, transition, log_emission(block), bounds_of(blocks, run), n_jobs
        )
        return log_evidence.sum(), *counts, *statistics(block, states)

    if len(blocks) == 1:
        return list(sum_run(range(1)))
    return sum_threads(sum_run, whole_trial_runs(blocks), n_jobs)


def _expect_long_trial(
    start: Array,
    transition: Array,
    blocks: Blocks,
    run: range,
    log_emission: Callable[[Array], Array],
    statistics: Callable[[Array, Array], Sequence[Any]],
    n_jobs: int | None,
) -> Iterator[Sequence[Any]]:
    """Filter forwards, keeping one vector per piece; then smooth the pieces from the last to the first."""
    # Where transitions are barred, a state too unlikely for that vector to hold may yet win.
    pieces = _cut(blocks, run, len(start)) if transition.all() else [run]
    handed_on: list[Array] = []
    entries = [start]
    for piece in pieces[:-1]:
        table = table_of(blocks, piece, log_emission, n_jobs)
        handed_on.append(forward(entries[-1], transition, table, np.array([0, len(table)]))[0][-1].copy())
        entries.append(handed_on[-1] @ transition)

    future = np.ones(len(start))
    for piece in reversed(pieces):
        entry, table = entries.pop(), table_of(blocks, piece, log_emission, n_jobs)
        table[-1] += np.log(future)
        log_evidence, states, start_counts, counts = forward_backward(
            entry, transition, table, np.array([0, len(table)])
        )
        if handed_on:
            surprise = states[0] / entry
            future = transition @ surprise
            counts += handed_on.pop()[:, np.newaxis] * transition * surprise
            start_counts[:] = 0
        yield (
            log_evidence.sum(),
            start_counts,
            counts,
            *_sum_blocks(blocks, piece, statistics, states, n_jobs),
        )


def _cut(blocks: Blocks, run: range, n_states: int) -> list[range]:
    rows = rows_of(blocks, run)
    n_rows = rows.stop - rows.start
    n_values = np.clip(_TABLE_SHARE * n_rows * blocks.signals.n_channels, *_TABLE_VALUES)
    size = max(1, int(len(run) * n_values / (n_rows * n_states)))
    # The last piece is the only one that is not computed twice, so it is a full one.
    return [run[max(0, stop - size) : stop] for stop in range(len(run), 0, -size)][::-1]


def _sum_blocks(
    blocks: Blocks,
    piece: range,
    statistics: Callable[[Array, Array], Sequence[Any]],
    states: Array,
    n_jobs: int | None,
) -> list[Any]:
    first = blocks.slices[piece[0]].start

    def summarise(index: int) -> Sequence[Any]:
        rows = blocks.slices[index]
        return statistics(blocks[index], states[rows.start - first : rows.stop - first])

    return sum_threads(summarise, piece, n_jobs)
