import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import hilbert

from sknstate import BandPass, Envelope, SignalArray


def test_equals_scipys_analytic_signal_away_from_the_ends():
    X = BandPass((8, 13), sfreq=100).fit_transform(np.random.default_rng(0).standard_normal((2, 3, 2000)))
    output = Envelope(smoothing=0).fit_transform(X)
    assert_allclose(output[..., 200:-200], np.abs(hilbert(X))[..., 200:-200], atol=0.02 * X.std())


@pytest.mark.parametrize("sfreq", [80, 125, 1000])
def test_smoothing_is_a_time_at_any_rate(sfreq):
    times = np.arange(10 * sfreq) / sfreq
    swell = np.sin(2 * np.pi * 2 * times)
    X = SignalArray(((2 + swell) * np.sin(2 * np.pi * 20 * times))[:, np.newaxis], sfreq)
    expected = 2 + np.sinc(2 * 0.2) * swell  # a moving average's gain
    inner = slice(sfreq, -sfreq)
    assert_allclose(Envelope(0.2).fit_transform(X)[inner, 0], expected[inner], atol=0.02)
    assert_allclose(Envelope(0.2, log=True).fit_transform(X)[inner, 0], np.log(expected[inner]), atol=0.02)


def test_the_logarithm_of_a_dead_channel_is_finite():
    X = np.random.default_rng(0).standard_normal((200, 3)) * [1, 1, 0]
    assert np.isfinite(Envelope(log=True, sfreq=100).fit_transform(X)).all()
