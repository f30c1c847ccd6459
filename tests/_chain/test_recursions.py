from itertools import pairwise, product

import numpy as np
import pytest
from scipy.special import logsumexp

from sknstate._chain._recursions import forward, forward_backward, sample_states, viterbi


def log(values):
    with np.errstate(divide="ignore"):
        return np.log(values)


def enumerate_paths(start, transition, log_emission):
    """One trial's log normaliser, posteriors, expected transitions and best path, by brute force."""
    n_times, n_states = log_emission.shape
    paths = np.array(list(product(range(n_states), repeat=n_times)))
    scores = (
        log(start)[paths[:, 0]]
        + log(transition)[paths[:, :-1], paths[:, 1:]].sum(axis=1)
        + log_emission[np.arange(n_times), paths].sum(axis=1)
    )
    weights, visits = np.exp(scores - logsumexp(scores)), np.eye(n_states)[paths]
    counts = np.einsum("p,pti,ptj->ij", weights, visits[:, :-1], visits[:, 1:])
    return logsumexp(scores), np.einsum("p,pti->ti", weights, visits), counts, paths[scores.argmax()]


def recurse_in_logs(start, transition, log_emission):
    """The same for long trials, by the textbook recursions."""
    alpha, beta = np.zeros((2, *log_emission.shape))
    alpha[0] = log(start) + log_emission[0]
    for time in range(1, len(alpha)):
        alpha[time] = logsumexp(alpha[time - 1] + log(transition).T, axis=1) + log_emission[time]
        beta[-time - 1] = logsumexp(log(transition) + log_emission[-time] + beta[-time], axis=1)
    total = logsumexp(alpha[-1])
    pairs = alpha[:-1, :, None] + log(transition) + (log_emission + beta)[1:, None]
    return total, np.exp(alpha + beta - total), np.exp(pairs - total).sum(axis=0)


def best_path(start, transition, log_emission):
    scores, pointers = log(start) + log_emission[0], []
    for row in log_emission[1:]:
        candidates = scores[:, None] + log(transition)
        scores = candidates.max(axis=0) + row
        pointers.append(candidates.argmax(axis=0))
    path = [scores.argmax()]
    for origins in reversed(pointers):
        path.append(origins[path[-1]])
    return path[::-1]


def decode(start, transition, table, bounds):
    path = np.empty(len(table), dtype=np.int64)
    viterbi(start, transition, np.array_split(table, 3), bounds, path)
    return path


def random_chain(rng, n_states, zeros):
    """Weights that do not sum to one, some of them zero."""
    start, transition = rng.random(n_states), rng.random((n_states, n_states)) ** 4
    start[1:] *= rng.random(n_states - 1) >= zeros
    transition *= (rng.random(transition.shape) >= zeros) | np.eye(n_states, dtype=bool)
    return start, transition


@pytest.mark.parametrize("zeros", [0, 0.6])
@pytest.mark.parametrize("spread", [1, 200, 1e5])
def test_inference_equals_enumeration(spread, zeros):
    rng = np.random.default_rng(0)
    bounds = np.array([0, 5, 6, 10])
    for n_states in [1, 2, 3] * 8:
        chain = random_chain(rng, n_states, zeros)
        table = spread * rng.standard_normal((10, n_states))
        totals, states, counts, paths = zip(
            *(enumerate_paths(*chain, table[first:last]) for first, last in pairwise(bounds)), strict=True
        )
        posterior = forward_backward(*chain, table, bounds)
        np.testing.assert_allclose(np.add.reduceat(posterior.log_evidence, bounds[:-1]), totals)
        np.testing.assert_allclose(posterior.states, np.vstack(states), atol=1e-9)
        np.testing.assert_allclose(posterior.start_counts, sum(trial[0] for trial in states), atol=1e-9)
        np.testing.assert_allclose(posterior.transition_counts, sum(counts), atol=1e-9)
        np.testing.assert_array_equal(decode(*chain, table, bounds), np.concatenate(paths))

        filtered, log_evidence, _ = forward(*chain, table, bounds)
        for time in range(5):
            total, states, *_ = enumerate_paths(*chain, table[: time + 1])
            np.testing.assert_allclose(filtered[time], states[-1], atol=1e-9)
            np.testing.assert_allclose(log_evidence[: time + 1].sum(), total)


