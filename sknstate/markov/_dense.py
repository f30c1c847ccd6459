"""Gaussian states with full covariance matrices."""

import numpy as np
from scipy.linalg.lapack import dtrtri

from .._core.signals import kernel_array
from .._core.typing import Array
from .._kernels.densities import at_least_a_tile, dense_densities
from .._kernels.products import row_products, weighted_scatter
from ._structure import EMPTY, Structure


class DenseEmission:
    """State k is N(means[k], covariances[k // n_tied]): each matrix serves `n_tied` consecutive states."""

    n_factors = 0

    def __init__(self, means: Array, covariances: Array) -> None:
        self.means, self.covariances = kernel_array(means), covariances
        self._n_tied = len(means) // len(covariances)
        roots = np.linalg.cholesky(covariances)
        self._whiteners = np.array([dtrtri(root, lower=True)[0] for root in roots], order="C")
        self._white_means = self.means.reshape(len(roots), self._n_tied, -1) @ self._whiteners.mT
        log_roots = np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        self._constants = -0.5 * means.shape[1] * np.log(2 * np.pi) - log_roots

    def with_means(self, means: Array) -> "DenseEmission":
        return DenseEmission(means, self.covariances)

    def take(self, states: Array) -> "DenseEmission":
        """Reorder the states; tied ones must stay together."""
        return DenseEmission(self.means[states], self.covariances[states[:: self._n_tied] // self._n_tied])

    def variances(self) -> Array:
        """Return each state's variance on each channel."""
        return self._per_state(self.covariances.diagonal(axis1=1, axis2=2))

    def log_density(self, block: Array) -> Array:
        """Return the table, (n_times, n_states), of a block, (n_channels, n_times)."""
        parameters = self._whiteners, self._white_means, self._constants
        return dense_densities(at_least_a_tile(block), *parameters).T[: block.shape[1]]

    def statistics(self, block: Array, states: Array) -> tuple[Array, ...]:
        """Return the weighted sums of x for each state, and of xx' for each matrix."""
        weights, scatters = kernel_array(states.T), np.empty(self.covariances.shape)
        matrix_weights = weights.reshape(len(scatters), self._n_tied, -1).sum(axis=1)
        for scatter, own in zip(scatters, matrix_weights, strict=True):
            weighted_scatter(block, own, scatter)
        return row_products(weights, block), scatters

    def updated(
        self, structure: Structure, floor: Array, means: Array, occupancy: Array, sums: Array, *spread: Array
    ) -> "DenseEmission":
        """Return the best covariances about `means` that exceed diag(floor)."""
        shape = len(self.covariances), self._n_tied, -1
        crossed = means.reshape(shape).mT @ (sums - 0.5 * occupancy[:, np.newaxis] * means).reshape(shape)
        scatters, totals = spread[0] - (crossed + crossed.mT), occupancy.reshape(shape).sum(axis=(1, 2))
        covariances = [
            raise_to_floor(scatter / total, floor) if total > EMPTY else old
            for scatter, total, old in zip(scatters, totals, self.covariances, strict=True)
        ]
        return DenseEmission(means, np.array(covariances))

    def precision_diagonals(self) -> Array:
        """Return 1 / Var(channel | the other channels) in each state."""
        return self._per_state((self._whiteners**2).sum(axis=1))

    def conditional_errors(self, block: Array) -> Array:
        """Return each channel less its mean given the others, (n_times, n_states, n_channels)."""
        regressors = self._per_state(self._whiteners.mT @ self._whiteners)
        regressors /= self.precision_diagonals()[..., np.newaxis]
        errors = (block.T @ regressors.reshape(-1, len(block)).T).reshape(-1, *self.means.shape)
        errors -= np.vecdot(regressors, self.means[:, np.newaxis])
        return errors

    def draw(self, state: int, count: int, generator: np.random.Generator) -> Array:
        """Draw (count, n_channels) from one state."""
        root = np.linalg.cholesky(self.covariances[state // self._n_tied])
        return self.means[state] + generator.standard_normal((count, len(root))) @ root.T

    def _per_state(self, values: Array) -> Array:
        return values.repeat(self._n_tied, axis=0)


def raise_to_floor(covariance: Array, floor: Array) -> Array:
    """Return the likeliest covariance above diag(floor): in its units, clip the eigenvalues at 1."""
    units = np.outer(np.sqrt(floor), np.sqrt(floor))
    relative = covariance / units
    try:
        np.linalg.cholesky(relative - np.eye(len(floor)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(relative)
        lift = vectors * np.sqrt(np.maximum(1 - values, 0))
        return covariance + lift @ lift.T * units
    return covariance
