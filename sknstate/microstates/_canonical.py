"""CanonicalVariates: the directions that part the classes, and each feature's discriminant power."""

from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags

from .._core.base import Estimator
from .._core.parameters import check_integer, check_number
from .._core.signs import peak_signs
from .._core.typing import Array
from .._core.validation import check_labels, validate_features

# The least shrinkage, and the least share of a feature's variance that is taken to lie within the classes.
_TINY = 1e-10


class CanonicalVariates(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """Canonical variate analysis, with the discriminant power of each feature (Galán et al., 2007).

    The variates have the largest ratio of variance between the classes to variance within them. The pooled
    within-class correlations are shrunk towards zero, so there may be many more features than rows.

    Parameters
    ----------
    n_components : int, optional
        Number of variates. By default, all: one less than the classes, or the features if those are fewer.
    reg : "auto" or float, default="auto"
        The shrinkage, from 0 to 1. "auto" is the estimate of Ledoit and Wolf (2004).

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The weights of the variates, the most discriminant first.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Their eigenvalues, as shares of the sum of all.
    structure_ : ndarray of shape (n_components, n_features)
        The shrunk within-class correlation of each variate with each feature; the largest is positive.
    discriminant_power_ : ndarray of shape (n_features,)
        The squares of those correlations for all variates, weighted by the eigenvalues, as shares that sum
        to 1. It does not depend on `reg`.
    mean_ : ndarray of shape (n_features,)
        The mean of the training rows.
    reg_ : float
        The shrinkage used.
    classes_ : ndarray of shape (n_classes,)
        The sorted classes.
    """

    _shapes: ClassVar = {"components_": ("n_components", "n_channels"), "mean_": ("n_channels",)}

    def __init__(self, n_components: int | None = None, *, reg: float | str = "auto") -> None:
        self.n_components = n_components
        self.reg = reg

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def fit(self, X: Any, y: Any) -> Self:
        """Find the variates of features, (n_rows, n_features), with a class for each row."""
        X = validate_features(self, X, reset=True)
        self.classes_, codes = check_labels(y, len(X), "rows")
        n_variates = min(len(self.classes_) - 1, X.shape[1])
        kept = slice(self._checked_n_components(n_variates))
        residuals, between, scale = _split_by_class(X, codes)

        _, singular, axes = np.linalg.svd(residuals, full_matrices=False)
        variances = singular**2 / len(X)
        reg = (
            _ledoit_wolf(residuals, variances) if self.reg == "auto" else check_number("reg", self.reg, 0, 1)
        )
        self.reg_ = max(reg, _TINY)
        whiten = partial(_whiten, axes=axes, variances=variances, reg=self.reg_)
        contrasts, roots, directions = np.linalg.svd(whiten(between), full_matrices=False)
        roots = np.maximum(roots[:n_variates], _TINY)  # of the eigenvalues
        structure = contrasts.T[:n_variates] @ between / roots[:, np.newaxis]

        shares = roots**2 / (roots**2).sum()
        power = shares @ structure**2
        signs = peak_signs(structure)[kept]
        self.discriminant_power_ = power / (power.sum() or 1.0)
        self.explained_variance_ratio_ = shares[kept]
        self.structure_ = signs * structure[kept]
        self.components_ = signs * whiten(directions[kept]) / scale
        self.mean_ = X.mean(axis=0)
        return self

    def transform(self, X: Any) -> Array:
        """Give the variates, (n_rows, n_components), in within-class standard deviations (as shrunk)."""
        return (validate_features(self, X, reset=False) - self.mean_) @ self.components_.T

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _checked_n_components(self, n_variates: int) -> int:
        if self.n_components is None:
            return n_variates
        if check_integer("n_components", self.n_components) > n_variates:
            raise ValueError(
                f"n_components={self.n_components}, but {len(self.classes_)} classes and "
                f"{self.n_features_in_} feature(s) have only {n_variates} variate(s). Ask for no more."
            )
        return self.n_components


def standardize(features: Array) -> tuple[Array, Array]:
    """Return the columns with zero mean and unit variance, and their scales. A constant one becomes 0."""
    centred = features - features[0]  # exactly zero if constant, which its rounded mean would not give
    centred -= centred.mean(axis=0)
    scale = np.sqrt((centred**2).mean(axis=0))
    scale[scale == 0] = np.inf
    return centred / scale, scale


def variance_ratios(scores: Array, labellings: Array) -> Array:
    """Give each standardised column's variance between the classes over that within, for each labelling.

    `labellings`, (n_labellings, n_rows), are reorderings of one set of class indices. Discriminant power is
    each ratio's share of their total, so this gives it for many labellings without finding their variates.
    """
    between = np.zeros((len(labellings), scores.shape[1]))
    for code, count in enumerate(np.bincount(labellings[0])):
        between += ((labellings == code).astype(np.float64) @ scores) ** 2 / (count * len(scores))
    return between / np.maximum(1 - between, _TINY)


def _split_by_class(features: Array, codes: Array) -> tuple[Array, Array, Array]:
    """Return the residuals and the weighted class means, in within-class deviations, and those deviations."""
    counts = np.bincount(codes)
    if len(counts) == len(codes):
        raise ValueError("Each class has one row, so the variance within classes is unknown. Give more rows.")
    scores, scale = standardize(features)
    means = np.array([scores[codes == code].mean(axis=0) for code in range(len(counts))])
    residuals = scores - means[codes]
    within = np.sqrt(np.maximum((residuals**2).mean(axis=0), _TINY))
    return residuals / within, np.sqrt(counts / len(codes))[:, np.newaxis] * means / within, scale * within


def _whiten(rows: Array, axes: Array, variances: Array, reg: float) -> Array:
    """Multiply by the inverse root of the shrunk correlation matrix, given by its `axes` and `variances`."""
    gains = ((1 - reg) * variances + reg) ** -0.5 - reg**-0.5
    return rows * reg**-0.5 + (rows @ axes.T * gains) @ axes


def _ledoit_wolf(residuals: Array, variances: Array) -> float:
    """Estimate the shrinkage from the covariance's eigenvalues, with no features x features matrix."""
    n_rows, n_features = residuals.shape
    squared_norm = (variances**2).sum()
    distance = squared_norm - variances.sum() ** 2 / n_features
    error = (((residuals**2).sum(axis=1) ** 2).mean() - squared_norm) / n_rows
    return float(error / distance) if distance > max(error, 0) else 1.0
