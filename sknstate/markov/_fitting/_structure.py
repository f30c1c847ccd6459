"""A model class, with its sizes, constraints and priors, and a model of that class."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._chain import BlockwiseChain, Chain, ChainRules, sample_states
from ..._core.signals import kernel_array
from ..._core.typing import Array
from .._emissions import Emission
from ._source import ChannelBlocks


@dataclass(frozen=True)
class Structure:
    """What a fit does not change. A mixture is one chain of ``n_clusters * n_states``, cluster by cluster."""

    n_clusters: int
    n_states: int
    emission: Emission
    zero_mean: bool
    transitions: str
    pseudocount: float
    stickiness: float
    min_variance: float
    fixed: frozenset[str] = frozenset()
    shrinkage: float = 0.0

    @property
    def n_joint_states(self) -> int:
        return self.n_clusters * self.n_states

    @property
    def width(self) -> int:
        """The values in the working arrays for each time point."""
        return self.n_joint_states * self.emission.width

    @property
    def held(self) -> frozenset[str]:
        """The names of the parameters that EM leaves alone."""
        return self.fixed | {"means"} if self.zero_mean else self.fixed

    @cached_property
    def chain_rules(self) -> ChainRules:
        return ChainRules(self.pseudocount, self.stickiness, self.transitions == "joint", self.fixed)


@dataclass(frozen=True)
class Model:
    """Parameters, with the means measured from the data's center."""

    chain: Chain
    emission: Emission
    occupancy: Array  # expected time points in each joint state, at the last E-step
    opening: Emission | None = None  # with lags, the states of time points that lack a past; EM has none

    def over(self, blocks: ChannelBlocks, n_jobs: int | None) -> BlockwiseChain:
        """Lay the model over some signals."""

        def log_emission(block: Array, rows: slice) -> Array:
            table = self.emission.log_density(block)
            if self.opening is not None and len(times := blocks.openings_within(rows)):
                table[:, times] = self.opening.log_density(kernel_array(block[:, blocks.n_past + times]))
            return table.T

        return self.chain.over(blocks, log_emission, n_jobs)

    def sample(self, n_trials: int, n_times: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """Draw (n_trials, n_times, n_channels), and their states."""
        states = sample_states(*self.chain.joint(), n_trials, n_times, generator)
        rows, lags = np.empty((n_trials, n_times, self.emission.means.shape[1])), self.emission.lags
        for emission, times in (
            (self.opening or self.emission, slice(lags)),
            (self.emission, slice(lags, None)),
        ):
            for state, count in enumerate(np.bincount(states[:, times].ravel())):
                rows[:, times][states[:, times] == state] = emission.draw(state, count, generator)
        self.emission.add_past(rows, states)
        return rows, states

    def reordered(self, clusters: Array, states: Array) -> "Model":
        """Take the `clusters`, and of each the states in its row of `states`."""
        order = (clusters[:, np.newaxis] * states.shape[1] + states).ravel()
        chain, emission = self.chain.reordered(clusters, states), self.emission.take(order)
        return Model(chain, emission, self.occupancy[order], self.opening and self.opening.take(order))

    def by_occupancy(self) -> "Model":
        """Put the clusters, and the states within each, in order of falling occupancy."""
        # Rounded, so that ties are broken the same way in any unit.
        occupancy = self.occupancy.reshape(self.chain.startprob.shape)
        clusters = np.argsort(-occupancy.sum(axis=1).round(4), kind="stable")
        return self.reordered(clusters, np.argsort(-occupancy[clusters].round(4), axis=1, kind="stable"))
