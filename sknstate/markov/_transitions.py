"""The chain's parameters: their prior, and their update from counts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from .._core.typing import Array
from ._structure import Structure


@dataclass(frozen=True)
class Chain:
    """A Markov chain for each cluster of trials; a plain HMM has one cluster."""

    weights: Array  # (n_clusters,)
    start: Array  # (n_clusters, n_states)
    transition: Array  # (n_clusters, n_states, n_states)

    @classmethod
    def uniform(cls, n_states: int) -> "Chain":
        """One cluster in which all states are alike."""
        start = np.full((1, n_states), 1 / n_states)
        return cls(np.ones(1), start, _repeat_rows(start))

    def joint(self) -> tuple[Array, Array]:
        """Return the start and transitions of the one chain that never leaves the cluster it starts in."""
        n_clusters, n_states = self.start.shape
        if n_clusters == 1:
            return self.start[0], self.transition[0]
        transition = np.zeros((n_clusters, n_states, n_clusters, n_states))
        for cluster in range(n_clusters):
            transition[cluster, :, cluster] = self.transition[cluster]
        start = (self.weights[:, np.newaxis] * self.start).ravel()
        return start, transition.reshape(len(start), len(start))

    def memoryless(self) -> "Chain":
        """Return the plain mixture whose weights are this chain's occupancy in the long run."""
        start = (self.start[:, np.newaxis] @ np.linalg.matrix_power(self.transition, 64))[:, 0]
        return replace(self, start=start, transition=_repeat_rows(start))

    def log_prior(self, structure: Structure) -> float:
        """Return the log-density of the Dirichlet prior, up to a constant."""
        weights, start, transition = self._pseudocounts(structure)
        total = xlogy(weights, self.weights).sum() + xlogy(start, self.start).sum()
        return total + xlogy(transition, self.transition).sum() if structure.transitions == "joint" else total

    def updated(self, structure: Structure, start_counts: Array, transition_counts: Array) -> "Chain":
        """Return the most probable parameters, given the counts of the joint chain."""
        n_clusters, n_states = self.start.shape
        clusters = np.arange(n_clusters)
        starts = start_counts.reshape(n_clusters, n_states)
        moves = transition_counts.reshape(n_clusters, n_states, n_clusters, n_states)[clusters, :, clusters]
        weight_prior, start_prior, transition_prior = self._pseudocounts(structure)
        weights = _normalized(starts.sum(axis=1) + weight_prior, self.weights)
        if structure.transitions != "joint":
            start = _normalized(starts + moves.sum(axis=1) + start_prior, self.start)
            return Chain(weights, start, _repeat_rows(start))
        start = _normalized(starts + start_prior, self.start)
        return Chain(weights, start, _normalized(moves + transition_prior, self.transition))

    def reordered(self, clusters: Array, states: Array) -> "Chain":
        """Take the `clusters`, and of each the states in its row of `states`."""
        rows = clusters[:, np.newaxis]
        transition = self.transition[rows[..., np.newaxis], states[..., np.newaxis], states[:, np.newaxis]]
        return Chain(self.weights[clusters], self.start[rows, states], transition)

    def _pseudocounts(self, structure: Structure) -> tuple[Array, Array, Array]:
        # What the starting values bar stays barred.
        return (
            structure.pseudocount * (self.weights > 0),
            structure.pseudocount * (self.start > 0),
            structure.transition_prior * (self.transition > 0),
        )


def count_path(path: Array, bounds: Array, n_states: int) -> tuple[Array, Array]:
    """Count the starts and the transitions of trials laid end to end; none crosses a trial's edge."""
    pairs = np.delete(path[:-1] * n_states + path[1:], bounds[1:-1] - 1)
    moves = np.bincount(pairs, minlength=n_states**2).reshape(n_states, n_states)
    return np.bincount(path[bounds[:-1]], minlength=n_states), moves


def _repeat_rows(start: Array) -> Array:
    return np.repeat(start[:, np.newaxis], start.shape[1], axis=1)


def _normalized(counts: Array, fallback: Array) -> Array:
    totals = counts.sum(axis=-1, keepdims=True)
    return np.divide(counts, totals, out=fallback.copy(), where=totals > 0)
