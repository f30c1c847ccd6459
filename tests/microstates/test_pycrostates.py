import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sknstate import MicrostateKMeans, states
from sknstate.datasets import make_microstates

pytest.importorskip("pycrostates")
from pycrostates.cluster import ModKMeans
from pycrostates.preprocessing import extract_gfp_peaks
from pycrostates.segmentation import RawSegmentation, auto_information_function


@pytest.fixture(params=["simulated", "eegmmidb/S001R02.edf", "formats/vonwegner_rest.edf"])
def raw(request):
    with mne.use_log_level("error"):
        if request.param == "simulated":
            data = make_microstates(1, 3000, noise=1, random_state=0)
            raw = mne.io.RawArray(data.X[0], mne.create_info(data.ch_names, data.sfreq, "eeg"))
        else:
            raw = mne.io.read_raw_edf(request.getfixturevalue("data_dir") / request.param)
            raw.crop(0, 40).load_data().filter(2, 20)
        return raw.set_eeg_reference("average")


def test_explained_variance_is_no_lower(raw):
    peer = ModKMeans(4, n_init=10, random_state=0)
    peer.fit(extract_gfp_peaks(raw))
    assert MicrostateKMeans(4, peaks=True, random_state=0).fit(raw).gev_ > peer.GEV_ - 0.001


def test_statistics_agree_given_the_same_labels(raw):
    model = MicrostateKMeans(4, n_init=1, peaks=True, min_correlation=0.4, random_state=0)
    labels = model.fit_predict(raw)
    peer = RawSegmentation(
        labels=labels, inst=raw, cluster_centers_=model.cluster_centers_, cluster_names=list("ABCD")
    )
    theirs = peer.compute_parameters()
    ours = states.summarize_states(labels, raw.info["sfreq"]).assign(gev=model.explained_variance(raw))
    for column, key in zip(ours, ["occurrences", "meandurs", "timecov", "gev"], strict=True):
        assert_allclose(ours[column], [theirs[f"{name}_{key}"] for name in "ABCD"])
    for repeats in False, True:
        settings = {"ignore_repetitions": not repeats}
        observed = states.observed_transitions(labels, repeats=repeats)
        assert_allclose(observed, peer.compute_transition_matrix(**settings))
        expected = states.expected_transitions(labels, repeats=repeats)
        assert_allclose(expected, peer.compute_expected_transition_matrix(**settings))
    assert states.state_entropy(labels) == pytest.approx(peer.entropy())


def test_auto_information_agrees():
    data = make_microstates(1, 2000, random_state=0)
    raw = mne.io.RawArray(data.X[0], mne.create_info(data.ch_names, data.sfreq, "eeg"), verbose="error")
    peer = RawSegmentation(labels=data.states[0], inst=raw, cluster_centers_=data.maps)
    lags = np.array([0, 1, 20])
    assert_allclose(states.auto_information(data.states, lags), auto_information_function(peer, lags)[1])