@pytest.mark.parametrize(("n_states", "spread", "zeros"), [(40, 3, 0), (40, 500, 0.9), (300, 30, 0.5)])
def test_many_states(n_states, spread, zeros):
    rng = np.random.default_rng(1)
    chain, table = random_chain(rng, n_states, zeros), spread * rng.standard_normal((20, n_states))
    total, states, counts = recurse_in_logs(*chain, table)
    posterior = forward_backward(*chain, table, np.array([0, 20]))
    np.testing.assert_allclose(posterior.log_evidence.sum(), total)
    np.testing.assert_allclose(forward(*chain, table, np.array([0, 20]))[1].sum(), total)
    np.testing.assert_allclose(posterior.states, states, atol=1e-9)
    np.testing.assert_allclose(posterior.transition_counts, counts, atol=1e-9)
    np.testing.assert_array_equal(decode(*chain, table, np.array([0, 20])), best_path(*chain, table))


def test_a_state_that_underflows_and_later_wins():
    table = np.repeat([[0.0, -50.0], [-60.0, 0.0]], 30, axis=0)
    posterior = forward_backward(np.full(2, 0.5), np.eye(2), table, np.array([0, 60]))
    np.testing.assert_allclose(posterior.log_evidence.sum(), np.log(0.5) - 1500)
    np.testing.assert_allclose(posterior.states[:, 1], 1)


@pytest.mark.parametrize("stickiness", [0, 1e3, 1e30])
def test_lanes_that_cut_across_trials_equal_the_textbook_recursions(stickiness):
    rng = np.random.default_rng(2)
    for n_trials in (1, 2, 5, 30):
        bounds = np.cumsum([0, *rng.integers(1, 600 // n_trials, size=n_trials)])
        start, transition = random_chain(rng, 5, 0)
        chain = start, (transition + stickiness * np.eye(5)) / (1 + stickiness)
        table = 0.5 * rng.standard_normal((bounds[-1], 5))
        totals, states, counts = zip(
            *(recurse_in_logs(*chain, table[first:last]) for first, last in pairwise(bounds)), strict=True
        )
        posterior = forward_backward(*chain, table, bounds)
        np.testing.assert_allclose(np.add.reduceat(posterior.log_evidence, bounds[:-1]), totals)
        np.testing.assert_allclose(posterior.states, np.vstack(states), atol=1e-10)
        np.testing.assert_allclose(posterior.start_counts, sum(trial[0] for trial in states), atol=1e-10)
        np.testing.assert_allclose(posterior.transition_counts, sum(counts), atol=1e-9)


def test_later_time_points_change_no_bit_of_the_filter():
    rng = np.random.default_rng(3)
    chain, table = (np.ones(4), np.eye(4) + 0.01), rng.standard_normal((4000, 4))
    changed = np.vstack([table[:1700], 0.01 * table[1700:]])
    before, after = (forward(*chain, values, np.array([0, 4000])).states for values in (table, changed))
    np.testing.assert_array_equal(before[:1700], after[:1700])


def test_sampled_states_follow_the_chain():
    start, transition = np.array([0, 0.3, 0.7]), np.array([[0.9, 0.1, 0], [0, 0.5, 0.5], [0.2, 0.2, 0.6]])
    paths = sample_states(start, transition, 4000, 20, np.random.default_rng(0))
    counts = np.zeros((3, 3))
    np.add.at(counts, (paths[:, :-1], paths[:, 1:]), 1)
    np.testing.assert_allclose(np.bincount(paths[:, 0]) / 4000, start, atol=0.02)
    np.testing.assert_allclose(counts / counts.sum(axis=1, keepdims=True), transition, atol=0.01)
    assert not counts[transition == 0].any()


def test_a_chain_of_another_size_is_refused():
    with pytest.raises(ValueError, match="there are 3 states"):
        forward(np.ones(2), np.eye(2), np.zeros((5, 3)), np.array([0, 5]))
