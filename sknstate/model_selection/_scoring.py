"""Metrics that score a test fold both as a whole and in the parts that a paired test needs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer, get_scorer_names
from sklearn.utils import _safe_indexing

from .._core.array import SignalArray
from .._core.signals import UNLABELLED
from .._core.steps import innermost
from .._core.typing import Array
from ..metrics import (
    clustering_accuracy,
    clustering_accuracy_scorer,
    leave_one_channel_out_error,
    leave_one_channel_out_scorer,
    normalized_mutual_information,
    normalized_mutual_information_scorer,
)


@dataclass(frozen=True)
class Metric:
    """A way to score a test fold."""

    # (model, X, y, sets) -> (the fold's score, a score for each trial or each set)
    measure: Callable[[Any, Any, Any, list[Array]], tuple[float, Any]]
    # What the last step must offer. A metric that names one is handed that step and its input.
    method: str | None = None
    per_trial: bool = False
    needs_labels: bool = False
    higher_is_better: bool = True

    @property
    def skips_bad_trials(self) -> bool:
        """Whether a part's score is NaN where it holds a trial with no good sample."""
        return self.method not in (None, "score")

    def fits(self, model: Any) -> bool:
        """Tell whether the unfitted `model` can be scored."""
        return self.method is None or hasattr(innermost(model), self.method)


def _prediction_error(model: Any, X: Any, y: Any, sets: list[Array]) -> tuple[float, Any]:
    errors = leave_one_channel_out_error(model, X)
    return float(np.nanmean(errors)), errors


def _log_likelihood(model: Any, X: Any, y: Any, sets: list[Array]) -> tuple[float, Any]:
    trials = [
        np.asarray(trial)[~trial.bad] if isinstance(trial, SignalArray) else np.ravel(trial)
        for trial in model.score_samples(X)
    ]
    return np.concatenate(trials).mean(), [trial.mean() if len(trial) else np.nan for trial in trials]


def _agreement(function: Any, model: Any, X: Any, y: Any, sets: list[Array]) -> tuple[float, Any]:
    labels = model.predict(X)
    is_blank = np.array([np.ndim(trial) > 0 and np.all(trial == UNLABELLED) for trial in labels])
    parts = [
        np.nan if is_blank[part].any() else function(y[part], _safe_indexing(labels, part)) for part in sets
    ]
    return function(y, labels), parts


def _scorer(scorer: Any, model: Any, X: Any, y: Any, sets: list[Array]) -> tuple[float, Any]:
    parts = [scorer(model, _safe_indexing(X, part), None if y is None else y[part]) for part in sets]
    return scorer(model, X, y), parts


def _own_score(model: Any, X: Any, y: Any) -> float:
    return model.score(X, y)


_METRICS = {
    "prediction_error": Metric(_prediction_error, "reconstruct", per_trial=True, higher_is_better=False),
    "log_likelihood": Metric(_log_likelihood, "score_samples", per_trial=True),
    "nmi": Metric(partial(_agreement, normalized_mutual_information), "predict", needs_labels=True),
    "clustering_accuracy": Metric(partial(_agreement, clustering_accuracy), "predict", needs_labels=True),
    "score": Metric(partial(_scorer, _own_score), "score"),
}
_NAMES_OF_FUNCTIONS: dict[Any, str] = {
    leave_one_channel_out_error: "prediction_error",
    leave_one_channel_out_scorer: "prediction_error",
    normalized_mutual_information: "nmi",
    normalized_mutual_information_scorer: "nmi",
    clustering_accuracy: "clustering_accuracy",
    clustering_accuracy_scorer: "clustering_accuracy",
}


def resolve_scoring(scoring: Any, models: Mapping[str, Any], has_labels: bool) -> dict[str, Metric]:
    """Turn `scoring` into named metrics, each of which every model can give."""
    if scoring is None:
        scoring = _default_scoring(models.values(), has_labels)
    if not isinstance(scoring, Mapping):
        items = [scoring] if isinstance(scoring, str) or callable(scoring) else list(scoring)
        scoring = {_name(item): item for item in items}
        if len(scoring) < len(items):
            raise ValueError("Two entries of scoring have the same name. Pass a dict, to name them.")
    if not scoring:
        raise ValueError("scoring is empty. Name at least one metric.")

    metrics = {name: _metric(item) for name, item in scoring.items()}
    for name, metric in metrics.items():
        if metric.needs_labels and not has_labels:
            raise ValueError(f"The metric {name!r} needs a label for each trial: pass y.")
        if unfit := [model for model in models if not metric.fits(models[model])]:
            raise ValueError(
                f"The metric {name!r} needs the method {metric.method}, which {', '.join(map(repr, unfit))} "
                "lacks. Compare that model in a call of its own, by another metric."
            )
    return metrics


def _default_scoring(models: Iterable[Any], has_labels: bool) -> list[str]:
    names = ["prediction_error", "nmi"] if has_labels else ["prediction_error"]
    if not all(_METRICS["prediction_error"].fits(model) for model in models):
        return ["score"]
    return [name for name in names if all(_METRICS[name].fits(model) for model in models)]


def _name(item: Any) -> str:
    return (
        item if isinstance(item, str) else _NAMES_OF_FUNCTIONS.get(item, getattr(item, "__name__", "scorer"))
    )


def _metric(item: Any) -> Metric:
    item = _NAMES_OF_FUNCTIONS.get(item, item)
    if callable(item):
        return Metric(partial(_scorer, item))
    if item in _METRICS:
        return _METRICS[item]
    if item in get_scorer_names():
        return Metric(partial(_scorer, get_scorer(item)), needs_labels=True)
    raise ValueError(
        f"scoring holds {item!r}. Choose from {', '.join(map(repr, _METRICS))} and scikit-learn's names, "
        "or pass a scorer."
    )
