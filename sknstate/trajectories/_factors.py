"""What the factor models share: scaling, the fit to a covariance matrix, and the order of the factors."""

from typing import Any

import numpy as np

from .._core.blocks import Blocks
from .._core.parameters import check_integer
from .._core.signals import Signals
from .._core.threads import sum_threads
from .._core.typing import Array

# A channel's private noise is at least this share of its variance.
NOISE_FLOOR = 1e-4


def check_n_factors(n_factors: Any, signals: Signals) -> int:
    """Return `n_factors` if `signals` has enough channels and samples for that many."""
    if check_integer("n_factors", n_factors) > signals.n_channels:
        raise ValueError(
            f"n_factors is {n_factors}, but X has only {signals.n_channels} feature(s). Lower n_factors."
        )
    if signals.n_samples < 2:
        raise ValueError("X has 1 sample, which has no variance to model. Pass more data.")
    return int(n_factors)


def channel_scales(variance: Array) -> Array:
    """Give each channel's standard deviation; a flat channel gets the others' typical one."""
    if not variance.any():
        raise ValueError("Every channel of X is flat, so there are no factors to find. Check the recording.")
    return np.sqrt(np.where(variance > 0, variance, np.median(variance[variance > 0])))


def second_moments(blocks: Blocks, n_jobs: int | None = None) -> Array:
    """Give the mean of x x' over the rows of `blocks`, (n_channels, n_channels)."""

    def scatter(index: int) -> tuple[Array]:
        rows = blocks[index]
        return (rows.T @ rows,)

    return sum_threads(scatter, range(len(blocks)), n_jobs)[0] / blocks.signals.n_samples


def principal_axes(covariance: Array, n_factors: int) -> tuple[Array, Array]:
    """Give all eigenvalues, largest first, and the first `n_factors` eigenvectors as rows."""
    values, vectors = np.linalg.eigh(covariance)
    return np.maximum(values[::-1], 0.0), vectors[:, ::-1][:, :n_factors].T


def fit_ppca(covariance: Array, n_factors: int) -> tuple[Array, float]:
    """Give probabilistic PCA's loadings, (n_factors, n_channels), and noise (Tipping and Bishop 1999)."""
    values, axes = principal_axes(covariance, n_factors)
    noise = max(values[n_factors:].sum() / max(len(values) - n_factors, 1), NOISE_FLOOR * values.mean())
    return np.sqrt(np.maximum(values[:n_factors] - noise, 0.0))[:, None] * axes, noise


def factor_names(n_factors: int) -> list[str]:
    """Name the columns of a table of factors."""
    return [f"factor{index}" for index in range(n_factors)]
