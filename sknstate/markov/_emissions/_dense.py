"""Gaussian states with full covariance matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..._core.typing import Array
from ..._kernels.densities import at_least_a_tile, dense_densities
from ..._kernels.products import row_products, weighted_scatter
from ._gaussian import Memoryless
from ._protocol import EMPTY, Parameter, Rules, Span


@dataclass(frozen=True, eq=False, kw_only=True)
class Dense(Memoryless):
    """State k is N(means[k], covariances[k]); if `is_tied`, a cluster's states have one matrix."""

    is_tied: bool = False

    def parameters(self, n_channels: int) -> dict[str, Parameter]:
        matrices = Parameter(
            (n_channels, n_channels),
            "cluster" if self.is_tied else "state",
            "be symmetric and positive definite",
            _is_positive_definite,
        )
        return {"means": Parameter((n_channels,)), "covariances": matrices}

    def broad(self, means: Array, variance: Array, generator: np.random.Generator) -> Self:
        n_matrices = 1 if self.is_tied else len(means)
        return self.at(means=means, covariances=np.tile(np.diag(variance), (n_matrices, 1, 1)))

    def log_density(self, block: Array) -> Array:
        return dense_densities(at_least_a_tile(block), *self._whitened)[:, : block.shape[1]]

    def statistics(self, block: Array, weights: Array, table: Array | None) -> Sequence[Any]:
        """Return the sums of the weights and of x for each state, and of xx' for each matrix."""
        scatters = np.empty(self._covariances.shape)
        for scatter, own in zip(scatters, self._by_matrix(weights).sum(axis=1), strict=True):
            weighted_scatter(block, own, scatter)
        return weights.sum(axis=1), row_products(weights, block), scatters

    def updated(self, rules: Rules, occupancy: Array, statistics: Sequence[Any]) -> Self:
        mass, sums, scatters = statistics
        means = self.best_means(rules, mass, sums)
        crossed = self._by_matrix(means).mT @ self._by_matrix(sums - 0.5 * mass[:, np.newaxis] * means)
        return self.at(means=means).fitted_to(rules, occupancy, scatters - (crossed + crossed.mT))

    def fitted_to(self, rules: Rules, occupancy: Array, scatters: Array) -> Self:
        """Take a scatter for each state, or one for each matrix."""
        if "covariances" in rules.fixed:
            return self
        scatters, totals = self._by_matrix(scatters).sum(axis=1), self._by_matrix(occupancy).sum(axis=1)
        covariances = [
            _raise_to_floor(scatter / total, rules.floor) if total > EMPTY else old
            for scatter, total, old in zip(scatters, totals, self._covariances, strict=True)
        ]
        return self.at(covariances=np.array(covariances))

    def draw(self, state: int, count: int, generator: np.random.Generator) -> Array:
        root = np.linalg.cholesky(self._per_state(self._covariances)[state])
        return self.means[state] + generator.standard_normal((count, len(root))) @ root.T

    def count_spread(self, span: Span, fixed: frozenset[str]) -> int:
        return len(self._covariances) * span.rank * (span.rank + 1) // 2 * ("covariances" not in fixed)

    def variances(self) -> Array:
        return self._per_state(self._covariances.diagonal(axis1=1, axis2=2))

    def conditional_errors(self, block: Array) -> Array:
        regressors = self.precisions() / self.precision_diagonals()[..., np.newaxis]
        errors = (block.T @ regressors.reshape(-1, len(block)).T).reshape(-1, *self.means.shape)
        errors -= np.vecdot(regressors, self.means[:, np.newaxis])
        return errors

    @property
    def log_peaks(self) -> Array:
        return self._per_state(self._whitened[2])

    def precisions(self) -> Array:
        whiteners = self._whitened[0]
        return self._per_state(whiteners.mT @ whiteners)

    def precision_diagonals(self) -> Array:
        return self._per_state((self._whitened[0] ** 2).sum(axis=1))

    def n_directions(self, n_channels: int) -> int:
        return 0 if self.is_tied else n_channels

    @property
    def _covariances(self) -> Array:
        return self.values["covariances"]

    @cached_property
    def _whitened(self) -> tuple[Array, Array, Array]:
        """Each matrix's inverse root, its states' means times that, and its log-density at a mean."""
        roots = np.linalg.cholesky(self._covariances)
        whiteners = np.array([dtrtri(root, lower=True)[0] for root in roots], order="C")
        log_roots = np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        peaks = -0.5 * roots.shape[1] * np.log(2 * np.pi) - log_roots
        return whiteners, self._by_matrix(self.means) @ whiteners.mT, peaks

    def _by_matrix(self, values: Array) -> Array:
        return values.reshape(len(self._covariances), -1, *values.shape[1:])

    def _per_state(self, values: Array) -> Array:
        return values.repeat(len(self.means) // len(values), axis=0)


def _raise_to_floor(covariance: Array, floor: Array) -> Array:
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


def _is_positive_definite(matrices: Array) -> bool:
    try:
        scales = np.linalg.norm(np.linalg.cholesky(matrices), axis=-1, keepdims=True)
    except np.linalg.LinAlgError:
        return False
    return bool((np.abs(matrices - matrices.mT) <= 1e-6 * scales * scales.mT).all())
