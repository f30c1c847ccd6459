"""How well states or clusters agree with known labels, whatever their numbering."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

from .._core.array import carried
from .._core.signals import UNLABELLED
from .._core.typing import Array


def normalized_mutual_information(y_true: Any, labels: Any) -> float:
    r"""Give the share of the information in the true labels that the states or clusters carry.

    .. math:: \mathrm{NMI} = I(\text{labels}; y) \, / \, H(y)

    This is equation 4.20 of Omigbodun (2017). It equals scikit-learn's ``homogeneity_score``, not its
    ``normalized_mutual_info_score``. It is not corrected for chance, and grows with the number of states.

    Parameters
    ----------
    y_true : array of shape (n_trials,), or shaped like `labels`
        At least two classes. A trial's label holds for each of its time points.
    labels : array of shape (n_trials,) or (n_trials, n_times), or list of (n_times_i,)
        A cluster for each trial, or a state for each time point. Unlabelled time points (-1) are left out.

    Returns
    -------
    float
        From 0 to 1.
    """
    counts = _contingency(y_true, labels)
    if len(counts) < 2:
        raise ValueError("y_true has only one class, so there is no information to share. Include another.")
    totals = counts.sum(axis=0)
    unexplained = stats.entropy(counts, axis=0) @ totals / totals.sum()
    return max(0.0, float(1 - unexplained / stats.entropy(counts.sum(axis=1))))


def clustering_accuracy(y_true: Any, labels: Any) -> float:
    """Give the accuracy under the best one-to-one matching of clusters or states to classes.

    Clusters beyond the number of classes count as wrong. The matching is chosen on the same labels, so chance
    lies above one over the number of classes when there are few of them.

    Parameters
    ----------
    y_true : array of shape (n_trials,), or shaped like `labels`
        A trial's label holds for each of its time points.
    labels : array of shape (n_trials,) or (n_trials, n_times), or list of (n_times_i,)
        A cluster for each trial, or a state for each time point. Unlabelled time points (-1) are left out.

    Returns
    -------
    float
        From 0 to 1.
    """
    counts = _contingency(y_true, labels)
    return float(counts[optimize.linear_sum_assignment(counts, maximize=True)].sum() / counts.sum())


def normalized_mutual_information_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Give `normalized_mutual_information` of ``predict(X)``; pass this as ``scoring=`` to a search."""
    return normalized_mutual_information(y, estimator.predict(X))


def clustering_accuracy_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Give `clustering_accuracy` of ``predict(X)``; pass this as ``scoring=`` to a search."""
    return clustering_accuracy(y, estimator.predict(X))


def _contingency(y_true: Any, labels: Any) -> Array:
    """Count how often each class meets each label: (n_classes, n_labels)."""
    true, true_lengths = _flatten(y_true, "y_true")
    found, lengths = _flatten(labels, "labels")
    if len(true_lengths) != len(lengths):
        raise ValueError(f"y_true has {len(true_lengths)} trials, but labels has {len(lengths)}.")
    if (true_lengths == 1).all():
        true = np.repeat(true, lengths)
    elif (true_lengths != lengths).any():
        trial = np.argmax(true_lengths != lengths)
        raise ValueError(
            f"Trial {trial} has {true_lengths[trial]} values in y_true, but {lengths[trial]} in labels. "
            "Give y_true one label for each trial, or one for each of its time points."
        )
    if not (is_labelled := _is_labelled(labels)).any():
        raise ValueError("Every time point of labels is unlabelled. Check the signal's bad spans.")
    true, found = (np.unique(codes[is_labelled], return_inverse=True)[1] for codes in (true, found))
    counts = np.zeros((true.max() + 1, found.max() + 1))
    np.add.at(counts, (true, found), 1)
    return counts


def _is_labelled(labels: Any) -> Array:
    """Among trials, -1 may be a cluster like any other; among time points it is no label."""
    values = labels if isinstance(labels, list | tuple) else np.asarray(labels)
    if np.ndim(values[0]) > 0:
        return np.concatenate(values) != UNLABELLED
    return np.asarray(values) != UNLABELLED if carried(labels)[1] else np.ones(len(values), dtype=bool)


def _flatten(labels: Any, name: str) -> tuple[Array, Array]:
    """Give all labels end to end as codes from 0, and how many each trial has."""
    if labels is None or len(labels) == 0:
        raise ValueError(f"{name} is empty. Give a label for each trial.")
    labels = labels if isinstance(labels, list | tuple) else np.asarray(labels)
    if np.ndim(labels[0]) > 1:
        raise ValueError(f"{name} has a matrix for each trial. Give labels, as from predict.")
    if np.ndim(labels[0]) == 0:
        values, lengths = np.asarray(labels), np.ones(len(labels), dtype=int)
    else:
        values, lengths = np.concatenate(labels), np.array([len(trial) for trial in labels])
    codes, _ = pd.factorize(values)
    if (codes < 0).any():
        raise ValueError(f"{name} has missing values. Drop the trials that have no label.")
    return codes, lengths
