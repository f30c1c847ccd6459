"""Occurrence, duration and coverage of each state, and how they change from rest to a task."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.parameters import check_positive
from .._core.sequences import LabelsLike, Sequences, check_sequences, count_pairs, divide
from .._core.typing import Array
from .._core.validation import check_labels


def summarize_states(
    labels: LabelsLike, sfreq: float, *, n_states: int | None = None, per_trial: bool = False
) -> pd.DataFrame:
    """Give each state's occurrence, mean duration and coverage.

    Parameters
    ----------
    labels : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled.
    sfreq : float
        Labels per second.
    n_states : int, optional
        By default, the highest label plus one.
    per_trial : bool, default=False
        Give a row for each trial and state, instead of pooling the trials.

    Returns
    -------
    DataFrame indexed by state, or by trial and state
        ``occurrence`` (segments per labelled second), ``duration`` (seconds; NaN for a state that never
        occurs) and ``coverage`` (share of the labelled time).
    """
    sequences = check_sequences(labels, n_states)
    groups = np.arange(sequences.n_trials) if per_trial else np.zeros(sequences.n_trials, dtype=np.int64)
    measures = measure_states(sequences, check_positive("sfreq", sfreq), groups)
    index = pd.MultiIndex.from_product(
        [np.unique(groups), range(sequences.n_states)], names=["trial", "state"]
    )
    table = pd.DataFrame({name: values.ravel() for name, values in measures.items()}, index=index)
    return table if per_trial else table.droplevel("trial")


def task_against_rest(
    labels: LabelsLike, y: Any, rest: Any = "rest", *, n_states: int | None = None
) -> pd.DataFrame:
    """Give each state's change from rest to each task, ``100 * (task - rest) / rest``.

    This is equation 1 of Biasiucci et al. (2011). The trials of each class are pooled.

    Parameters
    ----------
    labels : array of shape (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled.
    y : array of shape (n_trials,)
        Each trial's class.
    rest : class label, default="rest"
        The class that the others are compared with.
    n_states : int, optional
        By default, the highest label plus one.

    Returns
    -------
    DataFrame indexed by task and state
        The change in ``occurrence``, ``duration`` and ``coverage``, in percent. All are NaN for a state
        that never occurs at rest, and the duration is NaN for one that never occurs in the task.
    """
    sequences = check_sequences(labels, n_states)
    classes, codes = check_labels(y, sequences.n_trials)
    if rest not in classes.tolist():
        raise ValueError(f"y has no class {rest!r}. Set rest to one of {classes.tolist()}.")
    is_rest = np.array([name == rest for name in classes.tolist()])
    changes = {
        name: 100 * divide(values[~is_rest] - values[is_rest], values[is_rest], np.nan).ravel()
        for name, values in measure_states(sequences, 1.0, codes).items()  # the rate cancels
    }
    index = pd.MultiIndex.from_product(
        [classes[~is_rest], range(sequences.n_states)], names=["task", "state"]
    )
    return pd.DataFrame(changes, index=index)


def measure_states(sequences: Sequences, sfreq: float, groups: Array) -> dict[str, Array]:
    """Pool the trials by `groups`, (n_trials,), and give each measure as (n_groups, n_states)."""
    segments = sequences.segments
    shape = (groups.max() + 1, sequences.n_states)
    visits = count_pairs(groups[segments.trial], segments.state, shape)
    seconds = count_pairs(groups[segments.trial], segments.state, shape, segments.length) / sfreq
    labelled_seconds = seconds.sum(axis=1, keepdims=True)
    return {
        "occurrence": divide(visits, labelled_seconds, np.nan),
        "duration": divide(seconds, visits, np.nan),
        "coverage": divide(seconds, labelled_seconds, np.nan),
    }
