"""Subjects, templates on other caps, and artefacts."""

import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sknstate import MicrostateKMeans, SignalArray
from sknstate.datasets import make_microstates
from sknstate.microstates import _fields, compare_n_clusters, fit_group_maps, global_field_power
from sknstate.states import match_patterns


@pytest.fixture(scope="module")
def data():
    return make_microstates(6, 400, random_state=0)


def model(**params):
    return MicrostateKMeans(**{"n_init": 4, "random_state": 0} | params)


def worst(maps, truth):
    return match_patterns(maps, truth)["correlation"].min()


def study(trials, **columns):
    return SignalArray(trials, 250, rows=pd.DataFrame(columns))


def test_a_fit_by_subject_is_the_clustering_of_their_own_maps(data):
    X = study(data.X, subject=[*"abacbc"])
    group = model(group_by="subject").fit(X)
    own = [model().fit(data.X[trials]) for trials in ([0, 2], [1, 4], [3, 5])]
    assert list(group.subjects_) == ["a", "b", "c"]
    assert worst(group, fit_group_maps(own, random_state=0)) == pytest.approx(1)
    assert_allclose(group.subject_gev_, [subject.gev_ for subject in own])
    assert_allclose([worst(*pair) for pair in zip(group.subject_maps_, own, strict=True)], 1)
    assert (group.subject_maps_ * group.cluster_centers_).sum(axis=2).min() > 0.99
    scores = [group.score(X[X.rows["subject"].to_numpy() == name]) for name in "abc"]
    assert group.gev_ == pytest.approx(np.mean(scores))
    assert not hasattr(group.set_params(group_by=None).fit(X), "subjects_")


def test_a_loud_subject_with_many_runs_weighs_as_any_other(data):
    odd = make_microstates(
        6, 400, maps=data.maps + 0.1 * np.random.default_rng(0).normal(size=(4, 19)), random_state=1
    )
    usual = study(np.vstack([data.X, odd.X[:1]]), subject=[*"abcdefg"])
    loud = study(np.vstack([data.X, 100 * odd.X[[0] * 5]]), subject=[*"abcdefggggg"])
    expected = model(group_by="auto").fit(usual)
    assert worst(model(group_by="auto").fit(loud), expected) > 0.9999
    assert worst(expected, data.maps) > 0.99 > worst(model().fit(loud), data.maps)


def test_auto_takes_subjects_then_sources_then_trials(data):
    sources = [mne.create_info(1, 1.0) for _ in range(2)] * 3  # equal, but two objects
    for X, count in [
        (study(data.X, subject=[*"aabbcc"], source=sources), 3),
        (study(data.X, source=sources), 2),
        (list(study(data.X, source=[*"aaabbb"])), 2),
        (data.X, 6),
    ]:
        assert len(model(group_by="auto", n_init=1).fit(X).subjects_) == count
    with pytest.raises(ValueError, match=r"'site'.*\['subject'\]"):
        model(group_by="site").fit(study(data.X, subject=[*"aabbcc"]))
    with pytest.raises(ValueError, match="no value"):
        model(group_by="subject").fit(study(data.X, subject=[*"aabbc", None]))


def test_a_subject_that_is_all_bad_has_no_say(data):
    bad = np.zeros((6, 400), dtype=bool)
    bad[5] = True
    with pytest.warns(UserWarning, match="Subject 5"):
        group = model(group_by="auto").fit(SignalArray(data.X, bad=bad))
    assert_array_equal(group.cluster_centers_, model(group_by="auto").fit(data.X[:5]).cluster_centers_)


def test_offsets_that_differ_between_subjects_get_a_warning(data):
    with pytest.warns(UserWarning, match="High-pass"):
        group = model(group_by="auto").fit(data.X + np.random.default_rng(0).normal(size=(6, 19, 1)))
    assert worst(group, data.maps) > 0.95


def test_whole_subjects_are_held_out(data):
    X = study(data.X, subject=[*"aaabbb"])
    table = compare_n_clusters(model(group_by="subject"), X, [4], cv=2)
    expected = [model().fit(X[:3]).score(X[3:]), model().fit(X[3:]).score(X[:3])]
    assert table.loc[4, "held_out_gev"] == pytest.approx(np.mean(expected))


def test_a_warm_start_keeps_order_and_signs_and_survives_cloning(data):
    start = MicrostateKMeans.from_maps(-data.maps[::-1] + 0.05 * np.eye(4, 19))
    refitted = clone(model(init=start, template=None)).fit(data.X)
    assert_allclose(refitted.cluster_centers_, -data.maps[::-1], atol=0.01)
    with pytest.raises(ValueError, match="init has 4 maps"):
        model(init=start, n_clusters=3).fit(data.X)
    with pytest.raises(ValueError, match="without maps"):
        model(template=model()).fit(data.X)


def test_many_recordings_on_disk_are_never_held_at_once(data, tmp_path, monkeypatch):
    np.save(tmp_path / "X.npy", np.tile(data.X, (5, 1, 5)))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    expected = model(group_by="auto", n_init=1).fit(np.array(mapped)).predict(np.array(mapped))
    monkeypatch.setattr(_fields, "_BATCH_SAMPLES", 5000)
    tracemalloc.start()
    labels = model(group_by="auto", n_init=1, n_jobs=1).fit(list(mapped)).predict(list(mapped))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mapped.nbytes / 3
    assert_array_equal(labels, expected)


