"""Covariance matrices of trials, their means, and the subspace that they fill."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.covariances import RANK_TOLERANCE, shrink
from .._core.signals import Signals, kernel_array
from .._core.threads import map_threads
from .._core.typing import Array

# pyRiemann's names, less "corr", whose matrices no spatial filter can be applied to.
COV_ESTIMATORS = ("scm", "cov", "lwf", "oas", "sch", "mcd", "hub", "stu", "tyl")
# Its means that need no exponent, less "alm" and "bmp", which take factorial time, and "cheap", which fails.
METRICS = (
    "euclid", "riemann", "logeuclid", "logdet", "logchol", "chol", "harmonic", "kullback_sym", "wasserstein",
    "ale", "thompson",
)  # fmt: skip

# Relative to the mean variance: keeps every matrix positive definite where a logarithm is taken.
RIDGE = 1e-9
_SINGULAR_SHRINKAGE = 1e-3
_BATCH_VALUES = 2**19


def are_covariances(signals: Signals) -> bool:
    """Tell covariance matrices from epochs, which are never symmetric."""
    n_channels = signals.n_channels
    if signals.form == "continuous" or n_channels == 1 or (signals.lengths != n_channels).any():
        return False
    if signals.facts.marks is not None:
        return False
    matrices = np.asarray(signals.trials, dtype=float)
    return bool(np.abs(matrices - matrices.mT).max() < 1e-5 * np.abs(matrices).max())


def map_batches(function: Callable[[Array], Array], signals: Signals, n_jobs: int | None) -> Array:
    """Apply `function` to float64 batches (n, n_channels, n_times) on threads, and join the results."""
    size = max(1, _BATCH_VALUES // signals.trials[0].size) if isinstance(signals.trials, np.ndarray) else 1

    def apply(first: int) -> Array:
        with np.errstate(invalid="ignore"):
            return function(kernel_array(signals.trials[first : first + size]))

    result = np.concatenate(map_threads(apply, range(0, signals.n_trials, size), n_jobs))
    if not np.isfinite(result).all():  # checking the result saves a pass over the data
        signals.require_finite()
    return result


def estimate_covariances(signals: Signals, estimator: Any, basis: Array) -> Array:
    """Apply one of pyRiemann's estimators to each trial projected onto the rows of `basis`."""
    from pyriemann.geometry.covariance import covariances

    options = {"random_state": 0} if estimator == "mcd" else {}
    estimates = np.zeros((signals.n_trials, len(basis), len(basis)))
    for index in range(signals.n_trials):
        trial = signals.trial(index)
        projected = basis @ (trial - trial.mean(axis=1, keepdims=True))
        if np.ptp(trial, axis=1).any():  # the estimators divide by a flat trial's variance
            estimates[index] = covariances(projected[None], estimator, **options)[0]
    return estimates


def principal_subspace(covariance: Array) -> Array:
    """Return an orthogonal basis, (rank, n_channels), of the data's span, scaled to unit mean variance."""
    variances = np.linalg.eigvalsh(covariance)
    if not variances[-1] > 0:
        raise ValueError(
            "Every channel of X is constant within each trial. Check the channels and the window."
        )
    kept = variances > RANK_TOLERANCE * variances[-1]
    # At full rank the channels themselves serve, since some estimators and means depend on the basis.
    basis = np.eye(len(covariance)) if kept.all() else np.linalg.eigh(covariance)[1][:, kept].T
    return basis / np.sqrt(variances[kept].mean())


def mean_covariance(covariances: Array, metric: str) -> Array:
    """Average matrices of about unit size under one of pyRiemann's metrics."""
    if metric == "euclid":
        return covariances.mean(axis=0)
    from pyriemann.geometry.mean import gmean

    # These means need positive definite matrices: flat trials are left out, and singular ones shrunk.
    eigenvalues = np.linalg.eigvalsh(covariances)
    has_signal = eigenvalues[:, -1] > RANK_TOLERANCE
    is_singular = eigenvalues[:, 0] < RANK_TOLERANCE * eigenvalues[:, -1]
    definite = np.where(is_singular[:, None, None], shrink(covariances, _SINGULAR_SHRINKAGE), covariances)
    return gmean(definite[has_signal], metric=metric) if has_signal.any() else covariances.mean(axis=0)
