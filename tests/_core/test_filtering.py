from functools import partial

import mne
import numpy as np
import pytest
from scipy import signal

from sknstate._core.filtering import (
    CausalFilter,
    CausalResampler,
    _anti_alias_taps,
    apply_filter,
    design_band_pass,
    design_notch,
    resample,
    resampling_factors,
)


def band_pass(data, sfreq, band, *, causal=False):
    return apply_filter(data, design_band_pass(sfreq, band), causal=causal)


def notch(data, sfreq, freq, *, causal=False, **design):
    return apply_filter(data, design_notch(sfreq, freq, **design), causal=causal)


SFREQ = 250.0
TIMES = np.arange(2500) / SFREQ
MIDDLE = slice(750, -750)
OPERATIONS = {
    "band": (partial(band_pass, sfreq=SFREQ, band=(8, 30)), 0),
    "high-pass": (partial(band_pass, sfreq=SFREQ, band=(1, None)), 0),
    "low-pass": (partial(band_pass, sfreq=SFREQ, band=(0, 40)), 1),
    "notch": (partial(notch, sfreq=SFREQ, freq=50), 1),
    "down": (partial(resample, sfreq=SFREQ, new_sfreq=160), 1),
    "up": (partial(resample, sfreq=SFREQ, new_sfreq=600), 1),
}


def noise(seed=0, n_channels=5):
    return np.random.default_rng(seed).standard_normal((n_channels, len(TIMES)))


def tone(frequency, times=TIMES):
    return np.sin(2 * np.pi * frequency * times + 0.3)


@pytest.mark.parametrize("band", [(8, 30), (4, None), (None, 40)])
@pytest.mark.parametrize("causal", [False, True])
def test_band_pass_equals_mne(band, causal):
    phase = "forward" if causal else "zero"
    expected = mne.filter.filter_data(noise(), SFREQ, *band, method="iir", phase=phase, verbose="error")
    actual = band_pass(noise(), SFREQ, band, causal=causal)
    np.testing.assert_allclose(actual[:, MIDDLE], expected[:, MIDDLE], atol=1e-8)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("name", OPERATIONS)
