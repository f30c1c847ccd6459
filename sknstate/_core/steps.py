"""Looking through Pipelines and searches."""

from typing import Any

from sklearn.pipeline import Pipeline


def last_step(model: Any, X: Any) -> tuple[Any, Any]:
    """Give the estimator at the end of a fitted Pipeline or search, and `X` as it reaches that estimator."""
    if hasattr(model, "best_estimator_"):
        return last_step(model.best_estimator_, X)
    if isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            X = X if step is None or step == "passthrough" else step.transform(X)
        return last_step(model[-1], X)
    return model, X
