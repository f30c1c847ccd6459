"""Comparing model classes on shared folds, with paired tests."""

from ._compare import compare_models
from ._result import ModelComparison

__all__ = ["ModelComparison", "compare_models"]
