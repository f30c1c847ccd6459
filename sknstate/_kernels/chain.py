"""Recursions over a Markov chain, for trials laid end to end: trial i is rows bounds[i]:bounds[i + 1].

The scaled passes raise every weight to at least FLOOR, so that no product of two is denormal (and slow).
That only adds mass, which lets them bound their own error and report the trials to redo in logs.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .compile import exact_kernel, kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

FLOOR = 1e-140
_LOG_FLOOR = math.log(FLOOR)
# A weight above this is not changed by FLOOR, to double precision.
_SAFE = 1e-120
# From this many states on, a call to BLAS costs less than it saves.
_MANY_STATES = 24
_SQUARINGS = 10
_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@kernel
def _scale_rows(log_emission: Floats, emission: Floats, peaks: Floats) -> None:
    """Write each row's maximum to `peaks`, and exp(row - peak), floored, to `emission`."""
    n_rows, n_states = log_emission.shape
    for row in range(n_rows):
        peak = log_emission[row, 0]
        for state in range(1, n_states):
            peak = max(peak, log_emission[row, state])
        peaks[row] = peak
        for state in range(n_states):
            emission[row, state] = log_emission[row, state] - peak
    # A series for a small part of the exponent, squared back up: good to 2e-13, and it vectorises.
    values = emission.ravel()
    for index in range(len(values)):
        part, value = max(values[index], _LOG_FLOOR) / 2**_SQUARINGS, 0.0
        for coefficient in _SERIES:
            value = value * part + coefficient
        for _ in range(_SQUARINGS):
            value *= value
        values[index] = value


@kernel
def forward_scaled(
    start: Floats,
    arrivals: Floats,
    log_emission: Floats,
    bounds: Integers,
    filtered: Floats,
    log_evidence: Floats,
) -> tuple[Floats, Floats, Integers]:
    """Fill `filtered` and `log_evidence`. `arrivals` is the transposed transition matrix, floored.

    Return the scaled emissions, each row's evidence on that scale, and 1 for each trial that is not exact.
    """
    n_rows, n_states = log_emission.shape
    emission, evidence, predicted = np.empty((n_rows, n_states)), np.empty(n_rows), np.empty(n_states)
    inexact = np.zeros(len(bounds) - 1, dtype=np.int64)
    _scale_rows(log_emission, emission, log_evidence)
    for trial in range(len(bounds) - 1):
        for state in range(n_states):
            predicted[state] = start[state]
        n_unsafe = 0
        for row in range(bounds[trial], bounds[trial + 1]):
            total = 0.0
            for state in range(n_states):
                total += predicted[state] * emission[row, state]
            evidence[row] = total
            inverse = 1.0 / total
            for state in range(n_states):
                filtered[row, state] = max(predicted[state] * emission[row, state] * inverse, FLOOR)
            if n_states >= _MANY_STATES:
                np.dot(arrivals, filtered[row], predicted)
            else:
                for target in range(n_states):
                    weight = 0.0
                    for state in range(n_states):
                        weight += arrivals[target, state] * filtered[row, state]
                    predicted[target] = weight
            for state in range(n_states):
                n_unsafe += not predicted[state] * total > _SAFE
            log_evidence[row] += math.log(total)
        inexact[trial] = n_unsafe > 0
    return emission, evidence, inexact


