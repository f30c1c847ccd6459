"""Sums over time of the products of rows: covariances, scatter matrices and weighted sums.

With so few rows, BLAS spends most of its time packing. Here tiles of 4 x 3 sums stay in registers.
"""

import numpy as np

from .compile import kernel
from .lanes import WIDTH, Floats, empty_lanes, fill, load, prefetch, store, total

# Time points taken together, so that their rows stay in cache for all the tiles.
_CHUNK = 512
# Time points with less weight than this add nothing to a scatter matrix, and are most of them.
_NEGLIGIBLE = 1e-16
# Posteriors near one differ by this much through rounding alone.
_ROUNDING = 1e-14


@kernel
def row_products(left: Floats, right: Floats) -> Floats:
    """Return left @ right.T."""
    n_times = left.shape[1]
    n_whole, sums = n_times - n_times % WIDTH, np.zeros((len(left) + 3, len(right) + 2))
    for start in range(0, n_whole, 8 * _CHUNK):
        _add_products(left, right, start, min(start + 8 * _CHUNK, n_whole), False, sums, right, 3)
    products = np.empty((len(left), len(right)))
    for i in range(len(left)):
        for j in range(len(right)):
            products[i, j] = sums[i, j]
            for time in range(n_whole, n_times):
                products[i, j] += left[i, time] * right[j, time]
    return products


@kernel
def weighted_scatter(block: Floats, weights: Floats, scatter: Floats) -> None:
    """Fill `scatter` with the sum of weights[t] x x' over the columns x of `block`."""
    sums = _stacked_products(block, weights, 1, 1, _NEGLIGIBLE)
    for i in range(len(block)):
        for j in range(i + 1):
            scatter[i, j] = scatter[j, i] = sums[i, j]


@kernel
def lagged_scatter(block: Floats, weights: Floats, scatter: Floats) -> None:
    """Fill `scatter` with the sum of weights[t] y y', where y is a column followed by the n_lags before it.

    The block's first n_lags columns have no weight. Moving both lags on by one only moves the weights, so all
    but the first column of matrices need the time points at which the weights change.
    """
    n_channels, n_times = len(block), len(weights)
    n_lags, changes = block.shape[1] - n_times, np.empty(n_times + 1)
    for time in range(n_times + 1):
        changes[time] = (weights[time] if time < n_times else 0.0) - (weights[time - 1] if time else 0.0)
    first = _stacked_products(block, weights, n_lags + 1, 1, _NEGLIGIBLE)
    steps = _stacked_products(block, changes, n_lags, n_lags, _ROUNDING)
    for i in range(len(scatter)):
        for j in range(min(i + 1, n_channels)):
            scatter[i, j] = first[i, j]
        for j in range(i + 1 - n_channels):
            scatter[i, j + n_channels] = scatter[i - n_channels, j] + steps[i - n_channels, j]
    for i in range(len(scatter)):
        for j in range(i):
            scatter[j, i] = scatter[i, j]


@kernel
def _stacked_products(block: Floats, weights: Floats, n_left: int, n_right: int, negligible: float) -> Floats:
    """Return, on and below the diagonal, the weighted products of `n_left` lags with the first `n_right`.

    The block begins with ``n_left - 1`` columns that have no weight. The time points that have any are copied
    side by side, up to a lane of consecutive ones at once.
    """
    n_channels, n_times, size = len(block), len(weights), _CHUNK if n_left == 1 else _CHUNK // 2
    left, right = (
        empty_lanes(n_left * n_channels, size + 3 * WIDTH),
        empty_lanes(n_right * n_channels, size + 3 * WIDTH),
    )
    sums, own = np.zeros((len(left) + 3, len(right) + 2)), np.empty(size + 3 * WIDTH)
    times, places = np.empty(size + 1, dtype=np.int64), np.zeros(size + 2, dtype=np.int64)
    time = 0
    while time < n_times:
        n_runs = count = 0
        while time < n_times and count < size:
            if abs(weights[time]) > negligible:
                if (
                    not n_runs
                    or count - places[n_runs - 1] == WIDTH
                    or time - times[n_runs - 1] != count - places[n_runs - 1]
                ):
                    times[n_runs], places[n_runs] = time, count
                    n_runs += 1
                own[count] = weights[time]
                count += 1
            time += 1
        store(fill(0.0), own, count)
        for channel in range(n_channels):
            for lag in range(n_left):
                row, shift = lag * n_channels + channel, n_left - 1 - lag
                for run in range(n_runs):
                    if times[run] + WIDTH <= n_times:
                        store(load(block, channel, times[run] + shift), left, row, places[run])
                    else:
                        for lane in range(n_times - times[run]):
                            left[row, places[run] + lane] = block[channel, times[run] + shift + lane]
                store(fill(0.0), left, row, count)
                if lag < n_right:
                    for index in range(0, count, WIDTH):
                        store(load(own, index) * load(left, row, index), right, row, index)
        _add_products(left, right, 0, count, True, sums, right, 3)
    return sums


