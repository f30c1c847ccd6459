"""The probability of each state around events."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.parameters import check_number
from .._core.sequences import Sequences, count_pairs, divide
from .._core.tables import require_columns
from .._core.typing import Array
from ._columns import TRIALS, as_names, beside_rows
from ._labelling import Labeller, batches, group_positions, labels_at, rate_of


def around_events(
    pipe: Any,
    trials: pd.DataFrame,
    tmin: float = -0.5,
    tmax: float = 1.0,
    *,
    by: str | Sequence[str] = ("source", "event"),
    subject: str = "subject",
    verbose: bool = False,
) -> pd.DataFrame:
    """Give the share of trials that are in each state, at each time around their onsets.

    A Pipeline of whole recordings (its reader has ``tmax=None``) labels them whole, so the window's edges
    leave no mark, and a trial near a recording's end counts where it has samples. Any other labels the window
    alone. Filters and labels look ahead, so a change can show a little before its cause.

    Parameters
    ----------
    pipe : Pipeline
        As for `summarize`.
    trials : DataFrame
        From `find_trials`.
    tmin, tmax : float, default=-0.5 and 1.0
        The window, in seconds from each onset.
    by : str or list of str, default=("source", "event")
        Trials that agree in these columns are averaged.
    subject : str, default="subject"
        The column that names the subjects, if `pipe` is from `refit_each`.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    DataFrame
        A row per such set of trials, ``state`` and ``time`` in seconds: ``probability``, and ``n_trials``
        that have a label then. Before them are the columns of `trials` that are constant within every set,
        such as ``subject``. `compare` takes this table, and corrects over the times too.
    """
    require_columns(trials, ["source", "onset", *as_names(by)], "trials")
    check_number("tmax", tmax, low=check_number("tmin", tmin))
    sets = group_positions(trials, as_names(by))
    set_of_trial = np.empty(len(trials), dtype=np.int64)
    set_of_trial[np.concatenate(sets)] = np.repeat(np.arange(len(sets)), list(map(len, sets)))

    totals: dict[int, Any] = dict.fromkeys(range(len(sets)), 0)
    for labeller, batch in batches(pipe, trials, subject, "Events", verbose):
        for position, (sequences, trial, onset) in zip(
            batch, _label(labeller, trials.iloc[batch], tmin, tmax), strict=True
        ):
            times = _times(tmin, tmax, rate_of(sequences.facts))
            labels = labels_at(sequences, trial, onset + times)
            totals[set_of_trial[position]] += count_pairs(
                labels, np.arange(len(times)), (sequences.n_states, len(times))
            )

    counts = np.array(list(totals.values()))
    n_trials = np.broadcast_to(counts.sum(axis=1, keepdims=True), counts.shape)
    owners, states, samples = np.indices(counts.shape).reshape(3, -1)
    results = {
        "state": states,
        "time": times[samples],
        "probability": divide(counts, n_trials, np.nan).ravel(),
    }
    is_constant = trials.astype(str).groupby(set_of_trial).nunique(dropna=False).max() == 1
    shared = trials.loc[:, is_constant].iloc[[own[0] for own in sets]]
    return beside_rows(shared.iloc[owners], pd.DataFrame(results | {TRIALS: n_trials.ravel()}))


def _times(tmin: float, tmax: float, sfreq: float) -> Array:
    if round(tmax * sfreq) == round(tmin * sfreq):
        raise ValueError(f"From tmin={tmin:g} to tmax={tmax:g} s there is no label at {sfreq:g} Hz.")
    return np.arange(round(tmin * sfreq), round(tmax * sfreq)) / sfreq


def _label(
    labeller: Labeller, trials: pd.DataFrame, tmin: float, tmax: float
) -> Iterator[tuple[Sequences, int, float]]:
    """Yield for each trial some labels, which of their trials holds it, and its onset in that one's time."""
    if labeller.reader.tmax is not None:
        sequences = labeller.within(tmin, tmax).label(trials)
        yield from ((sequences, trial, 0.0) for trial in range(len(trials)))
        return
    owners = pd.factorize(trials["source"])[0]
    recordings = trials.iloc[np.unique(owners, return_index=True)[1]].assign(onset=0.0, duration=np.nan)
    sequences = labeller.within(0.0, None).label(recordings)
    yield from ((sequences, owner, onset) for owner, onset in zip(owners, trials["onset"], strict=True))
