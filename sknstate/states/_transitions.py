"""Transitions between states: those seen, and those that chance would give."""

import numpy as np

from .._core.parameters import check_option
from .._core.sequences import UNLABELLED, LabelsLike, Sequences, check_sequences, count_pairs, divide
from .._core.typing import Array


def observed_transitions(
    labels: LabelsLike, *, n_states: int | None = None, repeats: bool = False, normalize: bool = True
) -> Array:
    """Give how often each state follows each other one.

    Parameters
    ----------
    labels : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled. Nothing is counted across an edge, a break or an unlabelled sample.
    n_states : int, optional
        By default, the highest label plus one.
    repeats : bool, default=False
        Count staying in a state as a transition, as a hidden Markov model's matrix does.
    normalize : bool, default=True
        Give probabilities, whose rows sum to 1 (0 for a state that is never left), instead of counts.

    Returns
    -------
    ndarray of shape (n_states, n_states)
        From the row's state to the column's.
    """
    counts = count_lagged(check_sequences(labels, n_states), lag=1)
    if not repeats:
        np.fill_diagonal(counts, 0)
    return normalize_rows(counts) if normalize else counts


def expected_transitions(
    labels: LabelsLike, *, n_states: int | None = None, repeats: bool = False, shuffle: str = "samples"
) -> Array:
    """Give the transition probabilities of the same labels in random order.

    Parameters
    ----------
    labels : array of shape (n_times,) or (n_trials, n_times), or list of (n_times_i,)
        States from 0; -1 is unlabelled.
    n_states : int, optional
        By default, the highest label plus one.
    repeats : bool, default=False
        Count staying in a state as a transition.
    shuffle : {"samples", "segments"}, default="samples"
        What is put in random order: the next state is then drawn in proportion to its coverage, or to its
        occurrence. Take "segments" if states differ in duration, which would otherwise look like a
        preference for the short ones.

    Returns
    -------
    ndarray of shape (n_states, n_states)
        From the row's state to the column's. The row of a state that never occurs is 0.
    """
    check_option("shuffle", shuffle, ("samples", "segments"))
    sequences = check_sequences(labels, n_states)
    states = sequences.values if shuffle == "samples" else sequences.segments.state
    counts = np.bincount(states[states != UNLABELLED], minlength=sequences.n_states).astype(np.float64)
    pairs = np.outer(counts, counts)
    np.fill_diagonal(pairs, counts * (counts - 1) if repeats else 0)
    return normalize_rows(pairs)


def count_lagged(sequences: Sequences, lag: int) -> Array:
    """Count the pairs of states `lag` samples apart in unbroken good signal, (n_states, n_states)."""
    n_pairs = max(len(sequences.values) - lag, 0)
    part = sequences.part_of_sample
    later = np.where(part[:n_pairs] == part[lag:], sequences.values[lag:], UNLABELLED)
    return count_pairs(sequences.values[:n_pairs], later, (sequences.n_states, sequences.n_states))


def transitions_per_trial(sequences: Sequences) -> Array:
    """Give each trial's probabilities of going from one state to another, (n_trials, n_states, n_states)."""
    runs, n_states = sequences.runs, sequences.n_states
    goes_on = runs.stretch[:-1] == runs.stretch[1:]
    rows = np.where(goes_on, runs.trial[:-1] * n_states + runs.state[:-1], UNLABELLED)
    counts = count_pairs(rows, runs.state[1:], (sequences.n_trials * n_states, n_states))
    return normalize_rows(counts).reshape(-1, n_states, n_states)


def normalize_rows(counts: Array) -> Array:
    """Make each row sum to 1, and leave empty rows at 0."""
    return divide(counts, counts.sum(axis=1, keepdims=True), 0.0)
