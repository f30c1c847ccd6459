"""How alike trials are, by the likelihood that a model of one gives another (Omigbodun 2017, 4.2.2)."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.blocks import channel_moments
from ..._core.threads import map_threads
from ..._core.typing import Array
from .._fitting import LocalSource, Model, Problem, Structure, trial_scores
from ._partitions import start_model

_OWN_STEPS = 2
_TYPICAL_SHARE = 0.8
# The pooled fit counts for this many time points in each state of a trial's own model.
_POOLED_MEAN_WEIGHT, _POOLED_SPREAD_WEIGHT = 2.0, 20.0
# A trial is isolated if its neighbours are this many times further off than is typical.
_ISOLATION = 4.0


@dataclass(frozen=True)
class Batch:
    """Trials that were all compared with one another."""

    trials: Array  # indices
    likelihoods: Array  # [i, l]: log-likelihood per time point of trial l in the model of trial i
    profiles: Array  # each trial's expected share of each transition of the pooled model

    @property
    def similarity(self) -> Array:
        """Equation 4.18, per time point: low means dissimilar."""
        return self.likelihoods + self.likelihoods.T

    @property
    def divergence(self) -> Array:
        """What two trials lose by swapping models. Unlike the similarity it is blind to their entropy."""
        own = self.likelihoods.diagonal()
        return np.maximum(own + own[:, np.newaxis] - self.similarity, 0)

    def isolated(self, n_clusters: int) -> Array:
        """Mark the trials that have too few neighbours to form a cluster."""
        n_neighbours = max(2, len(self.trials) // (5 * n_clusters))
        if len(self.trials) <= (n_neighbours + 1) * n_clusters:
            return np.zeros(len(self.trials), dtype=bool)
        reach = np.sort(self.divergence, axis=1)[:, n_neighbours]
        return reach > _ISOLATION * np.median(reach) + 1e-6

    def outliers(self, n_clusters: int) -> Array:
        """Mark the isolated trials that, to two thirds of the rest, are less similar than any of the rest.

        This is the thesis's vote of row minima with all suspects masked at once, so that two outliers cannot
        split the vote. Without the test of isolation, the vote would go on to remove a small cluster.
        """
        isolated = self.isolated(n_clusters)
        rows = self.similarity[~isolated]
        votes = (rows < rows[:, ~isolated].min(axis=1, keepdims=True)).sum(axis=0)
        return isolated & (3 * votes >= 2 * len(rows))

    def without(self, dropped: Array) -> "Batch":
        return Batch(
            self.trials[~dropped], self.likelihoods[np.ix_(~dropped, ~dropped)], self.profiles[~dropped]
        )


def compare_trials(
    structure: Structure, source: LocalSource, batch_size: int, generator: np.random.Generator
) -> list[Batch]:
    """Fit a model to each trial, and score it on the other trials of its random batch.

    The emission model of `structure` must be simple enough for one trial.
    """
    problem = Problem.of(_trial_structure(structure), source.select(_typical_trials(source), keep=False))
    pooled = start_model(problem, generator)

    def describe(trial: int) -> tuple[Model, Array]:
        alone = source.select([trial])
        return _own_model(problem.for_start(alone), pooled), _transition_profile(pooled, alone)

    def compare(trials: Array) -> Batch:
        models, profiles = zip(*map(describe, trials), strict=True)
        batch = source.select(trials)
        likelihoods = map_threads(lambda model: trial_scores(model, batch), models, source.n_jobs)
        return Batch(trials, np.array(likelihoods), np.array(profiles))

    n_trials = source.signals.n_trials
    batches = np.array_split(generator.permutation(n_trials), -(-n_trials // batch_size))
    return [compare(np.sort(trials)) for trials in batches]


def most_dissimilar(similarity: Array, count: int) -> list[int]:
    """Algorithm 1: the least similar pair, then each time the trial least similar to those chosen."""
    pairs = np.where(np.tri(len(similarity), dtype=bool), np.inf, similarity)
    chosen = [int(index) for index in np.unravel_index(pairs.argmin(), pairs.shape)]
    while len(chosen) < count:
        totals = similarity[chosen].sum(axis=0)
        totals[chosen] = np.inf
        chosen.append(int(totals.argmin()))
    return chosen[:count]


def _trial_structure(structure: Structure) -> Structure:
    return replace(structure, n_clusters=1, shrinkage=0.0, pseudocount=max(structure.pseudocount, 0.5))


def _typical_trials(source: LocalSource) -> Array:
    """Pick the trials whose channels have the most usual means and spreads.

    A pooled fit to all trials would give an artefact a state, and then every trial's model would explain it.
    """
    signals = source.signals
    moments = [
        channel_moments(signals.select([trial]).good(), source.n_jobs) for trial in range(signals.n_trials)
    ]
    means, variances = np.stack(moments, axis=1)
    spreads = np.sqrt(variances)
    usual_spread = np.median(spreads, axis=0)
    squares = (means - np.median(means, axis=0)) ** 2 + (spreads - usual_spread) ** 2
    varies = usual_spread > 1e-9 * np.abs(source.center)
    distances = (squares[:, varies] / usual_spread[varies] ** 2).sum(axis=1).round(6)
    return np.flatnonzero(distances <= np.quantile(distances, _TYPICAL_SHARE, method="higher"))


def _own_model(problem: Problem, pooled: Model) -> Model:
    """Move the pooled model towards one trial, each state as far as the trial's share of it warrants."""
    model, prior = pooled, pooled.emission.values
    for _ in range(_OWN_STEPS):
        model = problem.step(model)[1]
        values = {
            name: _between(
                prior[name],
                own,
                model.occupancy,
                _POOLED_MEAN_WEIGHT if name == "means" else _POOLED_SPREAD_WEIGHT,
            )
            for name, own in model.emission.values.items()
            if own.ndim
        }
        model = replace(model, emission=pooled.emission.at(**values))
    return model


def _between(pooled: Array, own: Array, occupancy: Array, pooled_weight: float) -> Array:
    """Average two values for each state, even where the states share them."""
    share = (occupancy / (occupancy + pooled_weight)).reshape(-1, *[1] * (own.ndim - 1))
    return pooled + share * (own - pooled)


def _transition_profile(pooled: Model, trial: LocalSource) -> Array:
    *_, moves = pooled.over(trial.blocks, trial.n_jobs).expect(lambda *_: ())
    return moves.ravel() / trial.n_samples
