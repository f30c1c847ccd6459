"""Where EM starts: a sample of the data is partitioned in several ways, and the best short run is kept."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._chain import Chain, count_path
from ..._core.em import Run, iterate
from ..._core.threads import add_terms, map_threads
from ..._core.typing import Array
from .._emissions import Emission
from .._fitting import LocalSource, Model, Problem, good_stretches, without_outliers
from ._kmeans import kmeans_labels, nearest_labels

# The sample is a share of the time points, within limits, and has at least so many for each state.
_SAMPLE_SHARE, _SAMPLE_SIZES, _PER_STATE = 0.05, (2048, 16384), 256
# The iterations in each heat of the race between starts, and how many starts go on from it.
_HEATS = ((2, 2), (5, 1))
_HEAT_TOL = 1e-3
# On a smaller sample, threads would only take turns at the interpreter.
_THREADED_VALUES = 2**17
_MEAN_WINDOW = 5
_POWER_WINDOW = 11
_N_DIRECTIONS = 8
_MOST_LAGS, _LAG_WINDOW = 3, 15


def start_model(problem: Problem, generator: np.random.Generator, means: Array | None = None) -> Model:
    """Return a model of one cluster to start from; given `means`, its states are those nearest to them."""
    structure, n_channels = problem.structure, len(problem.variance)
    per_state = max(_PER_STATE, 4 * structure.emission.n_directions(n_channels))
    size = int(np.clip(_SAMPLE_SHARE * problem.source.n_samples, *_SAMPLE_SIZES))
    sample = problem.source.subsample(max(size, structure.n_states * per_state), generator, structure.width)
    if structure.emission.has_heavy_tails:
        sample = good_stretches(without_outliers(sample))
    small, scale, lags = problem.for_start(sample), np.sqrt(problem.variance), structure.emission.lags
    points = sample.blocks.read(slice(0, sample.signals.n_samples))[:, lags:] / scale[:, np.newaxis]

    def from_labels(labels: Array) -> Model:
        return fit_partition(small, sample, labels, generator)

    if means is not None:
        return from_labels(nearest_labels(points, means / scale))
    if structure.n_states == 1:
        return from_labels(np.zeros(points.shape[1], dtype=np.int64))
    partition = partial(kmeans_labels, n_clusters=structure.n_states, generator=generator)
    partitions = distinct(map(partition, _views(points, structure.zero_mean, lags)))
    n_jobs = (
        problem.source.n_jobs if sample.n_samples * (structure.width + n_channels) > _THREADED_VALUES else 1
    )
    return best_short_run(small, map(from_labels, partitions), n_jobs)


def best_short_run(problem: Problem, starts: Iterable[Model], n_jobs: int | None = 1) -> Model:
    """Run a few iterations from each start, a few more from the best of them, and return the winner."""

    def rank(run: Run[Model]) -> tuple[int, float]:
        # A state that collapses onto a few points has the highest likelihood of all, and the least use,
        # unless the data is nothing but a few points.
        unsupported = problem.unsupported(run.params)
        # Rounded, so that a tie goes to the same start in any unit.
        return 0 if unsupported.all() else unsupported.sum(), round(top - run.history[-1], 6)

    models = list(starts)
    for n_steps, n_kept in _HEATS:
        runs = map_threads(partial(iterate, problem.step, max_iter=n_steps, tol=_HEAT_TOL), models, n_jobs)
        top = max(run.history[-1] for run in runs)
        models = [run.params for run in sorted(runs, key=rank)[:n_kept]]
    return models[0]


def distinct(partitions: Iterable[Array]) -> list[Array]:
    """Drop each labelling that puts nearly every item with the same others as an earlier one does."""
    kept: list[Array] = []
    for labels in partitions:
        if not any(_agreement(labels, other) > 0.99 for other in kept):
            kept.append(labels)
    return kept


def _agreement(first: Array, second: Array) -> float:
    size = max(first.max(), second.max()) + 1
    table = np.bincount(first * size + second, minlength=size**2).reshape(size, size)
    return min(table.max(axis=0).sum(), table.max(axis=1).sum()) / len(first)


def _views(points: Array, zero_mean: bool, lags: int) -> Iterator[Array]:
    """Yield features that each bring out another kind of difference between states. Overwrites `points`."""
    if not zero_mean:
        points -= points.mean(axis=1, keepdims=True)
    variances, directions = np.linalg.eigh(points @ points.T / points.shape[1])
    # The ridge keeps directions that the data lacks from being blown up.
    whitener = (directions / np.sqrt(np.abs(variances) + 1e-3)).T
    if not zero_mean:
        yield points  # means, however briefly a state lasts
        yield uniform_filter1d(points, _MEAN_WINDOW)  # means that noise hides
        white = whitener @ points
        yield uniform_filter1d(white, _MEAN_WINDOW, output=white)  # means that strong factors hide
        del white
    if lags:
        yield _autocorrelations(points, min(lags, _MOST_LAGS))
    yield _shared_directions(whitener[-_N_DIRECTIONS:] @ points)
    power = uniform_filter1d(np.square(points, out=points), _POWER_WINDOW, output=points)
    power += 1e-3
    yield np.log(power, out=power)  # each channel's power


def _autocorrelations(points: Array, n_lags: int) -> Array:
    """Return each channel's local autocorrelations, (n_lags * n_channels, n_times)."""
    power = uniform_filter1d(np.square(points), _LAG_WINDOW) + 1e-3
    lagged = (
        uniform_filter1d(points * np.roll(points, lag + 1, axis=1), _LAG_WINDOW) for lag in range(n_lags)
    )
    return np.vstack([(products / power).clip(-1, 1) for products in lagged])


def _shared_directions(leading: Array) -> Array:
    """Return the smoothed products of the leading components, over their power."""
    first, second = np.triu_indices(len(leading))
    products = np.empty((len(first), leading.shape[1]))
    for product, one, other in zip(products, first, second, strict=True):
        np.multiply(leading[one], leading[other], out=product)
    uniform_filter1d(products, _POWER_WINDOW, output=products)
    products /= products[first == second].mean(axis=0) + 0.1
    return products


def fit_partition(
    problem: Problem, sample: LocalSource, labels: Array, generator: np.random.Generator
) -> Model:
    """Fit a model of one cluster to a label for each of the sample's rows."""
    structure, n_states, blocks = problem.structure, problem.structure.n_states, sample.blocks
    starts, restarts, moves = count_path(labels, blocks, n_states)
    chain = Chain.uniform(n_states).updated(structure.chain_rules, starts + 1, restarts, moves + 1)
    labels = labels if blocks.unseen is None else np.where(blocks.unseen, n_states, labels)
    occupancy = np.bincount(labels, minlength=n_states)[:n_states].astype(np.float64)

    def improve(emission: Emission) -> Emission:
        terms = (
            emission.statistics(blocks[index], (labels[rows] == states).astype(np.float64), None)
            for index, rows in enumerate(blocks.slices)
        )
        emission = emission.updated(rules, occupancy, add_terms(terms))
        return improve(emission) if emission.is_midway else emission

    states, rules = np.arange(n_states)[:, np.newaxis], problem.rules._replace(is_rough=True)
    # An empty state is left with the data's own mean and variance.
    means = np.tile(sample.moments[0] * (not structure.zero_mean), (n_states, 1))
    emission = structure.emission.broad(means, problem.variance, generator)
    for step in range(emission.n_start_steps):
        emission = improve(emission.midway() if step else emission)  # the labels settle the means at once
    return Model(chain, emission, occupancy)