def test_an_offset_causes_no_transient(name, causal):
    operation, gain = OPERATIONS[name]
    shifted = operation(noise() + 1e6, causal=causal)
    np.testing.assert_allclose(shifted - gain * 1e6, operation(noise(), causal=causal), rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", OPERATIONS)
def test_causal_operations_do_not_look_ahead(name):
    operation = OPERATIONS[name][0]
    beginning = operation(noise()[:, :777], causal=True)
    np.testing.assert_array_equal(beginning, operation(noise(), causal=True)[:, : beginning.shape[1]])


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("name", OPERATIONS)
def test_a_missing_sample_stays_local_and_one_sample_is_enough(name, causal):
    operation = partial(OPERATIONS[name][0], causal=causal)
    data = noise()
    data[1, 300] = np.nan
    actual, expected = operation(data), operation(noise())
    assert 1 <= np.isnan(actual).sum() < 80
    np.testing.assert_allclose(actual[:, -500:], expected[:, -500:], atol=1e-5)
    assert np.isfinite(operation(noise()[:, :1])).all()


def test_notch_removes_harmonics_and_keeps_the_rest():
    hum = tone(50) + tone(100)
    np.testing.assert_allclose(notch(tone(20) + hum, SFREQ, 50)[MIDDLE], tone(20)[MIDDLE], atol=2e-3)
    np.testing.assert_allclose(notch(hum, SFREQ, 50, harmonics=False)[MIDDLE], tone(100)[MIDDLE], atol=2e-3)


@pytest.mark.parametrize("new_sfreq", [100, 160, 250, 1000])
def test_resampling_keeps_a_tone_in_place(new_sfreq):
    resampled = resample(tone(7), SFREQ, new_sfreq)
    np.testing.assert_allclose(resampled, tone(7, np.arange(10 * new_sfreq) / new_sfreq), atol=0.02)


@pytest.mark.parametrize("causal", [False, True])
def test_resampling_does_not_alias(causal):
    assert np.abs(resample(tone(70), SFREQ, 100, causal=causal)[100:-100]).max() < 0.005


@pytest.mark.parametrize("new_sfreq", [50, 100, 160])
def test_causal_resampling_delays_by_about_two_samples(new_sfreq):
    times = np.arange(10 * new_sfreq) / new_sfreq
    resampled = resample(tone(3), SFREQ, new_sfreq, causal=True)
    delays = np.arange(0, 10, 0.05)
    errors = [np.abs(resampled - tone(3, times - delay / new_sfreq))[100:].max() for delay in delays]
    assert min(errors) < 0.02
    assert 1 < delays[np.argmin(errors)] < 3


@pytest.mark.parametrize("seed", range(8))
def test_any_chunks_equal_all_at_once(seed):
    rng = np.random.default_rng(seed)
    data = noise(seed, n_channels=2 + 3 * seed) + 1e4
    data[0, :40] = data[1, 500:520] = np.nan
    factors = resampling_factors(SFREQ, rng.choice([64, 100, 125, 160, 333, 500]))
    sections = design_band_pass(SFREQ, [(8, 30), (None, 20)][seed % 2])
    cuts = np.sort(np.concatenate([rng.integers(len(TIMES), size=60), [0, 1, 2, 2, 510]]))
    for make in (partial(CausalFilter, sections), partial(CausalResampler, *factors)):
        step = make()
        chunked = np.concatenate([step(chunk) for chunk in np.split(data, cuts, axis=1)], axis=1)
        np.testing.assert_array_equal(chunked, make()(data))


@pytest.mark.parametrize("shape", [(1,), (2,), (30,), (5, 1), (5, 2), (2, 9, 65), (23, 2500)])
def test_zero_phase_equals_scipy_up_to_the_edges(shape):
    data = np.random.default_rng(0).integers(-30_000, 30_000, shape, dtype=np.int16)
    sections = design_band_pass(SFREQ, (None, 2))
    slowest = np.abs(signal.sos2zpk(sections)[1]).max()
    padding = min(int(np.ceil(np.log(1e-3) / np.log(slowest))), shape[-1] - 1)
    expected = signal.sosfiltfilt(sections, data.astype(float), padlen=padding)
    np.testing.assert_allclose(band_pass(np.asfortranarray(data), SFREQ, (None, 2)), expected, atol=1e-6)


def test_the_causal_filter_starts_in_its_steady_state():
    sections, data = design_band_pass(SFREQ, (None, 10)), noise()[0] + 5
    expected = signal.sosfilt(sections, data, zi=signal.sosfilt_zi(sections) * data[0])[0]
    np.testing.assert_allclose(CausalFilter(sections)(data), expected)


@pytest.mark.parametrize(
    ("band", "message"),
    [
        ((8, 125), "Nyquist"),
        ((200, None), "Nyquist"),
        ((30, 8), "low edge"),
        ((-1, 8), "low edge"),
        (8, "low, high"),
    ],
)
def test_bad_bands(band, message):
    with pytest.raises(ValueError, match=message):
        band_pass(noise(), SFREQ, band)


@pytest.mark.parametrize("new_sfreq", [20, 77, 125, 160, 333, 1000])
@pytest.mark.parametrize("n_times", [2, 23, 68, 253, 2500])
def test_resampling_equals_scipy_up_to_the_edges(new_sfreq, n_times):
    data, (up, down) = noise()[:, :n_times] + 50, resampling_factors(SFREQ, new_sfreq)
    taps = _anti_alias_taps(up, down, causal=False) / up
    expected = signal.resample_poly(data, up, down, axis=-1, window=taps, padtype="antireflect")
    np.testing.assert_allclose(resample(data, SFREQ, new_sfreq), expected, rtol=1e-12)
