"""Autoregressive states, fitted from the scatter of all channels at all lags."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from ..._core.parameters import require_room
from ..._core.typing import Array
from ..._kernels.lags import own_residuals
from ..._kernels.products import lagged_scatter, row_products
from ._gaussian import Gaussian, Memoryless
from ._protocol import EMPTY, Emission, Parameter, Rules, Shape, Span
from ._wrapper import Wrapper

Inner = TypeVar("Inner", bound=Memoryless)

# A step of the coefficients is damped by this share of the floor, so that any past can be solved for.
DAMPING = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class Lagged(Wrapper[Inner], Gaussian):
    """In state k, x_t = means[k] + drifts[k] + sum_l A_kl (x_{t-l} - means[k]) + e, with e as `inner` has it.

    A_kl is the matrix lag_coefs[k, l - 1], or if `is_own` the diagonal one. The means are the states'
    averages, so that they stay finite at a unit root; the drifts are what an intercept needs beside them.
    """

    order: int
    is_own: bool = True

    def parameters(self, n_channels: int) -> dict[str, Parameter]:
        require_room("a state's sums of products", self._products_shape(n_channels), lags=self.order)
        coefs = Parameter((self.order, n_channels) if self.is_own else (self.order, n_channels, n_channels))
        return self.inner.parameters(n_channels) | {"lag_coefs": coefs, "drifts": Parameter((n_channels,))}

    def broad(self, means: Array, variance: Array, generator: np.random.Generator) -> Self:
        coefs = np.zeros((len(means), *self.parameters(len(variance))["lag_coefs"].shape))
        return self.around(
            self.inner.broad(means, variance, generator), lag_coefs=coefs, drifts=np.zeros(means.shape)
        )

    def log_density(self, block: Array) -> Array:
        return np.vstack(
            [own.log_density(self._residuals(block, state)) for state, own in enumerate(self._each)]
        )

    def statistics(self, block: Array, weights: Array, table: Array | None) -> Sequence[Any]:
        """Return the sums of the weights, of y and of yy', where y is x at lags 0, 1, ... end to end."""
        (n_states, n_times), size = weights.shape, (self.order + 1) * len(block)
        scatters = np.empty((n_states, size, size))
        for scatter, own in zip(scatters, weights, strict=True):
            lagged_scatter(block, own, scatter)
        shifted = np.zeros((n_states, self.order + 1, block.shape[1]))
        for lag in range(self.order + 1):
            shifted[:, lag, self.order - lag :][:, :n_times] = weights
        sums = row_products(shifted.reshape(-1, block.shape[1]), block)
        return weights.sum(axis=1), sums.reshape(n_states, self.order + 1, -1), scatters

    def updated(self, rules: Rules, occupancy: Array, statistics: Sequence[Any]) -> Self:
        """Find the best coefficients for the present covariances, and then the best covariances."""
        mass, sums, scatters = statistics
        centers = self._centers(rules, mass, sums)
        flat = centers.reshape(len(mass), -1, 1)
        crossed = flat * (sums - 0.5 * mass[:, np.newaxis, np.newaxis] * centers).reshape(len(mass), 1, -1)
        scatters = scatters - (crossed + crossed.mT)
        coefs = self._coefs
        if "lag_coefs" not in rules.fixed:
            coefs = coefs + self._coef_steps(rules, mass, scatters)
        filters = self._filters(coefs)
        errors = filters @ scatters @ filters.mT
        return self._moved(
            rules, self.core.fitted_to(rules, occupancy, (errors + errors.mT) / 2), coefs, centers
        )

    def draw(self, state: int, count: int, generator: np.random.Generator) -> Array:
        return self.core.draw(state, count, generator) + (self.means - self.core.means)[state]

    def count_spread(self, span: Span, fixed: frozenset[str]) -> int:
        n_coefs = len(self.means) * self.order * (span.n_channels if self.is_own else span.rank**2)
        return self.core.count_spread(span, fixed) + n_coefs * ("lag_coefs" not in fixed)

    def conditional_errors(self, block: Array) -> Array:
        each = [own.conditional_errors(self._residuals(block, state)) for state, own in enumerate(self._each)]
        return np.concatenate(each, axis=1)

    @property
    def log_peaks(self) -> Array:
        return self.core.log_peaks

    def precision_diagonals(self) -> Array:
        return self.core.precision_diagonals()

    @property
    def lags(self) -> int:
        return self.order

    @property
    def mixes_pasts(self) -> bool:
        return not self.is_own

    def n_directions(self, n_channels: int) -> int:
        return self.inner.n_directions(n_channels) + self.order * (1 if self.is_own else n_channels)

    def with_means(self, means: Array) -> Self:
        return self.at(means=means, drifts=np.zeros(means.shape))

    def without_lags(self) -> Gaussian:
        return self.inner

    def factor_means(self, block: Array, path: Array) -> Array:
        first = np.zeros_like(path)
        each = [
            own.factor_means(self._residuals(block, state), first) for state, own in enumerate(self._each)
        ]
        return np.array(each)[path, np.arange(len(path))]

    def feedback(self) -> Array:
        if self.is_own:
            return self._coefs
        return (
            np.einsum("kcd,kldc->klc", self.core.precisions(), self._coefs)
            / self.precision_diagonals()[:, np.newaxis]
        )

    def add_past(self, rows: Array, states: Array) -> None:
        for time in range(self.order, rows.shape[1]):
            own = states[:, time]
            past = rows[:, time - self.order : time][:, ::-1] - self.means[own, np.newaxis]
            rows[:, time] += self.values["drifts"][own] + self._predicted(self._coefs[own], past)

    @cached_property
    def core(self) -> Inner:
        """The model of x less the coefficients times its past. Its means are the intercepts."""
        explained = self._predicted(self._coefs, self.means[:, np.newaxis])
        values = {name: self.values[name] for name in self.inner.parameters(self.means.shape[1])}
        return replace(self.inner, values=values | {"means": self.means + self.values["drifts"] - explained})

    @property
    def _coefs(self) -> Array:
        return self.values["lag_coefs"]

    @cached_property
    def _each(self) -> list[Inner]:
        return [self.core.take(np.array([state])) for state in range(len(self.means))]

    def _products_shape(self, n_channels: int) -> Shape:
        return (n_channels, self.order + 1) * 2

    def _predicted(self, coefs: Array, past: Array) -> Array:
        """Apply each row of `coefs` to its row of `past`, (n, n_lags, n_channels)."""
        return (coefs * past if self.is_own else np.vecdot(coefs, past[:, :, np.newaxis])).sum(axis=1)

    def _residuals(self, block: Array, state: int) -> Array:
        if self.is_own:
            return own_residuals(block, self._coefs[state])
        residuals = block[:, self.order :].copy()
        for lag, matrix in enumerate(self._coefs[state], 1):
            residuals -= matrix @ block[:, self.order - lag : -lag]
        return residuals

    def _centers(self, rules: Rules, mass: Array, sums: Array) -> Array:
        """Return the point that the regression goes through, (n_states, n_lags + 1, n_channels)."""
        centers = self.means[:, np.newaxis].repeat(self.order + 1, axis=1)
        centers[:, 0] += self.values["drifts"]
        mass = mass[:, np.newaxis, np.newaxis]
        return centers if "means" in rules.fixed else np.divide(sums, mass, out=centers, where=mass > EMPTY)

    def _moved(self, rules: Rules, core: Emission, coefs: Array, centers: Array) -> Self:
        """Return the model with the covariances of `core`, whose regression goes through `centers`."""
        if "means" in rules.fixed:
            return self.around(core, means=self.means, lag_coefs=coefs)
        drifts = self._predicted(coefs, centers[:, :1] - centers[:, 1:])
        return self.around(core, means=centers[:, 0].copy(), lag_coefs=coefs, drifts=drifts)

    def _filters(self, coefs: Array) -> Array:
        """Return the matrices that turn y into the error."""
        identity = np.eye(self.means.shape[1])
        matrices = coefs[..., np.newaxis] * identity if self.is_own else coefs
        return np.concatenate([np.tile(identity, (len(coefs), 1, 1)), *-matrices.swapaxes(0, 1)], axis=2)

    def _coef_steps(self, rules: Rules, mass: Array, scatters: Array) -> Array:
        (n_states, n_channels), order = self.means.shape, self.order
        gradients = self._filters(self._coefs) @ scatters[:, :, n_channels:]
        damping = DAMPING * (1 + mass[:, np.newaxis, np.newaxis]) * np.diag(np.tile(rules.floor, order))
        curvatures = scatters[:, n_channels:, n_channels:] + damping
        if self.is_own:
            # The channels have regressors of their own, so the errors' correlations matter (Zellner 1962).
            precisions = np.tile(self.core.precisions(), (1, order, order))
            gradients = (precisions[:, :n_channels] * gradients).sum(axis=1, keepdims=True)
            curvatures *= precisions
        # In units of the diagonal, so that channels of unlike sizes are solved for equally well.
        units = np.sqrt(curvatures.diagonal(axis1=1, axis2=2))[:, np.newaxis]
        steps = np.linalg.solve(curvatures / units / units.mT, (gradients / units).mT).mT / units
        steps[mass <= EMPTY] = 0.0
        return steps.reshape(n_states, -1, order, n_channels).swapaxes(1, 2).reshape(self._coefs.shape)
