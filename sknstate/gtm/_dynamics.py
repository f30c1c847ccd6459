"""Where a trajectory over a map stands still, and where it moves on to another region."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.parameters import check_number, resolve_sfreq, resolve_tmin
from .._core.sequences import UNLABELLED, LabelsLike, check_sequences
from ..states import find_segments


def find_stationary_stretches(
    nodes: LabelsLike, sfreq: float | None = None, *, min_duration: float = 0.05, tmin: float | None = None
) -> pd.DataFrame:
    """List the stretches in which a trajectory stays on one node.

    Parameters
    ----------
    nodes : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        A map's ``predict``.
    sfreq : float, optional
        Time points per second; by default that of `nodes`. After a `DelayEmbedding` it is the signal's rate
        over its ``hop``.
    min_duration : float, default=0.05
        The shortest stay that counts, in seconds.
    tmin : float, optional
        Time of each trial's first point, in seconds; by default that of `nodes`, or else 0.

    Returns
    -------
    DataFrame
        A row per stretch, with the columns of `sknstate.states.find_segments`; ``state`` is the node.
    """
    segments = find_segments(nodes, resolve_sfreq(sfreq, check_sequences(nodes).facts.sfreq), tmin=tmin)
    lasts = segments["duration"] >= check_number("min_duration", min_duration, low=0) * (1 - 1e-9)
    return segments[lasts].reset_index(drop=True)


def find_transitions(
    nodes: LabelsLike,
    macro_clusters: Any,
    sfreq: float | None = None,
    *,
    min_duration: float = 0.05,
    tmin: float | None = None,
) -> pd.DataFrame:
    """List the moves from one lasting stay in a macro-cluster to the next, in another.

    Brief visits on the way are part of the move, and an excursion that comes back is no transition. No move
    reaches across a break or an unlabelled stretch.

    Parameters
    ----------
    nodes : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        A map's ``predict``.
    macro_clusters : array of shape (n_nodes,)
        Each node's region, from `find_macro_clusters`.
    sfreq : float, optional
        Time points per second; by default that of `nodes`. After a `DelayEmbedding` it is the signal's rate
        over its ``hop``.
    min_duration : float, default=0.05
        The shortest stay that counts, in seconds.
    tmin : float, optional
        Time of each trial's first point, in seconds; by default that of `nodes`, or else 0.

    Returns
    -------
    DataFrame
        A row per transition: ``trial``; the regions ``origin`` and ``destination``; ``onset``, when the
        origin is left, and ``duration``, until the destination is reached (0 for a jump), in seconds.
    """
    sequences = check_sequences(nodes)
    if np.ndim(macro_clusters) != 1 or len(macro_clusters) < sequences.n_states:
        raise ValueError("macro_clusters must give a region for each node of the map that labelled nodes.")
    sfreq = resolve_sfreq(sfreq, sequences.facts.sfreq)
    regions = replace(sequences, values=np.append(macro_clusters, UNLABELLED)[sequences.values])
    stays = find_stationary_stretches(regions.mirror(), sfreq, min_duration=min_duration)
    trial, region, start, stop = stays[["trial", "state", "start", "stop"]].to_numpy().T
    stretch = regions.stretch_of_sample[regions.bounds[trial] + start]
    left = np.flatnonzero((stretch[:-1] == stretch[1:]) & (region[:-1] != region[1:]))
    return pd.DataFrame(
        {
            "trial": trial[left],
            "origin": region[left],
            "destination": region[left + 1],
            "onset": resolve_tmin(tmin, sequences.facts.tmin, sfreq) + stop[left] / sfreq,
            "duration": (start[left + 1] - stop[left]) / sfreq,
        }
    )
