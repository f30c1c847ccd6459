"""How well a model predicts each channel from the others."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.steps import last_step
from .._core.typing import Array, SignalsLike
from .._core.validation import check_signals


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
        In the signal's unit, squared. One recording counts as one trial. Bad samples are left out, and a
        trial that has no other gets NaN.
    """
    check_is_fitted(model)
    model, X = last_step(model, X)
    if not hasattr(model, "reconstruct"):
        raise TypeError(
            f"{type(model).__name__} has no reconstruct method, so it cannot predict a channel from the "
            "others. Use a model such as HMFA or GPFA, or another metric."
        )
    predicted = check_signals(model.reconstruct(X, **options), finite=False, whole=True)
    actual = check_signals(X, ch_names=getattr(model, "feature_names_in_", None), whole=True)
    errors = np.full(actual.n_trials, np.nan)
    for index in range(actual.n_trials):
        if (is_good := ~actual.marks(index).mask()).any():
            errors[index] = np.sum(
                (predicted.trials[index][:, is_good] - actual.trials[index][:, is_good]) ** 2
            )
    return errors


def leave_one_channel_out_scorer(estimator: Any, X: SignalsLike, y: Any = None, **options: Any) -> float:
    """Give minus the mean of `leave_one_channel_out_error`; pass this as ``scoring=`` to a search.

    Search only the last step's parameters with it, since the other steps change the signal to be predicted.
    """
    return -float(np.nanmean(leave_one_channel_out_error(estimator, X, **options)))