@kernel
def shift_rows(trial: Floats, shifted: Floats, means: Floats) -> None:
    """Write each row of `trial` less its first value into `shifted`, and the result's mean into `means`.

    That keeps a large offset out of the products in one pass, and makes a constant row exactly zero.
    """
    n_times = trial.shape[1]
    for channel in range(len(trial)):
        row, out = trial[channel], shifted[channel]
        origin, running = row[0], 0.0
        for t in range(n_times):
            value = row[t] - origin
            out[t] = value
            running += value
        means[channel] = running / n_times


@kernel
def trial_covariances(trials: Floats) -> Floats:
    """Return each trial's covariance about its own mean, (n_trials, n_channels, n_channels)."""
    n_trials, n_channels, n_times = trials.shape
    shifted, means = empty_lanes(n_channels, n_times + WIDTH), np.empty(n_channels)
    rows = trials.reshape(-1, n_times)
    for channel in range(n_channels):
        store(fill(0.0), shifted, channel, n_times)
    covariances, sums = (
        np.empty((n_trials, n_channels, n_channels)),
        np.zeros((n_channels + 3, n_channels + 2)),
    )
    for trial in range(n_trials):
        shift_rows(trials[trial], shifted, means)
        for start in range(0, n_times, _CHUNK):
            stop = min(start + _CHUNK, n_times)
            _add_products(shifted, shifted, start, stop, True, sums, rows, (trial + 1) * n_channels)
        for i in range(n_channels):
            for j in range(i + 1):
                covariances[trial, i, j] = covariances[trial, j, i] = (
                    sums[i, j] / n_times - means[i] * means[j]
                )
                sums[i, j] = 0.0
    return covariances


@kernel
def _add_products(
    left: Floats,
    right: Floats,
    start: int,
    stop: int,
    is_lower: bool,
    sums: Floats,
    wanted: Floats,
    ahead: int,
) -> None:
    """Add to `sums`, which has room for whole tiles, the products over the lanes that cover start:stop.

    With `is_lower`, tiles above the diagonal are skipped. While row j of `right` is at work, row
    ``ahead + j`` of `wanted` is fetched for later.
    """
    last_i, last_j = len(left) - 1, len(right) - 1
    for j in range(0, len(right), 3):
        j1, j2 = min(j + 1, last_j), min(j + 2, last_j)
        for i in range(j if is_lower else 0, len(left), 4):
            i1, i2, i3 = min(i + 1, last_i), min(i + 2, last_i), min(i + 3, last_i)
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = s30 = s31 = s32 = fill(0.0)
            for time in range(start, stop, WIDTH):
                for row in range(3):
                    prefetch(wanted, ahead + j + row, time)
                b0, b1, b2 = load(right, j, time), load(right, j1, time), load(right, j2, time)
                a = load(left, i, time)
                s00, s01, s02 = s00 + a * b0, s01 + a * b1, s02 + a * b2
                a = load(left, i1, time)
                s10, s11, s12 = s10 + a * b0, s11 + a * b1, s12 + a * b2
                a = load(left, i2, time)
                s20, s21, s22 = s20 + a * b0, s21 + a * b1, s22 + a * b2
                a = load(left, i3, time)
                s30, s31, s32 = s30 + a * b0, s31 + a * b1, s32 + a * b2
            for row, (s0, s1, s2) in enumerate(
                ((s00, s01, s02), (s10, s11, s12), (s20, s21, s22), (s30, s31, s32))
            ):
                sums[i + row, j] += total(s0)
                sums[i + row, j + 1] += total(s1)
                sums[i + row, j + 2] += total(s2)
