"""The chain's parameters: their prior, and their update from counts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from .._core.typing import Array
from ._blockwise import BlockwiseChain
from ._timeline import LONG_GAP, Gaps, TimelineBlocks


class ChainRules(NamedTuple):
    """The prior on a chain, and its constraints."""

    pseudocount: float
    stickiness: float
    has_memory: bool  # without, it is a plain mixture whose weights are its start
    fixed: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Chain:
    """A Markov chain for each cluster of trials; a plain HMM has one cluster."""

    weights: Array  # (n_clusters,)
    startprob: Array  # (n_clusters, n_states)
    transmat: Array  # (n_clusters, n_states, n_states)

    @classmethod
    def uniform(cls, n_states: int) -> "Chain":
        """One cluster in which all states are alike."""
        start = np.full((1, n_states), 1 / n_states)
        return cls(np.ones(1), start, _repeat_rows(start))

    @property
    def is_free(self) -> bool:
        """Whether no start and no transition is barred."""
        return bool(self.startprob.all() and self.transmat.all())

    @property
    def gaps(self) -> Gaps:
        """A constrained chain keeps its place through any gap, and a mixture its cluster through a break."""
        return Gaps(LONG_GAP if self.is_free else math.inf, is_linked=len(self.weights) > 1)

    def joint(self) -> tuple[Array, Array]:
        """Return the start and transitions of the one chain that never leaves the cluster it starts in."""
        return (self.weights[:, np.newaxis] * self.startprob).ravel(), _block_diagonal(self.transmat)

    def restart(self) -> Array:
        """Return the joint chain's transitions at a break: it starts anew, within its cluster."""
        return _block_diagonal(_repeat_rows(self.startprob))

    def over(
        self, blocks: TimelineBlocks, log_emission: Callable[[Array, slice], Array], n_jobs: int | None
    ) -> BlockwiseChain:
        """Lay the joint chain over some signals."""
        restart = None if blocks.timeline.restarts is None else self.restart()
        return BlockwiseChain(*self.joint(), blocks, log_emission, n_jobs, restart)

    def memoryless(self) -> "Chain":
        """Return the plain mixture whose weights are this chain's occupancy in the long run."""
        start = (self.startprob[:, np.newaxis] @ np.linalg.matrix_power(self.transmat, 64))[:, 0]
        return replace(self, startprob=start, transmat=_repeat_rows(start))

    def log_prior(self, rules: ChainRules) -> float:
        """Return the log-density of the Dirichlet prior, up to a constant."""
        weights, start, transition = self._pseudocounts(rules)
        total = xlogy(weights, self.weights).sum() + xlogy(start, self.startprob).sum()
        return total + xlogy(transition, self.transmat).sum() if rules.has_memory else total

    def updated(self, rules: ChainRules, starts: Array, restarts: Array, moves: Array) -> "Chain":
        """Return the most probable parameters, given the counts of the joint chain."""
        shape = self.startprob.shape
        clusters = np.arange(shape[0])
        moves = moves.reshape(shape + shape)[clusters, :, clusters]
        weight_prior, start_prior, transition_prior = self._pseudocounts(rules)

        def best(name: str, counts: Array) -> Array:
            old, totals = getattr(self, name), counts.sum(axis=-1, keepdims=True)
            return old if name in rules.fixed else np.divide(counts, totals, out=old.copy(), where=totals > 0)

        weights = best("weights", starts.reshape(shape).sum(axis=1) + weight_prior)
        starts = (starts + restarts).reshape(shape)
        if not rules.has_memory:
            start = best("startprob", starts + moves.sum(axis=1) + start_prior)
            return Chain(weights, start, _repeat_rows(start))
        return Chain(
            weights, best("startprob", starts + start_prior), best("transmat", moves + transition_prior)
        )

    def reordered(self, clusters: Array, states: Array) -> "Chain":
        """Take the `clusters`, and of each the states in its row of `states`."""
        rows = clusters[:, np.newaxis]
        transmat = self.transmat[rows[..., np.newaxis], states[..., np.newaxis], states[:, np.newaxis]]
        return Chain(self.weights[clusters], self.startprob[rows, states], transmat)

    def count_parameters(self, rules: ChainRules) -> int:
        """Count the probabilities that are not fixed, barred, or implied by the rest of their row."""
        names = {"weights", "startprob"} | ({"transmat"} if rules.has_memory else set())
        return sum(
            int((np.count_nonzero(getattr(self, name), axis=-1) - 1).sum()) for name in names - rules.fixed
        )

    def _pseudocounts(self, rules: ChainRules) -> tuple[Array, Array, Array]:
        # What the starting values bar stays barred.
        return (
            rules.pseudocount * (self.weights > 0),
            rules.pseudocount * (self.startprob > 0),
            (rules.pseudocount + rules.stickiness * np.eye(self.transmat.shape[1])) * (self.transmat > 0),
        )


def count_path(path: Array, blocks: TimelineBlocks, n_states: int) -> tuple[Array, Array, Array]:
    """Count a path's starts, restarts and transitions, where it was seen. None crosses an edge or a gap."""
    rows = np.arange(len(path)) if blocks.unseen is None else np.flatnonzero(~blocks.unseen)
    opens_sequence, opens_piece = (
        np.diff(bounds.searchsorted(rows, "right"), prepend=0) > 0
        for bounds in (blocks.bounds, blocks.signals.bounds)
    )
    path = path[rows]
    pairs = (path[:-1] * n_states + path[1:])[(np.diff(rows) == 1) & ~opens_piece[1:]]
    return (
        np.bincount(path[opens_sequence], minlength=n_states),
        np.bincount(path[opens_piece & ~opens_sequence], minlength=n_states),
        np.bincount(pairs, minlength=n_states**2).reshape(n_states, n_states),
    )


def _repeat_rows(start: Array) -> Array:
    return np.repeat(start[:, np.newaxis], start.shape[1], axis=1)


def _block_diagonal(matrices: Array) -> Array:
    n_clusters, n_states, _ = matrices.shape
    if n_clusters == 1:
        return matrices[0]
    joint, clusters = np.zeros((n_clusters, n_states, n_clusters, n_states)), np.arange(n_clusters)
    joint[clusters, :, clusters] = matrices
    return joint.reshape(n_clusters * n_states, -1)
