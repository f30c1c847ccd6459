"""States that predict each channel from its own past.

A block is (n_channels, n_lags + n_times), and `coefs` are (n_states, n_lags, n_channels), the latest lag
first.
"""

import numpy as np

from .compile import kernel
from .lanes import WIDTH, Floats, Lanes, anywhere, empty_lanes, fill, load, prefetch, store, total

# Time points with less weight than this add nothing to a sum, and are most of them.
_NEGLIGIBLE = 1e-16


@kernel
def own_residuals(block: Floats, coefs: Floats) -> Floats:
    """Return what one state's `coefs`, (n_lags, n_channels), leave unexplained, (n_channels, n_times)."""
    n_lags, n_channels = coefs.shape
    n_times = block.shape[1] - n_lags
    residuals, n_whole = np.empty((n_channels, n_times)), n_times - n_times % WIDTH
    for channel in range(n_channels):
        for time in range(0, n_whole, WIDTH):
            rest = load(block, channel, n_lags + time)
            for lag in range(n_lags):
                rest -= coefs[lag, channel] * load(block, channel, n_lags + time - lag - 1)
            store(rest, residuals, channel, time)
        for time in range(n_whole, n_times):
            residuals[channel, time] = block[channel, n_lags + time]
            for lag in range(n_lags):
                residuals[channel, time] -= coefs[lag, channel] * block[channel, n_lags + time - lag - 1]
    return residuals


@kernel
def lagged_moments(block: Floats, weights: Floats, factors: Floats) -> tuple[Floats, Floats]:
    """Return each state's weighted sums of y, and of y x', channel by channel. n_times must fill a lane.

    x is a channel at lags 0 to n_lags, and y is x followed by the state's `factors`, (n_states, n_factors,
    n_times). The results are (n_states, n_channels, len(y)) and (n_states, n_channels, len(y), len(x)).
    """
    (n_states, n_factors, n_times), n_channels = factors.shape, len(block)
    n_lags = block.shape[1] - n_times
    times, counts, packed = _pack(weights, factors)
    sums = np.empty((n_states, n_channels, n_lags + 1 + n_factors))
    products = np.empty((n_states, n_channels, n_lags + 1 + n_factors, n_lags + 1))
    # Tiles of three values of y by three of x. A last one is done again to fill a three.
    for channel in range(n_channels):
        for state in range(n_states):
            row = state * (n_factors + 1)
            for is_factor in range(2):
                first, last = (n_lags + 1, n_lags + n_factors) if is_factor else (0, n_lags)
                for i0 in range(first, last + 1, 3):
                    i1, i2 = min(i0 + 1, last), min(i0 + 2, last)
                    for j0 in range(0, n_lags + 1 if is_factor else i0 + 1, 3):
                        j1, j2 = min(j0 + 1, n_lags), min(j0 + 2, n_lags)
                        m0 = m1 = m2 = s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = fill(0.0)
                        if i0 == j0:
                            for index in range(counts[state]):
                                now, weight = times[state, index] + n_lags, load(packed, row, index * WIDTH)
                                prefetch(block, channel + 1, now)
                                x0, x1, x2 = _three(block, channel, now - j0, now - j1, now - j2)
                                y0, y1, y2 = weight * x0, weight * x1, weight * x2
                                m0, s00 = m0 + y0, s00 + y0 * x0
                                m1, s10, s11 = m1 + y1, s10 + y1 * x0, s11 + y1 * x1
                                m2, s20, s21, s22 = m2 + y2, s20 + y2 * x0, s21 + y2 * x1, s22 + y2 * x2
                            s01, s02, s12 = s10, s20, s21
                        else:
                            for index in range(counts[state]):
                                now, at = times[state, index] + n_lags, index * WIDTH
                                x0, x1, x2 = _three(block, channel, now - j0, now - j1, now - j2)
                                if is_factor:
                                    y0, y1 = (
                                        load(packed, row + i0 - n_lags, at),
                                        load(packed, row + i1 - n_lags, at),
                                    )
                                    y2 = load(packed, row + i2 - n_lags, at)
                                else:
                                    weight = load(packed, row, at)
                                    y0, y1, y2 = _three(block, channel, now - i0, now - i1, now - i2)
                                    y0, y1, y2 = weight * y0, weight * y1, weight * y2
                                m0, s00, s01, s02 = m0 + y0, s00 + y0 * x0, s01 + y0 * x1, s02 + y0 * x2
                                m1, s10, s11, s12 = m1 + y1, s10 + y1 * x0, s11 + y1 * x1, s12 + y1 * x2
                                m2, s20, s21, s22 = m2 + y2, s20 + y2 * x0, s21 + y2 * x1, s22 + y2 * x2
                        for i, m, s0, s1, s2 in (
                            (i0, m0, s00, s01, s02),
                            (i1, m1, s10, s11, s12),
                            (i2, m2, s20, s21, s22),
                        ):
                            sums[state, channel, i] = total(m)
                            for j, product in ((j0, total(s0)), (j1, total(s1)), (j2, total(s2))):
                                products[state, channel, i, j] = product
                                if not is_factor:
                                    products[state, channel, j, i] = product
    return sums, products


@kernel
def _three(block: Floats, row: int, first: int, second: int, third: int) -> tuple[Lanes, Lanes, Lanes]:
    return load(block, row, first), load(block, row, second), load(block, row, third)


@kernel
def _pack(weights: Floats, factors: Floats) -> tuple[np.ndarray, np.ndarray, Floats]:
    """List each state's lanes that have any weight: their times, their number, and side by side their values.

    Each state has a row of weights, and then one for each factor times those.
    """
    n_states, n_factors, n_times = factors.shape
    times, counts = (
        np.empty((n_states, n_times // WIDTH + 1), dtype=np.int64),
        np.zeros(n_states, dtype=np.int64),
    )
    packed = empty_lanes(n_states * (n_factors + 1), n_times)
    for state in range(n_states):
        row = state * (n_factors + 1)
        for start in range(0, n_times, WIDTH):
            time, at = min(start, n_times - WIDTH), counts[state] * WIDTH
            if anywhere(load(weights, state, time) > _NEGLIGIBLE):
                store(load(weights, state, time), packed, row, at)
                for lane in range(start - time):  # the last lane overlaps the one before
                    packed[row, at + lane] = 0.0
                for factor in range(n_factors):
                    store(
                        load(packed, row, at) * load(factors, state, factor, time),
                        packed,
                        row + 1 + factor,
                        at,
                    )
                times[state, counts[state]] = time
                counts[state] += 1
    return times, counts, packed
