"""Classification by a weighted sum of one-dimensional mixture densities."""

import warnings
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from sklearn.base import ClassifierMixin

from .._core.base import Estimator
from .._core.parameters import check_integer, check_number, check_option, check_positive
from .._core.typing import Array, Seed
from .._core.validation import check_labels, validate_features
from ._mixtures import Mixtures, fit_mixtures


class GMMDimClassifier(ClassifierMixin, Estimator):
    r"""Classifier with one Gaussian mixture per class and feature (Zhang et al. 2013, Algorithms 1 and 2).

    A row goes to the class :math:`c` with the largest :math:`P_c(x) = \sum_i w_i \, p_{ci}(x_i)`. The
    densities of the features are added, not multiplied, so one wild feature cannot veto the others; the
    features should therefore share a scale, as log-variances do. Classes count as equally likely.

    Parameters
    ----------
    n_components : int or "bic", default=2
        Gaussians in each mixture. "bic" chooses from 1 to `max_components` for each class and feature.
    features : "auto", "extremes", "all" or sequence of int, default="auto"
        The columns to model. "extremes" is the first and the last, where `CSPTransformer` puts the best
        features of two classes. "auto" is "extremes" for two classes and "all" for more.
    weights : "uniform", "learned" or array of shape (n_used_features,), default="uniform"
        The :math:`w_i`, scaled to sum to one. "learned" maximises the probability of the training labels.
    reject_threshold : float, optional
        `predict` rejects a row whose largest :math:`P_c` is below this. The density is taken per
        within-class standard deviation (``scale_``), so the threshold has no unit: a typical row has about
        0.3, and one that is 3 standard deviations out in every feature 0.004.
    reject_label : optional
        What `predict` returns for a rejected row: by default -1, or "rejected" if the labels are strings.
    max_components : int, default=4
        The most that ``n_components="bic"`` tries.
    min_variance : float, optional
        The least variance of a component, as a share of its class's variance in that feature. The default,
        one over the class's number of rows, keeps a component from collapsing onto one of a few trials.
    max_iter : int, default=500
        Most EM iterations.
    tol : float, default=1e-4
        EM stops when the log-likelihood per row gains less than this.
    n_init : int, default=1
        Starts for each mixture. The first is from even quantiles, the others from random ones.
    random_state : int, RandomState or None
        Seed of the random starts.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    features_ : ndarray of shape (n_used_features,)
        The columns modelled.
    weights_ : ndarray of shape (n_used_features,)
    component_weights_, means_, variances_ : ndarray of shape (n_classes, n_used_features, n_components)
        The mixtures, their components in order of their means. Unused components come last, with weight 0.
    n_components_ : ndarray of shape (n_classes, n_used_features)
        Components in use.
    log_likelihoods_ : ndarray of shape (n_classes, n_used_features)
        Each mixture's mean log-likelihood on its training values.
    scale_ : float
        Root mean square of the used features' within-class standard deviations.
    n_iter_ : int
    converged_ : bool
    history_ : ndarray of shape (n_iter_,)
        Log-likelihood per row, summed over the features and averaged over all sizes and starts tried.
    """

    _shapes: ClassVar = {
        "means_": ("n_classes", "n_used", "n_components"),
        "variances_": ("n_classes", "n_used", "n_components"),
        "component_weights_": ("n_classes", "n_used", "n_components"),
        "classes_": ("n_classes",),
        "features_": ("n_used",),
        "weights_": ("n_used",),
    }
    n_iter_: int

    def __init__(
        self,
        n_components: int | str = 2,
        *,
        features: str | Sequence[int] = "auto",
        weights: str | Sequence[float] = "uniform",
        reject_threshold: float | None = None,
        reject_label: Any = None,
        max_components: int = 4,
        min_variance: float | None = None,
        max_iter: int = 500,
        tol: float = 1e-4,
        n_init: int = 1,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.features = features
        self.weights = weights
        self.reject_threshold = reject_threshold
        self.reject_label = reject_label
        self.max_components = max_components
        self.min_variance = min_variance
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the mixtures to features `X`, (n_rows, n_features), with labels `y`, (n_rows,)."""
        X = validate_features(self, X, reset=True)
        self.classes_, codes = check_labels(y, len(X), "rows")
        self.features_ = self._choose_features(X.shape[1])
        if self.reject_threshold is not None:
            check_number("reject_threshold", self.reject_threshold, low=0)
            self._labels_with_rejection()
        sizes = self._sizes()
        min_variance = (
            None if self.min_variance is None else check_positive("min_variance", self.min_variance)
        )
        n_init = check_integer("n_init", self.n_init)

        used = X[:, self.features_]
        mixtures, self.log_likelihoods_ = fit_mixtures(self, used, codes, sizes, n_init, min_variance)
        self.component_weights_, self.means_, self.variances_ = mixtures
        self.n_components_ = np.count_nonzero(mixtures.weights, axis=2)
        if self.n_components_.min() < min(sizes):
            warnings.warn(
                f"A class has too few distinct values for {min(sizes)} components, so its mixture has fewer "
                "(see n_components_). Lower n_components, or add trials.",
                stacklevel=2,
            )
        deviations = mixtures.means - (mixtures.weights * mixtures.means).sum(axis=2, keepdims=True)
        self.scale_ = float(np.sqrt((mixtures.weights * (mixtures.variances + deviations**2)).sum(2).mean()))
        self.weights_ = self._choose_weights(X, codes)
        return self

    def log_densities(self, X: Any) -> Array:
        """Return the log of each class's summed density, of shape (n_rows, n_classes)."""
        X = validate_features(self, X, reset=False)
        with np.errstate(divide="ignore"):
            return np.logaddexp.reduce(self._feature_log_densities(X) + np.log(self.weights_), axis=2)

    def predict_proba(self, X: Any) -> Array:
        """Return each class's share of the densities, (n_rows, n_classes). Rejection plays no part."""
        return softmax(self.log_densities(X), axis=1)

    def predict(self, X: Any) -> Array:
        """Return each row's class, or `reject_label`, of shape (n_rows,)."""
        log_densities = self.log_densities(X)
        best = log_densities.argmax(axis=1)
        if self.reject_threshold is None:
            return self.classes_[best]
        rejected = np.exp(log_densities.max(axis=1)) * self.scale_ < self.reject_threshold
        return self._labels_with_rejection()[np.where(rejected, -1, best)]

    def _feature_log_densities(self, X: Array) -> Array:
        """Return (n_rows, n_classes, n_used_features)."""
        mixtures = Mixtures(self.component_weights_, self.means_, self.variances_)
        return mixtures.log_density(X[:, None, self.features_])

    def _sizes(self) -> Sequence[int]:
        max_components = check_integer("max_components", self.max_components)
        if isinstance(self.n_components, str):
            check_option("n_components, if not a number,", self.n_components, ["bic"])
            return range(1, max_components + 1)
        return [check_integer("n_components", self.n_components)]

    def _choose_features(self, n_features: int) -> Array:
        if isinstance(self.features, str):
            check_option("features", self.features, ["auto", "extremes", "all"])
            if self.features == "extremes" or (self.features == "auto" and len(self.classes_) == 2):
                return np.unique([0, n_features - 1])
            return np.arange(n_features)
        columns = np.asarray(self.features)
        is_list = columns.ndim == 1 and columns.size and columns.dtype.kind in "iu"
        if not is_list or columns.min() < -n_features or columns.max() >= n_features:
            raise ValueError(
                f"features must be 'auto', 'extremes', 'all' or indices of the {n_features} columns of X; "
                f"got {self.features!r}."
            )
        return columns % n_features

    def _choose_weights(self, X: Array, codes: Array) -> Array:
        n_used = len(self.features_)
        if isinstance(self.weights, str):
            check_option("weights", self.weights, ["uniform", "learned"])
            if self.weights == "learned":
                return _learn_weights(self._feature_log_densities(X), codes)
            return np.full(n_used, 1 / n_used)
        weights = np.asarray(self.weights, dtype=float)
        if weights.shape != (n_used,) or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
            raise ValueError(
                f"weights must be {n_used} numbers, one for each of the columns {self.features_.tolist()}, "
                f"none negative and not all zero; got {self.weights!r}."
            )
        return weights / weights.sum()

    def _labels_with_rejection(self) -> Array:
        """Return the classes followed by the label of rejection, in a dtype that changes none of them."""
        classes = self.classes_.tolist()
        are_text = isinstance(classes[0], str)
        label = self.reject_label if self.reject_label is not None else "rejected" if are_text else -1
        if label in classes:
            raise ValueError(f"reject_label {label!r} is also a class. Set reject_label to another value.")
        return np.array([*classes, label], dtype=None if isinstance(label, str) == are_text else object)


def _learn_weights(log_densities: Array, codes: Array) -> Array:
    """Maximise the labels' conditional likelihood, with one pseudo-row per feature so that none drops out."""
    own = log_densities[np.arange(len(codes)), codes]
    pooled = logsumexp(log_densities, axis=1)

    def loss_and_gradient(logits: Array) -> tuple[float, Array]:
        gain = (logsumexp(own + logits, axis=1) - logsumexp(pooled + logits, axis=1)).sum()
        slope = (softmax(own + logits, axis=1) - softmax(pooled + logits, axis=1)).sum(axis=0)
        gain += (logits - logsumexp(logits)).sum()
        slope += 1 - len(logits) * softmax(logits)
        return -gain / len(codes), -slope / len(codes)

    return softmax(minimize(loss_and_gradient, np.zeros(own.shape[1]), jac=True, method="L-BFGS-B").x)
