"""Fitting and scoring every model on the same folds."""

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing
from sklearn.utils.parallel import Parallel, delayed

from .._core.em import spawn_generators
from .._core.inputs import is_trial_table
from .._core.parameters import check_number
from .._core.steps import innermost, last_step
from .._core.typing import Array, Seed
from .._core.validation import check_labels, check_signals
from ._folds import Fold, check_train_sizes, make_folds
from ._result import ModelComparison, paired_tests, tally
from ._scoring import Metric, resolve_scoring

_CANDIDATE = ["train_size", "model", "setting"]


@dataclass(frozen=True)
class _Outcome:
    fit_time: float
    # For each metric, the score of the whole fold and those of its parts.
    scores: dict[str, tuple[float, Any]]


def compare_models(
    models: Mapping[str, Any] | Sequence[Any],
    X: Any,
    y: Any = None,
    cv: Any = 4,
    scoring: Any = None,
    train_sizes: Any = (1.0,),
    *,
    param_grid: Any = None,
    groups: Any = None,
    min_per_class: int = 1,
    alpha: float = 0.05,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> ModelComparison:
    """Cross-validate model classes on the same folds, and test which does better than which.

    This is the procedure of Omigbodun (2017, section 3.2.5). Each two models are compared at each training
    size and each point of `param_grid` by a Wilcoxon signed-rank test, on scores paired by test trial or by
    stratified set of test trials. The false discovery rate is controlled over all the tests of a metric.

    Parameters
    ----------
    models : dict of name to estimator or Pipeline, or list of them
        They are cloned. One that fails in any fold is left out at that size and setting, with a warning.
    X : array of shape (n_trials, n_channels, n_times), list of trials, Epochs, or table of trials
    y : array of shape (n_trials,), optional
        Each trial's class. It stratifies the folds, and is passed to ``fit`` and the metrics.
    cv : int, splitter or list of (train, test), default=4
        A number gives shuffled, stratified folds, or with `groups` folds of whole groups.
    scoring : str, scorer, or a list or dict of them, optional
        Paired by trial: ``"prediction_error"`` (`leave_one_channel_out_error`; lower is better) and
        ``"log_likelihood"`` (per time point). Paired by set: ``"nmi"``, ``"clustering_accuracy"``,
        ``"score"`` (the model's own), and any scikit-learn scorer or name of one. By default the prediction
        error and, if there are labels and states, the NMI; or ``"score"`` if a model cannot reconstruct.
    train_sizes : sequence of float or of int, default=(1.0,)
        Shares of each training fold, or numbers of trials. The subsets are stratified and nested.
    param_grid : dict or list of dicts, optional
        As for ``GridSearchCV``. Each model takes the parameters that it has, and a Pipeline also those of its
        last step, so ``{"n_states": [2, 3], "n_factors": [1, 2]}`` suits `HMFA` beside `GaussianHMM`.
    groups : array of shape (n_trials,), optional
        For `cv`.
    min_per_class : int, default=1
        A test fold is split into as many sets as can hold this many trials of every class. NMI and clustering
        accuracy run high on small sets, more so for a model that uses more labels.
    alpha : float, default=0.05
        The false discovery rate.
    random_state : int, RandomState or None
        Seeds the folds, subsets and sets. Each model has its own seed.
    n_jobs : int, optional
        Fits to run at once, on joblib's current back end, which may be Dask. As in scikit-learn, None is one
        unless ``joblib.parallel_config`` says otherwise.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    ModelComparison
    """
    check_number("alpha", alpha, 0, 1)
    named = _name_models(models)
    n_trials = _count_trials(X)
    if y is not None:
        classes, codes = check_labels(y, n_trials)
        y = classes[codes]
    metrics = resolve_scoring(scoring, named, has_labels=y is not None)
    candidates, grid = _expand(named, param_grid)
    folds = make_folds(cv, n_trials, y, groups, min_per_class, *spawn_generators(random_state, 1))

    keys = [(size, *key) for size, key in product(check_train_sizes(train_sizes, folds), candidates)]
    tasks = [
        delayed(_fit_and_score)(candidates[model, setting], X, y, fold, size, metrics)
        for (size, model, setting), fold in product(keys, folds)
    ]
    results = iter(_run(tasks, n_jobs, verbose))
    outcomes = _drop_failures({key: [next(results) for _ in folds] for key in keys})

    summary, scores = _tabulate(outcomes, folds, metrics)
    higher_is_better = {name: metric.higher_is_better for name, metric in metrics.items()}
    tests = paired_tests(scores, grid, higher_is_better, alpha)
    return ModelComparison(summary, scores, tests, *tally(tests), higher_is_better)


def _name_models(models: Mapping[str, Any] | Sequence[Any]) -> dict[str, Any]:
    if not isinstance(models, Mapping | list | tuple) or len(models) < 2:
        raise ValueError("models must be a dict or a list of at least two estimators.")
    if isinstance(models, Mapping):
        return {str(name): model for name, model in models.items()}
    named = {" ".join(repr(innermost(model)).split()): model for model in models}
    if len(named) < len(models):
        raise ValueError("Two of the models end in the same estimator. Pass a dict, to name them.")
    return named


def _count_trials(X: Any) -> int:
    if is_trial_table(X):
        return len(X)
    signals = check_signals(X, whole=True)
    if signals.form == "continuous":
        raise ValueError(
            "X is one recording, but folds are made of trials. Cut it into (n_trials, n_channels, n_times)."
        )
    return signals.n_trials


def _expand(
    models: Mapping[str, Any], param_grid: Any
) -> tuple[dict[tuple[str, str], Any], list[dict[str, str]]]:
    """Give an estimator for each (model, setting), and for each point of the grid every model's setting."""
    candidates, grid = {}, []
    for point in ParameterGrid(param_grid or {}):
        if unknown := [key for key in point if not any(_path(model, key) for model in models.values())]:
            raise ValueError(f"param_grid names {unknown[0]!r}, but no model has that parameter.")
        settings = {}
        for name, model in models.items():
            taken = {key: value for key, value in point.items() if _path(model, key)}
            settings[name] = ", ".join(f"{key}={value}" for key, value in taken.items())
            params = {_path(model, key): value for key, value in taken.items()}
            candidates[name, settings[name]] = clone(model).set_params(**params)
        grid.append(settings)
    return candidates, grid


def _path(model: Any, parameter: str) -> str:
    """Give the name by which `model` or its last step knows `parameter`; empty if neither has it."""
    paths = [parameter, f"{model.steps[-1][0]}__{parameter}"] if isinstance(model, Pipeline) else [parameter]
    return next((path for path in paths if path in model.get_params()), "")


def _run(tasks: list[Any], n_jobs: int | None, verbose: bool) -> list[Any]:
    if not verbose:
        return Parallel(n_jobs)(tasks)
    from tqdm.auto import tqdm

    return list(tqdm(Parallel(n_jobs, return_as="generator")(tasks), "compare_models", len(tasks)))


def _fit_and_score(
    model: Any, X: Any, y: Array | None, fold: Fold, size: float, metrics: Mapping[str, Metric]
) -> _Outcome | Exception:
    train = fold.training_trials(size)
    y_train, y_test = (None, None) if y is None else (y[train], y[fold.test])
    try:
        started = time.perf_counter()
        model = clone(model).fit(_safe_indexing(X, train), y_train)
        outcome = _Outcome(time.perf_counter() - started, {})
        whole = model, _safe_indexing(X, fold.test)
        last = last_step(*whole)
        for name, metric in metrics.items():
            estimator, X_test = last if metric.method else whole
            score, parts = metric.measure(estimator, X_test, y_test, fold.sets)
            is_left_out = np.isnan(parts) & metric.skips_bad_trials
            if not (np.isfinite(score) and (np.isfinite(parts) | is_left_out).all()):
                raise ValueError(f"The metric {name!r} is not finite on some of the test trials.")
            outcome.scores[name] = score, parts
    except Exception as error:  # one failure must not cost all the other fits
        return error
    return outcome


def _drop_failures(outcomes: dict[Any, list[Any]]) -> dict[Any, list[_Outcome]]:
    errors = {key: result for key, row in outcomes.items() for result in row if isinstance(result, Exception)}
    if len(errors) == len(outcomes):
        raise next(iter(errors.values()))
    for (size, model, setting), error in errors.items():
        warnings.warn(
            f"{model!r} is left out at train_size={size}{', ' if setting else ''}{setting}. "
            f"It failed with {type(error).__name__}: {error}",
            FitFailedWarning,
            stacklevel=3,
        )
    return {key: row for key, row in outcomes.items() if key not in errors}


def _tabulate(
    outcomes: Mapping[Any, list[_Outcome]], folds: list[Fold], metrics: Mapping[str, Metric]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the tables ``summary`` and ``scores``. Each candidate's units come in the same order."""
    summaries, rows = [], []
    for (name, metric), (key, row) in product(metrics.items(), outcomes.items()):
        wholes = pd.Series([outcome.scores[name][0] for outcome in row])
        fit_time = np.mean([outcome.fit_time for outcome in row])
        summaries.append((name, *key, wholes.mean(), wholes.std(), wholes.median(), fit_time, len(row)))
        for number, (fold, outcome) in enumerate(zip(folds, row, strict=True)):
            units = fold.test if metric.per_trial else range(len(fold.sets))
            rows += [(name, *key, number, *pair) for pair in zip(units, outcome.scores[name][1], strict=True)]
    return (
        pd.DataFrame(
            summaries, columns=["metric", *_CANDIDATE, "mean", "std", "median", "fit_time", "n_folds"]
        ),
        pd.DataFrame(rows, columns=["metric", *_CANDIDATE, "fold", "unit", "score"]),
    )
