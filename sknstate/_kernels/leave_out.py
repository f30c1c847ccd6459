"""Leaving out each channel in turn. Channels are the innermost loop, so all of them advance together."""

import math

import numpy as np
from numpy.typing import NDArray

from .compile import kernel
from .lanes import Floats, Integers

Pointers = NDArray[np.unsignedinteger]


@kernel
def low_rank_errors(rows: Floats, means: Floats, gains: Floats, factors: Floats, effects: Floats) -> Floats:
    """Return gains[k] * (rows[t] - means[k]) - factors[k, :, t] @ effects[k] at [t, k]."""
    n_states, n_factors, n_channels = effects.shape
    errors = np.empty((len(rows), n_states, n_channels))
    for time in range(len(rows)):
        for state in range(n_states):
            error = errors[time, state]
            for channel in range(n_channels):
                error[channel] = gains[state, channel] * (rows[time, channel] - means[state, channel])
            for factor in range(n_factors):
                value = factors[state, factor, time]
                for channel in range(n_channels):
                    error[channel] -= value * effects[state, factor, channel]
    return errors


@kernel
def marginal_densities(table: Floats, errors: Floats, precisions: Floats) -> Floats:
    """Return at [t, k, c] a Gaussian's table[k, t] without channel c: the whole, less c's given the rest."""
    n_times, n_states, n_channels = errors.shape
    marginals, log_peaks = np.empty(errors.shape), np.empty((n_states, n_channels))
    for state in range(n_states):
        for channel in range(n_channels):
            log_peaks[state, channel] = 0.5 * math.log(precisions[state, channel] / (2 * math.pi))
    for time in range(n_times):
        for state in range(n_states):
            whole = table[state, time]
            for channel in range(n_channels):
                error = errors[time, state, channel]
                own = log_peaks[state, channel] - 0.5 * precisions[state, channel] * error * error
                marginals[time, state, channel] = whole - own
    return marginals


@kernel
def advance_paths(
    log_start: Floats,
    log_transition: Floats,
    log_emission: Floats,
    opens_trial: Integers,
    scores: Floats,
    pointers: Pointers,
) -> None:
    """Take Viterbi's forward steps through a block, once for each channel left out.

    `log_emission` is (n_times, n_states, n_channels). `scores`, (n_states, n_channels), carries over between
    blocks. pointers[t, k, c] becomes the best state before k; where a trial opens, that is the best last
    state of the trial before.
    """
    n_times, n_states, n_channels = log_emission.shape
    best, origin = np.empty((n_states, n_channels)), np.empty(n_channels, dtype=np.int64)
    for time in range(n_times):
        for target in range(n_states):
            top = best[target]
            for channel in range(n_channels):
                top[channel], origin[channel] = -math.inf, 0
            for state in range(n_states):
                step = 0.0 if opens_trial[time] else log_transition[state, target]
                if step == -math.inf:
                    continue
                for channel in range(n_channels):
                    candidate = scores[state, channel] + step
                    better = candidate > top[channel]
                    origin[channel] = state if better else origin[channel]
                    top[channel] = candidate if better else top[channel]
            for channel in range(n_channels):
                pointers[time, target, channel] = origin[channel]
            if opens_trial[time]:
                for channel in range(n_channels):
                    top[channel] = log_start[target]
        for state in range(n_states):
            for channel in range(n_channels):
                scores[state, channel] = best[state, channel] + log_emission[time, state, channel]


@kernel
def retrace_paths(pointers: Pointers, states: Integers, n_states: int) -> Pointers:
    """Walk back through a block from each channel's state in `states`; return (n_times, n_channels).

    States from `n_states` on are twins of the first ones, and are given as those.
    """
    paths = np.empty((len(pointers), len(states)), dtype=pointers.dtype)
    for time in range(len(paths) - 1, -1, -1):
        for channel in range(len(states)):
            state = states[channel]
            paths[time, channel] = state - n_states * (state >= n_states)
            states[channel] = pointers[time, state, channel]
    return paths


@kernel
def follow_paths(
    errors: Floats,
    paths: Pointers,
    feedback: Floats,
    has_past: NDArray[np.bool_],
    recent: Floats,
    chosen: Floats,
) -> None:
    """Write to `chosen` each channel's errors along its path, with earlier ones fed back if it `has_past`.

    `feedback` is (n_states, n_lags, n_channels). `recent`, (n_lags, n_channels), carries over between blocks.
    """
    n_lags, n_channels = recent.shape
    for time in range(len(errors)):
        for channel in range(n_channels):
            chosen[time, channel] = errors[time, paths[time, channel], channel]
        for lag in range(n_lags * has_past[time]):
            for channel in range(n_channels):
                chosen[time, channel] += feedback[paths[time, channel], lag, channel] * recent[lag, channel]
        for lag in range(n_lags - 1, -1, -1):
            for channel in range(n_channels):
                recent[lag, channel] = recent[lag - 1, channel] if lag else chosen[time, channel]
