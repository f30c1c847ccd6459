import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sklearn.pipeline import make_pipeline

from sknstate import BandPass, BandPower, Detrend, Notch, Resample

SFREQ = 512
TIMES = np.arange(6 * SFREQ) / SFREQ
MIDDLE = slice(2 * SFREQ, 4 * SFREQ)


def tones(*frequencies, times=TIMES):
    """One trial, with a channel for each frequency."""
    return np.sin(2 * np.pi * np.outer(frequencies, times))[None]


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def test_band_pass_equals_scipy_away_from_the_ends():
    X = noise(30, 3, len(TIMES))  # more trials than one block holds
    expected = signal.sosfiltfilt(signal.butter(4, (76, 100), "band", fs=SFREQ, output="sos"), X)
    filtered = BandPass(sfreq=SFREQ).fit_transform(X)
    np.testing.assert_allclose(filtered[..., MIDDLE], expected[..., MIDDLE], atol=1e-9)


@pytest.mark.parametrize(("harmonics", "kept"), [(True, [0, 0, 0, 1]), (False, [0, 1, 1, 1])])
def test_notch_removes_hum_and_keeps_the_rest(harmonics, kept):
    X = tones(60, 120, 240, 88)
    filtered = Notch(60, sfreq=SFREQ, harmonics=harmonics).fit_transform(X)
    np.testing.assert_allclose(filtered[0, :, MIDDLE], X[0, :, MIDDLE] * np.c_[kept], atol=0.01)


def test_resample_keeps_slow_waves_on_time_and_drops_aliases():
    model = Resample(200, sfreq=SFREQ)
    output = model.fit_transform(tones(11, 170))
    assert (model.output_sfreq_, output.shape) == (200, (1, 2, 1200))
    np.testing.assert_allclose(output[0, 0], tones(11, times=np.arange(1200) / 200)[0, 0], atol=0.01)
    assert np.abs(output[0, 1, 50:-50]).max() < 0.01


@pytest.mark.parametrize(("scale", "expected"), [("rms", 3 / np.sqrt(2)), ("power", 4.5), ("db", 6.532)])
def test_band_power_of_a_tone(scale, expected):
    X = 3 * tones(88) + 10 * tones(20)
    power = BandPower(sfreq=SFREQ, bin_width=0.25, scale=scale).fit_transform(X)
    assert power.shape == (1, 1, 24)
    np.testing.assert_allclose(power[..., 2:-2], expected, rtol=1e-3)


@pytest.mark.parametrize(("n_times", "n_bins"), [(26, 1), (50, 1), (51, 2), (2560, 100), (2584, 100)])
def test_bins_of_a_broken_number_of_samples_stay_on_time(n_times, n_bins):
    X = noise(2, 3, n_times)
    bins = [X[..., round(index * 25.6) : round((index + 1) * 25.6)] for index in range(n_bins)]
    expected = np.stack([np.sqrt(np.mean(part**2, axis=2)) for part in bins], axis=2)
    np.testing.assert_allclose(BandPower(None, sfreq=SFREQ).fit_transform(X), expected)


def test_decibels_of_a_dead_channel_are_finite_and_shift_with_the_unit():
    X = noise(2, 3, 512) * np.c_[[0, 1, 1]]
    model = BandPower(sfreq=SFREQ, scale="db")
    assert np.isfinite(model.fit_transform(X)).all()
    np.testing.assert_allclose(model.fit_transform(X * 1e-6), model.fit_transform(X) - 120)


@pytest.mark.parametrize("kind", [BandPass, Notch, Resample, BandPower])
def test_causal_steps_do_not_look_ahead(kind):
    X = noise(1, 2, 1024)
    model = kind(sfreq=SFREQ, causal=True).fit(X)
    start = model.transform(X[..., :512])
    np.testing.assert_allclose(model.transform(X)[..., : start.shape[2]], start, atol=1e-12)


@pytest.mark.parametrize("kind", [BandPass, Notch, Resample, BandPower])
def test_the_sampling_rate_is_never_guessed(kind):
    X = noise(2, 2, 512)
    with pytest.raises(ValueError, match="set sfreq"):
        kind().fit(X)
    model = kind().fit(mne.EpochsArray(X, mne.create_info(2, SFREQ, "ecog"), verbose="error"))
    np.testing.assert_array_equal(model.transform(X), kind(sfreq=SFREQ).fit_transform(X))
    with pytest.raises(ValueError, match="sampled at 400 Hz"):
        model.transform(mne.EpochsArray(X, mne.create_info(2, 400, "ecog"), verbose="error"))


def test_impossible_bands_and_bins_are_named():
    X = noise(2, 2, 512)
    with pytest.raises(ValueError, match="Nyquist"):
        BandPower(sfreq=160).fit(X)
    with pytest.raises(ValueError, match="less than one sample"):
        BandPower(sfreq=SFREQ, bin_width=0.001).fit(X)
    with pytest.raises(ValueError, match="Trial 1 has 25 sample"):
        BandPower(sfreq=SFREQ).fit(X).transform([X[0], X[1, :, :25]])


def test_set_output_makes_tables_of_recordings_and_leaves_trials_alone():
    frame = pd.DataFrame(noise(512, 2), columns=["G1", "G2"], index=TIMES[:512])
    pipeline = make_pipeline(Detrend(), BandPower(sfreq=SFREQ)).set_output(transform="pandas")
    power = pipeline.fit_transform(frame)
    assert (list(power.columns), len(power)) == (["G1", "G2"], 20)
    assert pipeline[0].transform(frame).index.equals(frame.index)
    assert pipeline.fit_transform(noise(4, 2, 512)).shape == (4, 2, 20)
