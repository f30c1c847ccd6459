"""Forward-backward in logs, for the trials on which the scaled passes cannot vouch for their result."""

import math

from .compile import exact_kernel
from .lanes import Floats

# Posterior mass below these is left out, so that no product is denormal (and slow).
_NEGLIGIBLE, _LOG_NEGLIGIBLE = 1e-120, math.log(1e-140)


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
            if states[row + 1, target] > _NEGLIGIBLE:
                predicted = _log_dot(log_arrivals[target], log_filtered[row])
                for state in range(n_states):
                    gap = log_filtered[row, state] + log_arrivals[target, state] - predicted
                    if gap > _LOG_NEGLIGIBLE:
                        joint = math.exp(gap) * states[row + 1, target]
                        states[row, state] += joint
                        counts[state, target] += joint
