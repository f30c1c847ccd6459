"""Inference on a chain over blocks of time points, in memory that does not grow with the recording."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._core.threads import add_terms, map_threads, n_threads, sum_threads
from .._core.typing import Array
from ._long_trials import LongTrial, Underflow
from ._recursions import Filtered, Posterior, forward, forward_backward, log_weights, viterbi
from ._restarts import Restarts
from ._timeline import TimelineBlocks

# The tables of time points x states that smoothing holds at once.
N_TABLES = 5
_SMALL_TABLES_BYTES = 2**23

# Takes a block's index, the block, its table and its posteriors, and gives terms that add over blocks.
Visit = Callable[[int, Array, Array, Array], Sequence[Any]]


class BlockwiseChain:
    """A chain, and the signals that it emitted.

    ``log_emission(block, rows)`` gives a new table, (n_times, n_states), for a block that holds these rows.
    At the blocks' unseen rows the table is taken for zero, and the posteriors are given as zero. `restart`
    takes the place of `transition` between linked pieces.
    """

    def __init__(
        self,
        start: Array,
        transition: Array,
        blocks: TimelineBlocks,
        log_emission: Callable[[Array, slice], Array],
        n_jobs: int | None = None,
        restart: Array | None = None,
    ) -> None:
        self.restarts = Restarts(blocks.timeline.restarts)
        self.n_states = len(start)
        self.start, self.transition = self.restarts.chain(start, transition, restart)
        self.blocks = blocks
        self.log_emission = log_emission
        self.n_jobs = n_jobs

    def expect(self, statistics: Visit) -> list[Any]:
        """Return the log normaliser, the counts of starts, restarts and transitions, and each statistic."""

        def visit(index: int, block: Array, table: Array, states: Array) -> Sequence[Any]:
            states = self.restarts.merged(states)
            if self.blocks.unseen is not None:
                states[self.blocks.unseen[self.blocks.slices[index]]] = 0.0
            return statistics(index, block, self.restarts.merged(table, np.maximum), states)

        runs = self.blocks.runs
        log_total, starts, moves, *terms = (
            self._sum_run(runs[0], visit)
            if len(runs) == 1
            else sum_threads(lambda run: self._sum_run(run, visit), runs, self.n_jobs)
        )
        return [log_total, *self.restarts.counts(starts, moves), *terms]

    def smooth(self, keep: Callable[[int, Array, Array], None]) -> None:
        """Call ``keep(index, block, states)`` with each block's posteriors. The last call for one holds."""

        def visit(index: int, block: Array, _: Array, states: Array) -> tuple[()]:
            keep(index, block, states)
            return ()

        self.expect(visit)

    def filter(self, keep: Callable[[int, Filtered], None], entry: Array | None = None) -> None:
        """Call ``keep(index, filtered)`` for each block. `entry` replaces the start in the very first row."""
        blocks, anywhere = self.blocks, np.ones(len(self.start))

        def filter_run(run: range) -> None:
            log_first = None
            if entry is not None and run[0] == 0:
                log_first = log_weights(np.append(entry, np.zeros(len(anywhere) - len(entry))))
            for index, table in zip(run, self._tables(run), strict=True):
                bounds = blocks.bounds_within(range(index, index + 1))
                if log_first is not None:
                    table[0] += log_first
                    table[bounds[1:-1]] += log_weights(self.start)
                filtered = forward(
                    self.start if log_first is None else anywhere, self.transition, table, bounds
                )
                log_first = filtered.log_next
                keep(index, filtered._replace(states=self.restarts.merged(filtered.states)))

        map_threads(filter_run, blocks.runs, self.n_jobs)

    def log_evidence(self) -> Array:
        """Return log p(x_t | earlier x), (n_rows,)."""
        values = np.empty(self.blocks.signals.n_samples)

        def keep(index: int, filtered: Filtered) -> None:
            values[self.blocks.slices[index]] = filtered.log_evidence

        self.filter(keep)
        return values

    def best_path(self) -> Array:
        """Return the most probable sequence of states, (n_rows,)."""
        blocks = self.blocks
        path = np.empty(blocks.signals.n_samples, dtype=np.int64)

        def fill(run: range) -> None:
            tables, bounds = self._tables(run), blocks.bounds_within(run)
            viterbi(self.start, self.transition, tables, bounds, path[blocks.rows_of(run)])

        map_threads(fill, blocks.runs, self.n_jobs)
        return path if self.restarts.mask is None else path % self.n_states

    def as_seen(self, log_emission: Array, rows: slice) -> Array:
        """Turn log-likelihoods, (n_rows, n_states, ...), into those that `start` and `transition` go with."""
        if self.blocks.unseen is not None:
            log_emission[self.blocks.unseen[rows]] = 0.0
        return self.restarts.table(log_emission, rows)

    def _table(self, block: Array, rows: slice) -> Array:
        return self.as_seen(self.log_emission(block, rows), rows)

    def _tables(self, run: range) -> Iterator[Array]:
        """Yield the tables of consecutive blocks, computing as many at a time as there are threads."""

        def table(index: int) -> Array:
            return self._table(self.blocks[index], self.blocks.slices[index])

        if len(run) == 1:
            yield table(run[0])
            return
        size = n_threads(self.n_jobs)
        for first in range(0, len(run), size):
            yield from map_threads(table, run[first : first + size], self.n_jobs)

    def _sum_run(self, run: range, visit: Visit) -> Sequence[Any]:
        if len(run) == 1:
            block = self.blocks[run[0]]
            table = self._table(block, self.blocks.slices[run[0]])
            posterior = self._posterior(table, run)
            return *posterior.totals(), *visit(run[0], block, table, posterior.states)
        if self._is_worth_cutting(run):
            try:
                return LongTrial(
                    self.start, self.transition, self.blocks, self._table, self.n_jobs, run, visit
                ).sum()
            except Underflow:
                pass
        return self._sum_whole_trial(run, visit)

    def _is_worth_cutting(self, run: range) -> bool:
        # A chain with barred transitions may never forget, and is then slow in pieces.
        signals, rows = self.blocks.signals, self.blocks.rows_of(run)
        table_bytes = 8 * N_TABLES * len(self.start) * (rows.stop - rows.start)
        return bool(self.transition.all()) or table_bytes > max(signals.n_bytes // 4, _SMALL_TABLES_BYTES)

    def _sum_whole_trial(self, run: range, visit: Visit) -> list[Any]:
        blocks, first = self.blocks, self.blocks.slices[run[0]].start
        table = np.hstack([table.T for table in self._tables(run)]).T
        posterior = self._posterior(table, run)
        cuts = [blocks.slices[index].start - first for index in run[1:]]
        parts = zip(run, np.split(table, cuts), np.split(posterior.states, cuts), strict=True)
        return [*posterior.totals(), *add_terms(visit(index, blocks[index], *own) for index, *own in parts)]

    def _posterior(self, table: Array, run: range) -> Posterior:
        return forward_backward(self.start, self.transition, table, self.blocks.bounds_within(run))
