"""An average of tangent-space and filter-bank classifiers of covariance matrices."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.base import Estimator
from .._core.parameters import check_integer, check_positive
from .._core.threads import serial_blas
from .._core.typing import Array
from .._core.validation import check_labels
from ._covariances import RIDGE
from ._csp import CSPTransformer


class CovarianceEnsemble(ClassifierMixin, Estimator):
    """Average the probabilities of two logistic regressions for each area of the scalp.

    One reads the first band's covariance in the tangent space at the identity, which gathers weak evidence
    from everywhere. The other reads the common spatial patterns of every band, which find a few strong
    sources. With a few dozen trials it cannot be told which suits a subject, so both count equally.

    `X` is whitened covariance matrices, (n_trials, n_areas, n_bands, n_channels, n_channels), as
    `RecordingCovariances` gives them; the axis of areas, or both middle axes, may be left out. Channels
    outside an area have rows and columns of zero.

    Parameters
    ----------
    n_components : int, default=4
        Spatial filters for each area and band.
    C : float, default=1.0
        Inverse strength of the regressions' penalty.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    areas_ : ndarray of bool, shape (n_areas, n_channels)
        The channels of each area.
    spatial_filters_ : list of list of CSPTransformer
        For each area and band, over that area's channels.
    regressions_ : list of LogisticRegression
        For each area, that of the tangent space and then that of the filters.
    """

    def __init__(self, n_components: int = 4, *, C: float = 1.0) -> None:
        self.n_components = n_components
        self.C = C

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to covariance matrices `X` with labels `y`, (n_trials,)."""
        X = _check_matrices(X)
        self.classes_, codes = check_labels(y, len(X))
        n_components = check_integer("n_components", self.n_components)
        regression = {"C": check_positive("C", self.C), "max_iter": 1000}
        self.areas_ = X.any(axis=(0, 2, 3))
        with serial_blas():
            self.spatial_filters_ = [
                [
                    CSPTransformer(min(n_components, band.shape[1]), reg=0, normalize=False).fit(band, codes)
                    for band in bands
                ]
                for bands in self._by_area(X)
            ]
            self.regressions_ = [LogisticRegression(**regression).fit(view, codes) for view in self._views(X)]
        return self

    def predict_proba(self, X: Any) -> Array:
        """Return the mean probabilities, of shape (n_trials, n_classes)."""
        check_is_fitted(self)
        X = _check_matrices(X)
        expected = len(self.areas_), len(self.spatial_filters_[0]), self.areas_.shape[1]
        if X.shape[1:4] != expected:
            raise ValueError(
                f"X has {X.shape[1:4]} areas, bands and channels, but the fit had {expected}. "
                "Make both with the same RecordingCovariances."
            )
        with serial_blas():
            views = zip(self.regressions_, self._views(X), strict=True)
            return np.mean([regression.predict_proba(view) for regression, view in views], axis=0)

    def predict(self, X: Any) -> Array:
        """Return each trial's class, of shape (n_trials,)."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _by_area(self, X: Array) -> list[Array]:
        """Return each area's matrices as (n_bands, n_trials, n_area_channels, n_area_channels)."""
        return [X[:, index][..., area, :][..., area].swapaxes(0, 1) for index, area in enumerate(self.areas_)]

    def _views(self, X: Array) -> list[Array]:
        from pyriemann.geometry.base import logm
        from pyriemann.geometry.tangentspace import upper

        views = []
        for bands, filters in zip(self._by_area(X), self.spatial_filters_, strict=True):
            views.append(upper(logm(bands[0] + RIDGE * np.eye(bands.shape[-1]))))
            views.append(np.hstack([csp.transform(band) for csp, band in zip(filters, bands, strict=True)]))
        return views

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags


def _check_matrices(X: Any) -> Array:
    X = np.asarray(X, dtype=np.float64)
    is_square = 3 <= X.ndim <= 5 and X.size and X.shape[-1] == X.shape[-2]
    if not (is_square and np.isfinite(X).all() and np.abs(X - X.mT).max() <= 1e-5 * np.abs(X).max()):
        raise ValueError(
            "CovarianceEnsemble takes finite, symmetric matrices of shape (n_trials, n_areas, n_bands, "
            f"n_channels, n_channels); X has shape {X.shape}. Put RecordingCovariances before it."
        )
    return X.reshape(len(X), *[1] * (5 - X.ndim), *X.shape[1:])