def dipole_maps(montage):
    """Give the fields of four sources on a cap, with its names and positions."""
    montage = mne.channels.make_standard_montage(montage)
    info = mne.create_info(montage.ch_names, 250.0, "eeg").set_montage(montage)
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    sources = np.array([[30, 20, 70], [-30, 20, 70], [0, -30, 70], [0, 0, 80]]) / 1000
    offsets = positions - sources[:, np.newaxis]
    moments = np.array([[1, 1, 0], [-1, 1, 0], [0, -1, 1], [1, 0, 1]])
    maps = np.einsum("kcd,kd->kc", offsets, moments) / np.linalg.norm(offsets, axis=2) ** 2
    return SignalArray(maps, ch_names=montage.ch_names, positions=positions)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("biosemi32", "GSN-HydroCel-128"),
        ("GSN-HydroCel-64_1.0", "GSN-HydroCel-128"),
        ("biosemi128", "biosemi64"),
    ],
)
def test_maps_on_other_caps_are_matched_by_position(ours, theirs):
    maps, template = dipole_maps(ours), dipole_maps(theirs)
    pairs = match_patterns(maps, template)
    assert pairs["pattern"].tolist() == [0, 1, 2, 3]
    assert pairs["correlation"].min() > 0.95
    assert worst(MicrostateKMeans.from_maps(template, maps), np.asarray(maps)) > 0.95


def test_templates_are_matched_by_name(data):
    X = SignalArray(data.X, ch_names=data.ch_names)
    table = pd.DataFrame(data.maps, columns=[f"EEG {name.upper()}-Ref" for name in data.ch_names])
    table = table.sample(frac=1, axis=1, random_state=0)
    for template in (table, table.iloc[:, :12], MicrostateKMeans.from_maps(table)):
        assert_allclose(model(template=template).fit(X).cluster_centers_, data.maps, atol=0.01)
    assert_allclose(MicrostateKMeans.from_maps(table, data.ch_names).cluster_centers_, data.maps)
    assert np.mean(MicrostateKMeans.from_maps(table).predict(X) == data.states) > 0.98


def test_caps_without_positions_are_matched_on_the_channels_they_share(data):
    table = pd.DataFrame(data.maps, columns=[f"G{number}" for number in range(19)])
    assert worst(table.iloc[:, :15], table.iloc[:, :3:-1]) == pytest.approx(1)
    with pytest.raises(ValueError, match="no channel 'G0'"):
        match_patterns(table.iloc[:, :10], table.iloc[:, 8:])
    with pytest.warns(UserWarning, match="taken in order"):
        assert worst(table, table.add_prefix("x")) == pytest.approx(1)


@pytest.mark.parametrize("params", [{}, {"peaks": True}, {"group_by": "auto"}])
@pytest.mark.parametrize("size", [25, 1e4])
def test_an_electrode_pop_takes_no_map(data, size, params):
    X = data.X.copy()
    X[2, 7, 100:125] += size * X.std()
    with pytest.warns(UserWarning, match=f"Channel {data.ch_names[7]} alone"):
        fitted = model(**params).fit(SignalArray(X, ch_names=data.ch_names))
    assert worst(fitted, data.maps) > 0.99


@pytest.mark.filterwarnings("error")
def test_a_lasting_focal_map_is_no_pop(data):
    maps = np.vstack([data.maps[:3], np.eye(19)[7]])
    focal = make_microstates(6, 400, maps=maps, random_state=0)
    assert worst(model().fit(focal.X * np.where(focal.states == 3, 4, 1)[:, np.newaxis]), maps) > 0.99


def test_kinds_of_sensor_are_never_mixed(data):
    X = SignalArray(data.X, ch_types=["eeg"] * 15 + ["mag"] * 4)
    for use in (model().fit, MicrostateKMeans.from_maps(data.maps).predict, global_field_power):
        with pytest.raises(ValueError, match="eeg, mag"):
            use(X)


@pytest.mark.parametrize("size", [5, 30])
def test_one_subjects_loose_electrode_does_not_become_a_map_of_the_group(data, size):
    X = data.X.copy()
    X[1, 7] += size * X.std() * np.random.default_rng(0).standard_normal(X.shape[2])
    X = SignalArray(X[:3], 250, ch_names=data.ch_names, rows=pd.DataFrame({"subject": [*"abc"]}))
    with pytest.warns(UserWarning, match=f"{data.ch_names[7]} of subject b alone"):
        group = model(group_by="subject").fit(X)
    assert worst(group.cluster_centers_, data.maps) > 0.98


@pytest.mark.filterwarnings("error")
def test_a_focal_map_that_all_subjects_share_is_kept():
    rng = np.random.default_rng(0)
    maps = np.vstack([np.eye(12)[3], rng.standard_normal((2, 12)) / 3])
    X = maps[rng.integers(0, 3, (4, 300))].mT + 0.01 * rng.standard_normal((4, 12, 300))
    assert worst(model(n_clusters=3, group_by="auto").fit(X).cluster_centers_, maps) > 0.999
