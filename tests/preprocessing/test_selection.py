import numpy as np
import pytest
from scipy import stats

from sknstate import DropOutlyingChannels, SelectChannels
from sknstate.preprocessing import mark_outlying_trials


def noise(*shape):
    rng = np.random.default_rng(0)
    return rng.standard_normal(shape) * rng.uniform(0.8, 1.2, (*shape[:2], 1))


def loud(values):
    values *= 6


def spike(values):
    values.flat[7] = 25


def offset(values):
    values += 5


def flat(values):
    values[:] = 0.1


# Among 30 sound channels and four statistics, one lies 3 standard deviations out by chance now and then.
THRESHOLD = 4
FAULTS = pytest.mark.parametrize("fault", [loud, spike, offset, flat])


@FAULTS
def test_a_faulty_channel_is_dropped(fault):
    X = noise(5, 30, 200)
    fault(X[:, 4])
    model = DropOutlyingChannels(THRESHOLD).fit(X)
    assert np.flatnonzero(~model.get_support()).tolist() == [4]
    np.testing.assert_array_equal(model.transform(X), np.delete(X, 4, axis=1))
    assert "x4" not in model.get_feature_names_out()


@FAULTS
def test_a_faulty_trial_is_marked_whatever_the_channels_offsets(fault):
    X = noise(30, 5, 200)
    fault(X[11])
    assert np.flatnonzero(mark_outlying_trials(1e-6 * X + np.arange(5)[:, None], THRESHOLD)).tolist() == [11]


def test_scores_are_the_largest_standard_score():
    X = noise(1, 20, 100)
    distance = np.abs(X[0] - X[0].mean(axis=1, keepdims=True))
    summaries = [X[0].mean(axis=1), X[0].std(axis=1), distance.max(axis=1), np.median(distance, axis=1)]
    expected = np.abs(stats.zscore(summaries, axis=1)).max(axis=0)
    np.testing.assert_allclose(DropOutlyingChannels().fit(X).scores_, expected)


def test_rounding_in_the_means_of_centred_channels_drops_none():
    X = noise(1, 30, 200)
    X -= X.mean(axis=2, keepdims=True)
    X[:, 3] += 1e-12
    assert DropOutlyingChannels().fit(X).support_[3]


def test_the_robust_rule_finds_outliers_that_hide_each_other():
    X = noise(5, 8, 200)
    X[:, :2] *= 10
    with pytest.warns(UserWarning, match="None of 8 channels"):
        assert DropOutlyingChannels().fit(X).support_.all()
    assert DropOutlyingChannels(5, robust=True).fit(X).get_support(indices=True).tolist() == [
        2,
        3,
        4,
        5,
        6,
        7,
    ]
    assert np.flatnonzero(mark_outlying_trials(X.swapaxes(0, 1), 5, robust=True)).tolist() == [0, 1]


def test_nothing_to_choose_from_is_an_error():
    with pytest.raises(ValueError, match="Every channel is flat"):
        DropOutlyingChannels().fit(np.ones((3, 4, 5)))
    with pytest.raises(ValueError, match="one recording"):
        mark_outlying_trials(np.ones((50, 4)))


def test_anova_equals_scipy_on_unequal_trials():
    y = np.array(list("abcabcaab"))
    trials = [trial[:, : 20 + index] for index, trial in enumerate(noise(9, 6, 30))]
    expected = stats.f_oneway(
        *(np.hstack([trials[i] for i in np.flatnonzero(y == name)]).T for name in "abc")
    )
    model = SelectChannels(2).fit(trials, y)
    np.testing.assert_allclose([model.scores_, model.pvalues_], expected)


def test_channels_are_ranked_when_p_values_underflow_and_keep_their_order():
    y = np.arange(40) % 2
    X = noise(40, 5, 200) + y[:, None, None] * np.c_[[0, 3, 0, 9, 2]]
    X[:, 0] = 7
    model = SelectChannels(2).fit(X, y)
    assert model.pvalues_[[1, 3, 4]].tolist() == [0, 0, 0]
    assert model.ranking_.tolist() == [5, 2, 4, 1, 3]
    np.testing.assert_array_equal(model.transform(X), X[:, [1, 3]])


def test_selection_needs_labels_and_enough_channels():
    with pytest.raises(ValueError, match="requires y"):
        SelectChannels(2).fit(noise(4, 3, 9))
    with pytest.raises(ValueError, match="only 3"):
        SelectChannels(4).fit(noise(4, 3, 9), [0, 1, 0, 1])
