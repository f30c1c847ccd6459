"""What is fixed during a fit: the model's sizes, constraints and priors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from .._core.typing import Array

# A state with less expected occupancy than this, in time points, keeps its parameters.
EMPTY = 1e-6

Spread = Literal["full", "tied", "diag", "spherical", "shared"]


def working_width(n_states: int, n_factors: int) -> int:
    """Count the values in the working arrays for each time point."""
    return n_states * (n_factors + 8)


@dataclass(frozen=True)
class Structure:
    """One model class. A mixture is one chain of ``n_clusters * n_states`` states, cluster by cluster.

    `spread` is the form of the covariances, or of the noise beside `n_factors` factors: "tied" and "shared"
    are a full and a diagonal matrix that a cluster's states have in common.
    """

    n_clusters: int
    n_states: int
    n_factors: int
    spread: Spread
    zero_mean: bool
    transitions: str
    pseudocount: float
    stickiness: float
    min_variance: float
    shrinkage: float = 0.0

    @property
    def n_joint_states(self) -> int:
        return self.n_clusters * self.n_states

    @property
    def is_dense(self) -> bool:
        return self.spread in ("full", "tied")

    @property
    def width(self) -> int:
        return working_width(self.n_joint_states, self.n_factors)

    @cached_property
    def transition_prior(self) -> Array:
        """The counts that are added to those of the transitions."""
        return self.pseudocount + self.stickiness * np.eye(self.n_states)

    def min_occupancy(self, n_channels: int) -> float:
        """Count the time points below which a state's covariance is singular."""
        n_directions = n_channels if self.spread == "full" else self.n_factors + (self.spread == "diag")
        return n_directions + 0.5 if n_directions else 0.5

    def count_parameters(self, n_channels: int) -> int:
        """Count the free parameters."""
        n_states, n_factors = self.n_states, self.n_factors
        triangle = n_channels * (n_channels + 1) // 2
        spread = {
            "full": n_states * triangle,
            "tied": triangle,
            "diag": n_states * n_channels,
            "spherical": n_states,
            "shared": n_channels,
        }[self.spread]
        loadings = n_states * (n_factors * n_channels - n_factors * (n_factors - 1) // 2)
        means = 0 if self.zero_mean else n_states * n_channels
        chain = (n_states - 1) * (1 if self.transitions == "none" else 1 + n_states)
        return self.n_clusters * (spread + loadings + means + chain + 1) - 1
