"""Inference on a Markov chain, blind to the emission model.

Every function takes

start : (n_states,)
transition : (n_states, n_states)
    Weights from 0 to 1, from the row's state to the column's. They need not sum to one.
log_emission : (n_samples, n_states)
    The log-likelihood of each time point in each state, trials laid end to end. It is left unchanged.
bounds : (n_trials + 1,)
    Trial ``i`` is rows ``bounds[i]:bounds[i + 1]``.

The passes run on scaled weights, and redo in logs any trial in which underflow could have mattered.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core.signals import kernel_array
from .._core.threads import map_threads, sum_threads
from .._core.typing import Array
from .._kernels import chain as kernels

_GROUP_VALUES = 2**16


class Posterior(NamedTuple):
    """What forward-backward gives. Counts are summed over the trials."""

    log_evidence: Array  # (n_samples,): log p(x_t | earlier x); its sum is the log normaliser
    states: Array  # (n_samples, n_states)
    start_counts: Array  # (n_states,)
    transition_counts: Array  # (n_states, n_states)


def forward(
    start: Array, transition: Array, log_emission: Array, bounds: Array, n_jobs: int | None = None
) -> tuple[Array, Array]:
    """Return P(state at t | x up to t), (n_samples, n_states), and log p(x_t | earlier x), (n_samples,).

    To go on with the next chunk of a trial, pass ``filtered[-1] @ transition`` as `start`.
    """
    start, log_emission, arrivals = kernel_array(start), kernel_array(log_emission), _floored(transition.T)
    filtered, log_evidence = np.empty(log_emission.shape), np.empty(len(log_emission))

    def run(group: Array) -> None:
        rows, edges = slice(group[0], group[-1]), group - group[0]
        *_, inexact = kernels.forward_scaled(
            start, arrivals, log_emission[rows], edges, filtered[rows], log_evidence[rows]
        )
        for trial in _marked_trials(inexact, group):
            log_filtered = _forward_logs(start, transition, log_emission[trial], log_evidence[trial])
            np.exp(log_filtered, out=filtered[trial])

    _each_group(run, bounds, len(start), n_jobs)
    return filtered, log_evidence


def forward_backward(
    start: Array, transition: Array, log_emission: Array, bounds: Array, n_jobs: int | None = None
) -> Posterior:
    """Return the posterior of the states given whole trials."""
    start, log_emission, floored = kernel_array(start), kernel_array(log_emission), _floored(transition)
    states, log_evidence = np.empty(log_emission.shape), np.empty(len(log_emission))

    def run(group: Array) -> tuple[Array]:
        rows, edges = slice(group[0], group[-1]), group - group[0]
        filtered = np.empty(states[rows].shape)
        emission, evidence, _ = kernels.forward_scaled(
            start, floored.T.copy(), log_emission[rows], edges, filtered, log_evidence[rows]
        )
        counts, inexact = kernels.backward_scaled(floored, emission, evidence, filtered, edges, states[rows])
        counts *= transition
        for trial in _marked_trials(inexact, group):
            log_filtered = _forward_logs(start, transition, log_emission[trial], log_evidence[trial])
            kernels.backward_logs(log_weights(transition.T), log_filtered, states[trial], counts)
        return (counts,)

    groups = _trial_groups(bounds, len(start))
    (counts,) = run(groups[0]) if len(groups) == 1 else sum_threads(run, groups, n_jobs)
    return Posterior(log_evidence, states, states.take(bounds[:-1], axis=0).sum(axis=0), counts)


def viterbi(
    start: Array, transition: Array, log_emission: Array, bounds: Array, n_jobs: int | None = None
) -> Array:
    """Return each trial's most probable sequence of states, (n_samples,)."""
    log_start, log_transition, log_emission = (
        log_weights(start),
        log_weights(transition),
        kernel_array(log_emission),
    )
    path = np.empty(len(log_emission), dtype=np.int64)

    def run(group: Array) -> None:
        rows = slice(group[0], group[-1])
        kernels.best_paths(log_start, log_transition, log_emission[rows], group - group[0], path[rows])

    _each_group(run, bounds, len(start), n_jobs)
    return path


def sample_states(
    start: Array, transition: Array, n_trials: int, n_times: int, generator: np.random.Generator
) -> Array:
    """Draw sequences of states, (n_trials, n_times)."""
    paths = np.empty((n_trials, n_times), dtype=np.int64)
    cumulative = kernel_array(np.cumsum(np.vstack([transition, start]), axis=1))
    kernels.walk(cumulative, generator.random(paths.shape), paths)
    return paths


def _trial_groups(bounds: Array, n_states: int) -> list[Array]:
    """Split `bounds` into runs of whole trials whose tables stay in cache."""
    bounds = np.asarray(bounds, dtype=np.int64)
    if bounds[-1] * n_states <= _GROUP_VALUES:
        return [bounds]
    _, firsts = np.unique(bounds[:-1] * n_states // _GROUP_VALUES, return_index=True)
    return [bounds[first : last + 1] for first, last in pairwise([*firsts, len(bounds) - 1])]


def _each_group(run: Callable[[Array], None], bounds: Array, n_states: int, n_jobs: int | None) -> None:
    groups = _trial_groups(bounds, n_states)
    if len(groups) == 1:
        run(groups[0])
    else:
        map_threads(run, groups, n_jobs)


def _marked_trials(marks: Array, bounds: Array) -> list[slice]:
    return [slice(bounds[trial], bounds[trial + 1]) for trial, mark in enumerate(marks.tolist()) if mark]


def _forward_logs(start: Array, transition: Array, log_emission: Array, log_evidence: Array) -> Array:
    log_filtered = np.empty(log_emission.shape)
    kernels.forward_logs(
        log_weights(start), log_weights(transition.T), log_emission, log_filtered, log_evidence
    )
    return log_filtered


def _floored(weights: Array) -> Array:
    return np.maximum(weights, kernels.FLOOR, order="C", dtype=np.float64)


def log_weights(weights: Array) -> Array:
    """Take logs as kernels want them, with no warning for a weight of zero."""
    with np.errstate(divide="ignore"):
        return np.log(weights, order="C", dtype=np.float64)
