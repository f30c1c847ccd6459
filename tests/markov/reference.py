"""The models as their definitions state them, one time point after another."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp

from sknstate import SignalArray
from sknstate._chain import LONG_GAP


def marked(X, spans=(), breaks=(), under=np.nan):
    """Mark (trial, start, stop) as bad and put `under` there; mark (trial, sample) as breaks."""
    X, (bad, after) = X.copy(), np.zeros((2, len(X), X.shape[2]), dtype=bool)
    for trial, start, stop in spans:
        bad[trial, start:stop] = True
    for place in breaks:
        after[place] = True
    X.mT[bad] = under
    return SignalArray(X, 20, bad=bad, breaks=after)


def chain_steps(model, bad, breaks):
    """The weights of the moves into each time point, the first of them from a state of no account."""
    n_states = model.n_states
    starts, moves = (
        np.reshape(model.startprob_, (-1, n_states)),
        np.reshape(model.transmat_, (-1, n_states, n_states)),
    )
    start = (np.reshape(getattr(model, "weights_", 1), (-1, 1)) * starts).ravel()
    restart = block_diag(*(np.tile(row, (n_states, 1)) for row in starts))
    steps, gap = [np.tile(start, (len(start), 1))], int(bad[0])
    for time in range(1, len(bad)):
        is_new = breaks[time] or (gap >= LONG_GAP and starts.all() and moves.all())
        steps.append(restart if is_new else block_diag(*moves))
        gap = (0 if breaks[time] else gap) + 1 if bad[time] else 0
    return np.array(steps)


def filter_in_logs(steps, table):
    """Return P(state | so far) and log p(x_t | earlier)."""
    with np.errstate(divide="ignore"):
        log_steps, weights = np.log(steps), np.log(np.eye(table.shape[1])[0])
    filtered, evidence = np.empty(table.shape), np.empty(len(table))
    for time in range(len(table)):
        weights = logsumexp(weights + log_steps[time].T, axis=1) + table[time]
        evidence[time] = logsumexp(weights)
        weights -= evidence[time]
        filtered[time] = np.exp(weights)
    return filtered, evidence


def enumerate_paths(steps, table):
    """Return every path, (n_paths, n_times), and its posterior probability."""
    paths, times = np.array(list(product(range(table.shape[1]), repeat=len(table)))), np.arange(len(table))
    with np.errstate(divide="ignore"):
        scores = (np.log(steps)[times, np.roll(paths, 1, axis=1), paths] + table[times, paths]).sum(axis=1)
    return paths, np.exp(scores - logsumexp(scores))
