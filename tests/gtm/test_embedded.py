from itertools import combinations

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

from sknstate import GTM, DelayEmbedding, HardwareReader, TrialSubgroups, find_trials, gtm
from sknstate.datasets import make_trial_dynamics


def map_with(prototypes, shape):
    model = GTM(shape)
    model.prototypes_, model.grid_shape_ = prototypes, shape
    return model


@pytest.mark.parametrize("shape", [(4, 5), (12,)])
@pytest.mark.parametrize("seed", range(3))
def test_macro_clusters_equal_the_pseudo_code_and_are_connected(shape, seed):
    prototypes = np.random.default_rng(seed).standard_normal((np.prod(shape), 3))
    cells = np.array(list(np.ndindex(shape)))
    centroids = prototypes.copy()  # each cluster's stands at its first node
    clusters = [[node] for node in range(len(cells))]
    while len(clusters) > 4:
        touching = [
            (first, second)
            for first, second in combinations(clusters, 2)
            if abs(cells[first, None] - cells[second]).max(axis=2).min() == 1
        ]
        gaps = [np.linalg.norm(centroids[a[0]] - centroids[b[0]]) for a, b in touching]
        first, second = touching[np.argmin(gaps)]
        centroids[first[0]] = (centroids[first[0]] + centroids[second[0]]) / 2
        clusters.remove(second)
        first.extend(second)

    labels = gtm.find_macro_clusters(map_with(prototypes, shape), 4)
    for region, nodes in enumerate(clusters):
        assert_array_equal(np.flatnonzero(labels == region), sorted(nodes))
        assert ndimage.label((labels == region).reshape(shape), np.ones([3] * len(shape)))[1] == 1


def test_alike_nodes_that_do_not_touch_stay_apart():
    model = map_with(np.array([[0.0], [0.1], [5], [5.1], [0], [0.1]]), (6,))
    assert gtm.find_macro_clusters(model, 3).tolist() == [0, 0, 1, 1, 2, 2]
    with pytest.raises(ValueError, match="6 nodes"):
        gtm.find_macro_clusters(model, 7)


def test_three_kinds_of_dynamics_come_out_as_three_subgroups():
    seen, unseen = (make_trial_dynamics(24, sfreq=100, random_state=seed) for seed in (0, 1))
    pipeline = make_pipeline(DelayEmbedding(12, hop=2), TrialSubgroups(random_state=0))
    labels = pipeline.fit_predict(seen.X)
    assert adjusted_rand_score([*seen.y, *unseen.y], [*labels, *pipeline.predict(unseen.X)]) == 1
    assert pipeline.score(unseen.X) > 0.2


def test_periods_tell_an_early_response_from_a_late_one():
    y = np.array([1, 0, 0] * 4)
    X = 0.1 * np.random.default_rng(0).standard_normal((12, 2, 40))
    X[y == 0, :, :10] += 1
    X[y == 1, :, 30:] += 1
    the_map = GTM((6,)).fit(X)
    model = TrialSubgroups(2, estimator=FrozenEstimator(the_map), n_macro_clusters=2, random_state=0)
    assert_array_equal(model.fit_predict(X), y)  # the larger subgroup is 0
    in_region = model.macro_clusters_[the_map.predict(X)].reshape(12, 4, 10, 1) == np.arange(2)
    table = model.set_output(transform="pandas").transform(X)
    assert_allclose(table, in_region.mean(axis=2).reshape(12, -1))
    assert list(table)[1:3] == ["period0_region1", "period1_region0"]


def test_stationary_stretches_and_transitions():
    nodes = [[0, 0, 0, 1, 4, 0, 1, 0, 4, 2, 3, 3, 3], [5, 5, 5, 2, 2, 2]]
    clock = {"sfreq": 10, "min_duration": 0.3, "tmin": -0.2}
    stretches = gtm.find_stationary_stretches(nodes, **clock)
    assert_allclose(
        stretches[["trial", "state", "onset"]], [[0, 0, -0.2], [0, 3, 0.8], [1, 5, -0.2], [1, 2, 0.1]]
    )
    transitions = gtm.find_transitions(nodes, [0, 0, 1, 1, 2, 2], **clock)
    assert_allclose(transitions, [[0, 0, 1, 0.6, 0.1], [1, 2, 1, 0.1, 0]])
    assert gtm.find_transitions([0, 1], [0, 1], **clock).empty
    with pytest.raises(ValueError, match="a region for each node"):
        gtm.find_transitions(nodes, [0, 1], **clock)


