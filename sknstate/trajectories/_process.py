"""Gaussian processes with a squared-exponential covariance, as state-space models.

White noise through the filter below has the covariance exp(-t^2 / 2) to within 0.0006 at every lag t. So a
process has a state of four values, and a Kalman smoother does in linear time what would otherwise take a
matrix as wide as the trial is long (compare Hartikainen and Sarkka 2010).
"""

from functools import cache

import numpy as np
from scipy import linalg, signal

from .._core.blocks import block_slices
from .._core.signals import kernel_array
from .._core.threads import sum_threads
from .._core.typing import Array
from .._kernels import kalman

# Found by minimising the eighth power of the covariance's error over lags from 0 to 12.
_POLES = np.array([-1.58524 + 0.63375j, -1.58524 - 0.63375j, -1.50366 + 2.01765j, -1.50366 - 2.01765j])
_NUMERATOR = (0.04341, 0.0, 1.0)
_ORDER = len(_POLES)
_ROWS_PER_TASK = 2048


@cache
def _drift() -> Array:
    """Give F of ``ds = F s dt + noise``, where s has identity covariance and s[0] is the process."""
    drift, source, readout, _ = signal.tf2ss(_NUMERATOR, np.poly(_POLES).real)
    root = np.linalg.cholesky(linalg.solve_continuous_lyapunov(drift, -source @ source.T))
    basis = root @ np.linalg.qr((readout @ root).T, mode="complete")[0]
    return np.linalg.solve(basis, drift @ basis)


def transition_matrices(timescales: Array) -> Array:
    """Give each process's step of one sample, exp(F / timescale): (n_factors, 4, 4)."""
    rates, modes = np.linalg.eig(_drift())
    decay = np.exp(rates / timescales[:, None, None])
    return kernel_array(((modes * decay) @ np.linalg.inv(modes)).real)


class Smoother:
    """The posterior of processes z of unit variance, given ``x_t = z_t @ loadings + noise``.

    Parameters
    ----------
    loadings : ndarray of shape (n_factors, n_channels)
        In standard deviations of each channel's noise.
    timescales : ndarray of shape (n_factors,)
        In samples.
    bounds : ndarray of shape (n_trials + 1,)
        The trials' edges among the rows.

    Attributes
    ----------
    basis : ndarray of shape (n_channels, n_factors)
        ``x @ basis`` is all that x says about z: the `observed` that `means` takes.
    """

    def __init__(self, loadings: Array, timescales: Array, bounds: Array) -> None:
        self._timescales, self._bounds = timescales, bounds
        self.basis, mixing = np.linalg.qr(loadings.T)
        self._mixing = kernel_array(mixing)
        self._transition = transition_matrices(timescales)
        self._transposed = kernel_array(self._transition.swapaxes(1, 2))
        lengths = np.diff(bounds)
        self._n_running = len(lengths) - np.cumsum(np.bincount(lengths))[:-1]
        self._filter = self._filter_covariances()

    def _filter_covariances(self) -> tuple[Array, Array, Array]:
        n_factors, size, n_times = len(self._mixing), _ORDER * len(self._mixing), len(self._n_running)
        room = min(256, n_times)
        while True:
            outputs = (
                np.empty((room, size, size)),
                np.empty((room, n_factors, size)),
                np.empty((room, n_factors)),
            )
            n_steps = kalman.filter_covariances(self._transition, self._mixing, *outputs)
            if n_steps < room or room == n_times:
                return outputs[0][:n_steps], outputs[1][:n_steps], outputs[2][:n_steps]
            room = min(4 * room, n_times)

    def means(self, observed: Array, n_jobs: int | None = None) -> tuple[Array, Array, Array]:
        """Smooth `observed`, (n_samples, n_factors).

        Returns
        -------
        factors : ndarray of shape (n_samples, n_factors)
        log_ratio : ndarray of shape (n_samples,)
            Each time point's log-likelihood given the earlier ones, less that under noise alone.
        sensitivity : ndarray
            For `uncertainty_and_slopes`.
        """
        observed, bounds = kernel_array(observed), self._bounds
        factors, surprise = np.empty_like(observed), np.empty(len(observed))
        model = self._transition, self._transposed, self._mixing, *self._filter

        def smooth(edges: Array) -> tuple[Array]:
            sensitivity = np.zeros_like(self._transition)
            kalman.smooth_means(*model, observed, edges, factors, surprise, sensitivity)
            return (sensitivity,)

        (sensitivity,) = sum_threads(smooth, _groups_of_trials(bounds), n_jobs)
        log_determinants = np.log(self._filter[2]).sum(axis=1)
        times = np.arange(len(observed)) - np.repeat(bounds[:-1], np.diff(bounds))
        surprise += log_determinants.take(times, mode="clip")
        return factors, 0.5 * (np.einsum("ij,ij->i", observed, observed) - surprise), sensitivity

    def uncertainty_and_slopes(self, sensitivity: Array) -> tuple[Array, Array]:
        """Give z_t's summed posterior covariance, and the log-likelihood's slope in each log timescale."""
        uncertainty, sensitivity = np.zeros_like(self._mixing), sensitivity.copy()
        kalman.smooth_covariances(
            self._transposed, self._mixing, *self._filter, self._n_running, uncertainty, sensitivity
        )
        return uncertainty, -np.einsum("iab,ab->i", sensitivity, _drift()) / self._timescales


def _groups_of_trials(bounds: Array) -> list[Array]:
    """Split the trials' edges into runs of whole trials, each a task for one thread."""
    blocks = block_slices(bounds, max(_ROWS_PER_TASK, int(np.diff(bounds).max())))
    ends = np.searchsorted(bounds, [(block.start, block.stop) for block in blocks])
    return [bounds[first : last + 1] for first, last in ends]
