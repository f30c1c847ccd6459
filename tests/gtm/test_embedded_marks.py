from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

from sknstate import GTM, SignalArray, TrialSubgroups, gtm
from sknstate._core.array import attach
from sknstate._core.facts import Facts
from sknstate._core.marks import Marks

LABELS = np.arange(12) % 3


@pytest.fixture(scope="module")
def clean():
    rng = np.random.default_rng(0)
    return 3 * rng.standard_normal((3, 3, 1))[LABELS] + rng.standard_normal((12, 3, 40))


@pytest.fixture(scope="module")
def X(clean):
    bad = np.zeros((12, 40), dtype=bool)
    bad[0, :12] = bad[1, 8:20] = bad[3, 30:] = bad[5] = True
    return SignalArray(np.where(bad[:, np.newaxis], np.nan, clean), 100, tmin=-0.1, bad=bad)


def test_the_spread_is_of_the_pairs_that_are_good(X):
    distances = [((X[first] - X[second]) ** 2).sum(axis=0) for first, second in combinations(range(12), 2)]
    assert_allclose(gtm.trial_spread(X)["all"], np.nanmean(distances, axis=0))


def test_random_subgroups_are_measured_as_the_given_ones(X):
    few = X[[0, 1, 2, 3, 5]]
    result = gtm.subgroup_tightness(few, [0, 0, 1, 1, -1], n_permutations=30)
    groupings = [[0, 0, 1, 1, 0], [0, 1, 0, 1, 0], [0, 1, 1, 0, 0]]
    ratios = [gtm.subgroup_tightness(few, labels, n_permutations=1).ratio for labels in groupings]
    assert_allclose(np.unique(result.random_ratios.round(9)), np.sort(ratios))
    assert gtm.subgroup_tightness(X, LABELS, n_permutations=99).p_value == 0.01


def test_subgroups_are_found_around_bad_spans(X):
    with pytest.warns(UserWarning, match="trial 5"):
        labels = TrialSubgroups(estimator=GTM((4, 4)), n_macro_clusters=4, random_state=0).fit_predict(X)
    assert labels[5] == -1
    assert adjusted_rand_score(np.delete(LABELS, 5), np.delete(labels, 5)) == 1


def test_power_is_that_of_the_trials_that_are_good_at_each_time():
    wave = np.sin(2 * np.pi * 20 * np.arange(400) / 100)
    bad = np.zeros((2, 400), dtype=bool)
    bad[1, 100:150] = bad[:, 300:310] = True
    X = SignalArray(np.where(bad, np.nan, [wave, 3 * wave])[:, np.newaxis], 100, bad=bad)
    alone, both = (
        gtm.subgroup_time_frequency(trials, None, frequencies=[20])["all"].data[0, 0] for trials in (X[:1], X)
    )
    assert_allclose(both[90:160], alone[90:160])
    assert_allclose(both[170:280], 5 * alone[170:280], rtol=0.01)
    assert np.isnan(both[290:320]).all()


def test_no_transition_crosses_a_break_or_a_bad_span():
    marks = Marks.of(60, [(28, 32)], [20])
    nodes = attach(np.arange(60) // 10 % 2, Facts(100.0, 1.0, marks=[marks]), "recording")
    assert_allclose(gtm.find_transitions(nodes, [0, 1])["onset"], [1.1, 1.4, 1.5])
    assert_array_equal(gtm.find_stationary_stretches(nodes)["start"], [0, 10, 20, 32, 40, 50])
