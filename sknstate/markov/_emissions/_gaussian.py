"""What all Gaussian states share, whatever the form of their covariance."""

from abc import abstractmethod
from typing import Self

import numpy as np

from ..._core.signals import kernel_array
from ..._core.typing import Array
from ..._kernels.leave_out import marginal_densities
from ._protocol import Emission, Rules, Span


class Gaussian(Emission):
    """States whose log-density is their peak less half a squared distance."""

    @property
    @abstractmethod
    def log_peaks(self) -> Array:
        """The log-density at each state's mean."""

    @abstractmethod
    def precision_diagonals(self) -> Array:
        """Return 1 / Var(channel | the other channels) in each state."""

    @abstractmethod
    def count_spread(self, span: Span, fixed: frozenset[str]) -> int:
        """Count the free parameters of the covariances."""

    def count_parameters(self, span: Span, fixed: frozenset[str]) -> int:
        return len(self.means) * span.rank * ("means" not in fixed) + self.count_spread(span, fixed)

    def without_lags(self) -> "Gaussian":
        return self

    def log_peaks_without(self) -> Array:
        """Return `log_peaks` without each channel in turn, (n_states, n_channels)."""
        return self.log_peaks[:, np.newaxis] - 0.5 * np.log(self.precision_diagonals() / (2 * np.pi))

    def log_density_without(self, block: Array, errors: Array) -> Array:
        return marginal_densities(kernel_array(self.log_density(block)), errors, self.precision_diagonals())


class Memoryless(Gaussian):
    """Gaussian states without a past, which can also be the errors of states that have one."""

    @abstractmethod
    def precisions(self) -> Array:
        """Return each state's inverse covariance."""

    @abstractmethod
    def fitted_to(self, rules: Rules, occupancy: Array, scatters: Array) -> Self:
        """Return better covariances for each state's weighted sum of ee', with e = x - mean."""
