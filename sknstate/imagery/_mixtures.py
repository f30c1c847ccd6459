"""One Gaussian mixture per class and feature: Algorithm 1 of Zhang et al. (2013)."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._core.em import fit_em
from .._core.signals import kernel_array
from .._core.typing import Array
from .._kernels.mixtures import mixtures_step, split_sorted

# Relative to a feature's spread over all classes: the width given to a class whose values are all equal.
_SMALLEST_SPREAD = 1e-3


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
    by_class = [kernel_array(X.T.compress(codes == code, axis=1)) for code in range(n_classes)]
    counts = np.repeat([rows.shape[1] for rows in by_class], n_features)
    centres, scales = np.empty((2, n_classes, n_features))
    for rows, centre, scale in zip(by_class, centres, scales, strict=True):
        rows.sort(axis=1)
        rows -= rows.mean(axis=1, out=centre)[:, None]
        np.maximum(np.sqrt(np.vecdot(rows, rows) / rows.shape[1]), _SMALLEST_SPREAD * overall, out=scale)
        rows /= scale[:, None]
    samples = [sample for rows in by_class for sample in rows]
    centres, scales = centres.ravel(), scales.ravel()

    candidates = [(size, attempt) for size in sizes for attempt in range(n_init)]
    owner = np.repeat(np.arange(len(samples)), len(candidates))
    values = np.concatenate(samples)
    spans = np.column_stack([counts.cumsum() - counts, counts.cumsum()])[owner]
    floors = 1 / counts if min_variance is None else np.full(len(samples), min_variance)
    row_floors, log_scale = floors[owner], counts @ np.log(scales)

    def start(rng: np.random.Generator) -> Mixtures:
        shape = len(owner), max(sizes)
        mixtures = Mixtures(np.zeros(shape), np.zeros(shape), np.ones(shape))
        for row, (sample, (size, attempt)) in enumerate(product(samples, candidates)):
            split_sorted(
                sample, _seeds(sample, size, rng if attempt else None), *(part[row] for part in mixtures)
            )
        return mixtures._replace(variances=np.maximum(mixtures.variances, row_floors[:, None]))

    def step(mixtures: Mixtures) -> tuple[float, Mixtures]:
        log_likelihoods, *updated = mixtures_step(values, spans, row_floors, *mixtures)
        return (log_likelihoods.sum() / len(candidates) - log_scale) / len(X), Mixtures(*updated)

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


def _seeds(ordered: Array, size: int, rng: np.random.Generator | None) -> Array:
    """Choose up to `size` of the sorted values, at even quantiles or, given `rng`, at random ones."""
    # Among distinct values, since components that start from tied ones never part.
    distinct = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    size = min(size, len(distinct))
    if rng is None:
        return distinct[[int((rank + 0.5) / size * len(distinct)) for rank in range(size)]]
    return distinct[np.sort(rng.choice(len(distinct), size, replace=False))]
