"""Gaussian densities and their sufficient statistics, on blocks of shape (n_channels, n_times).

Time is the innermost loop, so these vectorise for any number of channels and states.
"""

import math

import numpy as np

from .chain import Floats, Integers
from .compile import kernel

_TILE = 256  # time points that stay in the first-level cache for all the states


@kernel
def log_densities(
    block: Floats, means: Floats, weights: Floats, factors: Floats, constants: Floats
) -> Floats:
    """Return constants[k] - (distance[k, t] - |factors[k, :, t]|^2) / 2 at [t, k].

    The distance is sum_c weights[k, c] (block[c, t] - means[k, c])^2.
    """
    n_channels, n_times = block.shape
    distances = np.zeros((len(means), n_times))
    n_grouped = n_channels - n_channels % 4
    # Four channels at a time: one load and store of the total serves four products.
    for first in range(0, n_grouped, 4):
        for start in range(0, n_times, _TILE):
            tile = slice(start, start + _TILE)
            x0, x1 = block[first, tile], block[first + 1, tile]
            x2, x3 = block[first + 2, tile], block[first + 3, tile]
            for state in range(len(means)):
                mean, weight, total = means[state], weights[state], distances[state, tile]
                m0, m1, m2, m3 = mean[first], mean[first + 1], mean[first + 2], mean[first + 3]
                w0, w1, w2, w3 = weight[first], weight[first + 1], weight[first + 2], weight[first + 3]
                for time in range(len(total)):
                    d0, d1, d2, d3 = x0[time] - m0, x1[time] - m1, x2[time] - m2, x3[time] - m3
                    total[time] += w0 * d0 * d0 + w1 * d1 * d1 + w2 * d2 * d2 + w3 * d3 * d3
    for channel in range(n_grouped, n_channels):
        for state in range(len(means)):
            m0, w0 = means[state, channel], weights[state, channel]
            for time in range(n_times):
                d0 = block[channel, time] - m0
                distances[state, time] += w0 * d0 * d0

    table = np.empty((n_times, len(means)))
    for state in range(len(means)):
        for factor in range(factors.shape[1]):
            for time in range(n_times):
                distances[state, time] -= factors[state, factor, time] * factors[state, factor, time]
        for time in range(n_times):
            table[time, state] = constants[state] - 0.5 * distances[state, time]
    return table


@kernel
def weighted_moments(block: Floats, states: Floats) -> tuple[Floats, Floats]:
    """Return sum_t states[t, k] block[c, t] and sum_t states[t, k] block[c, t]^2 at [k, c]."""
    n_channels, n_times = block.shape
    n_states = states.shape[1]
    weights = np.empty((n_states, n_times))
    for state in range(n_states):
        for time in range(n_times):
            weights[state, time] = states[time, state]
    sums, squares = np.empty((n_states, n_channels)), np.empty((n_states, n_channels))
    # Two channels by two states, so that each load serves four products. An odd last one is done twice.
    for channel in range(0, n_channels, 2):
        next_channel = min(channel + 1, n_channels - 1)
        x0, x1 = block[channel], block[next_channel]
        for state in range(0, n_states, 2):
            next_state = min(state + 1, n_states - 1)
            w0, w1 = weights[state], weights[next_state]
            s00 = s01 = s10 = s11 = q00 = q01 = q10 = q11 = 0.0
            for time in range(n_times):
                xx0, xx1 = x0[time] * x0[time], x1[time] * x1[time]
                s00 += w0[time] * x0[time]
                s01 += w0[time] * x1[time]
                s10 += w1[time] * x0[time]
                s11 += w1[time] * x1[time]
                q00 += w0[time] * xx0
                q01 += w0[time] * xx1
                q10 += w1[time] * xx0
                q11 += w1[time] * xx1
            sums[state, channel], sums[state, next_channel] = s00, s01
            sums[next_state, channel], sums[next_state, next_channel] = s10, s11
            squares[state, channel], squares[state, next_channel] = q00, q01
            squares[next_state, channel], squares[next_state, next_channel] = q10, q11
    return sums, squares


@kernel
def divide_by_roots(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Return R^-1 left[k] and log det R for each k, where RR' = I + left[k] right[k]' and R is triangular."""
    n_states, n_factors, n_channels = left.shape
    quotients, log_determinants = left.copy(), np.zeros(n_states)
    root = np.empty((n_factors, n_factors))
    for state in range(n_states):
        for row in range(n_factors):
            for column in range(row + 1):
                entry = 1.0 if column == row else 0.0
                for channel in range(n_channels):
                    entry += left[state, row, channel] * right[state, column, channel]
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


@kernel
def assign_nearest(products: Floats, offsets: Floats) -> tuple[Integers, Floats]:
    """Return the k that maximises products[k, t] - offsets[k] for each t, and its indicators at [k, t]."""
    n_centers, n_times = products.shape
    labels, best = np.zeros(n_times, dtype=np.int64), np.full(n_times, -math.inf)
    for center in range(n_centers):
        for time in range(n_times):
            closeness = products[center, time] - offsets[center]
            labels[time] = center if closeness > best[time] else labels[time]
            best[time] = closeness if closeness > best[time] else best[time]
    members = np.zeros((n_centers, n_times))
    for time in range(n_times):
        members[labels[time], time] = 1.0
    return labels, members
