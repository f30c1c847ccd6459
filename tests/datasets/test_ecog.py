import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sknstate import HMFA, BandPower, DropOutlyingChannels, HardwareReader, find_trials
from sknstate.datasets import make_ecog, make_state_trials
from sknstate.metrics import clustering_accuracy_scorer


def test_binned_trials_follow_their_stated_truth():
    data = make_state_trials(400, 4, 100, n_clusters=2, random_state=0)
    assert np.bincount(data.y).tolist() == [200, 200]
    shared = np.einsum("ikt,itkc->ict", data.factors, data.components[data.states])
    residual = data.X - shared - data.means[data.y[:, None], data.states].transpose(0, 2, 1)
    np.testing.assert_allclose(np.mean(residual**2, axis=(0, 2)), data.noise_variance, rtol=0.03)
    for cluster in range(2):
        states, counts = data.states[data.y == cluster], np.zeros((3, 3))
        np.add.at(counts, (states[:, :-1], states[:, 1:]), 1)
        np.testing.assert_allclose(
            counts / counts.sum(axis=1, keepdims=True), data.transmat[cluster], atol=0.02
        )
    np.testing.assert_allclose(1 / (1 - np.diag(data.transmat[0])) / data.sfreq, [1.5, 0.5, 0.5])


@pytest.mark.parametrize("make", [make_state_trials, make_ecog])
def test_the_seed_decides(make):
    first, again, other = (make(2, 4, random_state=seed).X for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("make", [make_state_trials, make_ecog])
@pytest.mark.parametrize("name", ["n_trials", "n_channels", "n_states", "dwell", "sfreq"])
def test_a_bad_parameter_is_named(make, name):
    with pytest.raises(ValueError, match=name):
        make(**{name: 0})


def test_the_recording_holds_the_trials():
    data = make_ecog(4, 6, sfreq=512, duration=1.05, random_state=0)
    trials, y = find_trials(data.recording)
    np.testing.assert_array_equal(HardwareReader(0, 1.05).fit_transform(trials), data.X)
    assert y.tolist() == [f"class{label}" for label in data.y]
    assert BandPower(sfreq=512).fit_transform(data.X).shape[::2] == data.states.shape


def test_bad_channels_can_be_found():
    data = make_ecog(6, 32, n_bad_channels=2, random_state=0)
    assert np.flatnonzero(~DropOutlyingChannels().fit(data.X).support_).tolist() == data.bad_channels.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_default_band_power_and_hmfa_recover_the_states(seed):
    data = make_ecog(random_state=seed)
    states = make_pipeline(BandPower(sfreq=data.sfreq), HMFA(random_state=0)).fit(data.X).predict(data.X)
    assert adjusted_rand_score(data.states.ravel(), states.ravel()) > 0.9


def test_from_a_file_to_states_in_one_grid_search(tmp_path):
    data = make_ecog(18, 12, random_state=0)
    data.recording.to_mne().export(tmp_path / "ecog.edf", verbose="error")
    trials, _ = find_trials(tmp_path / "ecog.edf")
    reader = HardwareReader(0, 3, notch=60, reference="average")
    pipeline = make_pipeline(reader, BandPower(sfreq=500, scale="db"), HMFA(random_state=0))

    # Without labels, held-out likelihood must at least refuse too few states.
    search = GridSearchCV(pipeline, {"hmfa__n_states": [1, 2, 3]}, cv=2, error_score="raise").fit(trials)
    assert search.best_params_ == {"hmfa__n_states": 3}
    assert adjusted_rand_score(data.states.ravel(), search.predict(trials).ravel()) > 0.9

    grid = {"bandpower__band": [(8, 30), (76, 100)], "hmfa__n_states": [2, 3]}
    search = GridSearchCV(pipeline, grid, scoring=clustering_accuracy_scorer, cv=2).fit(trials, data.states)
    assert search.best_params_ == {"bandpower__band": (76, 100), "hmfa__n_states": 3}
