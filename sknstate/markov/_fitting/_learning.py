"""One iteration of EM, for every model class and wherever the data lives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from ..._chain import count_path
from ..._core.signals import kernel_array
from ..._core.typing import Array
from .._emissions import Rules
from ._source import ChannelBlocks, LocalSource, Source
from ._structure import Model, Structure


@dataclass(frozen=True)
class Problem:
    """A model class, the data to fit it to, and that data's variance on each channel."""

    structure: Structure
    source: Source
    variance: Array

    @classmethod
    def of(cls, structure: Structure, source: Source) -> "Problem":
        variance = source.channel_variance(structure.zero_mean)
        return cls(structure, source, structure.emission.reference_variance(variance))

    def but(self, **changes: Any) -> "Problem":
        """Return the problem with these fields of its structure changed."""
        return replace(self, structure=replace(self.structure, **changes))

    @cached_property
    def rules(self) -> Rules:
        structure = self.structure
        floor = structure.min_variance * self.variance
        return Rules(structure.n_states, floor, structure.held, structure.shrinkage)

    def step(self, model: Model) -> tuple[float, Model]:
        """Return the objective per time point at `model`, and a better model."""
        chain_rules = self.structure.chain_rules
        log_likelihood, starts, restarts, moves, occupancy, *sums = self.source.sum(partial(_expect, model))
        log_prior = model.chain.log_prior(chain_rules) + model.emission.log_prior(self.rules)
        chain = model.chain.updated(chain_rules, starts, restarts, moves)
        model = Model(chain, model.emission.updated(self.rules, occupancy, sums), occupancy)
        while model.emission.is_midway:
            occupancy, *sums = self.source.sum(partial(_expect, model))[4:]
            model = Model(chain, model.emission.updated(self.rules, occupancy, sums), occupancy)
        return (log_likelihood + log_prior) / self.source.n_samples, model

    def second_stage(self, model: Model) -> Model:
        """Give a plain mixture the Markov chain that its most probable states follow."""
        counts = self.source.sum(partial(_count_best_paths, model))
        rules = self.structure.chain_rules._replace(has_memory=True)
        return replace(model, chain=model.chain.updated(rules, *counts))

    def unsupported(self, model: Model) -> Array:
        """Mark the states that hold too few time points for their covariance, or only copies of one."""
        collapsed = (model.emission.variances() <= 2 * self.rules.floor).all(axis=1)
        return collapsed | (model.occupancy < model.emission.n_directions(len(self.variance)) + 0.5)


def trial_scores(model: Model, source: LocalSource) -> Array:
    """Return each trial's log-likelihood per time point."""
    log_evidence = model.over(source.blocks, source.n_jobs).log_evidence()
    return source.blocks.timeline.trial_sums(log_evidence) / source.counts


def _expect(model: Model, blocks: ChannelBlocks, n_jobs: int | None) -> list[Any]:
    def statistics(_: int, block: Array, table: Array, states: Array) -> Sequence[Any]:
        weights = kernel_array(states.T)
        return weights.sum(axis=1), *model.emission.statistics(block, weights, table.T)

    return model.over(blocks, n_jobs).expect(statistics)


def _count_best_paths(model: Model, blocks: ChannelBlocks, n_jobs: int | None) -> Sequence[Array]:
    return count_path(model.over(blocks, n_jobs).best_path(), blocks, len(model.occupancy))
