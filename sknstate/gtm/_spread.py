"""How far trials lie from each other at the same moment, in all and within subgroups."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.em import spawn_generators
from .._core.parameters import check_integer, check_option
from .._core.sequences import divide
from .._core.signals import Signals
from .._core.threads import add_terms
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
        A column "all", and one for each subgroup, in the signal's unit squared. Each row is of the trials
        that are good at that time; NaN for fewer than two. ``attrs`` has the input's sfreq, tmin and unit.
    """
    check_option("normalization", normalization, ("pairs", "report"))
    signals = check_signals(X).whole
    columns = {}
    for name, members in split_trials(signals, labels).items():
        scatter, size = _scatter(signals, members)
        divisor = size * (size - 1) / 2 if normalization == "pairs" else 2 * (size - 1) ** 2
        # The sum over pairs is N times the sum of squared distances from the mean.
        columns[name] = scatter * divide(size, np.where(size > 1, divisor, 0), np.nan)
    table = pd.DataFrame(columns)
    table.attrs = {"sfreq": signals.sfreq, "tmin": signals.tmin, "unit": signals.facts.unit}
    return table


def subgroup_tightness(
    X: SignalsLike, labels: Any, *, n_permutations: int = 999, random_state: Seed = 0
) -> Bunch:
    """Compare the spread within subgroups with that within random subgroups of the same sizes.

    Use trials that had no part in the fit. Even then a small p-value shows only that the labels follow the
    waveforms, not that there are separate kinds of trial: a continuum cut into parts passes too. Bad samples
    are left out.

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
    signals = check_signals(X).whole
    ratio = spread_ratio(signals, labels)
    if np.isnan(ratio):
        raise ValueError(
            "There is no spread to compare: a subgroup needs two trials, and the trials must differ."
        )
    kept = split_trials(signals, None)["all"]
    codes = np.unique(np.asarray(labels)[kept], return_inverse=True)[1]
    (generator,) = spawn_generators(random_state, 1)
    centred, is_good = (
        np.array(part) for part in zip(*(_good_part(signals, index) for index in kept), strict=True)
    )
    centred -= is_good[:, np.newaxis] * divide(centred.sum(axis=0), is_good.sum(axis=0), 0.0)
    total, is_complete = np.vdot(centred, centred), is_good.all(axis=0)
    # Where all trials are good, their products stand in for the samples.
    gapped = centred[..., ~is_complete]
    centred[..., ~is_complete] = 0.0
    products = np.inner(*[centred.reshape(len(kept), -1)] * 2)

    def random_ratio() -> float:
        is_member = np.eye(codes.max() + 1)[generator.permutation(codes)]
        sizes = is_member.T @ is_good
        between = ((products @ is_member) * is_member).sum(axis=0) @ (1 / is_member.sum(axis=0))
        squares = (np.tensordot(is_member.T, gapped, 1) ** 2).sum(axis=1)
        return _ratio(total - between - divide(squares, sizes[:, ~is_complete], 0.0).sum(), sizes, total)

    random_ratios = np.array([random_ratio() for _ in range(check_integer("n_permutations", n_permutations))])
    n_as_tight = np.count_nonzero(random_ratios <= ratio + 1e-9)  # rounding breaks no tie
    return Bunch(ratio=ratio, random_ratios=random_ratios, p_value=(n_as_tight + 1) / (n_permutations + 1))


def spread_ratio(signals: Signals, labels: Any) -> float:
    """Give the pooled variance within the subgroups over that of all trials; NaN if either is unknown."""
    groups = list(split_trials(signals, labels).values())
    scatters, sizes = np.stack([_scatter(signals, members) for members in groups], axis=1)
    return _ratio(scatters[1:].sum(), sizes[1:], scatters[0].sum())


def split_trials(signals: Signals, labels: Any) -> dict[Any, Array]:
    """Give the indices of "all" trials, which must be of one length, and then of each subgroup's.

    Trials that are all bad are left out.
    """
    if signals.form == "continuous" or np.ptp(signals.lengths):
        raise ValueError(
            "Trials are compared moment by moment, so X must be trials of one length, "
            "(n_trials, n_features, n_times). Crop them to the shortest."
        )
    groups: dict[Any, Array] = {"all": np.unique(signals.good().owners)}
    if labels is None:
        return groups
    labels = np.asarray(labels)
    if labels.shape != (signals.n_trials,) or pd.isna(labels).any():
        raise ValueError(
            f"labels must give a subgroup for each of the {signals.n_trials} trials, none missing."
        )
    names = np.unique(labels[groups["all"]]).tolist()
    if "all" in names:
        raise ValueError("The name 'all' stands for the whole set of trials. Rename that subgroup.")
    return groups | {name: groups["all"][labels[groups["all"]] == name] for name in names}


def _ratio(within: float, sizes: Array, total: float) -> float:
    """Compare sums of squares per degree of freedom. `sizes` counts good trials, (n_subgroups, n_times)."""
    freedom, total_freedom = ((counts - 1).clip(min=0).sum() for counts in (sizes, sizes.sum(axis=0)))
    return float(within / freedom / (total / total_freedom)) if freedom and total else np.nan


def _scatter(signals: Signals, members: Array) -> tuple[Array, Array]:
    """Add up the good trials' squared distances from their mean, and count those trials; each (n_times,)."""
    total, sizes = add_terms(_good_part(signals, index) for index in members)
    mean = divide(total, sizes, 0.0)
    parts = (_good_part(signals, index) for index in members)
    return np.sum([is_good * ((trial - mean) ** 2).sum(axis=0) for trial, is_good in parts], axis=0), sizes


def _good_part(signals: Signals, index: int) -> tuple[Array, Array]:
    """Give a trial with zeros at its bad samples, and a weight of 1 or 0 for each time."""
    is_bad = signals.marks(index).mask()
    return np.where(is_bad, 0.0, signals.trial(index)), 1.0 - is_bad
