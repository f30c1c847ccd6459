import numpy as np
import pytest

from sknstate.datasets import make_sine_emg, make_steps, make_tms_emg


def test_steps_change_only_where_they_say():
    steps = make_steps(change_points=[5, 300], noise=0.1, random_state=0)
    assert (np.flatnonzero(np.diff(steps.signal, axis=0).any(axis=1)) + 1).tolist() == [5, 300]
    assert np.std(steps.X - steps.signal) == pytest.approx(0.1, rel=0.1)
    with pytest.raises(ValueError, match="must increase"):
        make_steps(change_points=[5, 400])


def test_table_1_has_its_shares_of_noise():
    emg = make_sine_emg(
        20, noisy_trials=0.25, noisy_points=0.4, amplitude=0.6, offset_sample=360, random_state=0
    )
    assert sorted(np.count_nonzero(emg.X[:, 260:360], axis=1)) == 15 * [0] + 5 * [40]
    assert 0.55 < np.abs(emg.X[:, 260:360]).max() <= 0.6
    assert not np.ptp(emg.X[:, 360:], axis=0).any()


@pytest.mark.parametrize("sfreq", [1000, 5000])
def test_realistic_emg_has_its_size_and_pauses(sfreq):
    emg = make_tms_emg(60, unsteadiness=0, mep_amplitude=0, noise=0, sfreq=sfreq, random_state=0)
    times = emg.tmin + np.arange(emg.X.shape[1]) / sfreq
    assert emg.X[:, times < 0].std() == pytest.approx(1e-4, rel=0.05)
    assert emg.X[:, times < 0].mean(axis=0).std() < 0.2e-4  # not phase-locked
    assert np.abs(emg.X[(times > 0.03) & (times < emg.y[:, None])]).max() < 1e-12
    assert emg.y.std() == pytest.approx(0.01, rel=0.25)
