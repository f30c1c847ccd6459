"""What an emission model owes. Nothing outside one asks for its kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ..._core.typing import Array

# A state with less expected occupancy than this, in time points, keeps its parameters.
EMPTY = 1e-6

Shape = tuple[int, ...]


class Parameter(NamedTuple):
    """One of a model's arrays: what has one of its own, and the shape of that one."""

    shape: Shape
    scope: Literal["state", "cluster", "model"] = "state"
    must: str = ""  # completes "It must ...", where `is_valid` finds that it does not
    is_valid: Callable[[Array], Any] = lambda values: True


class Rules(NamedTuple):
    """What an M-step must keep to."""

    n_states: int  # in each cluster
    floor: Array  # (n_channels,): the least variance that a state may give each channel
    fixed: frozenset[str] = frozenset()
    shrinkage: float = 0.0
    is_rough: bool = False  # whether a quicker step may be taken that does not vouch for the objective


class Span(NamedTuple):
    """What the data fills: the number of channels that vary, and the rank of their covariance."""

    n_channels: int
    rank: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Emission(ABC):
    """The states of all clusters, one after the other. Without `values` it stands for the model class.

    A block is (n_channels, lags + n_times): the signal less a point among the data, from which the means are
    measured too. Tables and weights are (n_states, n_times).

    Attributes
    ----------
    values : dict of ndarray
        The `parameters`. Each has a first axis over the states or the clusters, or is a single number.
    is_midway : bool
        Set by an update that is only half done, and wants the posteriors anew (AECM).
    """

    values: dict[str, Array] = field(default_factory=dict)
    is_midway: bool = False

    @abstractmethod
    def parameters(self, n_channels: int) -> dict[str, Parameter]:
        """Name the arrays, which become fitted attributes. One of them must be "means"."""

    @abstractmethod
    def broad(self, means: Array, variance: Array, generator: np.random.Generator) -> Self:
        """Return one cluster of states with these `means`, each as wide as `variance`, (n_channels,)."""

    @abstractmethod
    def log_density(self, block: Array) -> Array:
        """Return a new table of log-likelihoods."""

    @abstractmethod
    def statistics(self, block: Array, weights: Array, table: Array | None) -> Sequence[Any]:
        """Return terms that add over blocks. `table` is the block's `log_density`, or None at a start."""

    @abstractmethod
    def updated(self, rules: Rules, occupancy: Array, statistics: Sequence[Any]) -> Self:
        """Take the M-step. It must not lower the expected log-likelihood plus `log_prior`."""

    @abstractmethod
    def draw(self, state: int, count: int, generator: np.random.Generator) -> Array:
        """Draw (count, n_channels) from one state."""

    @abstractmethod
    def count_parameters(self, span: Span, fixed: frozenset[str]) -> int:
        """Count the parameters that are free."""

    @abstractmethod
    def variances(self) -> Array:
        """Return each state's variance, or squared scale, on each channel."""

    @abstractmethod
    def conditional_errors(self, block: Array) -> Array:
        """Return each channel less its mean given the others, (n_times, n_states, n_channels)."""

    @abstractmethod
    def log_density_without(self, block: Array, errors: Array) -> Array:
        """Return the log-likelihoods without each channel in turn, shaped as its `conditional_errors`."""

    # The rest has defaults.

    @property
    def means(self) -> Array:
        return self.values["means"]

    @property
    def width(self) -> int:
        """The working values for each state and time point, which set the size of a block."""
        return 8

    @property
    def n_start_steps(self) -> int:
        """The M-steps that fit states to given weights well enough to start from."""
        return 1

    @property
    def has_heavy_tails(self) -> bool:
        """Whether the model expects outliers, which must then be kept out of its start."""
        return False

    def at(self, **values: Array) -> Self:
        """Return the model with these values changed."""
        return self._holding(self.values | values, is_midway=False)

    def midway(self) -> Self:
        """Return the model as it is once an update has found the means."""
        return self._holding(self.values, is_midway=True)

    def with_means(self, means: Array) -> Self:
        """Return the model with its states centred on `means`."""
        return self.at(means=means)

    def best_means(self, rules: Rules, mass: Array, sums: Array) -> Array:
        """Return each state's weighted mean, unless the means are fixed or the state is empty."""
        if "means" in rules.fixed:
            return self.means
        mass = mass[:, np.newaxis]
        return np.divide(sums, mass, out=self.means.copy(), where=mass > EMPTY)

    def log_prior(self, rules: Rules) -> float:
        """Return the log-density of a prior on the values, up to a constant."""
        return 0.0

    def n_directions(self, n_channels: int) -> int:
        """Count the directions of a state's own spread. With no more time points than that it is singular."""
        return 1

    def reference_variance(self, variance: Array) -> Array:
        """Return what floors and starts are relative to, given the data's variance on each channel."""
        return variance

    def canonical(self, fixed: frozenset[str]) -> Self:
        """Return the same density with the values that users should see, where several give it."""
        return self

    def factor_means(self, block: Array, path: Array) -> Array:
        """Return the posterior means of any latent factors along a path, (n_times, n_factors)."""
        return np.empty((len(path), 0))

    # For states that read the past.

    @property
    def lags(self) -> int:
        """The earlier time points that a density depends on, which come first in a block."""
        return 0

    @property
    def mixes_pasts(self) -> bool:
        """Whether a channel's past enters the prediction of other channels."""
        return False

    def without_lags(self) -> "Emission":
        """Return the model class for time points that lack a past. Its parameters are among this one's."""
        return self

    def feedback(self) -> Array:
        """Return how a channel's past enters its mean given the others, (n_states, lags, n_channels)."""
        return np.empty((len(self.means), 0, self.means.shape[1]))

    def add_past(self, rows: Array, states: Array) -> None:
        """Add to draws, (n_trials, n_times, n_channels), what their past predicts, from time `lags` on."""
        return

    # For any model.

    def take(self, states: Array) -> Self:
        """Take one state, or reorder all of them. Those of a cluster must stay together."""

        def taken(values: Array) -> Array:
            n_sharing = len(self.means) // len(values)
            return values[states[::n_sharing] // n_sharing]

        return self.at(**{name: taken(values) for name, values in self.values.items() if values.ndim})

    def joined(self, *others: "Emission") -> Self:
        """Put the clusters of `others` after these."""
        every: list[Emission] = [self, *others]
        names = [name for name, values in self.values.items() if values.ndim]
        return self.at(**{name: np.concatenate([each.values[name] for each in every]) for name in names})

    def _holding(self, values: dict[str, Array], is_midway: bool) -> Self:
        # As dataclasses.replace, in a fifth of its time: a small fit makes hundreds of these.
        made, own = object.__new__(type(self)), vars(self)
        vars(made).update(
            {name: own[name] for name in self.__dataclass_fields__}, values=values, is_midway=is_midway
        )
        return made
