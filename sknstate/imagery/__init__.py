"""Motor imagery: common spatial patterns, Gaussian-mixture classifiers and sliding windows."""

from ._csp import CSPTransformer
from ._ensemble import CovarianceEnsemble
from ._gmm_classifier import GMMDimClassifier
from ._gmm_filter import GMMFilterClassifier
from ._windows import WindowClassifier

__all__ = [
    "CSPTransformer",
    "CovarianceEnsemble",
    "GMMDimClassifier",
    "GMMFilterClassifier",
    "WindowClassifier",
]
