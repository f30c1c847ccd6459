"""Gaussian log-densities of a block, (n_channels, n_times), as tables of shape (n_states, n_times).

The block is read once, in tiles of time points that stay in the first-level cache for all the states. The
last tile overlaps the one before, so a block must have at least TILE time points: see `at_least_a_tile`.
"""

import numpy as np

from .compile import kernel
from .lanes import WIDTH, Floats, empty_lanes, fill, load, prefetch, store

TILE = 2 * WIDTH
# The processor cannot follow a stream for each channel, so each tile asks for the one this far on.
_AHEAD = 32


def at_least_a_tile(block: Floats, n_lags: int = 0) -> Floats:
    """Pad a block that is too short for the kernels with zeros. Its first `n_lags` columns do not count."""
    n_channels, n_times = len(block), block.shape[1] - n_lags
    return block if n_times >= TILE else np.hstack([block, np.zeros((n_channels, TILE - n_times))])


@kernel
def low_rank_densities(
    block: Floats, means: Floats, weights: Floats, projectors: Floats, offsets: Floats, constants: Floats
) -> Floats:
    """Return constants[k] - (sum_c weights[k, c] (x[c] - means[k, c])^2 - |P_k x - o_k|^2) / 2 for each x.

    `projectors`, (n_states * n_factors, n_channels), and `offsets` stack the P_k and the o_k.
    """
    n_states, n_times = len(means), block.shape[1]
    n_factors = len(projectors) // n_states
    table = np.empty((n_states, n_times))
    distances, factors = empty_lanes(n_states, TILE), empty_lanes(len(projectors), TILE)
    for start in range(0, n_times, TILE):
        time = min(start, n_times - TILE)
        _measure(means, weights, block, time, distances)
        _project(projectors, offsets, block, time, factors, False)
        for state in range(n_states):
            for half in range(0, TILE, WIDTH):
                distance = load(distances, state, half)
                for row in range(state * n_factors, (state + 1) * n_factors):
                    distance -= load(factors, row, half) * load(factors, row, half)
                store(constants[state] - 0.5 * distance, table, state, time + half)
    return table


