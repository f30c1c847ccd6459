"""A model class, with its sizes, constraints and priors, and a model of that class."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._chain import BlockwiseChain, Chain, ChainRules, TimelineBlocks
from ..._core.typing import Array
from .._emissions import Emission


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

    def over(self, blocks: TimelineBlocks, n_jobs: int | None) -> BlockwiseChain:
        """Lay the model over some signals."""
        return self.chain.over(blocks, lambda block, _: self.emission.log_density(block).T, n_jobs)

    def reordered(self, clusters: Array, states: Array) -> "Model":
        """Take the `clusters`, and of each the states in its row of `states`."""
        order = (clusters[:, np.newaxis] * states.shape[1] + states).ravel()
        chain, emission = self.chain.reordered(clusters, states), self.emission.take(order)
        return replace(self, chain=chain, emission=emission, occupancy=self.occupancy[order])

    def by_occupancy(self) -> "Model":
        """Put the clusters, and the states within each, in order of falling occupancy."""
        # Rounded, so that ties are broken the same way in any unit.
        occupancy = self.occupancy.reshape(self.chain.startprob.shape)
        clusters = np.argsort(-occupancy.sum(axis=1).round(4), kind="stable")
        return self.reordered(clusters, np.argsort(-occupancy[clusters].round(4), axis=1, kind="stable"))
