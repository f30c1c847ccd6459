"""A start that different seeds agree on: the best of many mixtures of short windows.

States that differ in covariance have many optima of nearly equal likelihood, and a small sample cannot tell
which is best. A window is summed up once, by its mean products. After that an iteration for dozens of
mixtures, over all the data, is two matrix products.

Where states are brief and distinct, the windows that hold a switch can take a component, so that two true
states must share one. Two other starts therefore challenge this one, and replace it if clearly better.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.stats import trim_mean

from ..._core.em import iterate
from ..._core.signals import Signals
from ..._core.threads import map_threads
from ..._core.typing import Array
from .._fitting import LocalSource, Model, Problem, Source, without_outliers
from ._partitions import fit_partition, start_model

WINDOW = 16
# A window's evidence counts as this many time points: its own are neither independent nor all of one state.
_WEIGHT = 4.0
_MOST_WINDOWS, _MOST_VALUES, _MOST_DIRECTIONS = 20_000, 2**24, 40
_LEAST_PER_STATE = 20
# Each heat's number of mixtures, and of iterations. They run in fixed groups, whatever the threads.
_HEATS = ((48, 8), (12, 14), (4, 50))
_GROUPS = 2
_RIDGE = 1e-4
# The prior weight of a challenger's spare component, against 1 for all states together.
_SPARE_WEIGHT = 0.2
# The contest's time points and iterations. Starts are compared by the mean difference in log-likelihood,
# without this share of time points at each end, where the switches are. Optima that differ only in how they
# cut up a continuum come within the margin of each other, in nats per time point.
_CONTEST_SIZE, _CONTEST_STEPS, _TRIM, _MARGIN = 30_000, 8, 0.1, 0.1


def start_from_windows(problem: Problem, generator: np.random.Generator) -> Model:
    """Return a model of one cluster to start from. Without enough windows that vary, it is the usual one."""
    structure, source = problem.structure, problem.source
    n_states, lags = structure.n_states, structure.emission.lags
    if n_states == 1:
        return start_model(problem, generator)
    windows = read_windows(source)
    if len(windows) and structure.emission.has_heavy_tails:
        counts = without_outliers(
            LocalSource(Signals(windows, "epochs"), source.reading, 1, keep=False)
        ).counts
        windows = windows[counts == WINDOW]
    if len(windows) < _LEAST_PER_STATE * n_states or not np.ptp(windows, axis=(0, 2)).any():
        return start_model(problem, generator)
    halves = np.concatenate([windows[::2, :, : lags + WINDOW // 2], windows[::2, :, WINDOW // 2 :]])
    favourite = _from_clusters(problem, windows, 0.0, generator)
    challengers = [_from_clusters(problem, halves, _SPARE_WEIGHT, generator), start_model(problem, generator)]
    return _contest(problem, favourite, challengers, generator)


def _from_clusters(problem: Problem, windows: Array, spare: float, generator: np.random.Generator) -> Model:
    structure, source = problem.structure, problem.source
    n_states, lags = structure.n_states, structure.emission.lags
    mixtures = _Mixtures(windows[..., lags:], structure.zero_mean, spare)
    labels = mixtures.best_labels(n_states, generator, source.n_jobs)
    sample = LocalSource(Signals(windows, "epochs"), source.reading, source.n_jobs, keep=False)
    model = fit_partition(problem.for_start(sample), sample, labels.repeat(windows.shape[2]), generator)
    # The windows hold no switches to count.
    transmat = (1 - 1 / WINDOW) * np.eye(n_states) + 1 / (WINDOW * n_states)
    return replace(model, chain=replace(model.chain, transmat=transmat[np.newaxis]))


def _contest(
    problem: Problem, favourite: Model, challengers: list[Model], generator: np.random.Generator
) -> Model:
    """Run each start for a while on a sample. The favourite is returned as it came, unless it loses."""
    sample = problem.source.subsample(_CONTEST_SIZE, generator, problem.structure.width)
    small = problem.for_start(sample)

    def run(model: Model) -> tuple[Model, Array]:
        model = iterate(small.step, model, _CONTEST_STEPS, tol=0).params
        return model, model.over(sample.blocks, 1).log_evidence()

    (_, standard), *others = map_threads(run, [favourite, *challengers], problem.source.n_jobs)
    leads = [
        -np.inf if small.unsupported(model).any() else trim_mean(scores - standard, _TRIM)
        for model, scores in others
    ]
    return others[int(np.argmax(np.round(leads, 6)))][0] if max(leads) > _MARGIN else favourite


def read_windows(source: Source) -> Array:
    """Return windows of good samples, evenly spread over the data: (n_windows, n_channels, lags + WINDOW)."""
    lags, n_channels = source.reading.lags, len(source.center)
    edges = np.append(0, np.cumsum(np.maximum(source.stretch_lengths - lags, 0) // WINDOW))
    count = min(edges[-1], _MOST_WINDOWS, _MOST_VALUES // (n_channels * (lags + WINDOW)))
    chosen = np.arange(count) * edges[-1] // max(count, 1)
    owners = edges.searchsorted(chosen, "right") - 1
    starts = WINDOW * (chosen - edges[owners])
    parts = [
        (owner, slice(start, start + lags + WINDOW)) for owner, start in zip(owners, starts, strict=True)
    ]
    return np.array(source.read(parts), dtype=np.float64).reshape(count, n_channels, lags + WINDOW)


class _Mixtures:
    """EM for several mixtures at once. Single precision is ample for a start.

    Means need no case of their own: a constant added as a channel puts them into the products, and a
    zero-mean Gaussian of that longer vector has the same likelihood, up to a constant. A `spare` component,
    with the whole data's covariance at any size, takes the windows that fit no state.
    """

    def __init__(self, windows: Array, zero_mean: bool, spare: float) -> None:
        length = windows.shape[2]
        center = 0.0 if zero_mean else windows.mean(axis=(0, 2))[:, np.newaxis]
        parts = np.array_split(windows, -(-len(windows) // 512))
        covariance = sum(np.tensordot(part - center, part - center, ([0, 2], [0, 2])) for part in parts)
        variances, axes = np.linalg.eigh(covariance / (len(windows) * length))
        kept = np.flatnonzero(variances > 1e-10 * variances[-1])[-_MOST_DIRECTIONS:]
        whitener = (axes[:, kept] / np.sqrt(variances[kept])).T
        self.size = len(kept) + (not zero_mean)
        self.rows, self.columns = np.triu_indices(self.size)

        def products(part: Array) -> Array:
            white = np.ones((len(part), self.size, length), dtype=np.float32)
            white[:, : len(kept)] = whitener @ (part - center)
            return (white @ white.mT)[:, self.rows, self.columns] / length

        self.products = np.concatenate([products(part) for part in parts])
        power = self.products[:, self.rows == self.columns].mean(axis=1) + _RIDGE
        prior = np.log(spare * len(windows)) if spare else -np.inf
        self.spare = (prior - 0.5 * _WEIGHT * self.size * (1 + np.log(power))).astype(np.float32)

    def best_labels(self, n_states: int, generator: np.random.Generator, n_jobs: int | None) -> Array:
        """Give each window its component in the best mixture found, (n_windows,)."""
        labels = generator.integers(n_states, size=(_HEATS[0][0], 1, len(self.products)))
        weights = (labels == np.arange(n_states)[:, np.newaxis]).astype(np.float32)
        for n_mixtures, n_steps in _HEATS:
            groups = np.array_split(weights[:n_mixtures], _GROUPS)
            results = map_threads(partial(self._improve, n_steps=n_steps), groups, n_jobs)
            objectives, weights = map(np.concatenate, zip(*results, strict=True))
            weights = weights[np.argsort(-objectives.round(5), kind="stable")]
        return weights[0].argmax(axis=0)

    def _improve(self, weights: Array, n_steps: int) -> tuple[Array, Array]:
        """Iterate from `weights`, (n_mixtures, n_states, n_windows); return objectives and new weights."""
        for _ in range(n_steps):
            table = self._log_likelihoods(weights.reshape(-1, len(self.products))).reshape(weights.shape)
            top = np.maximum(table.max(axis=1, keepdims=True), self.spare)
            weights = np.exp(np.maximum(table - top, -30.0))  # smaller weights would slow the products down
            totals = weights.sum(axis=1, keepdims=True) + np.exp(self.spare - top)
            weights /= totals
        return (top + np.log(totals)).mean(axis=(1, 2), dtype=np.float64), weights

    def _log_likelihoods(self, weights: Array) -> Array:
        # Each component also gets one window of average data, which keeps it from collapsing.
        counts = weights.sum(axis=1, dtype=np.float64) + 1
        moments = np.empty((len(weights), self.size, self.size))
        moments[:, self.rows, self.columns] = moments[:, self.columns, self.rows] = weights @ self.products
        covariances = (moments + np.eye(self.size)) / counts[:, np.newaxis, np.newaxis] + _RIDGE * np.eye(
            self.size
        )
        precisions = np.linalg.inv(covariances)[:, self.rows, self.columns]
        slopes = np.where(self.rows == self.columns, -0.5, -1.0) * _WEIGHT * precisions
        intercepts = np.log(counts) - 0.5 * _WEIGHT * np.linalg.slogdet(covariances)[1]
        return slopes.astype(np.float32) @ self.products.T + intercepts.astype(np.float32)[:, np.newaxis]
