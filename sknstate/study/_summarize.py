"""A table of how often, how long and how much each state occurs in each row."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.sequences import Sequences, count_pairs, divide
from .._core.tables import require_columns
from .._core.validation import warn_of_bad_trials
from ..states import summarize_states
from ._columns import (
    PER_STATE,
    SECONDS,
    SWITCHING,
    as_names,
    beside_rows,
    choose_statistics,
    pool,
    transition_columns,
)
from ._labelling import batches, rate_of

# A state is one subject's own from this share on, or with two subjects from 1.8 times an even share.
_OWN_SHARE, _TIMES_EVEN = 0.7, 1.8


def summarize(
    pipe: Any,
    rows: pd.DataFrame,
    *,
    subject: str = "subject",
    tmin: float | None = None,
    tmax: float | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Give the statistics of each state in each recording or trial.

    A few recordings are read at a time, so memory does not grow with the study. Bad samples are left out, and
    nothing is counted across them. Each row is labelled on its own, and its edges cut visits short: compare
    durations and intervals between rows of one length only.

    Parameters
    ----------
    pipe : Pipeline
        Fitted, from a `HardwareReader` to a model that labels time points. Or a fitted search over one, or
        the result of `refit_each`.
    rows : DataFrame
        From `find_recordings` or `find_trials`.
    subject : str, default="subject"
        The column that names the subjects, for the warning. Without it each source counts as one.
    tmin, tmax : float, optional
        The window around each row's onset, in seconds, in place of the reader's.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    DataFrame
        A row for each of `rows` and each ``state``, with the columns of `rows`. Any of those whose name is
        needed gets a prefix: their ``duration`` becomes ``row_duration``.

        - ``coverage``: share of the labelled time.
        - ``duration``: mean seconds of a visit; NaN if there is none.
        - ``occurrence``: visits per labelled second.
        - ``interval``: mean seconds from the end of a visit to the next; NaN if the state never returns.
        - ``to_0``, ``to_1``, ...: the probability that this state comes next; NaN if the state is never left.
        - ``switching_rate``: changes of state per labelled second, and ``labelled_seconds``: both are the
          row's, and the same for all states.

    Warns
    -----
    UserWarning
        If a state is nearly one subject's own, and if a row is all bad, which makes its statistics NaN.
    """
    parts, positions = [], []
    for labeller, batch in batches(pipe, rows, subject, "Statistics", verbose):
        parts.append(_measure(labeller.within(tmin, tmax).label(rows.iloc[batch])))
        positions.append(np.repeat(batch, len(parts[-1]) // len(batch)))
    owners = np.concatenate(positions)
    order = np.argsort(owners, kind="stable")
    table = beside_rows(rows.iloc[owners[order]], pd.concat(parts).iloc[order])

    sources = rows["source"].iloc[np.unique(owners[order][table[SECONDS] == 0])]
    warn_of_bad_trials(
        np.array([f"{row} of {name}" for row, name in sources.items()]), "its statistics are NaN"
    )
    _warn_of_own_states(table, subject if subject in table else "source")
    return table


def pool_rows(table: pd.DataFrame, by: str | Sequence[str] = "subject") -> pd.DataFrame:
    """Pool the rows of each subject, or of any other group of rows, as `compare` does.

    Rows weigh as their labelled seconds; for durations, intervals and transitions as their visits; and for
    the probability around events as their trials.

    Parameters
    ----------
    table : DataFrame
        From `summarize` or `around_events`.
    by : str or list of str, default="subject"
        Such as ``["subject", "event"]``. Rows that lack one of these are left out.

    Returns
    -------
    DataFrame
        The columns `by`, ``state``, any ``time``, and the statistics.
    """
    require_columns(table, [*as_names(by), "state"])
    names = choose_statistics(table, None)
    keys = [*as_names(by), "state", *["time"] * (names == ["probability"] and "time" in table)]
    return pool(
        table, keys, names + transition_columns(table) + [SWITCHING] * (SWITCHING in table)
    ).reset_index()


def _measure(sequences: Sequences) -> pd.DataFrame:
    n_states, segments, sfreq = sequences.n_states, sequences.segments, rate_of(sequences.facts)
    table = summarize_states(
        sequences.mirror(), n_states=n_states, per_trial=True, statistics=(*PER_STATE, SWITCHING)
    ).reset_index("state")
    leaving = (segments.trial * n_states + segments.state)[:-1]
    follows = np.diff(segments.stretch) == 0
    counts = count_pairs(leaving[follows], segments.state[1:][follows], (len(table), n_states))
    seconds = np.bincount(segments.trial, segments.length, sequences.n_trials) / sfreq
    shares = divide(counts, counts.sum(axis=1, keepdims=True), np.nan)
    transitions = {f"to_{state}": shares[:, state] for state in range(n_states)}
    return table.assign(**{SECONDS: np.repeat(seconds, n_states)}, **transitions)


def _warn_of_own_states(table: pd.DataFrame, subject: str) -> None:
    owners, names = pd.factorize(table[subject])
    coverage = (
        pool(table[owners >= 0], [owners[owners >= 0], "state"], ["coverage"])["coverage"].dropna().unstack()
    )
    if len(coverage) < 2:
        return
    shares = coverage / coverage.sum()
    for state in shares.columns[shares.max() >= max(_OWN_SHARE, _TIMES_EVEN / len(shares))]:
        warnings.warn(
            f"State {state} is nearly one {subject}'s own: {names[shares[state].idxmax()]} has "
            f"{shares[state].max():.0%} of it, among {len(shares)}. It may be an artefact or a trait of that "
            "recording. Look at its map; leave out that recording or channel, or use fewer states.",
            stacklevel=3,
        )
