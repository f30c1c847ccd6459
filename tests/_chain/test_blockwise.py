from itertools import pairwise

import numpy as np
import pytest

from sknstate._chain import BlockwiseChain, Gaps, Timeline, TimelineBlocks
from sknstate._core.validation import check_signals
from tests._chain.test_recursions import best_path, recurse_in_logs

MOVES = {
    "quick": np.array([[0.5, 0.2, 0.1], [0.3, 0.3, 0.3], [0.1, 0.4, 0.6]]),
    "sticky": np.eye(3) + 1e-4,
    "all but barred": np.eye(3) + 1e-200,
    "left to right": np.triu(np.full((3, 3), 0.01)) + np.eye(3),
    "never moving": np.eye(3),
    "cycling": np.roll(np.eye(3), 1, axis=1) + 1e-9,
}
START = np.array([0.2, 0.0, 0.7])


def chain_on(trials, transition, max_rows, n_jobs=None, log_emission=np.copy):
    """The data serve as their own log-likelihoods."""
    blocks = TimelineBlocks(Timeline(check_signals(trials), Gaps()), max_rows=max_rows)
    return BlockwiseChain(START, transition, blocks, lambda block, _: log_emission(block), n_jobs)


@pytest.mark.parametrize("max_rows", [1, 10, 100])
# With little evidence the chain remembers for longer than the overlap; with much, weights underflow.
@pytest.mark.parametrize("spread", [0.02, 3, 300])
@pytest.mark.parametrize("moves", MOVES)
def test_block_by_block_equals_the_textbook_recursions(moves, spread, max_rows, monkeypatch):
    monkeypatch.setattr("sknstate._chain._blockwise._SMALL_TABLES_BYTES", 0)
    rng = np.random.default_rng(0)
    trials = [spread * rng.standard_normal((3, length)) for length in (4, 5, 311, 1, 30, 10)]
    chain = chain_on(trials, MOVES[moves], max_rows)
    blocks, rows = chain.blocks, np.hstack(trials).T
    totals, states, counts = zip(*(recurse_in_logs(START, MOVES[moves], t.T) for t in trials), strict=True)

    sums = chain.expect(lambda index, block, table, states: (states.T @ table,))
    expected = sum(totals), sum(trial[0] for trial in states), 0, sum(counts), np.vstack(states).T @ rows
    for actual, wanted in zip(sums, expected, strict=True):
        np.testing.assert_allclose(actual, wanted, atol=1e-8)

    smoothed = np.full(rows.shape, np.nan)
    chain.smooth(lambda index, _, states: smoothed.__setitem__(blocks.slices[index], states))
    np.testing.assert_allclose(smoothed, np.vstack(states), atol=1e-9)
    np.testing.assert_allclose(np.add.reduceat(chain.log_evidence(), blocks.signals.bounds[:-1]), totals)
    for (first, stop), trial in zip(pairwise(blocks.signals.bounds), trials, strict=True):
        np.testing.assert_array_equal(chain.best_path()[first:stop], best_path(START, MOVES[moves], trial.T))


def test_many_channels_take_their_overlap_from_the_neighbours_tables():
    trial = 0.3 * np.random.default_rng(0).standard_normal((7, 311))
    chain = chain_on([trial], MOVES["sticky"], 50, log_emission=lambda block: block[:, :3].copy())
    total, _, counts = recurse_in_logs(START, MOVES["sticky"], trial[:3].T)
    log_total, _, _, moves = chain.expect(lambda *_: ())
    np.testing.assert_allclose(log_total, total)
    np.testing.assert_allclose(moves, counts)


def test_a_chain_that_forgets_reads_each_block_once():
    lengths = []

    def log_emission(block):
        lengths.append(len(block))
        return block.copy()

    trial = 3 * np.random.default_rng(0).standard_normal((3, 20_000))
    chain_on([trial], MOVES["quick"], 1000, log_emission=log_emission).expect(lambda *_: ())
    assert sum(lengths) < 1.15 * 20_000


@pytest.mark.parametrize("moves", ["quick", "sticky"])
def test_a_long_trial_does_not_depend_on_the_threads(moves):
    trial = 0.3 * np.random.default_rng(0).standard_normal((3, 4000))
    one, two = (chain_on([trial], MOVES[moves], 100, n_jobs).expect(lambda *_: ()) for n_jobs in (1, 2))
    np.testing.assert_equal(one, two)
