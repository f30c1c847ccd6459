"""How often, how long and how much each state occurs, and how they change from rest to a task."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.parameters import check_option, resolve_sfreq
from .._core.sequences import LabelsLike, Sequences, check_sequences, count_pairs, divide
from .._core.typing import Array
from .._core.validation import check_labels

USUAL_MEASURES = ("occurrence", "duration", "coverage")
MEASURES = (*USUAL_MEASURES, "interval", "switching_rate")


def summarize_states(
    labels: LabelsLike,
    sfreq: float | None = None,
    *,
    n_states: int | None = None,
    per_trial: bool = False,
    statistics: Sequence[str] = USUAL_MEASURES,
) -> pd.DataFrame:
    """Give each state's occurrence, mean duration and coverage, and on request its interval.

    Parameters
    ----------
    labels : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled.
    sfreq : float, optional
        Labels per second; by default the labels' own.
    n_states : int, optional
        By default, the highest label plus one.
    per_trial : bool, default=False
        Give a row for each trial and state, instead of pooling the trials.
    statistics : sequence of str, default=("occurrence", "duration", "coverage")
        The columns, of those below.

    Returns
    -------
    DataFrame indexed by state, or by trial and state
        ``occurrence`` (segments per labelled second), ``duration`` (seconds; NaN for a state that never
        occurs), ``coverage`` (share of the labelled time), ``interval`` (mean seconds from the end of one
        visit to the start of the next, within unbroken labelled stretches; NaN for a state that never returns
        within one) and ``switching_rate`` (changes between any states per labelled second, and so the same
        for every state). All are NaN for a trial with no labelled sample.
    """
    sequences = check_sequences(labels, n_states)
    groups = np.arange(sequences.n_trials) if per_trial else np.zeros(sequences.n_trials, dtype=np.int64)
    measures = measure_states(sequences, resolve_sfreq(sfreq, sequences.facts.sfreq), groups)
    index = pd.MultiIndex.from_product(
        [np.unique(groups), range(sequences.n_states)], names=["trial", "state"]
    )
    names = check_statistics(statistics, MEASURES)
    table = pd.DataFrame({name: measures[name].ravel() for name in names}, index=index)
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
        if name in USUAL_MEASURES
    }
    index = pd.MultiIndex.from_product(
        [classes[~is_rest], range(sequences.n_states)], names=["task", "state"]
    )
    return pd.DataFrame(changes, index=index)


def check_statistics(statistics: Sequence[str], known: Sequence[str]) -> list[str]:
    """Return the names of some of the `known` statistics, each once."""
    names = [statistics] if isinstance(statistics, str) else list(statistics)
    for name in names:
        check_option("statistics", name, known)
    if not names or len(set(names)) < len(names):
        raise ValueError(f"statistics must name some of {known}, each once; got {names}.")
    return names


def measure_states(sequences: Sequences, sfreq: float, groups: Array) -> dict[str, Array]:
    """Pool the trials by `groups`, (n_trials,), and give each measure as (n_groups, n_states)."""
    segments = sequences.segments
    group, shape = groups[segments.trial], (groups.max() + 1, sequences.n_states)
    visits = count_pairs(group, segments.state, shape)
    seconds = count_pairs(group, segments.state, shape, segments.length) / sfreq
    labelled_seconds = seconds.sum(axis=1, keepdims=True)

    by_state = np.argsort(segments.state, kind="stable")
    comes_back = (np.diff(segments.state[by_state]) == 0) & (np.diff(segments.stretch[by_state]) == 0)
    earlier, later = by_state[:-1][comes_back], by_state[1:][comes_back]
    waits = (segments.start[later] - segments.start[earlier] - segments.length[earlier]) / sfreq
    returns = group[later], segments.state[later], shape
    switches = np.bincount(group[1:][np.diff(segments.stretch) == 0], minlength=shape[0])
    return {
        "occurrence": divide(visits, labelled_seconds, np.nan),
        "duration": divide(seconds, visits, np.nan),
        "coverage": divide(seconds, labelled_seconds, np.nan),
        "interval": divide(count_pairs(*returns, waits), count_pairs(*returns), np.nan),
        "switching_rate": divide(np.broadcast_to(switches[:, np.newaxis], shape), labelled_seconds, np.nan),
    }
