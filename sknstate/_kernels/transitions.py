"""A chain's counts, prior and update. They are small, but a small fit needs them hundreds of times.

A probability of zero is barred: it gets no pseudocount, and so stays zero.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .compile import exact_kernel
from .lanes import Floats, Integers


@exact_kernel
def log_dirichlet(
    weights: Floats,
    starts: Floats,
    transitions: Floats,
    pseudocount: float,
    stickiness: float,
    has_memory: bool,
) -> float:
    """Return the sum of pseudocount times log-probability, with `stickiness` more on the diagonals."""
    total, (n_clusters, n_states) = 0.0, starts.shape
    for cluster in range(n_clusters):
        total += pseudocount * _log_or_zero(weights[cluster])
        for state in range(n_states):
            total += pseudocount * _log_or_zero(starts[cluster, state])
            for target in range(n_states * has_memory):
                count = pseudocount + stickiness * (target == state)
                total += count * _log_or_zero(transitions[cluster, state, target])
    return total


@exact_kernel
def most_probable(old: Floats, counts: Floats, pseudocount: float, stickiness: float) -> Floats:
    """Normalise each row of counts plus pseudocounts; one with none stays as `old` has it.

    The rows are those of square matrices, one below the other, as far as `stickiness` is concerned.
    """
    new, size = np.empty(old.shape), old.shape[1]
    for row in range(len(old)):
        total = 0.0
        for column in range(size):
            prior = pseudocount + stickiness * (column == row % size)
            new[row, column] = counts[row, column] + prior if old[row, column] > 0 else 0.0
            total += new[row, column]
        for column in range(size):
            new[row, column] = new[row, column] / total if total > 0 else old[row, column]
    return new


@exact_kernel
def count_moves(
    path: Integers, unseen: NDArray[np.bool_], sequences: Integers, pieces: Integers, n_states: int
) -> tuple[Floats, Floats, Floats]:
    """Count the first seen state of each sequence, that of each later piece, and the moves between seen ones.

    `sequences` and `pieces` are their edges, and the former are among the latter.
    """
    starts, restarts, moves = np.zeros(n_states), np.zeros(n_states), np.zeros((n_states, n_states))
    sequence, has_started = 0, False
    for piece in range(len(pieces) - 1):
        if pieces[piece] == sequences[sequence]:
            sequence, has_started = sequence + 1, False
        is_first = True
        for time in range(pieces[piece], pieces[piece + 1]):
            if unseen[time]:
                continue
            if is_first:
                (restarts if has_started else starts)[path[time]] += 1
                is_first, has_started = False, True
            elif not unseen[time - 1]:
                moves[path[time - 1], path[time]] += 1
    return starts, restarts, moves


@exact_kernel
def _log_or_zero(probability: float) -> float:
    return math.log(probability) if probability > 0 else 0.0
