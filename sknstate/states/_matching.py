"""Pairing the states of two fits, which number them differently."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from .._core.patterns import check_patterns, on_shared_channels
from .._core.sequences import UNLABELLED, LabelsLike, check_sequences, count_pairs, divide
from .._core.typing import Array, Mirrored


def match_states(labels: LabelsLike, reference: LabelsLike) -> Mirrored:
    """Renumber the states, one to one, so that `labels` agrees with `reference` on the most samples.

    Parameters
    ----------
    labels, reference : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        Two labellings of the same samples. States count from 0; -1 is unlabelled, and stays so.

    Returns
    -------
    array or list of arrays
        `labels`, renumbered. If it has more states than `reference`, the spare ones take the next numbers.
    """
    ours, theirs = check_sequences(labels), check_sequences(reference)
    if not np.array_equal(ours.bounds, theirs.bounds):
        raise ValueError("labels and reference differ in shape. Both must label the same samples.")
    n_states = max(ours.n_states, theirs.n_states)
    overlap = count_pairs(ours.values, theirs.values, (n_states, n_states))
    _, partners = linear_sum_assignment(overlap, maximize=True)
    renumbered = np.append(partners, UNLABELLED)[ours.values]
    return replace(ours, values=renumbered, n_states=n_states).mirror()


def match_patterns(patterns: Any, template: Any, *, ignore_sign: bool = True) -> pd.DataFrame:
    """Pair patterns with those of a template, one to one, so that their correlations add up to the most.

    Parameters
    ----------
    patterns, template : array, DataFrame or SignalArray of shape (n_patterns, n_channels), or fitted model
        Such as microstate maps or the states' means. Channels are matched by name where both have names.
        Where the caps differ, the larger is interpolated to the smaller by the electrodes' positions, their
        own or the standard ones. A plain array must have the other's channels, in the same order.
    ignore_sign : bool, default=True
        Take a pattern and its negative as the same, as microstates do.

    Returns
    -------
    DataFrame indexed by template
        A row per pair: ``pattern`` (its index), ``sign`` (1, or -1 where the pattern must be flipped) and
        ``correlation`` (across channels, after the flip).
    """
    both = on_shared_channels(check_patterns(patterns, "patterns"), check_patterns(template, "template"))
    patterns, template = map(_standardize, both)
    correlations = template @ patterns.T
    rows, columns = linear_sum_assignment(abs(correlations) if ignore_sign else correlations, maximize=True)
    paired = correlations[rows, columns]
    signs = np.where(ignore_sign & (paired < 0), -1, 1)
    return pd.DataFrame(
        {"pattern": columns, "sign": signs, "correlation": signs * paired},
        index=pd.Index(rows, name="template"),
    )


def _standardize(values: Array) -> Array:
    centred = values - values.mean(axis=1, keepdims=True)
    return divide(centred, np.linalg.norm(centred, axis=1, keepdims=True), 0.0)
