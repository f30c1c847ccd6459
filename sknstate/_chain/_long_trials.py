"""Smoothing a trial of many blocks, each by itself, with the result of smoothing it whole.

All that a block needs of the rest of its trial is a forward message from before it and a backward one from
after it. A chain forgets, so a short overlap with the neighbours nearly always gives both. Each is then
checked against the message that the neighbour itself computed, and blocks that got a wrong one are redone.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._core.blocks import Blocks
from .._core.threads import add_terms, map_threads, split_for_sums
from .._core.typing import Array
from ._passes import ScaledPasses
from ._recursions import Posterior

# The overlap on each side is a sixteenth of a block, within limits.
_OVERLAPS_PER_BLOCK, _LEAST_OVERLAP, _MOST_OVERLAP = 16, 32, 512
# If the messages agree to this share of each state's weight, so do the posteriors.
_AGREEMENT = 1e-10


class Underflow(ArithmeticError):
    """The scaled passes cannot vouch for a block, so its trial must be smoothed whole."""


class _Seams(NamedTuple):
    """The messages at a block's ends, each (n_states,) and adding up to one."""

    received_forward: Array  # at the time before the block
    sent_forward: Array  # at its last time
    sent_back: Array  # at its first time
    received_back: Array  # at the time after it


class LongTrial:
    """The blocks `run`, which make up one trial. The other arguments are those of `BlockwiseChain`."""

    def __init__(
        self,
        start: Array,
        transition: Array,
        blocks: Blocks,
        log_emission: Callable[[Array, slice], Array],
        n_jobs: int | None,
        run: range,
        visit: Callable[[int, Array, Array, Array], Sequence[Any]],
    ) -> None:
        self.start = start
        self.transition = transition
        self.blocks = blocks
        self.log_emission = log_emission
        self.n_jobs = n_jobs
        self.run = run
        self.visit = visit
        self.trial = blocks.rows_of(run)
        self.seams: dict[int, _Seams] = {}
        # The messages of the blocks for which the overlap was not enough.
        self.known: dict[int, tuple[Array, Array]] = {}

    def sum(self) -> list[Any]:
        """Add up, over the blocks, the chain's totals and what `visit` gives."""
        groups = split_for_sums(self.run)
        totals = dict(zip(groups, map_threads(self._sum_group, groups, self.n_jobs), strict=True))
        self._mend_seams()
        stale = [group for group in groups if not self.known.keys().isdisjoint(group)]
        totals.update(zip(stale, map_threads(self._sum_group, stale, self.n_jobs), strict=True))
        return add_terms(iter(totals.values()))

    def _sum_group(self, group: range) -> list[Any]:
        def terms(index: int) -> Sequence[Any]:
            block = self.blocks[index]
            table, posterior = self._smooth(index, block)
            return *posterior.totals(), *self.visit(index, block, table, posterior.states)

        return add_terms(map(terms, group))

    def _mend_seams(self) -> None:
        seams = self.seams
        for before, index in pairwise(self.run):
            if _differ(seams[index].received_forward, seams[before].sent_forward):
                self.known[index] = seams[before].sent_forward, seams[index].received_back
                self._pass_messages(index, self.blocks[index])
        for after, index in pairwise(reversed(self.run)):
            if _differ(seams[index].received_back, seams[after].sent_back):
                self.known[index] = seams[index].received_forward, seams[after].sent_back
                self._pass_messages(index, self.blocks[index])

    def _smooth(self, index: int, block: Array) -> tuple[Array, Posterior]:
        table, passes, own = self._pass_messages(index, block)
        states, starts = passes.smoothed(
            np.append(np.arange(own.start), np.arange(own.stop, passes.n_samples))
        )
        if passes.inexact_trials():
            raise Underflow
        return table[own], Posterior(
            passes.log_evidence[own], states[own], starts, passes.transition_counts()
        )

    def _pass_messages(self, index: int, block: Array) -> tuple[Array, ScaledPasses, slice]:
        """Run both passes over a block and its overlap, and note its seams. The slice is its own rows."""
        rows, trial, ones = self.blocks.slices[index], self.trial, np.ones(len(self.start))
        n_rows = rows.stop - rows.start
        needed = min(max(n_rows // _OVERLAPS_PER_BLOCK, _LEAST_OVERLAP), _MOST_OVERLAP)
        overlap = 1 if index in self.known else needed
        before = slice(max(rows.start - overlap, trial.start), rows.start)
        after = slice(rows.stop, min(rows.stop + overlap, trial.stop))
        start, end = self.known.get(index, (ones, ones))
        start, end = self.start if index == self.run[0] else start, ones if index == self.run[-1] else end

        first, n_times = before.stop - before.start, after.stop - before.start
        stop = first + n_rows
        table = self._table(before, block, after)
        passes = ScaledPasses(start, self.transition, table, np.array([0, n_times]), end)
        columns = passes.columns(np.array([max(first - 1, 0), stop - 1, first, min(stop, n_times - 1)]))
        messages = np.concatenate([passes.predicted.T[columns[:2]], passes.future.T[columns[2:]]])
        self.seams[index] = _Seams(*(messages / messages.sum(axis=1, keepdims=True)))
        return table, passes, slice(first, stop)

    def _table(self, before: slice, block: Array, after: slice) -> Array:
        """Return the log-likelihoods of a block and its overlap, joining data or tables: the smaller."""
        if self.blocks.signals.n_channels <= 2 * len(self.start):
            rows = slice(before.start, after.stop)
            return self.log_emission(self.blocks.read(rows), rows)
        early, late = (
            [self.log_emission(self.blocks.read(rows), rows).T] if rows.stop > rows.start else []
            for rows in (before, after)
        )
        return np.hstack([*early, self.log_emission(block, slice(before.stop, after.start)).T, *late]).T


def _differ(received: Array, sent: Array) -> bool:
    return bool((np.abs(received - sent) > _AGREEMENT * sent).any())
