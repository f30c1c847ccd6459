"""One Gaussian mixture per class and feature: Algorithm 1 of Zhang et al. (2013)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.em import fit_em
from .._core.typing import Array
from .._kernels.mixtures import mixtures_step

# Relative to a feature's spread over all classes: the width given to a class whose values are all equal.
_SMALLEST_SPREAD = 1e-3
_K_MEANS_ROUNDS = 10


class Mixtures(NamedTuple):
    """Arrays of shape (..., n_components). An unused component has weight zero."""

    weights: Array
    means: Array
    variances: Array

    def log_density(self, values: Array) -> Array:
        """Evaluate each mixture at `values`, which broadcast against the leading axes."""
        with np.errstate(divide="ignore"):
            offsets = np.log(self.weights) - 0.5 * np.log(2 * np.pi * self.variances)
        logs = offsets - (values[..., None] - self.means) ** 2 / (2 * self.variances)
        return np.logaddexp.reduce(logs, axis=-1)


def fit_mixtures(
    estimator: Any, X: Array, codes: Array, sizes: Sequence[int], n_init: int, min_variance: float | None
) -> tuple[Mixtures, Array]:
    """Fit a mixture to each class's values of each feature, and keep the size and start of lowest BIC.

    All candidates are stepped together by one kernel, under `estimator`'s EM settings. Returns mixtures of
    shape (n_classes, n_features, max(sizes)), components in order of their means, and their mean
    log-likelihoods, (n_classes, n_features).
    """
    n_classes, n_features = codes.max() + 1, X.shape[1]
    overall = X.std(axis=0)
    is_constant = overall <= 1e-12 * np.abs(X[0])
    overall[is_constant] = overall.max() if not is_constant.all() else 1.0
    samples = [np.sort(column) for code in range(n_classes) for column in X[codes == code].T]
    counts = np.array([len(sample) for sample in samples])
    centres = np.array([sample.mean() for sample in samples])
    scales = np.maximum([sample.std() for sample in samples], _SMALLEST_SPREAD * np.tile(overall, n_classes))
    samples = [
        (sample - centre) / scale for sample, centre, scale in zip(samples, centres, scales, strict=True)
    ]

    candidates = [(size, attempt) for size in sizes for attempt in range(n_init)]
    owner = np.repeat(np.arange(len(samples)), len(candidates))
    values = np.concatenate(samples)
    spans = np.column_stack([counts.cumsum() - counts, counts.cumsum()])[owner]
    floors = 1 / counts if min_variance is None else np.full(len(samples), min_variance)
    row_floors = floors[owner]

    def start(rng: np.random.Generator) -> Mixtures:
        starts = [
            _k_means_start(sample, size, max(sizes), floor, rng if attempt else None)
            for sample, floor in zip(samples, floors, strict=True)
            for size, attempt in candidates
        ]
        return Mixtures(*map(np.array, zip(*starts, strict=True)))

    def step(mixtures: Mixtures) -> tuple[float, Mixtures]:
        log_likelihoods, *updated = mixtures_step(values, spans, row_floors, *mixtures)
        in_units_of_X = log_likelihoods - (counts * np.log(scales))[owner]
        return in_units_of_X.sum() / (len(X) * len(candidates)), Mixtures(*updated)

    fitted = fit_em(estimator, start, step, n_init=1)
    log_likelihoods = mixtures_step(values, spans, row_floors, *fitted)[0]
    n_parameters = 3 * np.count_nonzero(fitted.weights, axis=1) - 1
    bic = n_parameters * np.log(counts[owner]) - 2 * log_likelihoods
    best = bic.reshape(len(samples), -1).argmin(axis=1) + len(candidates) * np.arange(len(samples))

    weights, means, variances = (array[best] for array in fitted)
    order = np.where(weights > 0, means, np.inf).argsort(axis=1)
    rescaled = weights, centres[:, None] + scales[:, None] * means, scales[:, None] ** 2 * variances
    shape = n_classes, n_features
    mixtures = Mixtures(*(np.take_along_axis(array, order, 1).reshape(*shape, -1) for array in rescaled))
    return mixtures, (log_likelihoods[best] / counts - np.log(scales)).reshape(shape)


def _k_means_start(
    ordered: Array, size: int, width: int, floor: float, rng: np.random.Generator | None
) -> Mixtures:
    """Cut sorted values into `size` runs by k-means, from even quantiles or, given `rng`, random ones."""
    # Among distinct values, since components that start from tied ones never part.
    distinct = np.unique(ordered)
    size = min(size, len(distinct))
    even = ((np.arange(size) + 0.5) / size * len(distinct)).astype(int)
    centres = distinct[even if rng is None else np.sort(rng.choice(len(distinct), size, replace=False))]
    cuts = np.array([0, *ordered.searchsorted(centres[1:]), len(ordered)])
    sums = np.concatenate([[0.0], ordered.cumsum()])
    for _ in range(_K_MEANS_ROUNDS):
        moved = np.array([0, *ordered.searchsorted((centres[1:] + centres[:-1]) / 2), len(ordered)])
        if np.diff(moved).all():  # no run may empty
            cuts = moved
        counts = np.diff(cuts)
        previous, centres = centres, np.diff(sums[cuts]) / counts
        if np.array_equal(previous, centres):
            break

    start = Mixtures(np.zeros(width), np.zeros(width), np.ones(width))
    used = slice(len(counts))
    start.weights[used] = counts / len(ordered)
    start.means[used] = centres
    start.variances[used] = np.maximum(np.add.reduceat(ordered**2, cuts[:-1]) / counts - centres**2, floor)
    return start