def test_spread_equals_the_sum_over_pairs():
    X = np.random.default_rng(0).standard_normal((8, 3, 5))
    labels = np.array(list("aabbabac"))
    for name, trials in {"all": X, "a": X[labels == "a"], "b": X[labels == "b"]}.items():
        squares = [((first - second) ** 2).sum(axis=0) for first, second in combinations(trials, 2)]
        assert_allclose(gtm.trial_spread(X + 1e6, labels)[name], np.mean(squares, axis=0))
        printed = np.sum(squares, axis=0) / (2 * (len(trials) - 1) ** 2)
        assert_allclose(gtm.trial_spread(X, labels, normalization="report")[name], printed)
    assert gtm.trial_spread(X, labels)["c"].isna().all()


def test_tightness_against_all_groupings():
    X = np.random.default_rng(0).standard_normal((6, 2, 5))
    X[:2] += 3

    def ratio(pair):
        spread = gtm.trial_spread(X, np.isin(range(6), pair)).sum()
        return (1 * spread[True] + 3 * spread[False]) / 4 / spread["all"]

    ratios = np.array([ratio(pair) for pair in combinations(range(6), 2)])
    result = gtm.subgroup_tightness(X, [1, 1, 0, 0, 0, 0])
    assert ratios.mean() == pytest.approx(1)
    assert result.ratio == pytest.approx(ratios[0])
    assert_allclose(np.unique(result.random_ratios.round(9)), np.sort(ratios), atol=1e-8)
    assert result.p_value == pytest.approx(1 / 15, abs=0.02)


@pytest.mark.parametrize(
    ("X", "labels", "message"),
    [
        (np.eye(4), [0], "trials of one length"),
        ([np.eye(2), np.ones((2, 3))], [0, 0], "trials of one length"),
        (np.ones((3, 1, 4)), [0, 1], "each of the 3 trials"),
        (np.ones((3, 1, 4)), [0, 1, np.nan], "none missing"),
        (np.ones((3, 1, 4)), [0, 1, 1], "no spread"),
    ],
)
def test_bad_trials_or_labels(X, labels, message):
    with pytest.raises(ValueError, match=message):
        gtm.subgroup_tightness(X, labels)


def test_each_subgroups_burst_shows_in_its_own_map():
    data = make_trial_dynamics(15, noise=0.1, sfreq=100, random_state=0)
    epochs = mne.EpochsArray(data.X, mne.create_info(["Pz"], 100, "eeg"), tmin=data.tmin, verbose="error")
    maps = gtm.subgroup_time_frequency(epochs, data.kinds[data.y], baseline=(-0.4, -0.1))
    for kind, hertz in ("alpha burst", 10), ("beta burst", 20):
        _, row, column = np.unravel_index(maps[kind].data.argmax(), maps[kind].data.shape)
        assert maps[kind].freqs[row] == hertz
        assert maps[kind].times[column] == pytest.approx(0.6, abs=0.2)
    peak = maps["all"].data.max()
    assert_allclose(sum(maps[kind].data for kind in data.kinds) / 3, maps["all"].data, atol=1e-9 * peak)
    assert abs(maps["all"].data[..., 10:41].mean(axis=2)).max() < 1e-9 * peak
    shifted = gtm.subgroup_time_frequency(data.X + 0.06, data.y, 100, tmin=data.tmin, baseline=(-0.4, -0.1))
    assert_allclose(shifted["all"].data, maps["all"].data, atol=1e-6 * peak)


def test_time_frequency_power_is_a_density():
    X = 3 * np.random.default_rng(0).standard_normal((20, 1, 1000))
    power = gtm.subgroup_time_frequency(X, None, 200, frequencies=[20, 50])["all"].data
    assert_allclose(power[0, :, 100:-100].mean(axis=1), 2 * 3**2 / 200, rtol=0.1)


def test_held_out_subgroups_of_real_trials_are_tighter_than_random_ones(data_dir):
    trials, _ = find_trials(data_dir / "erp" / "eeglab_data.set", events="square", tmin=-0.5, tmax=1.5)
    vectors = make_pipeline(
        HardwareReader(-0.5, 1.5, channels="Pz", band=(0.1, 40)), DelayEmbedding(15, hop=2)
    )
    vectors = vectors.fit_transform(trials)
    labels = TrialSubgroups(random_state=0).fit(vectors[::2]).predict(vectors[1::2])
    assert gtm.subgroup_tightness(vectors[1::2], labels).p_value < 0.05
