"""Where a mixture's EM starts: one batch of trials is grouped in several ways, and the best is kept."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from ..._chain import Chain
from ..._core.typing import Array
from .._fitting import LocalSource, Model, Problem
from ._kmeans import kmeans_labels
from ._partitions import best_short_run, distinct, start_model
from ._similarity import Batch, most_dissimilar


def start_mixture(
    problem: Problem, source: LocalSource, batches: list[Batch], generator: np.random.Generator
) -> Model:
    """Return a mixture to start from. `batches` index the trials of `source`."""
    structure = problem.structure
    batch = batches[generator.integers(len(batches))]
    batch = batch.without(batch.isolated(structure.n_clusters))

    @cache
    def cluster_model(*trials: int) -> Model:
        return start_model(
            replace(problem.but(n_clusters=1), source=source.select(trials, keep=False)), generator
        )

    def from_labels(labels: Array) -> Model:
        members = [batch.trials[labels == cluster] for cluster in range(structure.n_clusters)]
        sizes = np.array([len(trials) + 0.5 for trials in members])
        models = [cluster_model(*(trials if len(trials) else batch.trials)) for trials in members]
        return _join(models, sizes / sizes.sum())

    groupings = distinct(_groupings(batch, structure.n_clusters, generator))
    return best_short_run(
        problem.for_start(source.select(batch.trials, keep=False)), map(from_labels, groupings)
    )


def _groupings(batch: Batch, n_clusters: int, generator: np.random.Generator) -> Iterator[Array]:
    n_trials = len(batch.trials)
    if n_clusters == 1 or n_trials <= n_clusters:
        yield np.arange(n_trials) % n_clusters
        return
    divergence = batch.divergence
    yield divergence[most_dissimilar(batch.similarity, n_clusters)].argmin(axis=0)
    # Algorithm 1 picks extreme trials, at times two of one cluster; merging neighbours does not.
    tree = linkage(np.sqrt(divergence[np.triu_indices(n_trials, 1)]), "ward")
    yield fcluster(tree, n_clusters, "maxclust") - 1
    # Where clusters share their states, the noise in the trials' own means drowns what their chains tell.
    yield kmeans_labels(np.sqrt(batch.profiles.T), n_clusters, generator)


def _join(models: list[Model], weights: Array) -> Model:
    chains, (first, *others) = [model.chain for model in models], (model.emission for model in models)
    chain = Chain(
        weights,
        np.concatenate([own.startprob for own in chains]),
        np.concatenate([own.transmat for own in chains]),
    )
    return Model(chain, first.joined(*others), np.concatenate([model.occupancy for model in models]))
