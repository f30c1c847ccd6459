"""The likelihood of Gaussian-process factor analysis, with its gradient and starting points."""

import numpy as np

from .._core.blocks import Blocks
from .._core.threads import map_threads, sum_threads
from .._core.typing import Array
from ._ascent import Point
from ._factors import NOISE_FLOOR, fit_ppca, second_moments
from ._process import Smoother

# In samples. Below the first, a factor is white noise; the second bounds the filter's time to settle.
_SHORTEST, _LONGEST = 0.25, 1000.0


def project(blocks: Blocks, weights: Array, n_jobs: int | None) -> Array:
    """Multiply all rows by `weights`, (n_channels, k)."""
    return np.concatenate(map_threads(lambda index: blocks[index] @ weights, range(len(blocks)), n_jobs))


class Likelihood:
    """The mean log-likelihood of `blocks`, which are standardised, as a function of one free vector."""

    def __init__(self, blocks: Blocks, n_factors: int, n_jobs: int | None) -> None:
        self._blocks, self._n_factors, self._n_jobs = blocks, n_factors, n_jobs
        self._covariance = second_moments(blocks, n_jobs)

    @staticmethod
    def pack(loadings: Array, noise: Array, timescales: Array) -> Array:
        """Give the free vector of loadings (n_factors, n_channels), noise variances and timescales."""
        free_noise = np.log(np.maximum(noise - NOISE_FLOOR, 1e-12))
        free_times = -np.log(np.maximum(1 / np.maximum(timescales - _SHORTEST, 1e-12) - 1 / _LONGEST, 1e-12))
        return np.concatenate([loadings.ravel(), free_noise, free_times])

    def unpack(self, position: Array) -> tuple[Array, Array, Array]:
        """Undo `pack`. Any vector gives noise above its floor, and timescales within their limits."""
        n_factors, n_channels = self._n_factors, len(self._covariance)
        loadings, free_noise, free_times = np.split(position, [n_factors * n_channels, -n_factors])
        timescales = _SHORTEST + 1 / (np.exp(-free_times) + 1 / _LONGEST)
        return loadings.reshape(n_factors, n_channels), NOISE_FLOOR + np.exp(free_noise), timescales

    def evaluate(self, position: Array) -> Point:
        """Run the smoother. By Fisher's identity, the E-step's statistics give the gradient."""
        loadings, noise, timescales = self.unpack(position)
        blocks, variance = self._blocks, np.diag(self._covariance)
        n_samples, deviation = blocks.signals.n_samples, np.sqrt(noise)
        smoother = Smoother(loadings / deviation, timescales, blocks.signals.bounds)
        observed = project(blocks, smoother.basis / deviation[:, None], self._n_jobs)
        factors, log_ratio, sensitivity = smoother.means(observed, self._n_jobs)
        uncertainty, time_slopes = smoother.uncertainty_and_slopes(sensitivity)
        objective = log_ratio.mean() - 0.5 * np.sum(variance / noise + np.log(2 * np.pi * noise))

        def cross_moment(index: int) -> tuple[Array]:
            return (factors[blocks.slices[index]].T @ blocks[index],)

        cross = sum_threads(cross_moment, range(len(blocks)), self._n_jobs)[0] / n_samples
        explained = (factors.T @ factors + uncertainty) @ loadings / n_samples
        residual = variance + np.sum(loadings * (explained - 2 * cross), axis=0)
        free_part = timescales - _SHORTEST
        gradient = [
            ((cross - explained) / noise).ravel(),
            0.5 * (residual / noise - 1) * (1 - NOISE_FLOOR / noise),
            time_slopes / n_samples * free_part * (1 - free_part / _LONGEST) / timescales,
        ]
        # With these step sizes, the first move is close to EM's.
        reach = [np.tile(noise, self._n_factors), np.full(len(noise), 2.0), timescales]
        return Point(position, float(objective), np.concatenate(gradient), np.concatenate(reach))

    def start(self, generator: np.random.Generator | None = None) -> Point:
        """Start from probabilistic PCA, turned to the axes of slowness or, given a `generator`, at random."""
        loadings, _ = fit_ppca(self._covariance, self._n_factors)
        noise = np.maximum(np.diag(self._covariance) - np.sum(loadings**2, axis=0), 0.01)
        if generator is None:
            rotation, timescales = self._slow_axes(loadings)
        else:
            rotation = np.linalg.qr(generator.standard_normal((self._n_factors, self._n_factors)))[0]
            timescales = np.exp(generator.uniform(0.0, 2.5, self._n_factors))
        return self.evaluate(self.pack(rotation.T @ loadings, noise, timescales))

    def _slow_axes(self, loadings: Array) -> tuple[Array, Array]:
        """Diagonalise the factors' covariance at a lag of one sample, which white noise leaves alone."""
        factors = project(self._blocks, np.linalg.pinv(loadings, rtol=1e-6), self._n_jobs)
        earlier = factors[:-1].copy()
        earlier[self._blocks.signals.bounds[1:-1] - 1] = 0.0
        lagged = earlier.T @ factors[1:] / max(len(factors) - self._blocks.signals.n_trials, 1)
        correlations, rotation = np.linalg.eigh((lagged + lagged.T) / 2)
        return rotation, (-2 * np.log(correlations.clip(0.3, 0.98))) ** -0.5
