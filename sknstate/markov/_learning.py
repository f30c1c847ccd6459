"""One iteration of EM, for every model class and wherever the data lives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._core.signals import kernel_array
from .._core.typing import Array
from .._kernels.products import row_products
from ._blockwise import BlockwiseChain
from ._dense import DenseEmission
from ._low_rank import LowRankEmission
from ._source import ChannelBlocks, LocalSource, Source
from ._structure import EMPTY, Structure
from ._transitions import Chain, count_path

Emission: TypeAlias = DenseEmission | LowRankEmission


@dataclass(frozen=True)
class Model:
    """Parameters, with the means measured from the data's center."""

    chain: Chain
    emission: Emission
    occupancy: Array  # expected time points in each joint state, at the last E-step


@dataclass(frozen=True)
class Problem:
    """A model class, the data to fit it to, and that data's variance on each channel."""

    structure: Structure
    source: Source
    variance: Array

    @classmethod
    def of(cls, structure: Structure, source: Source) -> "Problem":
        variance = source.channel_variance(structure.zero_mean)
        if structure.spread == "spherical":
            variance[:] = variance.mean()
        return cls(structure, source, variance)

    def but(self, **changes: Any) -> "Problem":
        """Return the problem with these fields of its structure changed."""
        return replace(self, structure=replace(self.structure, **changes))

    @property
    def floor(self) -> Array:
        """The least variance that a state may give each channel."""
        return self.structure.min_variance * self.variance

    def step(self, model: Model) -> tuple[float, Model]:
        """Return the objective per time point at `model`, and a better model.

        With factors this is AECM: the chain and means, then new posteriors, then loadings and noise.
        """
        structure, chain, emission = self.structure, model.chain, model.emission
        statistics = _sums_only if emission.n_factors else emission.statistics
        log_likelihood, starts, moves, *sums = self._expect(chain, emission, statistics)
        log_prior = chain.log_prior(structure)
        if structure.shrinkage and isinstance(emission, LowRankEmission):
            log_prior -= structure.shrinkage * emission.dependence()
        objective = (log_likelihood + log_prior) / self.source.n_samples
        occupancy = starts + moves.sum(axis=0)
        chain, means = chain.updated(structure, starts, moves), self.best_means(emission, occupancy, sums[0])
        if emission.n_factors:
            emission = emission.with_means(means)
            _, starts, moves, *sums = self._expect(chain, emission, emission.statistics)
            occupancy = starts + moves.sum(axis=0)
        return objective, Model(
            chain, emission.updated(structure, self.floor, means, occupancy, *sums), occupancy
        )

    def best_means(self, emission: Emission, occupancy: Array, sums: Array) -> Array:
        """Return each state's weighted mean; an empty state keeps the one it has."""
        if self.structure.zero_mean:
            return emission.means
        occupancy = occupancy[:, np.newaxis]
        return np.divide(sums, occupancy, out=emission.means.copy(), where=occupancy > EMPTY)

    def second_stage(self, model: Model) -> Model:
        """Give a plain mixture the Markov chain that its most probable states follow."""
        counts = self.source.sum(partial(_count_best_paths, model.chain, model.emission))
        return replace(
            model, chain=model.chain.updated(replace(self.structure, transitions="joint"), *counts)
        )

    def unsupported(self, model: Model) -> Array:
        """Mark the states that hold too few time points for their covariance, or only copies of one."""
        collapsed = (model.emission.variances() <= 2 * self.floor).all(axis=1)
        return collapsed | (model.occupancy < self.structure.min_occupancy(len(self.variance)))

    def _expect(self, chain: Chain, emission: Emission, statistics: Callable[..., Any]) -> Sequence[Any]:
        return self.source.sum(partial(_expect_blocks, chain, emission, statistics))


def trial_scores(model: Model, source: LocalSource) -> Array:
    """Return each trial's log-likelihood per time point."""
    chain = BlockwiseChain(*model.chain.joint(), source.blocks, model.emission.log_density, source.n_jobs)
    return np.add.reduceat(chain.log_evidence(), source.signals.bounds[:-1]) / source.lengths


def _sums_only(block: Array, states: Array) -> tuple[Array]:
    return (row_products(kernel_array(states.T), block),)


def _expect_blocks(
    chain: Chain,
    emission: Emission,
    statistics: Callable[..., Any],
    blocks: ChannelBlocks,
    n_jobs: int | None,
) -> list[Any]:
    return BlockwiseChain(*chain.joint(), blocks, emission.log_density, n_jobs).expect(statistics)


def _count_best_paths(
    chain: Chain, emission: Emission, blocks: ChannelBlocks, n_jobs: int | None
) -> tuple[Array, Array]:
    path = BlockwiseChain(*chain.joint(), blocks, emission.log_density, n_jobs).best_path()
    return count_path(path, blocks.signals.bounds, len(emission.means))
