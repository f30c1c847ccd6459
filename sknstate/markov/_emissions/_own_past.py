"""Diagonal or factor states that predict each channel from its own past, with no channels x channels matrix.

Given the factors the channels are independent, so each has a small regression of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._core.typing import Array
from ..._kernels.densities import at_least_a_tile, own_past_densities
from ..._kernels.lags import lagged_moments
from ._lagged import DAMPING, Lagged
from ._low_rank import LowRank
from ._protocol import EMPTY, Rules, Shape


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnPast(Lagged[LowRank]):
    """The model of `Lagged`, fitted in time and memory that are linear in the channels."""

    def log_density(self, block: Array) -> Array:
        return self._table_and_factors(at_least_a_tile(block, self.order))[0][
            :, : block.shape[1] - self.order
        ]

    def statistics(self, block: Array, weights: Array, table: Array | None) -> Sequence[Any]:
        """Return the sums of the weights, those of `lagged_moments`, and those of the factors' products."""
        block, weights = at_least_a_tile(block, self.order), at_least_a_tile(weights)
        factors = (
            self._table_and_factors(block)[1]
            if self.inner.n_factors
            else np.empty((len(weights), 0, weights.shape[1]))
        )
        return (
            weights.sum(axis=1),
            *lagged_moments(block, weights, factors),
            factors * weights[:, np.newaxis] @ factors.mT,
        )

    def updated(self, rules: Rules, occupancy: Array, statistics: Sequence[Any]) -> Self:
        """Regress on the past what the factors leave, and then on the factors what the past leaves."""
        mass, sums, products, factor_scatter = statistics
        core, size, masses = self.core, self.order + 1, mass[:, np.newaxis, np.newaxis]
        centers = self._centers(rules, mass, sums[..., :size].mT)
        factor_centers = sums[..., size:] / np.maximum(masses, EMPTY) * ("means" not in rules.fixed)
        origin = np.concatenate([centers.mT, factor_centers], axis=2)
        products = products - origin[..., np.newaxis] * sums[..., np.newaxis, :size]
        products -= (sums - masses * origin)[..., np.newaxis] * origin[..., np.newaxis, :size]
        factor_scatter = factor_scatter - masses * factor_centers[:, :1].mT * factor_centers[:, :1]

        coefs = self._coefs.mT
        if "lag_coefs" not in rules.fixed:
            errors = np.concatenate(
                [np.ones_like(coefs[..., :1]), -coefs, -core.whitened_loadings().mT], axis=2
            )
            gradients = (errors[..., np.newaxis, :] @ products[..., 1:]).mT
            damping = (DAMPING * (1 + masses) * rules.floor[:, np.newaxis])[..., np.newaxis] * np.eye(
                self.order
            )
            steps = np.linalg.solve(products[..., 1:size, 1:] + damping, gradients)[..., 0]
            coefs = coefs + steps * (masses > EMPTY)
        filters = np.concatenate([np.ones_like(coefs[..., :1]), -coefs], axis=2)
        with_errors = np.vecdot(products, filters[..., np.newaxis, :])
        squares, crossed = np.vecdot(with_errors[..., :size], filters), with_errors[..., size:].mT
        core = core.fitted_to_moments(rules, occupancy, squares, crossed, factor_scatter)
        return self._moved(rules, core, np.ascontiguousarray(coefs.mT), centers)

    def _products_shape(self, n_channels: int) -> Shape:
        return n_channels, self.order + 1, self.order + 1

    def _table_and_factors(self, block: Array) -> tuple[Array, Array]:
        return own_past_densities(block, self._coefs, self.core.means, *self.core.woodbury)
