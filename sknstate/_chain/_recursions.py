"""Inference on a Markov chain, blind to the emission model.

Every function takes

start : (n_states,)
transition : (n_states, n_states)
    Weights from 0 to 1, from the row's state to the column's. They need not sum to one.
log_emission : (n_samples, n_states)
    The log-likelihood of each time point in each state, trials laid end to end. It is left unchanged, and is
    read without a copy if it is the transpose of a C-contiguous array, as the tables returned here are.
bounds : (n_trials + 1,)
    Trial ``i`` is rows ``bounds[i]:bounds[i + 1]``.

The passes run on scaled weights, and redo in logs any trial in which underflow could have mattered.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._core.signals import kernel_array
from .._core.typing import Array
from .._kernels.chain_logs import backward_logs, forward_logs
from .._kernels.paths import advance_path, retrace_path, walk
from ._passes import ScaledPasses


class Filtered(NamedTuple):
    """What the forward pass gives."""

    states: Array  # (n_samples, n_states): P(state | trial so far)
    log_evidence: Array  # (n_samples,): log p(x_t | earlier x)
    log_next: Array  # (n_states,): the log-weights of the states one step after the last row


class Posterior(NamedTuple):
    """What forward-backward gives. Counts are summed over the trials."""

    log_evidence: Array  # (n_samples,): log p(x_t | earlier x); its sum is the log normaliser
    states: Array  # (n_samples, n_states)
    start_counts: Array  # (n_states,)
    transition_counts: Array  # (n_states, n_states)

    def totals(self) -> tuple[float, Array, Array]:
        """Return the log normaliser and the counts, which add over trials."""
        return self.log_evidence.sum(), self.start_counts, self.transition_counts


def forward(start: Array, transition: Array, log_emission: Array, bounds: Array) -> Filtered:
    """Return what is known of the states at each time point from its trial so far.

    To go on with the next chunk of a trial, start from ones and add ``log_next`` to the chunk's first row.
    """
    passes = ScaledPasses(start, transition, log_emission, bounds)
    filtered, log_next = passes.filtered(), None
    for trial in passes.inexact_trials():
        log_filtered = _forward_logs(start, transition, log_emission[trial], passes.log_evidence[trial])
        np.exp(log_filtered, out=filtered[trial])
        if trial.stop == len(filtered):
            log_next = logsumexp(log_filtered[-1] + log_weights(transition.T), axis=1)
    log_next = np.log(filtered[-1] @ transition) if log_next is None else log_next
    return Filtered(filtered, passes.log_evidence, log_next)


def forward_backward(start: Array, transition: Array, log_emission: Array, bounds: Array) -> Posterior:
    """Return the posterior of the states given whole trials."""
    passes = ScaledPasses(start, transition, log_emission, bounds, end=np.ones(len(start)))
    states, starts = passes.smoothed()
    inexact = passes.inexact_trials()
    counts = passes.transition_counts(left_out=inexact)
    for trial in inexact:
        log_filtered = _forward_logs(start, transition, log_emission[trial], passes.log_evidence[trial])
        exact = np.empty(log_filtered.shape)
        backward_logs(log_weights(transition.T), log_filtered, exact, counts)
        states[trial] = exact
    starts = states[bounds[:-1]].sum(axis=0) if inexact else starts
    return Posterior(passes.log_evidence, states, starts, counts)


def viterbi(start: Array, transition: Array, tables: Iterable[Array], bounds: Array, path: Array) -> None:
    """Fill `path`, (n_samples,), with each trial's most probable sequence of states.

    `tables` are consecutive parts of `log_emission`, of which one at a time is needed.
    """
    log_chain = log_weights(start), log_weights(transition)
    scores, pointers, done = np.zeros(len(start)), np.empty((bounds[-1], len(start)), dtype=np.uint16), 0
    for table in tables:
        firsts = bounds[bounds.searchsorted(done) :] - done
        advance_path(*log_chain, kernel_array(table.T), firsts, scores, pointers[done:])
        done += len(table)
    retrace_path(pointers, int(scores.argmax()), path)


def sample_states(
    start: Array, transition: Array, n_trials: int, n_times: int, generator: np.random.Generator
) -> Array:
    """Draw sequences of states, (n_trials, n_times)."""
    paths = np.empty((n_trials, n_times), dtype=np.int64)
    cumulative = kernel_array(np.cumsum(np.vstack([transition, start]), axis=1))
    walk(cumulative, generator.random(paths.shape), paths)
    return paths


def _forward_logs(start: Array, transition: Array, log_emission: Array, log_evidence: Array) -> Array:
    log_filtered = np.empty(log_emission.shape)
    forward_logs(
        log_weights(start), log_weights(transition.T), kernel_array(log_emission), log_filtered, log_evidence
    )
    return log_filtered


def log_weights(weights: Array) -> Array:
    """Take logs as kernels want them, with no warning for a weight of zero."""
    with np.errstate(divide="ignore"):
        return np.log(weights, order="C", dtype=np.float64)
