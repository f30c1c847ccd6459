"""Looking through Pipelines and searches."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

# Fitted arrays with one row per state.
_PER_STATE = ("cluster_centers_", "prototypes_", "transmat_", "means_")


def last_step(model: Any, X: Any) -> tuple[Any, Any]:
    """Give the estimator at the end of a fitted Pipeline or search, and `X` as it reaches that estimator."""
    if isinstance(model, FrozenEstimator):
        return last_step(model.estimator, X)
    if hasattr(model, "best_estimator_"):
        return last_step(model.best_estimator_, X)
    if isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            X = X if step is None or step == "passthrough" else step.transform(X)
        return last_step(model[-1], X)
    return model, X


def innermost(model: Any) -> Any:
    """Look through pipelines, searches and freezing for the model that gives the output."""
    if isinstance(model, FrozenEstimator):
        return innermost(model.estimator)
    if isinstance(model, Pipeline):
        return innermost(model[-1])
    if hasattr(model, "refit"):
        return innermost(getattr(model, "best_estimator_", model.estimator))
    return model


def count_states(model: Any) -> int | None:
    """Ask a fitted model for its number of states, since one may be missing from any labels."""
    model = innermost(model)
    return next((len(getattr(model, name)) for name in _PER_STATE if hasattr(model, name)), None)
