"""The responsibilities of a map's nodes for a block of time points."""

import math

import numpy as np

from .compile import kernel
from .lanes import Floats

# A node this far below the best one has a responsibility under 1e-20, which counts as none.
_CUTOFF = -48.0
_SQUARINGS = 7
_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@kernel
def _exp_negative(exponent: float) -> float:
    # exp(x) = exp(x / 128) ** 128, to 1e-13. Unlike a call to the C library, this vectorises.
    reduced = max(exponent, _CUTOFF) * 0.5**_SQUARINGS
    value = 0.0
    for coefficient in _SERIES:
        value = value * reduced + coefficient
    for _ in range(_SQUARINGS):
        value *= value
    return value if exponent > _CUTOFF else 0.0


@kernel
def softmax_nodes(scores: Floats, intercepts: Floats, log_totals: Floats, occupancy: Floats) -> None:
    """Overwrite `scores`, (n_nodes, n_rows), with the softmax over nodes of ``scores + intercepts``.

    `log_totals`, (n_rows,), receives the log normalisers, and `occupancy`, (n_nodes,), the sums over rows.
    """
    n_nodes, n_rows = scores.shape
    peaks, totals = np.full(n_rows, -np.inf), np.zeros(n_rows)
    for node in range(n_nodes):
        intercept = intercepts[node]
        for row in range(n_rows):
            score = scores[node, row] + intercept
            peaks[row] = score if score > peaks[row] else peaks[row]
    for node in range(n_nodes):
        intercept = intercepts[node]
        for row in range(n_rows):
            weight = _exp_negative(scores[node, row] + intercept - peaks[row])
            scores[node, row] = weight
            totals[row] += weight
    for row in range(n_rows):
        log_totals[row] = peaks[row] + math.log(totals[row])
        totals[row] = 1.0 / totals[row]
    for node in range(n_nodes):
        share = 0.0
        for row in range(n_rows):
            scores[node, row] *= totals[row]
            share += scores[node, row]
        occupancy[node] = share
