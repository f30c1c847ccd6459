"""Segments: the stretches of time in which the state stays the same."""

import numpy as np
import pandas as pd

from .._core.parameters import check_number, check_positive
from .._core.sequences import LabelsLike, check_sequences
from .._core.typing import Array, Mirrored


def find_segments(labels: LabelsLike, sfreq: float | None = None, *, tmin: float = 0.0) -> pd.DataFrame:
    """List the stretches in which the label stays the same.

    Parameters
    ----------
    labels : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled, and belongs to no segment.
    sfreq : float, optional
        Labels per second. Without it the table has no columns in seconds.
    tmin : float, default=0.0
        Time of each trial's first label, in seconds.

    Returns
    -------
    DataFrame
        A row per segment: ``trial``, ``state``, ``start`` and ``stop`` (samples within the trial, `stop`
        excluded), ``at_edge`` (whether it touches the trial's edge), and ``onset`` and ``duration`` in
        seconds.
    """
    segments = check_sequences(labels).segments
    table = pd.DataFrame(
        {
            "trial": segments.trial,
            "state": segments.state,
            "start": segments.start,
            "stop": segments.start + segments.length,
            "at_edge": segments.at_edge,
        }
    )
    if sfreq is None:
        return table
    sfreq = check_positive("sfreq", sfreq)
    onset = check_number("tmin", tmin) + segments.start / sfreq
    return table.assign(onset=onset, duration=segments.length / sfreq)


def dwell_times(labels: LabelsLike, sfreq: float, *, n_states: int | None = None) -> list[Array]:
    """Give the duration of every visit to each state.

    Parameters
    ----------
    labels : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled.
    sfreq : float
        Labels per second.
    n_states : int, optional
        By default, the highest label plus one.

    Returns
    -------
    list of n_states arrays
        Each state's durations in seconds, in order of time.
    """
    sequences = check_sequences(labels, n_states)
    durations = sequences.segments.length / check_positive("sfreq", sfreq)
    return [durations[sequences.segments.state == state] for state in np.arange(sequences.n_states)]


def drop_edge_segments(labels: LabelsLike) -> Mirrored:
    """Unlabel the segments whose true length is unknown: those at a trial's edge or beside a gap.

    Parameters
    ----------
    labels : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled.

    Returns
    -------
    array or list of arrays
        A copy of `labels`, with -1 in those segments.
    """
    return check_sequences(labels).without_edges().mirror()
