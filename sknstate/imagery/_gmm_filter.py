"""Training a classifier on the rows that their own class's mixtures find typical."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin, clone
from sklearn.svm import SVC
from sklearn.utils.metaestimators import available_if

from .._core.base import Estimator
from .._core.parameters import check_number, check_option
from .._core.typing import Array
from .._core.validation import check_labels, validate_features
from ._gmm_classifier import GMMDimClassifier


def _estimator_has(method: str) -> Any:
    return available_if(lambda self: hasattr(self._classifier(), method))


class GMMFilterClassifier(ClassifierMixin, Estimator):
    """Drop the training rows that look like wrong or noisy imagery, then train a classifier on the rest.

    This is the "GMM filter" of Zhang et al. (2013). Only training rows are dropped: every row gets a
    prediction. Each class keeps at least its best row.

    Parameters
    ----------
    estimator : classifier, optional
        Trained on the rows kept, with all their features. By default ``SVC()``.
    drop_share : float, default=0.2
        Share of each class's rows to drop, the worst first.
    threshold : float, optional
        Drop the rows whose score is below this, in place of a fixed share.
    criterion : {"probability", "density"}, default="probability"
        A row's score: the probability of its own class, which is low for wrong imagery; or its own class's
        density, in the unit of `GMMDimClassifier`'s ``reject_threshold``, which is low for artefacts.
    mixtures : GMMDimClassifier, optional
        What scores the rows. By default ``GMMDimClassifier()``.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    estimator_, mixtures_
        The fitted classifier and mixtures.
    kept_ : ndarray of bool, shape (n_rows,)
        Which training rows were kept.
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        drop_share: float = 0.2,
        threshold: float | None = None,
        criterion: str = "probability",
        mixtures: GMMDimClassifier | None = None,
    ) -> None:
        self.estimator = estimator
        self.drop_share = drop_share
        self.threshold = threshold
        self.criterion = criterion
        self.mixtures = mixtures

    def fit(self, X: Any, y: Any) -> Self:
        """Filter and train on features `X`, (n_rows, n_features), with labels `y`, (n_rows,)."""
        X = validate_features(self, X, reset=True)
        self.classes_, codes = check_labels(y, len(X), "rows")
        check_number("drop_share", self.drop_share, 0, 1)
        check_option("criterion", self.criterion, ["probability", "density"])
        labels = self.classes_[codes]

        self.mixtures_ = (GMMDimClassifier() if self.mixtures is None else clone(self.mixtures)).fit(
            X, labels
        )
        if self.criterion == "probability":
            scores = self.mixtures_.predict_proba(X)
        else:
            scores = np.exp(self.mixtures_.log_densities(X)) * self.mixtures_.scale_
        self.kept_ = np.zeros(len(X), dtype=bool)
        for code in range(len(self.classes_)):
            rows = np.flatnonzero(codes == code)
            self.kept_[rows[self._best(scores[rows, code])]] = True
        self.estimator_ = clone(self._classifier()).fit(X[self.kept_], labels[self.kept_])
        return self

    def predict(self, X: Any) -> Array:
        """Return each row's class, of shape (n_rows,)."""
        X = validate_features(self, X, reset=False)
        return self.estimator_.predict(X)

    @_estimator_has("predict_proba")
    def predict_proba(self, X: Any) -> Array:
        """Return the classifier's probabilities, of shape (n_rows, n_classes)."""
        X = validate_features(self, X, reset=False)
        return self.estimator_.predict_proba(X)

    @_estimator_has("decision_function")
    def decision_function(self, X: Any) -> Array:
        """Return the classifier's decision values, of shape (n_rows,) or (n_rows, n_classes)."""
        X = validate_features(self, X, reset=False)
        return self.estimator_.decision_function(X)

    def _classifier(self) -> Any:
        return SVC() if self.estimator is None else self.estimator

    def _best(self, scores: Array) -> Array:
        if self.threshold is None:
            n_kept = len(scores) - round(self.drop_share * len(scores))
        else:
            n_kept = int(np.sum(scores >= check_number("threshold", self.threshold, low=0)))
        return np.argsort(-scores, kind="stable")[: max(1, n_kept)]
