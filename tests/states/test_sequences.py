from itertools import groupby, pairwise, permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import mutual_info_score

from sknstate import states
from sknstate._core.array import attach_each
from sknstate._core.facts import Facts
from sknstate._core.marks import Marks


def random_trials(seed):
    rng = np.random.default_rng(seed)
    return [np.repeat(rng.integers(-1, 3, n), rng.integers(1, 4, n)) for n in (1, *rng.integers(20, 40, 3))]


@pytest.mark.parametrize("seed", range(5))
def test_statistics_equal_plain_counting(seed):
    trials = random_trials(seed)
    runs = [(state, len(list(run))) for trial in trials for state, run in groupby(trial) if state >= 0]
    seconds = sum(length for _, length in runs) / 50
    table = states.summarize_states(trials, 50)
    for state, dwells in enumerate(states.dwell_times(trials, 50)):
        expected = [length / 50 for label, length in runs if label == state]
        assert_allclose(dwells, expected)
        assert_allclose(
            table.loc[state], [len(expected) / seconds, np.mean(expected), sum(expected) / seconds]
        )

    counts = np.zeros((3, 3))
    for first, second in (pair for trial in trials for pair in pairwise(trial) if min(pair) >= 0):
        counts[first, second] += 1
    assert_array_equal(states.observed_transitions(trials, repeats=True, normalize=False), counts)
    np.fill_diagonal(counts, 0)
    assert_allclose(states.observed_transitions(trials), counts / counts.sum(axis=1, keepdims=True))


def test_nothing_is_counted_across_an_edge_or_a_gap():
    labels = np.array([[0, 0, 1, 1], [1, 1, -1, 1], [2, 2, 2, 2]])
    segments = states.find_segments(labels, sfreq=10, tmin=-0.1)
    assert segments[["trial", "state", "start", "stop"]].values.tolist() == [
        [0, 0, 0, 2],
        [0, 1, 2, 4],
        [1, 1, 0, 2],
        [1, 1, 3, 4],
        [2, 2, 0, 4],
    ]
    assert_allclose(segments["onset"], [-0.1, 0.1, -0.1, 0.2, -0.1])
    assert_allclose(segments["duration"], [0.2, 0.2, 0.2, 0.1, 0.4])
    assert_array_equal(states.observed_transitions(labels, normalize=False), [[0, 1, 0], [0] * 3, [0] * 3])


def test_edge_segments_are_dropped():
    labels = [[0, 1, 1, 2, -1, 0, 1, 2], [2, 0, 1]]
    dropped = states.drop_edge_segments(labels)
    assert [trial.tolist() for trial in dropped] == [[-1, 1, 1, -1, -1, -1, 1, -1], [-1, 0, -1]]


def test_per_trial_rows_equal_each_trial_alone():
    trials = random_trials(0)
    table = states.summarize_states(trials, 50, n_states=4, per_trial=True)
    for index, trial in enumerate(trials):
        assert_allclose(table.loc[index], states.summarize_states(trial, 50, n_states=4))
    assert table["duration"].xs(3, level="state").isna().all()


@pytest.mark.parametrize("repeats", [False, True])
def test_expected_transitions_are_the_mean_over_all_orders(repeats):
    labels = [0, 0, 0, 1, 1, 2]
    shuffled = states.observed_transitions(np.array(list(permutations(labels))), repeats=repeats)
    assert_allclose(states.expected_transitions(labels, repeats=repeats), shuffled)


def test_shuffling_segments_ignores_their_durations():
    labels = np.repeat([0, 1, 2], [1, 5, 50])
    assert_allclose(states.expected_transitions(labels, shuffle="segments"), (1 - np.eye(3)) / 2)


def test_task_against_rest():
    labels = np.array([[0, 0, 0, 0, 1, 1, 2, 2], [0, 0, 1, 1, 0, 0, 3, 3]])
    table = states.task_against_rest(labels, ["rest", "grasp"], n_states=5).loc["grasp"]
    assert_allclose(table["occurrence"], [100, 0, -100, np.nan, np.nan])
    assert_allclose(table["duration"], [-50, 0, np.nan, np.nan, np.nan])
    with pytest.raises(ValueError, match="no class 'rest'"):
        states.task_against_rest(labels, ["T0", "T1"])


def test_information_of_known_sequences():
    cycle = np.tile([0, 0, 1, 1], (3, 500))
    assert states.state_entropy(cycle) == pytest.approx(1)
    assert states.entropy_rate(cycle, history=1) == pytest.approx(1, abs=1e-4)
    assert states.entropy_rate(cycle, history=2) == pytest.approx(0, abs=1e-12)
    assert states.entropy_rate([[0, 1, -1, 1, 0], [0, 1]]) == pytest.approx(0)
    assert np.isnan(states.entropy_rate([0, 1], history=5))


