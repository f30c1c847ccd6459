"""From Gaussian log-densities to those of Student's t, and from these to the weights of its M-step."""

import math

import numpy as np

from .compile import kernel
from .lanes import WIDTH, Floats, exp, fill, load, log, maximum, minimum, store, total


@kernel
def widen_tails(table: Floats, peaks: Floats, new_peaks: Floats, dof: float, power: float) -> None:
    """Turn peaks[k] - d^2 / 2 into new_peaks[k] - power * log(1 + d^2 / dof), in place."""
    n_states, n_times = table.shape
    n_whole, slope = n_times - n_times % WIDTH, 2.0 / dof
    for state in range(n_states):
        peak, new_peak = peaks[state], new_peaks[state]
        for time in range(0, n_whole, WIDTH):
            spread = minimum(1.0 + slope * maximum(peak - load(table, state, time), 0.0), 1e300)
            store(new_peak - power * log(spread), table, state, time)
        for time in range(n_whole, n_times):
            table[state, time] = new_peak - power * math.log1p(slope * max(peak - table[state, time], 0.0))


@kernel
def tail_weights(
    table: Floats, weights: Floats, peaks: Floats, dof: float, power: float
) -> tuple[Floats, float]:
    """Return the weights times u = 2 power / (dof + d^2), and the weighted sum of log u - u.

    `table` and `peaks` are those that `widen_tails` gave.
    """
    n_states, n_times = table.shape
    n_whole, log_top, slope = n_times - n_times % WIDTH, math.log(2.0 * power / dof), 1.0 / power
    scaled, lanes, rest = np.empty((n_states, n_times)), fill(0.0), 0.0
    for state in range(n_states):
        peak = peaks[state]
        for time in range(0, n_whole, WIDTH):
            # A time point without weight may have anything in the table.
            logs = log_top + slope * maximum(minimum(load(table, state, time) - peak, 0.0), -300.0 * power)
            weight, scale = load(weights, state, time), exp(logs)
            store(weight * scale, scaled, state, time)
            lanes += weight * (logs - scale)
        for time in range(n_whole, n_times):
            last = log_top + slope * min(table[state, time] - peak, 0.0)
            scaled[state, time] = weights[state, time] * math.exp(last)
            rest += weights[state, time] * last - scaled[state, time]
    return scaled, total(lanes) + rest
