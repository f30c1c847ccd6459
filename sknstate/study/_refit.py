"""Fitting the model again to the same prepared signals: from other starts, on halves, on each subject."""

import copy
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline
from sklearn.utils import check_random_state

from .._core.parameters import check_integer
from .._core.sequences import count_pairs, divide
from .._core.tables import require_columns
from .._core.typing import Array, Seed
from .._core.validation import check_signals
from ..states import match_states
from ._labelling import Labeller, group_positions, label


def stability(
    pipe: Any,
    rows: pd.DataFrame,
    *,
    n_seeds: int = 3,
    n_splits: int = 2,
    subject: str = "subject",
    random_state: Seed = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Measure how well each state recurs from other starts, and in other subjects.

    The last step is fitted ``n_seeds + 2 * n_splits`` times; the steps before it stay as they were fitted.
    Two fits are compared by their labels of all the rows, with their states paired one to one.

    Parameters
    ----------
    pipe : Pipeline
        Fitted, as for `summarize`.
    rows : DataFrame
        The rows that it was fitted on.
    n_seeds : int, default=3
        Fits to all rows from other seeds, each compared with `pipe`.
    n_splits : int, default=2
        Random splits of the subjects into two halves, whose fits are compared with each other.
    subject : str, default="subject"
        The column that names the subjects. Where the default is missing, each source counts as one.
    random_state : int, RandomState or None
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    DataFrame
        A row for each ``kind`` ("seeds" or "halves"), ``repeat`` and ``state`` of `pipe`. ``overlap`` is the
        share of the state's samples that the two fits have in common (Dice's coefficient), and ``chance``
        that of unrelated labels. ``agreement`` is the share of all samples that get the same state.
    """
    from tqdm.auto import tqdm

    labeller, subjects = Labeller.of(pipe), _subjects(rows, subject)
    n_seeds, n_splits = check_integer("n_seeds", n_seeds, 0), check_integer("n_splits", n_splits, 0)
    if n_seeds + n_splits == 0:
        raise ValueError("n_seeds and n_splits are both 0, so there is nothing to measure.")
    if n_splits and len(subjects) < 2:
        raise ValueError(
            "Halves need at least two subjects. Set n_splits=0, or name another column in subject."
        )
    rng, prepared = check_random_state(random_state), labeller.prepare(rows)
    reference = label(labeller.model, prepared)
    signals = check_signals(prepared, whole=True)
    tables = []
    with tqdm(total=n_seeds + 2 * n_splits, desc="Stability", unit=" fits", disable=not verbose) as bar:

        def labels_from(X: Any, like: Array) -> Array:
            model = clone(labeller.model)
            if "random_state" in model.get_params():
                model.set_params(random_state=rng.randint(np.iinfo(np.int32).max))
            values = label(model.fit(X), prepared).values
            bar.update()
            return match_states(values, like)

        for repeat in range(n_seeds):
            again = labels_from(prepared, reference.values)
            tables.append(_overlaps("seeds", repeat, reference.values, again, reference.n_states))
        for repeat in range(n_splits):
            order = rng.permutation(len(subjects))
            one, other = (
                signals.select(np.concatenate([subjects[index] for index in half])).as_input()
                for half in (order[::2], order[1::2])
            )
            first = labels_from(one, reference.values)
            tables.append(_overlaps("halves", repeat, first, labels_from(other, first), reference.n_states))
    return pd.concat(tables, ignore_index=True)


def refit_each(
    pipe: Any, rows: pd.DataFrame, *, subject: str = "subject", max_iter: int = 1, verbose: bool = False
) -> dict[Hashable, Pipeline]:
    """Give each subject its own version of the group's states, in the group's order.

    The last step starts from the group's fit and goes on with one subject's rows. The steps before it stay as
    they are, so all subjects' parameters refer to the same components.

    Parameters
    ----------
    pipe : Pipeline
        Fitted, as for `summarize`. It ends in a hidden Markov model or in `MicrostateKMeans`.
    rows : DataFrame
        From `find_recordings` or `find_trials`.
    subject : str, default="subject"
        The column that names the subjects. Where the default is missing, each source counts as one.
    max_iter : int, default=1
        One iteration estimates each state from the subject's samples that the group's model gives it: dual
        estimation (Vidaurre et al. 2021). More fit the subject better, but a state may drift into another.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    dict
        From each subject to a fitted Pipeline. `summarize`, `state_maps`, `state_spectra` and `around_events`
        take it in place of `pipe`. A subject with no good sample is left out, with a warning.
    """
    from tqdm.auto import tqdm

    labeller, subjects = Labeller.of(pipe), _subjects(rows, subject)
    check_integer("max_iter", max_iter)
    *preparation, (step_name, group) = copy.deepcopy(labeller.steps)
    names, pipes = rows[subject if subject in rows else "source"].tolist(), {}
    for own in tqdm(subjects, desc="Each subject", unit=" fits", disable=not verbose):
        prepared = labeller.prepare(rows.iloc[own])
        signals = check_signals(prepared, whole=True)
        if signals.n_bad == signals.n_samples:
            warnings.warn(f"{subject} {names[own[0]]} has no good sample, and gets no model.", stacklevel=2)
            continue
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* did not converge", ConvergenceWarning)
            model = _continuing(group).set_params(max_iter=max_iter).fit(prepared)
        pipes[names[own[0]]] = Pipeline([*preparation, (step_name, model)])
    return pipes


def _continuing(model: Any) -> Any:
    """Return a copy whose next fit starts where `model` is."""
    params = model.get_params(deep=False)
    if "warm_start" in params:
        return copy.deepcopy(model).set_params(warm_start=True)
    if "init" in params and "group_by" in params:
        return clone(model).set_params(init=model, group_by=None)
    raise ValueError(
        f"{type(model).__name__} cannot go on from a fit. refit_each needs a model with warm_start, such as "
        "GaussianHMM, or MicrostateKMeans."
    )


def _subjects(rows: pd.DataFrame, subject: str) -> list[Array]:
    require_columns(rows, ["source"], "rows")
    column = "source" if subject == "subject" and subject not in rows else subject
    require_columns(rows, [column], "rows")
    if rows[column].isna().any():
        raise ValueError(f"Some rows have no {column!r}. Name each row's subject, or drop those rows.")
    return group_positions(rows, [column])


def _overlaps(kind: str, repeat: int, first: Array, second: Array, n_states: int) -> pd.DataFrame:
    joint = count_pairs(first, second, (n_states, n_states))
    joint = joint / joint.sum()
    one, other = joint.sum(axis=1), joint.sum(axis=0)
    return pd.DataFrame(
        {
            "kind": kind,
            "repeat": repeat,
            "state": range(n_states),
            "overlap": divide(2 * joint.diagonal(), one + other, np.nan),
            "chance": divide(2 * one * other, one + other, np.nan),
            "agreement": joint.trace(),
        }
    )
