"""How predictable a label sequence is, in bits."""

from collections.abc import Iterable

import numpy as np
from scipy.special import entr

from .._core.parameters import check_integer
from .._core.sequences import UNLABELLED, LabelsLike, check_sequences
from .._core.typing import Array
from ._transitions import count_lagged


def state_entropy(labels: LabelsLike) -> float:
    """Give the Shannon entropy of the states' coverage.

    Parameters
    ----------
    labels : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled, and is left out.

    Returns
    -------
    float
        Bits; NaN if nothing is labelled.
    """
    return entropy_rate(labels, history=0)


def entropy_rate(labels: LabelsLike, history: int = 1) -> float:
    """Give the entropy of a label when the labels before it are known.

    Parameters
    ----------
    labels : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled. No history reaches across an edge, a break or an unlabelled sample.
    history : int, default=1
        How many earlier labels are known. The estimate is too low unless there are many more samples than
        distinct histories.

    Returns
    -------
    float
        Bits per sample; NaN if no labelled stretch is longer than `history`.
    """
    history = check_integer("history", history, minimum=0)
    sequences = check_sequences(labels)
    values, stretch = sequences.values, sequences.stretch_of_sample
    ends = np.arange(history, len(values))
    ends = ends[(stretch[ends] == stretch[ends - history]) & (values[ends] != UNLABELLED)]
    words = np.zeros(len(ends), dtype=np.int64)
    known = 0.0
    for lag in range(history, -1, -1):
        known = _bits(np.bincount(words))
        # Numbering the words afresh keeps their codes small, however long the history.
        words = np.unique(words * sequences.n_states + values[ends - lag], return_inverse=True)[1]
    return _bits(np.bincount(words)) - known


def auto_information(labels: LabelsLike, lags: Iterable[int]) -> Array:
    """Give the mutual information between labels some samples apart, which shows their rhythms.

    Parameters
    ----------
    labels : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled. No pair reaches across an edge, a break or a bad span.
    lags : iterable of int
        In samples, from 0.

    Returns
    -------
    ndarray of shape (n_lags,)
        Bits; NaN at a lag with no pair.
    """
    sequences = check_sequences(labels)
    tables = (count_lagged(sequences, check_integer("Each lag", lag, minimum=0)) for lag in lags)
    return np.array([_bits(pairs.sum(axis=0)) + _bits(pairs.sum(axis=1)) - _bits(pairs) for pairs in tables])


def _bits(counts: Array) -> float:
    total = counts.sum()
    return float(entr(counts / total).sum() / np.log(2)) if total else np.nan
