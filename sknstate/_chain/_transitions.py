"""The chain's parameters: their prior, and their update from counts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.signals import kernel_array
from .._core.typing import Array
from .._kernels.transitions import count_moves, log_dirichlet, most_probable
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
        if len(self.weights) == 1:
            return self.startprob[0], self.transmat[0]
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
        learned = self.weights, self.startprob, self.transmat
        return log_dirichlet(
            *map(kernel_array, learned), rules.pseudocount, rules.stickiness, rules.has_memory
        )

    def updated(self, rules: ChainRules, starts: Array, restarts: Array, moves: Array) -> "Chain":
        """Return the most probable parameters, given the counts of the joint chain."""
        shape = self.startprob.shape
        moves = moves.reshape(shape + shape).diagonal(axis1=0, axis2=2).transpose(2, 0, 1)

        def best(name: str, counts: Array, stickiness: float = 0.0) -> Array:
            old = getattr(self, name)
            if name in rules.fixed:
                return old
            rows = kernel_array(old).reshape(-1, old.shape[-1])
            counts = kernel_array(counts).reshape(rows.shape)
            return most_probable(rows, counts, rules.pseudocount, stickiness).reshape(old.shape)

        weights = best("weights", starts.reshape(shape).sum(axis=1)) if shape[0] > 1 else self.weights
        starts = (starts + restarts).reshape(shape)
        if not rules.has_memory:
            start = best("startprob", starts + moves.sum(axis=1))
            return Chain(weights, start, _repeat_rows(start))
        return Chain(weights, best("startprob", starts), best("transmat", moves, rules.stickiness))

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


def count_path(path: Array, blocks: TimelineBlocks, n_states: int) -> tuple[Array, Array, Array]:
    """Count a path's starts, restarts and transitions, where it was seen. None crosses an edge or a gap."""
    unseen = np.zeros(len(path), dtype=bool) if blocks.unseen is None else blocks.unseen
    return count_moves(path, unseen, blocks.bounds, blocks.signals.bounds, n_states)


def _repeat_rows(start: Array) -> Array:
    return np.repeat(start[:, np.newaxis], start.shape[1], axis=1)


def _block_diagonal(matrices: Array) -> Array:
    n_clusters, n_states, _ = matrices.shape
    joint, clusters = np.zeros((n_clusters, n_states, n_clusters, n_states)), np.arange(n_clusters)
    joint[clusters, :, clusters] = matrices
    return joint.reshape(n_clusters * n_states, -1)
