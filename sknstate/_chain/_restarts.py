"""A chain that starts anew within a sequence, but not from nothing: a mixture keeps its cluster.

Each state gets a twin, which stands in for it at the restarts and nowhere else. Moves into the twins have the
weights of a restart, so the one chain of twice the states needs no recursions of its own.
"""

from typing import NamedTuple

import numpy as np

from .._core.typing import Array


class Restarts(NamedTuple):
    """The rows at which the chain starts anew, as a mask. With None there are no twins, and nothing to do."""

    mask: Array | None

    def chain(self, start: Array, transition: Array, restart: Array | None) -> tuple[Array, Array]:
        """Return the start and the transitions of the states and their twins."""
        if self.mask is None:
            return start, transition
        assert restart is not None
        return np.append(start, np.zeros(len(start))), np.tile(np.hstack([transition, restart]), (2, 1))

    def table(self, log_emission: Array, rows: slice) -> Array:
        """Give the twins their log-likelihoods, from those of the states, (n_rows, n_states, ...)."""
        if self.mask is None:
            return log_emission
        at, n_states = self.mask[rows], log_emission.shape[1]
        table = np.concatenate([log_emission, np.full_like(log_emission, -np.inf)], axis=1)
        table[at] = np.roll(table[at], n_states, axis=1)
        return table

    def merged(self, values: Array, merge: np.ufunc = np.add) -> Array:
        """Merge each state's value with its twin's, along the last axis."""
        return values if self.mask is None else merge(*np.split(values, 2, axis=-1))

    def counts(self, starts: Array, moves: Array) -> tuple[Array, Array, Array]:
        """Return the states' counts of starts, restarts and transitions."""
        if self.mask is None:
            return starts, np.zeros(len(starts)), moves
        moves, restarts = np.split(self.merged(moves.T).T, 2, axis=1)
        return self.merged(starts), restarts.sum(axis=0), moves
