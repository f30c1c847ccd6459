"""Student's t states: Gaussian ones whose precision is scaled at each time point by a hidden u."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, gammaln

from ..._core.signals import kernel_array
from ..._core.typing import Array
from ..._kernels.student import tail_weights, widen_tails
from ._gaussian import Gaussian
from ._protocol import Emission, Parameter, Rules, Span
from ._wrapper import Wrapper

# Heavy enough that the first E-step gives an outlier next to no weight.
_FIRST_DOF = 4.0
_DOF_RANGE = (1.0, 1000.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Student(Wrapper[Gaussian]):
    """The inner model's covariances are the scale matrices. All states have one `dof`; None learns it."""

    dof: float | None

    def parameters(self, n_channels: int) -> dict[str, Parameter]:
        learned = (
            {"dof": Parameter((), "model", "be positive", lambda dof: dof > 0)} if self.dof is None else {}
        )
        return self.inner.parameters(n_channels) | learned

    def broad(self, means: Array, variance: Array, generator: np.random.Generator) -> Self:
        learned = {"dof": np.array(_FIRST_DOF)} if self.dof is None else {}
        return self.around(self.inner.broad(means, variance, generator), **learned)

    def log_density(self, block: Array) -> Array:
        table = kernel_array(self.core.log_density(block))
        widen_tails(table, self.core.log_peaks, self._log_peaks, self._dof, self._power)
        return table

    def statistics(self, block: Array, weights: Array, table: Array | None) -> Sequence[Any]:
        """Return the weighted sum of log u - u, then the inner model's terms with u in the weights."""
        tails = 0.0
        if table is not None:
            weights, tails = tail_weights(
                kernel_array(table), weights, self._log_peaks, self._dof, self._power
            )
        return tails, weights.sum(axis=1), *self.core.statistics(block, weights, None)

    def updated(self, rules: Rules, occupancy: Array, statistics: Sequence[Any]) -> Self:
        tails, mass, *sums = statistics
        if rules.is_rough:
            # Dividing by the sum of u finds the scale at once (Kent, Tyler and Vardi 1994), but at a floor or
            # under a prior it may lower the objective.
            return self.around(self.core.updated(rules, mass, sums))
        core = self.core.updated(rules, occupancy, sums)
        if self.dof is not None or "dof" in rules.fixed:
            return self.around(core)
        return self.around(core, dof=np.array(self._best_dof(tails / occupancy.sum())))

    def draw(self, state: int, count: int, generator: np.random.Generator) -> Array:
        mean, scales = self.means[state], generator.gamma(self._dof / 2, 2 / self._dof, (count, 1))
        return mean + (self.core.draw(state, count, generator) - mean) / np.sqrt(scales)

    def count_parameters(self, span: Span, fixed: frozenset[str]) -> int:
        return self.core.count_parameters(span, fixed) + (self.dof is None and "dof" not in fixed)

    def conditional_errors(self, block: Array) -> Array:
        return self.core.conditional_errors(block)

    def log_density_without(self, block: Array, errors: Array) -> Array:
        # Any channels of a t are a t again, with the same degrees of freedom.
        peaks, n_others = self.core.log_peaks_without(), self.means.shape[1] - 1
        squares = 2 * np.maximum(peaks - self.core.log_density_without(block, errors), 0)
        return peaks + self._peak_gain(n_others) - (self._dof + n_others) / 2 * np.log1p(squares / self._dof)

    @property
    def has_heavy_tails(self) -> bool:
        return True

    @property
    def n_start_steps(self) -> int:
        return max(self.inner.n_start_steps, 3)

    @property
    def lags(self) -> int:
        return self.inner.lags

    @property
    def mixes_pasts(self) -> bool:
        return self.inner.mixes_pasts

    def with_means(self, means: Array) -> Self:
        return self.around(self.core.with_means(means))

    def without_lags(self) -> Emission:
        return replace(self, inner=self.inner.without_lags(), values={})

    def factor_means(self, block: Array, path: Array) -> Array:
        return self.core.factor_means(block, path)

    def feedback(self) -> Array:
        return self.core.feedback()

    def add_past(self, rows: Array, states: Array) -> None:
        self.core.add_past(rows, states)

    @property
    def _dof(self) -> float:
        return float(self.values["dof"]) if self.dof is None else self.dof

    @property
    def _power(self) -> float:
        return (self._dof + self.means.shape[1]) / 2

    @cached_property
    def _log_peaks(self) -> Array:
        return self.core.log_peaks + self._peak_gain(self.means.shape[1])

    def _peak_gain(self, n_channels: int) -> float:
        """Return the log-density at the mean, less that of the Gaussian."""
        half = self._dof / 2
        return gammaln(half + n_channels / 2) - gammaln(half) - n_channels / 2 * np.log(half)

    def _best_dof(self, mean_tails: float) -> float:
        """Maximise the expected log-density of u, which is concave in the degrees of freedom."""
        level = 1 + mean_tails + digamma(self._power) - np.log(self._power)

        def slope(dof: float) -> float:
            return np.log(dof / 2) - digamma(dof / 2) + level

        low, high = min(_DOF_RANGE[0], self._dof), max(_DOF_RANGE[1], self._dof)
        return low if slope(low) <= 0 else high if slope(high) >= 0 else brentq(slope, low, high)
