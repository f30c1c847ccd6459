"""Gaussian states whose covariance is a diagonal plus a few factors; with no factors, diagonal states."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..._core.signals import kernel_array
from ..._core.signs import peak_signs
from ..._core.typing import Array
from ..._kernels.densities import at_least_a_tile, low_rank_densities, project
from ..._kernels.emission import divide_by_roots, solve_roots, weighted_moments
from ..._kernels.leave_out import low_rank_errors
from ..._kernels.products import row_products
from ._gaussian import Memoryless
from ._protocol import EMPTY, Parameter, Rules, Span

_identity = cache(np.eye)


class Woodbury(NamedTuple):
    """The precision as diag(1 / noise) - W'W, with W = R^-1 L / noise and RR' = I + (L / noise) L'."""

    inverse_noise: Array  # (n_states, n_channels)
    projectors: Array  # W, (n_states, n_factors, n_channels)
    log_peaks: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class LowRank(Memoryless):
    """State k is N(means[k], L'L + diag(noise[k])), with L = loadings[k], (n_factors, n_channels).

    The noise is each state's own on each channel, or the same in a cluster's states ("shared"), or the same
    on all channels ("spherical"). No channels x channels matrix is formed.
    """

    noise_form: str = "diag"
    n_factors: int = 0

    def parameters(self, n_channels: int) -> dict[str, Parameter]:
        if self.n_factors > n_channels:
            raise ValueError(
                f"n_factors={self.n_factors} exceeds the number of channels (n_features={n_channels}). "
                "Use fewer factors."
            )
        noise = Parameter(
            () if self.noise_form == "spherical" else (n_channels,),
            "cluster" if self.noise_form == "shared" else "state",
            "be positive",
            lambda values: values.min() > 0,
        )
        loadings = {"components": Parameter((self.n_factors, n_channels))} if self.n_factors else {}
        return {"means": Parameter((n_channels,)), **loadings, self._noise_name: noise}

    def broad(self, means: Array, variance: Array, generator: np.random.Generator) -> Self:
        noise = variance.mean(keepdims=True) if self.noise_form == "spherical" else variance[np.newaxis]
        values = {
            self._noise_name: noise if self.noise_form == "shared" else noise.repeat(len(means), axis=0)
        }
        if self.n_factors:
            draws = generator.standard_normal((len(means), self.n_factors, len(variance)))
            values["components"] = draws * np.sqrt(variance)
        return self.at(means=means, **values)

    def log_density(self, block: Array) -> Array:
        parameters = self.means, self.woodbury.inverse_noise, *self.stacked_projectors, self.log_peaks
        return low_rank_densities(at_least_a_tile(block), *parameters)[:, : block.shape[1]]

    def statistics(self, block: Array, weights: Array, table: Array | None) -> Sequence[Any]:
        """Return the sums of the weights, of x, of its squares, and of W(x - mean) x', as far as needed."""
        mass = weights.sum(axis=1)
        if not self.n_factors:
            return mass, *weighted_moments(block, weights)
        if not self.is_midway:
            return mass, row_products(weights, block)
        factors = self._whitened_factors(block)
        factors *= weights[:, np.newaxis]
        crossed = row_products(factors.reshape(-1, block.shape[1]), block)
        return mass, *weighted_moments(block, weights), crossed.reshape(self.loadings.shape)

    def updated(self, rules: Rules, occupancy: Array, statistics: Sequence[Any]) -> Self:
        """With factors this is AECM: first the means, then from new posteriors the loadings and the noise."""
        mass, sums, *spread = statistics
        means = self.means if self.is_midway else self.best_means(rules, mass, sums)
        if not spread:
            moved = self.at(means=means).midway()
            vars(moved).update(noise=self.noise, woodbury=self.woodbury)  # these do not depend on the means
            return moved
        deviations = sums - mass[:, np.newaxis] * means
        squares = spread[0] - (sums + deviations) * means
        if not self.n_factors:
            return self.at(means=means, **self._best_noise(rules, occupancy, squares))
        factor_sums = np.vecdot(self.woodbury.projectors, deviations[:, np.newaxis])
        crossed = spread[1] - factor_sums[..., np.newaxis] * means[:, np.newaxis]
        return self.fitted_to_moments(rules, occupancy, squares, crossed)

    def fitted_to(self, rules: Rules, occupancy: Array, scatters: Array) -> Self:
        squares = scatters.diagonal(axis1=1, axis2=2)
        return self.fitted_to_moments(rules, occupancy, squares, self.woodbury.projectors @ scatters)

    def fitted_to_moments(
        self, rules: Rules, occupancy: Array, squares: Array, crossed: Array, scatter: Array | None = None
    ) -> Self:
        """Return better noise and loadings, from the sums of e^2, of fe' and of ff', with e = x - mean.

        f is the whitened factors' posterior mean. Where that is We, `scatter` follows from the rest.
        """
        projectors = self.woodbury.projectors
        scatter = crossed @ projectors.mT if scatter is None else scatter
        if rules.shrinkage:
            # The prior acts as that many more time points, with independent channels.
            prior_squares = rules.shrinkage / self.precision_diagonals()
            prior_crossed = projectors * prior_squares[:, np.newaxis]
            squares, occupancy = squares + prior_squares, occupancy + rules.shrinkage
            crossed, scatter = crossed + prior_crossed, scatter + prior_crossed @ projectors.mT
        counts = np.maximum(occupancy, EMPTY)[:, np.newaxis, np.newaxis]
        moments = _identity(self.n_factors) + scatter / counts
        if not self.n_factors or "components" in rules.fixed:
            loadings = self.whitened_loadings()
            explained = (loadings * (2 * crossed - counts * moments @ loadings)).sum(axis=1)
            return self.at(**self._best_noise(rules, occupancy, squares - explained))
        # Regress on the factors, and fold their second moment into the loadings: this parameter expansion
        # reaches the same fixed points sooner.
        loadings = solve_roots(moments, kernel_array(crossed / counts))[0]
        loadings = np.where(counts > EMPTY, loadings, self.loadings)
        noise = self._best_noise(rules, occupancy, squares - (counts * loadings**2).sum(axis=1))
        return self.at(components=loadings, **noise)

    def draw(self, state: int, count: int, generator: np.random.Generator) -> Array:
        shared = generator.standard_normal((count, self.n_factors)) @ self.loadings[state]
        return (
            self.means[state] + shared + np.sqrt(self.noise[state]) * generator.standard_normal(shared.shape)
        )

    def count_spread(self, span: Span, fixed: frozenset[str]) -> int:
        n_states, n_factors = len(self.means), min(self.n_factors, span.rank)
        n_loadings = (n_factors * span.rank - n_factors * (n_factors - 1) // 2) * ("components" not in fixed)
        n_noises = len(self.values[self._noise_name]) * (
            1 if self.noise_form == "spherical" else span.n_channels
        )
        count = n_states * n_loadings + n_noises * (self._noise_name not in fixed)
        return min(count, n_states * span.rank * (span.rank + 1) // 2)

    def variances(self) -> Array:
        return self.noise + (self.loadings**2).sum(axis=1)

    def conditional_errors(self, block: Array) -> Array:
        precisions, (inverse_noise, projectors, _) = self.precision_diagonals(), self.woodbury
        gains, effects = inverse_noise / precisions, projectors / precisions[:, np.newaxis]
        return low_rank_errors(block.T.copy(), self.means, gains, self._whitened_factors(block), effects)

    @property
    def log_peaks(self) -> Array:
        return self.woodbury.log_peaks

    def precisions(self) -> Array:
        inverse_noise, projectors, _ = self.woodbury
        return inverse_noise[..., np.newaxis] * np.eye(self.means.shape[1]) - projectors.mT @ projectors

    def whitened_loadings(self) -> Array:
        """Return the loadings of the factors whose posterior is N(W(x - mean), I)."""
        return self.woodbury.projectors * self.noise[:, np.newaxis]

    def precision_diagonals(self) -> Array:
        return self.woodbury.inverse_noise - (self.woodbury.projectors**2).sum(axis=1)

    @property
    def width(self) -> int:
        return self.n_factors + 8

    @property
    def n_start_steps(self) -> int:
        return 3 if self.n_factors else 1

    def log_prior(self, rules: Rules) -> float:
        """Penalise each state's divergence from the nearest Gaussian with independent channels."""
        if not rules.shrinkage:
            return 0.0
        return rules.shrinkage * (
            self.log_peaks.sum() - 0.5 * np.log(self.precision_diagonals() / (2 * np.pi)).sum()
        )

    def n_directions(self, n_channels: int) -> int:
        return self.n_factors + (self.noise_form == "diag")

    def reference_variance(self, variance: Array) -> Array:
        return np.full_like(variance, variance.mean()) if self.noise_form == "spherical" else variance

    def canonical(self, fixed: frozenset[str]) -> Self:
        """Rotate the factors to be uncorrelated given x, strongest first, with positive largest loadings."""
        if not self.n_factors or "components" in fixed:
            return self
        whitened = self.loadings / np.sqrt(self.noise)[:, np.newaxis]
        rotation = np.linalg.eigh(whitened @ whitened.mT)[1][..., ::-1].mT
        return self.at(components=peak_signs(rotation @ whitened) * (rotation @ self.loadings))

    def factor_means(self, block: Array, path: Array) -> Array:
        root = np.linalg.cholesky(
            np.eye(self.n_factors) + self.loadings / self.noise[:, np.newaxis] @ self.loadings.mT
        )
        factors = np.linalg.inv(root).mT @ self._whitened_factors(block)
        return factors[path, :, np.arange(len(path))]

    @cached_property
    def noise(self) -> Array:
        """Each state's noise variance on each channel."""
        stored = self.values[self._noise_name]
        if self.noise_form == "spherical":
            return stored[:, np.newaxis].repeat(self.means.shape[1], axis=1)
        return (
            stored
            if len(stored) == len(self.means)
            else stored.repeat(len(self.means) // len(stored), axis=0)
        )

    @property
    def loadings(self) -> Array:
        if self.n_factors:
            return self.values["components"]
        return np.empty((len(self.means), 0, self.means.shape[1]))

    @cached_property
    def woodbury(self) -> Woodbury:
        inverse_noise, loadings = 1 / self.noise, kernel_array(self.loadings)
        projectors, log_roots = divide_by_roots(loadings * inverse_noise[:, np.newaxis], loadings)
        return Woodbury(
            inverse_noise, projectors, -0.5 * np.log(2 * np.pi * self.noise).sum(axis=1) - log_roots
        )

    @cached_property
    def stacked_projectors(self) -> tuple[Array, Array]:
        """All states' W as one matrix, and W times their means."""
        projectors = self.woodbury.projectors
        offsets = np.vecdot(projectors, self.means[:, np.newaxis])
        return projectors.reshape(-1, self.means.shape[1]), offsets.ravel()

    @property
    def _noise_name(self) -> str:
        return "noise_variance" if self.n_factors else "covariances"

    def _best_noise(self, rules: Rules, occupancy: Array, squares: Array) -> dict[str, Array]:
        if self._noise_name in rules.fixed:
            return {}
        counts, old = occupancy[:, np.newaxis], self.noise
        if self.noise_form == "shared":
            old = old[:: rules.n_states]
            squares, counts = (
                part.reshape(len(old), rules.n_states, -1).sum(axis=1) for part in (squares, counts)
            )
        elif self.noise_form == "spherical":
            squares = squares.mean(axis=1, keepdims=True)
        noise = np.where(counts > EMPTY, np.maximum(squares / np.maximum(counts, EMPTY), rules.floor), old)
        return {self._noise_name: noise[:, 0] if self.noise_form == "spherical" else noise}

    def _whitened_factors(self, block: Array) -> Array:
        """Return W(x - mean), (n_states, n_factors, n_times)."""
        factors = project(*self.stacked_projectors, at_least_a_tile(block))[:, : block.shape[1]]
        return kernel_array(factors).reshape(len(self.means), self.n_factors, block.shape[1])
