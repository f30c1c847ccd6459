"""How far trials lie from each other at the same moment, in all and within subgroups."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.em import spawn_generators
from .._core.parameters import check_integer, check_option
from .._core.signals import Signals
from .._core.typing import Array, Seed, SignalsLike
from .._core.validation import check_signals


def trial_spread(X: SignalsLike, labels: Any = None, *, normalization: str = "pairs") -> pd.DataFrame:
    """Give the squared distance between trials at each time point, for all trials and for each subgroup.

    Parameters
    ----------
    X : array of shape (n_trials, n_features, n_times), list of trials or mne.Epochs
        Trials of one length, usually delay vectors.
    labels : array of shape (n_trials,), optional
        Each trial's subgroup.
    normalization : {"pairs", "report"}, default="pairs"
        What the sum over the pairs of N trials is divided by: their number, ``N (N - 1) / 2``, which gives
        their mean; or ``2 (N - 1) ** 2``, as equation 6 of Vellido, El-Deredy and Lisboa (2004) is printed,
        which is about a quarter of that, and more for small subgroups.

    Returns
    -------
    DataFrame of n_times rows
        A column "all", and one for each subgroup, in the signal's unit squared. NaN for a single trial.
    """
    check_option("normalization", normalization, ("pairs", "report"))
    signals = check_signals(X)
    columns = {}
    for name, members in split_trials(signals, labels).items():
        size = len(members)
        divisor = size * (size - 1) / 2 if normalization == "pairs" else 2 * (size - 1) ** 2
        # The sum over pairs is N times the sum of squared distances from the mean.
        columns[name] = _scatter(signals, members) * (size / divisor if divisor else np.nan)
    return pd.DataFrame(columns)


def subgroup_tightness(
    X: SignalsLike, labels: Any, *, n_permutations: int = 999, random_state: Seed = 0
) -> Bunch:
    """Compare the spread within subgroups with that within random subgroups of the same sizes.

    Use trials that had no part in the fit. Even then a small p-value shows only that the labels follow the
    waveforms, not that there are separate kinds of trial: a continuum cut into parts passes too.

    Parameters
    ----------
    X : array of shape (n_trials, n_features, n_times), list of trials or mne.Epochs
        Trials of one length, usually delay vectors.
    labels : array of shape (n_trials,)
        Each trial's subgroup.
    n_permutations : int, default=999
        Number of random groupings.
    random_state : int, RandomState or None, default=0
        Seeds them.

    Returns
    -------
    Bunch
        ``ratio``, the pooled spread within the subgroups over the spread of all trials; ``random_ratios``
        (n_permutations,), whose expected value is 1; ``p_value``, the share of groupings, the given one
        among them, that are as tight or tighter.
    """
    signals = check_signals(X)
    ratio = spread_ratio(signals, labels)
    if np.isnan(ratio):
        raise ValueError(
            "There is no spread to compare: a subgroup needs two trials, and the trials must differ."
        )
    codes = np.unique(labels, return_inverse=True)[1]
    (generator,) = spawn_generators(random_state, 1)
    centred = signals.rows().reshape(signals.n_trials, -1)
    centred -= centred.mean(axis=0)
    products = centred @ centred.T
    sizes = np.bincount(codes)

    def random_ratio() -> float:
        is_member = np.eye(len(sizes))[generator.permutation(codes)]
        between = ((products @ is_member) * is_member).sum(axis=0) @ (1 / sizes)
        return (1 - between / products.trace()) * (len(codes) - 1) / (len(codes) - len(sizes))

    random_ratios = np.array([random_ratio() for _ in range(check_integer("n_permutations", n_permutations))])
    n_as_tight = np.count_nonzero(random_ratios <= ratio + 1e-9)  # rounding breaks no tie
    return Bunch(ratio=ratio, random_ratios=random_ratios, p_value=(n_as_tight + 1) / (n_permutations + 1))


def spread_ratio(signals: Signals, labels: Any) -> float:
    """Give the pooled variance within the subgroups over that of all trials; NaN if either is unknown."""
    groups = list(split_trials(signals, labels).values())
    total, *within = (_scatter(signals, members).sum() for members in groups)
    freedom = signals.n_trials - len(within)
    return float(sum(within) / freedom / (total / (signals.n_trials - 1))) if freedom and total else np.nan


def split_trials(signals: Signals, labels: Any) -> dict[Any, Array]:
    """Give the indices of "all" trials, which must be of one length, and then of each subgroup's."""
    if signals.form == "continuous" or np.ptp(signals.lengths):
        raise ValueError(
            "Trials are compared moment by moment, so X must be trials of one length, "
            "(n_trials, n_features, n_times). Crop them to the shortest."
        )
    groups: dict[Any, Array] = {"all": np.arange(signals.n_trials)}
    if labels is None:
        return groups
    labels = np.asarray(labels)
    if labels.shape != (signals.n_trials,) or pd.isna(labels).any():
        raise ValueError(
            f"labels must give a subgroup for each of the {signals.n_trials} trials, none missing."
        )
    names = np.unique(labels).tolist()
    if "all" in names:
        raise ValueError("The name 'all' stands for the whole set of trials. Rename that subgroup.")
    return groups | {name: np.flatnonzero(labels == name) for name in names}


def _scatter(signals: Signals, members: Array) -> Array:
    """Add up the trials' squared distances from their mean, (n_times,)."""
    mean = sum(signals.trial(index) for index in members) / len(members)
    return np.sum([((signals.trial(index) - mean) ** 2).sum(axis=0) for index in members], axis=0)