@kernel
def own_past_densities(
    block: Floats, coefs: Floats, means: Floats, weights: Floats, projectors: Floats, constants: Floats
) -> tuple[Floats, Floats]:
    """Return `low_rank_densities` of what each state's `coefs` leave of each channel, and the projections.

    `coefs` are (n_states, n_lags, n_channels), and the block's first n_lags columns are the past.
    `projectors` are (n_states, n_factors, n_channels), and the projections (n_states, n_factors, n_times).
    """
    (n_states, n_lags, n_channels), n_factors = coefs.shape, projectors.shape[1]
    n_times = block.shape[1] - n_lags
    table, projections = np.empty((n_states, n_times)), np.empty((n_states, n_factors, n_times))
    errors0, errors1 = empty_lanes(n_channels, TILE), empty_lanes(n_channels, TILE)
    factors, zeros = empty_lanes(n_factors, TILE), np.zeros(n_factors)
    # Two states at a time, with all that they need for a channel side by side. The first two lags, which are
    # mostly all, have a loop of known length.
    terms = np.zeros(((n_states + 1) // 2, n_channels, 4 + 2 * max(n_lags, 2)))
    for slot in range(2 * len(terms)):
        state, pair, side = min(slot, n_states - 1), slot // 2, slot % 2
        for channel in range(n_channels):
            terms[pair, channel, side], terms[pair, channel, 2 + side] = (
                means[state, channel],
                weights[state, channel],
            )
            for lag in range(n_lags):
                terms[pair, channel, 4 + 2 * lag + side] = coefs[state, lag, channel]
    for start in range(0, n_times, TILE):
        time = min(start, n_times - TILE)
        now = time + n_lags
        for pair in range(len(terms)):
            first, second = 2 * pair, min(2 * pair + 1, n_states - 1)
            early_sum0, late_sum0, early_sum1, late_sum1 = fill(0.0), fill(0.0), fill(0.0), fill(0.0)
            for channel in range(n_channels):
                prefetch(block, channel, now + _AHEAD + pair % 2 * WIDTH)
                early, late = load(block, channel, now), load(block, channel, now + WIDTH)
                early0, late0 = early - terms[pair, channel, 0], late - terms[pair, channel, 0]
                early1, late1 = early - terms[pair, channel, 1], late - terms[pair, channel, 1]
                for lag in range(2):
                    then = now - min(lag + 1, n_lags)
                    early, late = load(block, channel, then), load(block, channel, then + WIDTH)
                    coef0, coef1 = terms[pair, channel, 4 + 2 * lag], terms[pair, channel, 5 + 2 * lag]
                    early0, late0 = early0 - coef0 * early, late0 - coef0 * late
                    early1, late1 = early1 - coef1 * early, late1 - coef1 * late
                for lag in range(2, n_lags):
                    early, late = (
                        load(block, channel, now - lag - 1),
                        load(block, channel, now - lag - 1 + WIDTH),
                    )
                    coef0, coef1 = terms[pair, channel, 4 + 2 * lag], terms[pair, channel, 5 + 2 * lag]
                    early0, late0 = early0 - coef0 * early, late0 - coef0 * late
                    early1, late1 = early1 - coef1 * early, late1 - coef1 * late
                weight0, weight1 = terms[pair, channel, 2], terms[pair, channel, 3]
                early_sum0, late_sum0 = (
                    early_sum0 + weight0 * early0 * early0,
                    late_sum0 + weight0 * late0 * late0,
                )
                early_sum1, late_sum1 = (
                    early_sum1 + weight1 * early1 * early1,
                    late_sum1 + weight1 * late1 * late1,
                )
                if n_factors:
                    store(early0, errors0, channel, 0)
                    store(late0, errors0, channel, WIDTH)
                    store(early1, errors1, channel, 0)
                    store(late1, errors1, channel, WIDTH)
            for state, early, late in ((first, early_sum0, late_sum0), (second, early_sum1, late_sum1)):
                if n_factors:
                    _project(
                        projectors[state], zeros, errors0 if state == first else errors1, 0, factors, False
                    )
                for factor in range(n_factors):
                    early0, late0 = load(factors, factor, 0), load(factors, factor, WIDTH)
                    early, late = early - early0 * early0, late - late0 * late0
                    store(early0, projections, state, factor, time)
                    store(late0, projections, state, factor, time + WIDTH)
                store(constants[state] - 0.5 * early, table, state, time)
                store(constants[state] - 0.5 * late, table, state, time + WIDTH)
    return table, projections


@kernel
def dense_densities(block: Floats, whiteners: Floats, white_means: Floats, constants: Floats) -> Floats:
    """Return constants[m] - |whiteners[m] x - white_means[m, j]|^2 / 2 for each x, in row m * n_tied + j.

    The whiteners are lower triangular.
    """
    (n_matrices, n_tied, n_channels), n_times = white_means.shape, block.shape[1]
    table = np.empty((n_matrices * n_tied, n_times))
    white, zeros = empty_lanes(n_channels, TILE), np.zeros(n_channels)
    for matrix in range(n_matrices):
        whitener = whiteners[matrix]
        for start in range(0, n_times, TILE):
            time = min(start, n_times - TILE)
            _project(whitener, zeros, block, time, white, True)
            for tied in range(n_tied):
                early, late = fill(0.0), fill(0.0)
                for channel in range(n_channels):
                    mean = white_means[matrix, tied, channel]
                    early += (load(white, channel, 0) - mean) * (load(white, channel, 0) - mean)
                    late += (load(white, channel, WIDTH) - mean) * (load(white, channel, WIDTH) - mean)
                store(constants[matrix] - 0.5 * early, table, matrix * n_tied + tied, time)
                store(constants[matrix] - 0.5 * late, table, matrix * n_tied + tied, time + WIDTH)
    return table


@kernel
def project(matrix: Floats, offsets: Floats, block: Floats) -> Floats:
    """Return matrix @ block less an offset for each row. For a few rows this is quicker than BLAS."""
    n_times = block.shape[1]
    projected, tile = np.empty((len(matrix), n_times)), empty_lanes(len(matrix), TILE)
    for start in range(0, n_times, TILE):
        time = min(start, n_times - TILE)
        _project(matrix, offsets, block, time, tile, False)
        for row in range(len(matrix)):
            store(load(tile, row, 0), projected, row, time)
            store(load(tile, row, WIDTH), projected, row, time + WIDTH)
    return projected


@kernel
def _measure(means: Floats, weights: Floats, block: Floats, time: int, distances: Floats) -> None:
    """Fill `distances` with a tile's weighted squared distances from the means, two means at a time."""
    for first in range(0, len(means), 2):
        second = min(first + 1, len(means) - 1)
        early0, late0, early1, late1 = fill(0.0), fill(0.0), fill(0.0), fill(0.0)
        for channel in range(len(block)):
            prefetch(block, channel, time + _AHEAD)
            prefetch(block, channel, time + _AHEAD + WIDTH)
            early, late = load(block, channel, time), load(block, channel, time + WIDTH)
            mean, weight = means[first, channel], weights[first, channel]
            early0 += weight * (early - mean) * (early - mean)
            late0 += weight * (late - mean) * (late - mean)
            mean, weight = means[second, channel], weights[second, channel]
            early1 += weight * (early - mean) * (early - mean)
            late1 += weight * (late - mean) * (late - mean)
        store(early0, distances, first, 0)
        store(late0, distances, first, WIDTH)
        store(early1, distances, second, 0)
        store(late1, distances, second, WIDTH)


@kernel
def _project(matrix: Floats, offsets: Floats, block: Floats, time: int, tile: Floats, is_lower: bool) -> None:
    """Fill `tile` with the block's product with the matrix, less the offsets, four rows at a time."""
    last = len(matrix) - 1
    for row0 in range(0, len(matrix), 4):
        row1, row2, row3 = min(row0 + 1, last), min(row0 + 2, last), min(row0 + 3, last)
        early0, early1 = fill(-offsets[row0]), fill(-offsets[row1])
        early2, early3 = fill(-offsets[row2]), fill(-offsets[row3])
        late0, late1 = fill(-offsets[row0]), fill(-offsets[row1])
        late2, late3 = fill(-offsets[row2]), fill(-offsets[row3])
        for channel in range(row3 + 1 if is_lower else len(block)):
            prefetch(block, channel, time + _AHEAD)
            prefetch(block, channel, time + _AHEAD + WIDTH)
            early, late = load(block, channel, time), load(block, channel, time + WIDTH)
            early0 += matrix[row0, channel] * early
            early1 += matrix[row1, channel] * early
            early2 += matrix[row2, channel] * early
            early3 += matrix[row3, channel] * early
            late0 += matrix[row0, channel] * late
            late1 += matrix[row1, channel] * late
            late2 += matrix[row2, channel] * late
            late3 += matrix[row3, channel] * late
        for row, early, late in (
            (row0, early0, late0),
            (row1, early1, late1),
            (row2, early2, late2),
            (row3, early3, late3),
        ):
            store(early, tile, row, 0)
            store(late, tile, row, WIDTH)
