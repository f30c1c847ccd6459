"""The models as their definitions state them, one time point after another."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, multivariate_t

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


def density(model, mean, covariance, x):
    if model.dof_ is None:
        return multivariate_normal(mean, covariance).logpdf(x)
    return multivariate_t(mean, covariance, df=model.dof_).logpdf(x)


def full_covariances(model, prefix=""):
    """Each joint state's covariance as a matrix, whatever its form."""
    shape, identity = model.means_.shape, np.eye(model.means_.shape[-1])
    if hasattr(model, "n_factors"):
        loadings, noise = getattr(model, prefix + "components_"), getattr(model, prefix + "noise_variance_")
        noise = noise[..., None, :] if model.noise == "shared" else noise
        matrices = loadings.mT @ loadings + noise[..., None] * identity
    else:
        values = getattr(model, prefix + "covariances_")
        matrices = {
            "full": lambda: values,
            "tied": lambda: values[..., None, :, :],
            "diag": lambda: values[..., None] * identity,
            "spherical": lambda: values[..., None, None] * identity,
        }[model.covariance_type]()
    return np.broadcast_to(matrices, (*shape, shape[-1])).reshape(-1, *identity.shape)


def lag_matrices(model):
    n_channels = model.means_.shape[-1]
    if not model.lags:
        return np.empty((model.startprob_.size, 0, n_channels, n_channels))
    coefs = (
        model.lag_coefs_ if model.lag_channels == "all" else model.lag_coefs_[..., None] * np.eye(n_channels)
    )
    return coefs.reshape(model.startprob_.size, model.lags, n_channels, n_channels)


def predictions(model, trial):
    """Each state's mean and covariance at each good time point, as {time: (means, covariances)}."""
    x, lags, found = np.asarray(trial).T, model.lags, {}
    means, matrices, bad, breaks = (
        model.means_.reshape(-1, len(trial)),
        lag_matrices(model),
        trial.bad,
        trial.breaks,
    )
    for time in np.flatnonzero(~bad):
        if time < lags or bad[time - lags : time].any() or breaks[time - lags + 1 : time + 1].any():
            found[time] = means, full_covariances(model, "opening_")
        else:
            past = x[time - 1 - np.arange(lags)] - means[:, None]
            drifts = np.reshape(getattr(model, "drifts_", 0 * means), means.shape)
            found[time] = means + drifts + np.einsum("klcd,kld->kc", matrices, past), full_covariances(model)
    return found


def log_table(model, trial, channels=slice(None)):
    table = np.zeros((trial.shape[1], model.startprob_.size))
    for time, states in predictions(model, trial).items():
        table[time] = [
            density(model, mean[channels], covariance[channels][:, channels], trial[channels, time])
            for mean, covariance in zip(*states, strict=True)
        ]
    return table
