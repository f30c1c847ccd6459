"""Inference on a chain over blocks of time points, in memory that does not grow with the recording.

`blocks` is a `Blocks`, and ``log_emission(block)`` gives a block's table, (n_times, n_states).
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.blocks import Blocks
from .._core.threads import add_terms, map_threads, n_threads, sum_threads
from .._core.typing import Array
from ._chain import Filtered, Posterior, forward, forward_backward, viterbi
from ._long_trials import LongTrial, Underflow

# The tables of time points x states that smoothing holds at once.
N_TABLES = 5
_SMALL_TABLES_BYTES = 2**23


class BlockwiseChain(NamedTuple):
    """A chain, and the signals that it emitted."""

    start: Array
    transition: Array
    blocks: Blocks
    log_emission: Callable[[Array], Array]
    n_jobs: int | None = None

    def expect(self, statistics: Callable[[Array, Array], Sequence[Any]]) -> list[Any]:
        """Return the log normaliser, start counts, transition counts and then each of the statistics.

        ``statistics(block, states)`` gives a tuple of arrays that add over blocks.
        """
        return self._sum(lambda _, block, states: statistics(block, states))

    def smooth(self, keep: Callable[[int, Array, Array], None]) -> None:
        """Call ``keep(index, block, states)`` with each block's posteriors. The last call for one holds."""

        def visit(index: int, block: Array, states: Array) -> tuple[()]:
            keep(index, block, states)
            return ()

        self._sum(visit)

    def filter(self, keep: Callable[[int, Filtered], None], log_starts: Array | None = None) -> None:
        """Call ``keep(index, filtered)`` for each block. `log_starts` gives each trial a start of its own."""
        blocks, anywhere = self.blocks, np.ones(len(self.start))

        def filter_run(run: range) -> None:
            first = blocks.signals.bounds.searchsorted(blocks.slices[run[0]].start)
            entries = None if log_starts is None else log_starts[first:]
            for index, table in zip(run, self._tables(run), strict=True):
                bounds = blocks.bounds_within(range(index, index + 1))
                if entries is not None:
                    table[bounds[:-1]] += entries[: len(bounds) - 1]
                filtered = forward(
                    self.start if entries is None else anywhere, self.transition, table, bounds
                )
                entries = filtered.log_next[np.newaxis]
                keep(index, filtered)

        map_threads(filter_run, blocks.runs, self.n_jobs)

    def log_evidence(self) -> Array:
        """Return log p(x_t | earlier x), (n_samples,)."""
        values = np.empty(self.blocks.signals.n_samples)

        def keep(index: int, filtered: Filtered) -> None:
            values[self.blocks.slices[index]] = filtered.log_evidence

        self.filter(keep)
        return values

    def best_path(self) -> Array:
        """Return the most probable sequence of states, (n_samples,)."""
        blocks = self.blocks
        path = np.empty(blocks.signals.n_samples, dtype=np.int64)

        def fill(run: range) -> None:
            tables, bounds = self._tables(run), blocks.bounds_within(run)
            viterbi(self.start, self.transition, tables, bounds, path[blocks.rows_of(run)])

        map_threads(fill, blocks.runs, self.n_jobs)
        return path

    def _tables(self, run: range) -> Iterator[Array]:
        """Yield the tables of consecutive blocks, computing as many at a time as there are threads."""
        if len(run) == 1:
            yield self.log_emission(self.blocks[run[0]])
            return
        size = n_threads(self.n_jobs)
        for first in range(0, len(run), size):
            indices = run[first : first + size]
            yield from map_threads(lambda index: self.log_emission(self.blocks[index]), indices, self.n_jobs)

    def _sum(self, visit: Callable[[int, Array, Array], Sequence[Any]]) -> list[Any]:
        def sum_run(run: range) -> Sequence[Any]:
            if len(run) == 1:
                block = self.blocks[run[0]]
                posterior = self._posterior(self.log_emission(block), run)
                return *posterior.totals(), *visit(run[0], block, posterior.states)
            if self._is_worth_cutting(run):
                try:
                    return LongTrial(*self, run, visit).sum()
                except Underflow:
                    pass
            return self._sum_whole_trial(run, visit)

        runs = self.blocks.runs
        return list(sum_run(runs[0])) if len(runs) == 1 else sum_threads(sum_run, runs, self.n_jobs)

    def _is_worth_cutting(self, run: range) -> bool:
        # A chain with barred transitions may never forget, and is then slow in pieces.
        signals, rows = self.blocks.signals, self.blocks.rows_of(run)
        table_bytes = 8 * N_TABLES * len(self.start) * (rows.stop - rows.start)
        return bool(self.transition.all()) or table_bytes > max(signals.n_bytes // 4, _SMALL_TABLES_BYTES)

    def _sum_whole_trial(self, run: range, visit: Callable[[int, Array, Array], Sequence[Any]]) -> list[Any]:
        blocks, first = self.blocks, self.blocks.slices[run[0]].start
        posterior = self._posterior(np.hstack([table.T for table in self._tables(run)]).T, run)
        parts = np.split(posterior.states, [blocks.slices[index].start - first for index in run[1:]])
        terms = (visit(index, blocks[index], states) for index, states in zip(run, parts, strict=True))
        return [*posterior.totals(), *add_terms(terms)]

    def _posterior(self, table: Array, run: range) -> Posterior:
        return forward_backward(self.start, self.transition, table, self.blocks.bounds_within(run))
