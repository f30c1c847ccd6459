import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import find_peaks
from sklearn.exceptions import ConvergenceWarning

from sknstate import MicrostateKMeans
from sknstate._kernels.microstates import add_members, reference_columns, reference_fields
from sknstate.datasets import make_microstates
from sknstate.microstates import _search, compare_n_clusters, fit_group_maps, global_field_power
from sknstate.states import match_patterns, summarize_states


@pytest.fixture(scope="module")
def data():
    return make_microstates(duration=[0.08, 0.1, 0.12, 0.16], random_state=0)


def fit(X, n_clusters=4, **params):
    return MicrostateKMeans(n_clusters, **{"n_init": 5, "random_state": 0, **params}).fit(X)


def referenced_rows(X):
    return np.hstack(X - X.mean(axis=1, keepdims=True)).T


def test_reference_kernel():
    rng = np.random.default_rng(0)
    rows, offset, power = rng.standard_normal((16, 7)), rng.standard_normal(7), np.empty((2, 16))
    rows[4] = 0.1
    expected = rows - rows.mean(axis=1, keepdims=True) - offset
    expected[4] = 0
    columns = rows.T.copy()
    reference_fields(rows, offset, power[0])
    reference_columns(columns, offset, power[1])
    assert_allclose([rows, columns.T], [expected] * 2)
    assert_allclose(power, [(expected**2).sum(axis=1)] * 2)


@pytest.mark.parametrize(("n_maps", "n_channels"), [(3, 7), (11, 19)])
def test_members_kernel(n_maps, n_channels):
    rng = np.random.default_rng(0)
    rows, maps = rng.standard_normal((101, n_channels)), rng.standard_normal((n_maps, n_channels))
    sums, explained = np.zeros(maps.shape), np.zeros(n_maps)
    add_members(rows, maps, sums, explained)
    projections = rows @ maps.T
    projections *= abs(projections) == abs(projections).max(axis=1, keepdims=True)
    assert_allclose(sums, projections.T @ rows)
    assert_allclose(explained, (projections**2).sum(axis=0))


@pytest.mark.parametrize("peaks", [False, True])
def test_planted_maps_and_durations_are_recovered(data, peaks):
    model = fit(data.X, peaks=peaks, template=data.maps)
    assert (model.cluster_centers_ * data.maps).sum(axis=1).min() > 0.999
    labels = model.predict(data.X)
    assert np.mean(labels == data.states) > 0.98
    assert_allclose(
        summarize_states(labels, data.sfreq), summarize_states(data.states, data.sfreq), rtol=0.03
    )


def test_each_map_is_the_leading_eigenvector_of_its_members():
    X = make_microstates(4, noise=2, random_state=0).X
    model = fit(X, smoothness=0, tol=1e-12)
    rows, labels = referenced_rows(X), model.predict(X).ravel()
    for state, scalp_map in enumerate(model.cluster_centers_):
        values, vectors = np.linalg.eigh(rows[labels == state].T @ rows[labels == state])
        assert abs(vectors[:, -1] @ scalp_map) == pytest.approx(1)
        assert model.gev_per_map_[state] == pytest.approx(values[-1] / (rows**2).sum())
    assert model.score(X) == pytest.approx(model.gev_)
    assert_allclose(model.explained_variance(X), model.gev_per_map_)


def test_transform_is_the_absolute_correlation(data):
    model = fit(data.X)
    expected = abs(np.corrcoef(model.cluster_centers_, data.X[3].T)[:4, 4:])
    assert_allclose(model.transform(data.X)[3], expected, atol=1e-12)
    assert list(model.set_output(transform="pandas").transform(data.X[3].T)) == [f"map_{k}" for k in range(4)]


def test_order_and_sign_do_not_depend_on_the_seed_or_the_polarity(data):
    model = fit(data.X)
    assert (np.diff(model.gev_per_map_) < 0).all()
    flips = np.random.default_rng(0).choice([-1, 1], data.X[:, :1].shape)
    assert_allclose(fit(flips * data.X, random_state=5).cluster_centers_, model.cluster_centers_, atol=1e-3)