@kernel
def backward_scaled(
    transition: Floats, emission: Floats, evidence: Floats, filtered: Floats, bounds: Integers, states: Floats
) -> tuple[Floats, Integers]:
    """Fill `states` with the posteriors, from what the forward pass gave, which is overwritten.

    Return the exact trials' expected transitions, each over its weight, and 1 for each inexact trial.
    """
    n_rows, n_states = emission.shape
    inexact = np.zeros(len(bounds) - 1, dtype=np.int64)
    future = np.empty(n_states)
    for trial in range(len(bounds) - 1):
        first, last = bounds[trial], bounds[trial + 1] - 1
        for state in range(n_states):
            future[state] = 1.0
        for row in range(last, first - 1, -1):
            inverse, total = 1.0 / evidence[row], 0.0
            for state in range(n_states):
                total += future[state]
                posterior = filtered[row, state] * future[state]
                states[row, state] = posterior if posterior > _SAFE else 0.0
                emission[row, state] = max(emission[row, state] * inverse * future[state], FLOOR)
            # FLOOR times this bounds the posterior mass of the paths through a floored weight.
            if not total * inverse < 1.0 / _SAFE:
                inexact[trial] = 1
            if n_states >= _MANY_STATES:
                np.dot(transition, emission[row], future)
            else:
                for state in range(n_states):
                    weight = 0.0
                    for target in range(n_states):
                        weight += transition[state, target] * emission[row, target]
                    future[state] = weight
        # No transition leads to a trial's first row, and an inexact trial's are counted in logs.
        for row in range(first, (last if inexact[trial] else first) + 1):
            for state in range(n_states):
                emission[row, state] = 0.0
                filtered[row, state] = 0.0 if inexact[trial] else filtered[row, state]
    return np.dot(filtered[: n_rows - 1].T, emission[1:]), inexact


@exact_kernel
def _log_dot(first: Floats, second: Floats) -> float:
    peak = -math.inf
    for index in range(len(first)):
        peak = max(peak, first[index] + second[index])
    if peak == -math.inf:
        return peak
    total = 0.0
    for index in range(len(first)):
        gap = first[index] + second[index] - peak
        if gap > -45.0:
            total += math.exp(gap)
    return peak + math.log(total)


@exact_kernel
def forward_logs(
    log_start: Floats, log_arrivals: Floats, log_emission: Floats, log_filtered: Floats, log_evidence: Floats
) -> None:
    """Fill `log_filtered` and `log_evidence` for one trial."""
    n_rows, n_states = log_emission.shape
    predicted = log_start.copy()
    for row in range(n_rows):
        log_evidence[row] = _log_dot(predicted, log_emission[row])
        for state in range(n_states):
            log_filtered[row, state] = predicted[state] + log_emission[row, state] - log_evidence[row]
        for state in range(n_states):
            predicted[state] = _log_dot(log_arrivals[state], log_filtered[row])


@exact_kernel
def backward_logs(log_arrivals: Floats, log_filtered: Floats, states: Floats, counts: Floats) -> None:
    """Fill `states` with one trial's posteriors, and add its expected transitions to `counts`."""
    n_rows, n_states = log_filtered.shape
    for state in range(n_states):
        states[n_rows - 1, state] = math.exp(log_filtered[n_rows - 1, state])
    for row in range(n_rows - 2, -1, -1):
        for state in range(n_states):
            states[row, state] = 0.0
        for target in range(n_states):
            if states[row + 1, target] > _SAFE:
                predicted = _log_dot(log_arrivals[target], log_filtered[row])
                for state in range(n_states):
                    gap = log_filtered[row, state] + log_arrivals[target, state] - predicted
                    if gap > _LOG_FLOOR:
                        joint = math.exp(gap) * states[row + 1, target]
                        states[row, state] += joint
                        counts[state, target] += joint


@exact_kernel
def best_paths(
    log_start: Floats, log_transition: Floats, log_emission: Floats, bounds: Integers, path: Integers
) -> None:
    """Fill `path` with each trial's most probable states. Of tied states the first is taken."""
    n_states = len(log_start)
    scores = np.empty(log_emission.shape)
    for trial in range(len(bounds) - 1):
        first, last = bounds[trial], bounds[trial + 1] - 1
        for state in range(n_states):
            scores[first, state] = log_start[state] + log_emission[first, state]
        for row in range(first + 1, last + 1):
            best = scores[row]
            for target in range(n_states):
                best[target] = -math.inf
            # Keeping no pointers lets this loop vectorise; the way back finds the one it needs.
            for state in range(n_states):
                score = scores[row - 1, state]
                for target in range(n_states):
                    candidate = score + log_transition[state, target]
                    best[target] = candidate if candidate > best[target] else best[target]
            for target in range(n_states):
                best[target] += log_emission[row, target]
        for row in range(last, first - 1, -1):
            top, path[row] = -math.inf, 0
            for state in range(n_states):
                score = scores[row, state] + (log_transition[state, path[row + 1]] if row < last else 0.0)
                if score > top:
                    top, path[row] = score, state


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
