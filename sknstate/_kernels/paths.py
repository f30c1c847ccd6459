"""Single paths through a Markov chain: the most probable one, and random ones."""

import math

import numpy as np
from numpy.typing import NDArray

from .compile import exact_kernel
from .lanes import WIDTH, Floats, Integers, fill, load, maximum, store, where

Pointers = NDArray[np.uint16]


@exact_kernel
def advance_path(
    log_start: Floats,
    log_transition: Floats,
    table: Floats,
    firsts: Integers,
    scores: Floats,
    pointers: Pointers,
) -> None:
    """Take Viterbi's forward steps through `table`, (n_states, n_times), in which trials open at `firsts`.

    `scores`, (n_states,), carries over between tables. pointers[t, k] becomes the best state before k; where
    a trial opens, that is the best last state of the trial before. Of tied states the first is taken.
    """
    n_states, n_times = table.shape
    padded = -(-n_states // WIDTH) * WIDTH
    moves, best, origins = np.zeros((n_states, padded)), np.empty(padded), np.empty(padded)
    for state in range(n_states):
        for target in range(n_states):
            moves[state, target] = log_transition[state, target]
    trial = 0
    for time in range(n_times):
        opens = trial < len(firsts) and firsts[trial] == time
        trial += opens
        for target in range(0, n_states, WIDTH):
            top, origin = fill(-math.inf), fill(0.0)
            for state in range(n_states):
                candidate = scores[state] + (fill(0.0) if opens else load(moves, state, target))
                origin = where(candidate > top, float(state), origin)
                top = maximum(candidate, top)
            store(top, best, target)
            store(origin, origins, target)
        for state in range(n_states):
            pointers[time, state] = int(origins[state])
            scores[state] = (log_start[state] if opens else best[state]) + table[state, time]


@exact_kernel
def retrace_path(pointers: Pointers, state: int, path: Integers) -> None:
    """Fill `path` by following `pointers` back from its last `state`."""
    for time in range(len(path) - 1, -1, -1):
        path[time] = state
        state = pointers[time, state]


@exact_kernel
def walk(cumulative: Floats, uniform: Floats, paths: Integers) -> None:
    """Fill `paths` by inverting the cumulative transition rows; the last row is the start's."""
    n_states = cumulative.shape[1]
    for trial in range(uniform.shape[0]):
        previous = n_states
        for time in range(uniform.shape[1]):
            level = uniform[trial, time] * cumulative[previous, n_states - 1]
            state = 0
            while state < n_states - 1 and cumulative[previous, state] <= level:
                state += 1
            paths[trial, time] = previous = state
