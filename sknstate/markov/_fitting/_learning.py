"""One iteration of EM, for every model class and wherever the data lives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._chain import count_path
from ..._core.signals import kernel_array
from ..._core.threads import sum_threads
from ..._core.typing import Array
from .._emissions import Emission, Rules, Span
from ._outliers import typical_sample, without_outliers
from ._source import ChannelBlocks, LocalSource, Source
from ._structure import Model, Structure

_OPENING_SAMPLE = 4096
# EM has given way to outliers if the other time points end up this much less likely, in nats each.
_CLEAR_LOSS = 0.2
# A direction with less variance than this, in units of the channels', is one that the data lacks.
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class Problem:
    """A model class, the data to fit it to, and that data's variance on each channel."""

    structure: Structure
    source: Source
    variance: Array

    @classmethod
    def of(cls, structure: Structure, source: Source) -> "Problem":
        typical = typical_sample(source) if structure.emission.has_heavy_tails else source
        variance = typical.channel_variance(structure.zero_mean)
        return cls(structure, source, structure.emission.reference_variance(variance))

    def but(self, **changes: Any) -> "Problem":
        """Return the problem with these fields of its structure changed."""
        return replace(self, structure=replace(self.structure, **changes))

    def for_start(self, source: Source, fixed: frozenset[str] = frozenset()) -> "Problem":
        """Return the problem of a start on `source`. It holds only `fixed`, and what all states share."""
        parameters = self.structure.emission.parameters(len(self.variance))
        shared = {name for name, own in parameters.items() if own.scope == "model"}
        return replace(self.but(fixed=fixed | shared), source=source)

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

    def gave_way(self, starts: list[Model], model: Model) -> bool:
        """Tell whether outliers drew `model` away from the rest of the data, which its `starts` fitted.

        Heavy tails withstand scattered outliers, but not many that lie in one direction.
        """
        if not model.emission.has_heavy_tails or not (sample := typical_sample(self.source)).signals.n_bad:
            return False
        shared = {name: values for name, values in model.emission.values.items() if not values.ndim}
        *before, after = (
            replace(each, emission=each.emission.at(**shared)).over(sample.blocks, 1).log_evidence().sum()
            for each in (*starts, model)
        )
        return bool(max(before) - after > _CLEAR_LOSS * sample.n_samples)

    def second_stage(self, model: Model) -> Model:
        """Give a plain mixture the Markov chain that its most probable states follow."""
        counts = self.source.sum(partial(_count_best_paths, model))
        rules = self.structure.chain_rules._replace(has_memory=True)
        return replace(model, chain=model.chain.updated(rules, *counts))

    def with_opening(self, model: Model) -> Model:
        """Give a model with lags its states for time points that lack a past, fitted without lags."""
        if not model.emission.lags:
            return model
        kind = model.emission.without_lags()
        opening = kind.at(
            **{name: model.emission.values[name] for name in kind.parameters(len(self.variance))}
        )
        rules = self.rules._replace(fixed=frozenset({"means"}), is_rough=True)
        sources = [self.source]
        if n_steps := 2 * (opening.n_start_steps - 1):
            sample = self.source.subsample(_OPENING_SAMPLE, np.random.default_rng(0), self.structure.width)
            sources[:0] = [sample] * n_steps
        for source in sources:
            # The means are known, so any cycle that would find them is passed over.
            opening = opening.midway()
            occupancy, *sums = source.sum(partial(_expect_opening, model, opening))[4:]
            opening = opening.updated(rules, occupancy, sums)
        return replace(model, opening=opening)

    def unsupported(self, model: Model) -> Array:
        """Mark the states that hold too few time points for their covariance, or only copies of one."""
        collapsed = (model.emission.variances() <= 2 * self.rules.floor).all(axis=1)
        return collapsed | (model.occupancy < model.emission.n_directions(len(self.variance)) + 0.5)


def trial_scores(model: Model, source: LocalSource) -> Array:
    """Return each trial's log-likelihood per time point."""
    log_evidence = model.over(source.blocks, source.n_jobs).log_evidence()
    return source.blocks.timeline.trial_sums(log_evidence) / source.counts


def measure_span(structure: Structure, source: LocalSource) -> Span:
    """Count the channels that vary, and the directions in which they do."""
    blocks = (without_outliers(source) if structure.emission.has_heavy_tails else source).blocks

    def sums(index: int) -> tuple[Array, Array]:
        block = blocks[index]
        return block.sum(axis=1), block @ block.T

    n_good = blocks.timeline.n_good
    mean, second = (total / n_good for total in sum_threads(sums, range(len(blocks)), source.n_jobs))
    covariance = second - np.outer(mean, mean)
    live = covariance.diagonal() > 1e-12 * second.diagonal()
    scale = np.sqrt(covariance.diagonal()[live])
    variances = np.linalg.eigvalsh(covariance[np.ix_(live, live)] / np.outer(scale, scale))
    rank = int((variances > min(structure.min_variance, _LEAST_VARIANCE)).sum())
    # Too few time points say nothing of the directions that they miss.
    return Span(len(scale), rank) if rank < n_good - 1 else Span(len(mean), len(mean))


def _expect_opening(model: Model, opening: Emission, blocks: ChannelBlocks, n_jobs: int | None) -> list[Any]:
    def statistics(_: int, block: Array, table: Array, states: Array) -> Sequence[Any]:
        weights, present = kernel_array(states.T), kernel_array(block[:, blocks.n_past :])
        own_table = opening.log_density(present) if opening.has_heavy_tails else None
        return weights.sum(axis=1), *opening.statistics(present, weights, own_table)

    return model.over(blocks, n_jobs).expect(statistics)


def _expect(model: Model, blocks: ChannelBlocks, n_jobs: int | None) -> list[Any]:
    """Return the log-likelihood, the chain's three counts, the occupancy and the emission's statistics."""

    def statistics(_: int, block: Array, table: Array, states: Array) -> Sequence[Any]:
        weights = kernel_array(states.T)
        return weights.sum(axis=1), *model.emission.statistics(block, weights, table.T)

    return model.over(blocks, n_jobs).expect(statistics)


def _count_best_paths(model: Model, blocks: ChannelBlocks, n_jobs: int | None) -> Sequence[Array]:
    return count_path(model.over(blocks, n_jobs).best_path(), blocks, len(model.occupancy))
