"""How well a model predicts each channel from the others."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._core.typing import Array, SignalsLike
from .._core.validation import check_signals


def last_step(model: Any, X: Any) -> tuple[Any, Any]:
    """Give the estimator at the end of a fitted Pipeline or search, and `X` as it reaches that estimator."""
    if hasattr(model, "best_estimator_"):
        return last_step(model.best_estimator_, X)
    if isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            X = X if step is None or step == "passthrough" else step.transform(X)
        return last_step(model[-1], X)
    return model, X


def leave_one_channel_out_error(model: Any, X: SignalsLike, **options: Any) -> Array:
    r"""Predict each channel from all the others, and sum the squared errors in each trial.

    .. math:: \mathrm{PE} = \sum_j \| \mathbb{E}[X_j \mid X_{-j}] - X_j \|^2

    This is the prediction error of Omigbodun (2017, equation 3.6). It needs no likelihood, so it compares
    models of any kind, as long as they predict the same signal: give them the same preprocessing.

    Parameters
    ----------
    model : fitted estimator with ``reconstruct``
        Or a Pipeline or search that ends in one; the error is then that of the last step's input.
    X : array of shape (n_trials, n_channels, n_times), or anything else that `model` takes
        Trials that the model was not fitted on.
    **options
        Passed to ``reconstruct``. For the Markov models, ``states="all"`` lets the channel left out help to
        choose the states, as in equation 2.4.

    Returns
    -------
    ndarray of shape (n_trials,)
        In the signal's unit, squared. One recording counts as one trial.
    """
    check_is_fitted(model)
    model, X = last_step(model, X)
    if not hasattr(model, "reconstruct"):
        raise TypeError(
            f"{type(model).__name__} has no reconstruct method, so it cannot predict a channel from the "
            "others. Use a model such as HMFA or GPFA, or another metric."
        )
    predicted = check_signals(model.reconstruct(X, **options))
    actual = check_signals(X, ch_names=getattr(model, "feature_names_in_", None))
    pairs = zip(predicted.trials, actual.trials, strict=True)
    return np.array([np.sum((guess - trial) ** 2) for guess, trial in pairs])


def leave_one_channel_out_scorer(estimator: Any, X: SignalsLike, y: Any = None, **options: Any) -> float:
    """Give minus the mean of `leave_one_channel_out_error`; pass this as ``scoring=`` to a search.

    Search only the last step's parameters with it, since the other steps change the signal to be predicted.
    """
    return -float(leave_one_channel_out_error(estimator, X, **options).mean())
