"""The sums and the small factorisations of Gaussian states with a diagonal or low-rank covariance."""

import math

import numpy as np

from .compile import kernel
from .lanes import WIDTH, Floats, fill, load, prefetch, total


@kernel
def weighted_moments(block: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return sum_t weights[k, t] block[c, t] and sum_t weights[k, t] block[c, t]^2 at [k, c]."""
    (n_channels, n_times), n_states = block.shape, len(weights)
    sums, squares = np.empty((n_states, n_channels)), np.empty((n_states, n_channels))
    n_whole = n_times - n_times % WIDTH
    # Two channels by two states, so that each load serves four products. An odd last one is done twice.
    for c0 in range(0, n_channels, 2):
        c1 = min(c0 + 1, n_channels - 1)
        for k0 in range(0, n_states, 2):
            k1 = min(k0 + 1, n_states - 1)
            s00 = s01 = s10 = s11 = q00 = q01 = q10 = q11 = fill(0.0)
            for time in range(0, n_whole, WIDTH):
                prefetch(block, c0 + 2 + k0 // 2 % 2, time)
                x0, x1, w0, w1 = (
                    load(block, c0, time),
                    load(block, c1, time),
                    load(weights, k0, time),
                    load(weights, k1, time),
                )
                s00, s01, s10, s11 = s00 + w0 * x0, s01 + w0 * x1, s10 + w1 * x0, s11 + w1 * x1
                x0, x1 = x0 * x0, x1 * x1
                q00, q01, q10, q11 = q00 + w0 * x0, q01 + w0 * x1, q10 + w1 * x0, q11 + w1 * x1
            for state, channel, first, second in (
                (k0, c0, s00, q00),
                (k0, c1, s01, q01),
                (k1, c0, s10, q10),
                (k1, c1, s11, q11),
            ):
                sums[state, channel], squares[state, channel] = total(first), total(second)
                for time in range(n_whole, n_times):
                    sums[state, channel] += weights[state, time] * block[channel, time]
                    squares[state, channel] += weights[state, time] * block[channel, time] ** 2
    return sums, squares


@kernel
def divide_by_roots(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Return R^-1 left[k] and log det R for each k, where RR' = I + left[k] right[k]' and R is triangular."""
    n_states, n_factors, n_channels = left.shape
    matrices = np.empty((n_states, n_factors, n_factors))
    for state in range(n_states):
        for row in range(n_factors):
            for column in range(row + 1):
                entry = 1.0 if column == row else 0.0
                for channel in range(n_channels):
                    entry += left[state, row, channel] * right[state, column, channel]
                matrices[state, row, column] = entry
    return solve_roots(matrices, left)


@kernel
def solve_roots(matrices: Floats, left: Floats) -> tuple[Floats, Floats]:
    """Return the same for RR' = matrices[k], each at least I. Only their lower triangles are read."""
    n_states, n_factors, n_channels = left.shape
    quotients, log_determinants = left.copy(), np.zeros(n_states)
    root = np.empty((n_factors, n_factors))
    for state in range(n_states):
        for row in range(n_factors):
            for column in range(row + 1):
                entry = matrices[state, row, column]
                for earlier in range(column):
                    entry -= root[row, earlier] * root[column, earlier]
                if column < row:
                    entry = root[row, column] = entry / root[column, column]
                    for channel in range(n_channels):
                        quotients[state, row, channel] -= entry * quotients[state, column, channel]
                else:
                    entry = root[row, row] = math.sqrt(max(entry, 1.0))  # below 1 by rounding only
                    log_determinants[state] += math.log(entry)
                    for channel in range(n_channels):
                        quotients[state, row, channel] /= entry
    return quotients, log_determinants