def test_a_partial_template_comes_first(data):
    maps = fit(data.X, template=-data.maps[[2, 0]]).cluster_centers_
    assert_allclose(maps[:2], -data.maps[[2, 0]], atol=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_noise_free_microstates_are_explained_exactly(seed):
    data = make_microstates(3, noise=0, random_state=seed)
    for X in data.X, data.maps[data.states].transpose(0, 2, 1):
        model = fit(X, n_init=1, template=data.maps)
        assert model.gev_ == model.score(X) == 1
        assert_array_equal(model.predict(X), data.states)


def test_spare_maps_give_a_warning_and_a_valid_model():
    X = make_microstates(2, maps=2, noise=0, random_state=0).X
    with pytest.warns(ConvergenceWarning, match="only 2 distinct maps"):
        model = fit(X)
    assert_allclose(np.linalg.norm(model.cluster_centers_, axis=1), 1)
    assert model.gev_ == 1


def test_peaks_are_those_of_field_power_within_each_trial(data):
    power = global_field_power(data.X)
    assert_allclose(power, data.X.std(axis=1))
    peaks = np.hstack([trial[:, find_peaks(gfp)[0]] for trial, gfp in zip(data.X, power, strict=True)])
    assert_allclose(fit(data.X, peaks=True).cluster_centers_, fit(peaks.T).cluster_centers_)


def test_each_channels_offset_is_removed_and_flat_samples_are_unlabelled(data):
    X = data.X + np.linspace(0.05, 0.07, 19)[:, np.newaxis]
    X[-1, :, 400:] = 0
    labels = fit(X, template=data.maps).predict(X)
    assert (labels[-1, 400:] == -1).all()
    assert np.mean(labels[:-1] == data.states[:-1]) > 0.98
    assert not fit(data.X).mean_.any()
    assert not fit(X, center=False).mean_.any()


def test_spans_annotated_as_bad_are_left_out(data):
    signal = np.hstack(data.X[:4])
    signal[0, 250:500] = 1.0
    raw = mne.io.RawArray(signal, mne.create_info(data.ch_names, data.sfreq, "eeg"), verbose="error")
    model = fit(raw.set_annotations(mne.Annotations([1.0], [1.0], ["BAD_pop"])))
    assert match_patterns(model.cluster_centers_, data.maps)["correlation"].min() > 0.99
    assert_array_equal(np.flatnonzero(model.predict(raw) == -1), np.arange(250, 500))
    assert raw.get_data()[0, 300] == 1.0


def test_the_best_restart_is_refined_on_all_samples(data, monkeypatch):
    expected = fit(data.X, tol=1e-12).cluster_centers_
    monkeypatch.setattr(_search, "_SEARCH_SAMPLES", 300)
    assert_allclose(fit(data.X, tol=1e-12).cluster_centers_, expected, atol=1e-4)


def test_data_too_narrow_to_copy_whole_gives_the_same_maps(data, monkeypatch):
    narrow = data.X.astype(np.float32)
    expected = fit(narrow).cluster_centers_
    monkeypatch.setattr("sknstate.microstates._fields._SMALL_BYTES", 0)
    assert_allclose(fit(narrow).cluster_centers_, expected, atol=1e-10)


def test_a_memory_mapped_array_is_never_copied_whole(data, tmp_path):
    np.save(tmp_path / "X.npy", np.tile(data.X, (10, 1, 1)))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    expected = fit(np.array(mapped), n_init=1).cluster_centers_
    tracemalloc.start()
    model = fit(mapped, n_init=1, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mapped.nbytes / 2
    assert_allclose(model.cluster_centers_, expected, atol=1e-10)


def test_every_criterion_finds_the_planted_number(data):
    table = compare_n_clusters(MicrostateKMeans(n_init=2, random_state=0), data.X[:3], [1, 3, 4, 5], cv=2)
    assert table["cv_criterion"].idxmin() == table["silhouette"].idxmax() == 4
    gains = table["held_out_gev"].diff()
    assert gains[4] > 0.05 > 0.005 > gains[5]
    assert table.loc[4, "cv_criterion"] == pytest.approx((1 - table.loc[4, "gev"]) * (18 / 14) ** 2)
    assert np.isnan(table.loc[1, "silhouette"])


def test_group_maps_ignore_the_order_of_maps_and_channels_and_the_sign(data):
    rng = np.random.default_rng(0)
    subjects = []
    for _ in range(12):
        maps = rng.permutation(data.maps) * rng.choice([-1, 1], (4, 1)) + 0.07 * rng.standard_normal((4, 19))
        order = rng.permutation(19) if subjects else np.arange(19)
        subjects.append(MicrostateKMeans.from_maps(maps[:, order], np.array(data.ch_names)[order]))
    group = fit_group_maps(subjects, template=data.maps, n_init=5, random_state=0)
    assert (group.cluster_centers_ * data.maps).sum(axis=1).min() > 0.99
    assert np.mean(group.predict(data.X) == data.states) > 0.98
    with pytest.raises(ValueError, match="Subject 1 has shape"):
        fit_group_maps([data.maps, data.maps[:, 1:]])


@pytest.mark.parametrize(
    ("X", "params", "message"),
    [
        (np.ones((50, 4)), {}, "no field power"),
        (np.eye(3), {}, "fewer than n_clusters=4"),
        (np.eye(5), {"peaks": True}, "0 sample.s. at peaks"),
        (np.eye(5), {"template": np.eye(4)}, "template has shape"),
        (np.eye(5), {"template": np.ones((1, 5))}, "same on all channels"),
        (np.eye(5), {"causal": True, "min_segment": 3}, "looks ahead"),
    ],
)
def test_bad_input(X, params, message):
    with pytest.raises(ValueError, match=message):
        fit(X, **params)


def test_maps_set_by_hand_must_fit_the_channels(data):
    model = MicrostateKMeans.from_maps(data.maps)
    model.cluster_centers_ = data.maps[:, 1:]
    with pytest.raises(ValueError, match="from_maps"):
        model.predict(data.X)
