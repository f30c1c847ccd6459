import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import butter, sosfilt

from sknstate import Recording, read_recording
from sknstate.io._stimuli import find_stimuli

SFREQ = 5000
STIMULI = np.array([4000, 11003, 19500, 26000, 33333])


def emg(artefact, seed=0):
    """Background of 50 uV, and an evoked potential of 3 mV that starts 22 ms after each stimulus."""
    rng = np.random.default_rng(seed)
    signal = sosfilt(butter(4, (20, 300), "band", fs=SFREQ, output="sos"), rng.normal(0, 150e-6, 40_000))
    signal += rng.normal(0, 1e-6, len(signal))
    wave = 3e-3 * np.sin(np.linspace(0, 2 * np.pi, 75)) * np.hanning(75)
    for sample in STIMULI:
        signal[sample : sample + 2] += artefact * rng.uniform(0.6, 1.4) * np.array([1, -0.4])
        signal[sample + 110 : sample + 185] += wave
    return signal


def found(signal, *arguments, **options):
    recording = Recording(signal, SFREQ, joins=options.pop("joins", ()))
    return np.round(find_stimuli(recording, *arguments, **options)["onset"] * SFREQ)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scale", [1, -1e6])
def test_an_artefact_smaller_than_the_response_is_found_to_the_sample(scale, seed):
    assert_array_equal(found(scale * (emg(1e-3, seed) + 0.06)), STIMULI)


def test_a_response_without_an_artefact_is_not_taken_for_one():
    assert found(emg(0)).empty


def test_a_level_gives_the_first_crossing_of_each_stimulus():
    assert_array_equal(found(emg(2e-3) + 0.06, 8e-4), STIMULI)
    assert len(found(emg(2e-3), 8e-4, min_interval=0.01)) > len(STIMULI)


def test_a_pop_a_gap_and_a_join_hide_and_make_no_stimulus():
    signal = emg(1e-3)
    signal[8000] += 0.1
    signal[15_000:15_005] = np.nan
    signal[23_000:] += 0.01
    assert_array_equal(found(signal, joins=[23_000]), np.sort([*STIMULI, 8000]))


def test_the_channel_can_be_chosen():
    signals = np.array([emg(0), emg(1e-3, seed=1), np.zeros(40_000)])
    assert_array_equal(found(signals), STIMULI)
    assert found(signals, channel="ch1").empty


@pytest.mark.parametrize("options", [{"threshold": 0}, {"threshold": "high"}, {"min_interval": 0}])
def test_bad_settings_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        found(emg(0), **options)


def test_read_recording_replaces_the_events_or_says_that_there_are_none(tmp_path):
    np.save(tmp_path / "emg.npy", emg(1e-3))
    events = read_recording(tmp_path / "emg.npy", sfreq=SFREQ, threshold="auto").events
    assert list(events["name"]) == ["stimulus"] * 5
    with pytest.raises(ValueError, match=r"emg\.npy: no stimulus artefact passes threshold=1"):
        read_recording(tmp_path / "emg.npy", sfreq=SFREQ, threshold=1)