def test_auto_information_equals_scikit_learns():
    trials = random_trials(1)
    pairs = np.array(
        [pair for trial in trials for pair in zip(trial, trial[2:], strict=False) if min(pair) >= 0]
    )
    expected = [states.state_entropy(trials), mutual_info_score(*pairs.T) / np.log(2), np.nan]
    assert_allclose(states.auto_information(trials, [0, 2, 1000]), expected)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_matching_undoes_a_renumbering(order):
    trials = random_trials(2)
    renumbered = [np.array([*order, -1])[trial] for trial in trials]
    assert_array_equal(np.hstack(states.match_states(renumbered, trials)), np.hstack(trials))


def test_a_spare_state_takes_the_next_number():
    assert states.match_states([2, 2, 0, 1, 1], [0, 0, 0, 1, 1]).tolist() == [0, 0, 2, 1, 1]


def test_patterns_are_matched_with_or_without_sign():
    template = np.random.default_rng(0).standard_normal((3, 20))
    patterns = np.array([5 * template[2] + 1, -template[0], template[1], template[0] + 0.3 * template[1]])
    pairs = states.match_patterns(patterns, template)
    assert_allclose(pairs, [[1, -1, 1], [2, 1, 1], [0, 1, 1]])
    assert states.match_patterns(patterns, template, ignore_sign=False)["pattern"].tolist() == [3, 2, 0]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([0.5, 1], "whole numbers"),
        ([0, np.nan], "whole numbers"),
        ([0, -2], "whole numbers"),
        (["a"], "whole numbers"),
        ([], "empty"),
        ([[0], []], "empty"),
        (np.zeros((2, 2, 2)), "3 dimensions"),
        ([0, 7], "n_states=3 is too small"),
    ],
)
def test_bad_labels(labels, message):
    with pytest.raises(ValueError, match=message):
        states.summarize_states(labels, 100, n_states=3)


def with_facts(trials, seed):
    """Give trials a rate, bad spans and breaks; return them, and their unbroken labelled pieces."""
    rng = np.random.default_rng(seed)
    marks = [Marks.of(len(trial), [(9, 11)], rng.integers(0, len(trial), 3)) for trial in trials]
    pieces = [
        np.array(list(run))
        for trial, mark in zip(trials, marks, strict=True)
        for part in np.split(np.where(mark.mask(), -1, trial), mark.breaks)
        for is_labelled, run in groupby(part, lambda label: label >= 0)
        if is_labelled
    ]
    return attach_each(trials, Facts(50.0, -0.5, marks=marks)), pieces


@pytest.mark.parametrize("seed", range(5))
def test_labels_with_breaks_equal_their_pieces(seed):
    labels, pieces = with_facts(random_trials(seed), seed)
    every = ["occurrence", "duration", "coverage", "interval", "switching_rate"]
    table = states.summarize_states(labels, statistics=every)
    assert_allclose(table, states.summarize_states(pieces, 50, statistics=every))
    assert_allclose(np.hstack(states.dwell_times(labels)), np.hstack(states.dwell_times(pieces, 50)))
    for measure in (
        lambda labels: states.observed_transitions(labels, repeats=True),
        lambda labels: states.expected_transitions(labels, shuffle="segments"),
        lambda labels: states.entropy_rate(labels, 2),
        lambda labels: states.find_segments(states.drop_edge_segments(labels))["state"],
    ):
        assert_allclose(measure(labels), measure(pieces))
    # A pair may reach across an unlabelled sample, whose time is sound.
    labelled, parts = with_facts([np.abs(trial) for trial in random_trials(seed)], seed)
    assert_allclose(states.auto_information(labelled, [1, 4]), states.auto_information(parts, [1, 4]))

    for state in range(3):
        gaps = np.concatenate([np.diff(np.flatnonzero(piece == state)) - 1 for piece in pieces])
        assert_allclose(table["interval"][state], gaps[gaps > 0].mean() / 50 if gaps.any() else np.nan)
    n_switches = sum(np.count_nonzero(np.diff(piece)) for piece in pieces)
    assert_allclose(table["switching_rate"], 50 * n_switches / sum(map(len, pieces)))


def test_rate_and_times_come_from_the_labels_and_stay_with_them():
    labels, _ = with_facts(random_trials(0), 0)
    segments = states.find_segments(labels)
    assert_allclose(segments["onset"], segments["start"] / 50 - 0.5)
    for result in (states.drop_edge_segments(labels), states.match_states(labels, labels)):
        assert (result[1].sfreq, result[1].tmin) == (50, -0.5)
        assert_array_equal(result[1].breaks, labels[1].breaks)
    with pytest.raises(ValueError, match=r"100 Hz.* 50 Hz"):
        states.summarize_states(labels, 100)
    with pytest.raises(ValueError, match=r"tmin is 0 s.* -0.5 s"):
        states.find_segments(labels, tmin=0)
    with pytest.raises(ValueError, match="rate is unknown"):
        states.dwell_times([0, 1])
