"""What all Gaussian states share, whatever the form of their covariance."""

from abc import abstractmethod

import numpy as np

from ..._core.signals import kernel_array
from ..._core.typing import Array
from ..._kernels.leave_out import marginal_densities
from ._protocol import Emission, Span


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

    def log_peaks_without(self) -> Array:
        """Return `log_peaks` without each channel in turn, (n_states, n_channels)."""
        return self.log_peaks[:, np.newaxis] - 0.5 * np.log(self.precision_diagonals() / (2 * np.pi))

    def log_density_without(self, block: Array, errors: Array) -> Array:
        return marginal_densities(kernel_array(self.log_density(block)), errors, self.precision_diagonals())
