"""Common spatial patterns."""

import warnings
from typing import Any, ClassVar, Self

import numpy as np
from scipy.linalg import eigh
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags

from .._core.base import SignalEstimator
from .._core.covariances import sample_covariances, shrink
from .._core.parameters import check_integer, check_number, check_option
from .._core.signals import Signals
from .._core.signs import peak_signs
from .._core.threads import serial_blas
from .._core.typing import Array, SignalsLike
from .._core.validation import check_labels, validate_signals, warn_of_bad_trials
from ._covariances import (
    COV_ESTIMATORS,
    METRICS,
    RIDGE,
    are_covariances,
    estimate_covariances,
    map_batches,
    mean_covariance,
    principal_subspace,
)

# Filters give the training data a variance near 1, so this is relative. It keeps a flat trial finite.
_SMALLEST_VARIANCE = 1e-8
# Relative to the mean variance: keeps rounding from making a sum of class means indefinite.
_ROUNDING = 1e-13


class CSPTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, SignalEstimator):
    """Log-variance of the spatial filters that tell classes apart best (common spatial patterns).

    For two classes the filters solve a generalised eigenproblem (Ramoser et al. 2000), and half are taken
    from each end: the first has most variance in the first class, and the last in the second. For more
    classes they jointly diagonalise the class covariances, and come in order of their information about the
    class (Grosse-Wentrup and Buss 2008). Rank-deficient data is solved within its own subspace.

    `X` is band-passed trials, (n_trials, n_channels, n_times), or their covariance matrices, which are
    recognised by their symmetry. One continuous recording, (n_samples, n_channels), with a label for each
    sample, gives each sample's instantaneous log-power.

    Samples marked bad are left out. A trial with nothing else has no say in the filters, and since a Pipeline
    needs a row for it, it gets a warning and the features of the average class.

    Parameters
    ----------
    n_components : int, default=4
        Number of filters.
    reg : float or None, default=0.02
        Shrinkage of each covariance towards a multiple of the identity, from 0 (or None) to 1. A little
        keeps the filters from fitting noise when there are many channels and few trials. It assumes that
        the channels share a unit.
    cov_estimator : str, default="scm"
        How a training trial's covariance is estimated, by pyRiemann's name: "scm" (the sample covariance),
        "cov", "lwf", "oas", "sch", or the robust "mcd", "hub", "stu" and "tyl".
    metric : str, default="euclid"
        How a class's covariances are averaged, by pyRiemann's name, such as "riemann" or "logeuclid".
    normalize : bool, default=True
        Whether each variance is divided by the sum over the filters before the logarithm. A single filter
        is never normalised, since that would leave a constant.
    n_jobs : int, optional
        Number of threads; by default all that are allowed.

    Attributes
    ----------
    filters_ : ndarray of shape (n_components, n_channels)
        ``filters_ @ trial`` gives the sources, whose variance is 1 on average over the classes.
    patterns_ : ndarray of shape (n_components, n_channels)
        How each source appears at the channels, in the signal's unit. Its largest entry is positive.
    variance_shares_ : ndarray of shape (n_components, n_classes)
        Each class's share of a source's variance. For two classes, the first column is the eigenvalues.
    classes_ : ndarray of shape (n_classes,)
    rank_ : int
        Dimension of the training data.
    mean_ : ndarray of shape (n_channels,) or None
        The channels' means, if fitted on one continuous recording.
    """

    _shapes: ClassVar = {"filters_": ("n_components", "n_channels"), "mean_": ("n_channels",)}
    _rate_matters = False

    def __init__(
        self,
        n_components: int = 4,
        *,
        reg: float | None = 0.02,
        cov_estimator: str = "scm",
        metric: str = "euclid",
        normalize: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.reg = reg
        self.cov_estimator = cov_estimator
        self.metric = metric
        self.normalize = normalize
        self.n_jobs = n_jobs

    @serial_blas()
    def fit(self, X: SignalsLike, y: Any) -> Self:
        """Find the filters from trials `X` and their labels `y`, (n_trials,)."""
        self._fit(X, y)
        return self

    @serial_blas()
    def fit_transform(self, X: SignalsLike, y: Any = None) -> Array:
        """Fit, and return the features of `X` without reading it again."""
        signals, covariances = self._fit(X, y)
        if signals.form == "continuous" or len(covariances) < signals.n_trials:
            return self._features(self._variances(signals))
        return self._features(_filtered(self.filters_, covariances))

    def transform(self, X: SignalsLike) -> Array:
        """Return log-variance features of shape (n_trials, n_components)."""
        signals = validate_signals(self, X, reset=False, finite=False, whole=True)
        return self._features(self._variances(signals))

    def _fit(self, X: SignalsLike, y: Any) -> tuple[Signals, Array]:
        check_integer("n_components", self.n_components)
        check_option("cov_estimator", self.cov_estimator, COV_ESTIMATORS)
        check_option("metric", self.metric, METRICS)
        reg = 0.0 if self.reg is None else check_number("reg", self.reg, 0, 1)
        signals = validate_signals(self, X, reset=True, finite=False, whole=True)
        trials, codes = self._labelled_trials(signals, y)

        precomputed = are_covariances(trials)
        covariances = map_batches(np.asarray if precomputed else sample_covariances, trials, self.n_jobs)
        members = codes == np.arange(len(self.classes_))[:, None]
        priors = members.mean(axis=1)
        means = np.tensordot(members / members.sum(axis=1, keepdims=True), covariances, 1)
        pooled = np.tensordot(priors, means, 1)
        basis = principal_subspace(pooled)
        if not precomputed and self.cov_estimator != "scm":
            means = self._class_means(estimate_covariances(trials, self.cov_estimator, basis), members, reg)
        elif self.metric != "euclid":
            means = self._class_means(basis @ covariances @ basis.T, members, reg)
        else:
            means = shrink(basis @ means @ basis.T, reg)
        self._set_filters(means, priors, basis, pooled)
        return signals, covariances

    def _class_means(self, estimates: Array, members: Array, reg: float) -> Array:
        return np.array([mean_covariance(shrink(estimates[rows], reg), self.metric) for rows in members])

    def _labelled_trials(self, signals: Signals, y: Any) -> tuple[Signals, Array]:
        """Return good trials and their class indices; each class of a continuous recording is one trial."""
        if signals.form != "continuous":
            self.classes_, codes = check_labels(y, signals.n_trials)
            self.mean_ = None
            trials, kept = _measurable(signals)
            return trials, self._require_every_class(codes[kept])
        signals.require_finite()
        self.classes_, codes = check_labels(y, signals.n_samples, "time points (the rows of a 2-D array)")
        recording, codes = signals.good_samples(0), self._require_every_class(codes[~signals.marks(0).mask()])
        self.mean_ = recording.mean(axis=1)
        every_class = np.arange(len(self.classes_))
        return Signals([recording[:, codes == code] for code in every_class], "list"), every_class

    def _require_every_class(self, codes: Array) -> Array:
        if missing := np.delete(self.classes_, codes).tolist():
            raise ValueError(f"All of class {missing[0]!r} is marked bad. Check the annotations, or drop it.")
        return codes

    def _set_filters(self, means: Array, priors: Array, basis: Array, data_covariance: Array) -> None:
        self.rank_ = len(basis)
        count = min(self.n_components, self.rank_)
        if count < self.n_components:
            warnings.warn(
                f"The data has rank {self.rank_}, so there are {count} components, not {self.n_components}. "
                "Lower n_components, or add channels.",
                stacklevel=5,
            )
        filters = (
            _two_class_filters(means, count) if len(means) == 2 else _many_class_filters(means, priors, count)
        )
        variances = _filtered(filters, means).T
        filters = (filters / np.sqrt(variances.mean(axis=1, keepdims=True))) @ basis
        # A pattern is the regression of the channels on its source (Haufe et al. 2014).
        patterns = filters @ data_covariance
        patterns /= (patterns * filters).sum(axis=1, keepdims=True)
        signs = peak_signs(patterns)
        self.filters_ = signs * filters
        self.patterns_ = signs * patterns
        self.variance_shares_ = variances / variances.sum(axis=1, keepdims=True)

    def _variances(self, signals: Signals) -> Array:
        if signals.form == "continuous":
            if self.mean_ is None:
                raise ValueError(
                    "CSPTransformer was fitted on trials, but X is 2-D. Pass one trial as an array of shape "
                    "(1, n_channels, n_times)."
                )
            signals.require_finite()
            variances = ((signals.rows() - self.mean_) @ self.filters_.T) ** 2
            variances[signals.marks(0).mask()] = 1.0
            warn_of_bad_trials([0] * bool(signals.n_bad), "its bad samples get the average class's features")
            return variances
        if are_covariances(signals):
            return map_batches(lambda batch: _filtered(self.filters_, batch), signals, self.n_jobs)
        trials, kept = _measurable(signals)
        variances = np.ones((signals.n_trials, len(self.filters_)))
        if len(kept):
            variances[kept] = map_batches(
                lambda batch: (self.filters_ @ batch).var(axis=2), trials, self.n_jobs
            )
        if len(kept) < signals.n_trials:
            lost = np.delete(np.arange(signals.n_trials), kept)
            warn_of_bad_trials(lost, "it gets the features of the average class")
        return variances

    def _features(self, variances: Array) -> Array:
        variances = np.maximum(variances, _SMALLEST_VARIANCE)
        if self.normalize and variances.shape[1] > 1:
            variances /= variances.sum(axis=1, keepdims=True)
        return np.log(variances)

    @property
    def _n_features_out(self) -> int:
        return len(self.filters_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _measurable(signals: Signals) -> tuple[Signals, Array]:
    """Return the good samples of the trials that have enough for a variance, and those trials' indices."""
    if signals.n_bad:
        signals.require_finite()  # now, while an error can still give the true trial and sample
    return signals.without_bad(least=2)


def _filtered(filters: Array, covariances: Array) -> Array:
    """Return the variance of each filter's output, (n_matrices, n_filters)."""
    return ((filters @ covariances) * filters).sum(axis=2)


def _two_class_filters(means: Array, count: int) -> Array:
    """Take `count` eigenvectors from the two ends; an odd one from the end where it discriminates more."""
    total = means.sum(axis=0)
    shares, vectors = eigh(means[0], shrink(total, _ROUNDING))
    shares, filters = shares[::-1], vectors.T[::-1]
    n_first = count // 2
    if count % 2 and shares[n_first] - 0.5 >= 0.5 - shares[-1 - n_first]:
        n_first += 1
    return filters[[*range(n_first), *range(len(filters) - count + n_first, len(filters))]]


def _many_class_filters(means: Array, priors: Array, count: int) -> Array:
    """Diagonalise jointly, and take the `count` filters with most mutual information with the class."""
    from pyriemann.geometry.ajd import ajd_pham

    variances, directions = eigh(means.mean(axis=0))
    whitener = (directions / np.sqrt(np.maximum(variances, _ROUNDING))).T
    white = whitener @ means @ whitener.T + RIDGE * np.eye(len(whitener))
    with warnings.catch_warnings():
        # Directions in which the classes do not differ keep turning; they are not among those chosen.
        warnings.filterwarnings("ignore", "Convergence not reached")
        rotation = ajd_pham(white)[0] if len(whitener) > 1 else np.ones((1, 1))
    by_class = _filtered(rotation, white).T
    by_class /= by_class @ priors[:, None]
    information = -0.5 * np.log(by_class) @ priors - 3 / 16 * ((by_class**2 - 1) @ priors) ** 2
    return rotation[np.argsort(-information)[:count]] @ whitener
