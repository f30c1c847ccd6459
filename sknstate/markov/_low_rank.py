"""Gaussian states whose covariance is a diagonal plus a few factors; with no factors, diagonal states."""

import numpy as np

from .._core.signals import kernel_array
from .._core.signs import peak_signs
from .._core.typing import Array
from .._kernels.densities import at_least_a_tile, low_rank_densities, project
from .._kernels.emission import divide_by_roots, weighted_moments
from .._kernels.leave_out import low_rank_errors
from .._kernels.products import row_products
from ._structure import EMPTY, Structure


class LowRankEmission:
    """State k is N(means[k], L'L + diag(noise[k])), with L = loadings[k], (n_factors, n_channels).

    By the Woodbury identity the precision is diag(1 / noise) - W'W, with W = R^-1 L / noise and
    RR' = I + (L / noise) L'. No channels x channels matrix is formed.
    """

    def __init__(self, means: Array, noise: Array, loadings: Array) -> None:
        self.means, self.noise, self.loadings = map(np.ascontiguousarray, (means, noise, loadings))
        self.n_factors = loadings.shape[1]
        self._inverse_noise = 1 / self.noise
        self._projectors, log_roots = divide_by_roots(
            self.loadings * self._inverse_noise[:, np.newaxis], self.loadings
        )
        self._constants = -0.5 * np.log(2 * np.pi * self.noise).sum(axis=1) - log_roots
        offsets = np.vecdot(self._projectors, self.means[:, np.newaxis])
        self._stacked = self._projectors.reshape(-1, means.shape[1]), offsets.ravel()

    def with_means(self, means: Array) -> "LowRankEmission":
        return LowRankEmission(means, self.noise, self.loadings)

    def take(self, states: Array) -> "LowRankEmission":
        return LowRankEmission(self.means[states], self.noise[states], self.loadings[states])

    def variances(self) -> Array:
        """Return each state's variance on each channel."""
        return self.noise + (self.loadings**2).sum(axis=1)

    def log_density(self, block: Array) -> Array:
        """Return the table, (n_times, n_states), of a block, (n_channels, n_times)."""
        parameters = self.means, self._inverse_noise, *self._stacked, self._constants
        return low_rank_densities(at_least_a_tile(block), *parameters).T[: block.shape[1]]

    def statistics(self, block: Array, states: Array) -> tuple[Array, ...]:
        """Return the weighted sums of x, of its squares, and of W(x - mean) x'."""
        weights = kernel_array(states.T)
        if not self.n_factors:
            return weighted_moments(block, weights)
        factors = self._whitened_factors(block)
        factors *= weights[:, np.newaxis]
        crossed = row_products(factors.reshape(-1, block.shape[1]), block)
        return *weighted_moments(block, weights), crossed.reshape(self.loadings.shape)

    def updated(
        self, structure: Structure, floor: Array, means: Array, occupancy: Array, sums: Array, *spread: Array
    ) -> "LowRankEmission":
        """Return the best noise and loadings about `means`, which with factors must be the present ones."""
        occupancy = occupancy[:, np.newaxis]
        squares = spread[0] - (2 * sums - occupancy * means) * means
        loadings = self.loadings
        if self.n_factors:
            factor_sums = np.vecdot(self._projectors, (sums - occupancy * means)[:, np.newaxis])
            crossed = spread[1] - factor_sums[..., np.newaxis] * means[:, np.newaxis]
            if structure.shrinkage:
                # The prior acts as that many more time points, with independent channels.
                prior_squares = structure.shrinkage / self.precision_diagonals()
                squares += prior_squares
                crossed += self._projectors * prior_squares[:, np.newaxis]
                occupancy = occupancy + structure.shrinkage
            loadings = self._best_loadings(occupancy[..., np.newaxis], crossed)
            squares -= occupancy * (loadings**2).sum(axis=1)

        if structure.spread == "shared":
            squares, occupancy = (_cluster_totals(part, structure.n_states) for part in (squares, occupancy))
        elif structure.spread == "spherical":
            squares = squares.mean(axis=1, keepdims=True)
        noise = np.maximum(squares / np.maximum(occupancy, EMPTY), floor)
        return LowRankEmission(means, np.where(occupancy > EMPTY, noise, self.noise), loadings)

    def dependence(self) -> float:
        """Return the divergence from the nearest Gaussian with independent channels, summed over states."""
        return 0.5 * np.log(self.precision_diagonals() / (2 * np.pi)).sum() - self._constants.sum()

    def factor_means(self, block: Array, path: Array) -> Array:
        """Return E[z | x, state], (n_times, n_factors)."""
        root = np.linalg.cholesky(
            np.eye(self.n_factors) + self.loadings / self.noise[:, np.newaxis] @ self.loadings.mT
        )
        factors = np.linalg.inv(root).mT @ self._whitened_factors(block)
        return factors[path, :, np.arange(len(path))]

    def precision_diagonals(self) -> Array:
        """Return 1 / Var(channel | the other channels) in each state."""
        return self._inverse_noise - (self._projectors**2).sum(axis=1)

    def conditional_errors(self, block: Array) -> Array:
        """Return each channel less its mean given the others, (n_times, n_states, n_channels)."""
        precisions = self.precision_diagonals()
        gains, effects = self._inverse_noise / precisions, self._projectors / precisions[:, np.newaxis]
        return low_rank_errors(block.T.copy(), self.means, gains, self._whitened_factors(block), effects)

    def draw(self, state: int, count: int, generator: np.random.Generator) -> Array:
        """Draw (count, n_channels) from one state."""
        shared = generator.standard_normal((count, self.n_factors)) @ self.loadings[state]
        private = np.sqrt(self.noise[state]) * generator.standard_normal(shared.shape)
        return self.means[state] + shared + private

    def canonical_loadings(self) -> Array:
        """Rotate the factors to be uncorrelated given x, strongest first, with positive largest loadings."""
        whitened = self.loadings / np.sqrt(self.noise)[:, np.newaxis]
        rotation = np.linalg.eigh(whitened @ whitened.mT)[1][..., ::-1].mT
        return peak_signs(rotation @ whitened) * (rotation @ self.loadings)

    def _best_loadings(self, occupancy: Array, crossed: Array) -> Array:
        # Regress on the factors, and fold their second moment into the loadings: this parameter expansion
        # reaches the same fixed points sooner.
        loadings, _ = divide_by_roots(crossed / np.maximum(occupancy, EMPTY), self._projectors)
        return np.where(occupancy > EMPTY, loadings, self.loadings)

    def _whitened_factors(self, block: Array) -> Array:
        """Return W(x - mean), (n_states, n_factors, n_times)."""
        factors = project(*self._stacked, at_least_a_tile(block))[:, : block.shape[1]]
        return kernel_array(factors).reshape(len(self.means), self.n_factors, block.shape[1])


def _cluster_totals(values: Array, n_states: int) -> Array:
    """Give each state the sum over its cluster's states."""
    return values.reshape(-1, n_states, values.shape[1]).sum(axis=1).repeat(n_states, axis=0)
