"""Segments: the stretches of time in which the state stays the same."""

import numpy as np
import pandas as pd

from .._core.parameters import resolve_sfreq, resolve_tmin
from .._core.sequences import LabelsLike, check_sequences
from .._core.typing import Array, Mirrored


def find_segments(
    labels: LabelsLike, sfreq: float | None = None, *, tmin: float | None = None
) -> pd.DataFrame:
    """List the stretches in which the label stays the same.

    Parameters
    ----------
    labels : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled, and belongs to no segment.
    sfreq : float, optional
        Labels per second; by default the labels' own. Without either, the table has no columns in seconds.
    tmin : float, optional
        Time of each trial's first label, in seconds; by default the labels' own, or else 0.

    Returns
    -------
    DataFrame
        A row per segment: ``trial``, ``state``, ``start`` and ``stop`` (samples within the trial, `stop`
        excluded), ``at_edge`` (whether it touches the trial's edge or a break), and ``onset`` and
        ``duration`` in seconds.
    """
    sequences = check_sequences(labels)
    segments, facts = sequences.segments, sequences.facts
    table = pd.DataFrame(
        {
            "trial": segments.trial,
            "state": segments.state,
            "start": segments.start,
            "stop": segments.start + segments.length,
            "at_edge": segments.at_edge,
        }
    )
    if sfreq is None and facts.sfreq is None:
        return table
    sfreq = resolve_sfreq(sfreq, facts.sfreq)
    onset = resolve_tmin(tmin, facts.tmin, sfreq) + segments.start / sfreq
    return table.assign(onset=onset, duration=segments.length / sfreq)


def dwell_times(
    labels: LabelsLike, sfreq: float | None = None, *, n_states: int | None = None
) -> list[Array]:
    """Give the duration of every visit to each state.

    Parameters
    ----------
    labels : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled.
    sfreq : float, optional
        Labels per second; by default the labels' own.
    n_states : int, optional
        By default, the highest label plus one.

    Returns
    -------
    list of n_states arrays
        Each state's durations in seconds, in order of time.
    """
    sequences = check_sequences(labels, n_states)
    durations = sequences.segments.length / resolve_sfreq(sfreq, sequences.facts.sfreq)
    return [durations[sequences.segments.state == state] for state in np.arange(sequences.n_states)]


def drop_edge_segments(labels: LabelsLike) -> Mirrored:
    """Unlabel the segments whose true length is unknown: those at a trial's edge, a break or a gap.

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
