"""Models that know rows of samples and nothing of trials, marks or rates: scikit-learn's own."""

from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._core.signals import Signals
from .._core.steps import innermost
from .._core.typing import Mirrored
from .._core.validation import check_signals


def takes_rows(model: Any) -> bool:
    """Tell a model that is scikit-learn's own."""
    return type(innermost(model)).__module__.startswith("sklearn.")


def label_rows(model: Any, signals: Signals, *, fit: bool) -> Mirrored:
    """Label whole `signals` with a model that `takes_rows`, after fitting it in place if `fit`.

    scikit-learn's steps of a Pipeline get the good samples as rows, and ours get the trials with their facts.
    """
    *steps, (last, fit_last) = _steps(model, fit)
    good = signals.good(allow_none=not fit)
    rows = None
    for step, fit_step in steps:
        if takes_rows(step):
            rows = good.rows() if rows is None else rows
            rows = _one_each(step.fit_transform(rows, None) if fit_step else step.transform(rows), good)
        else:
            trials = good.whole.as_input() if rows is None else good.mirror_rows(np.asarray(rows))
            output = step.fit_transform(trials, None) if fit_step else step.transform(trials)
            good, rows = check_signals(output, whole=True).good(allow_none=not fit), None
    rows = good.rows() if rows is None else rows
    labels = (last.fit(rows, None) if fit_last else last).predict(rows)
    return good.mirror_rows(_one_each(labels, good))


def _steps(model: Any, fit: bool) -> list[tuple[Any, bool]]:
    """List the steps of any Pipelines, each with whether it is to be fitted."""
    if isinstance(model, FrozenEstimator):
        return _steps(model.estimator, fit=False)
    if isinstance(model, Pipeline):
        steps = [step for _, step in model.steps if step not in (None, "passthrough")]
        return [part for step in steps for part in _steps(step, fit)]
    return [(model, fit)]


def _one_each(output: Any, good: Signals) -> Any:
    if output.shape[0] != good.n_samples:
        raise ValueError(
            "scikit-learn's steps see the trials joined, so they must keep every sample. Move the step that "
            "does not in front of StateStatistics."
        )
    return output
