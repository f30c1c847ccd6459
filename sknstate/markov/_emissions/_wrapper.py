"""An emission model that is built around Gaussian states of any form."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Self, TypeVar

from ..._core.typing import Array
from ._gaussian import Gaussian
from ._protocol import Emission, Rules

Inner = TypeVar("Inner", bound=Gaussian)


@dataclass(frozen=True, eq=False, kw_only=True)
class Wrapper(Emission, Generic[Inner]):
    """Has the values of the model class `inner` beside its own, and leaves to it whatever is not changed."""

    inner: Inner

    @cached_property
    def core(self) -> Inner:
        """The inner model, with its values."""
        names = self.inner.parameters(self.means.shape[1])
        return replace(
            self.inner, values={name: self.values[name] for name in names}, is_midway=self.is_midway
        )

    def around(self, core: Emission, **values: Array) -> Self:
        """Return the model with the values of another `core`, and these."""
        return self._holding(self.values | core.values | values, core.is_midway)

    def variances(self) -> Array:
        return self.core.variances()

    @property
    def width(self) -> int:
        return self.inner.width

    @property
    def n_start_steps(self) -> int:
        return self.inner.n_start_steps

    def log_prior(self, rules: Rules) -> float:
        return self.core.log_prior(rules)

    def n_directions(self, n_channels: int) -> int:
        return self.inner.n_directions(n_channels)

    def reference_variance(self, variance: Array) -> Array:
        return self.inner.reference_variance(variance)

    def canonical(self, fixed: frozenset[str]) -> Self:
        return self.around(self.core.canonical(fixed), means=self.means)
