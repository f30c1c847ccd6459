import mne
import numpy as np
import pytest
from scipy.signal import welch

from sknstate.datasets import make_motor_imagery, write_motor_imagery


def test_the_rhythm_fades_opposite_the_imagined_hand():
    session = make_motor_imagery(1, 60, desynchronisation=0.9, wrong_share=0.3, random_state=0)
    signals = dict(zip(session.ch_names, session.X.swapaxes(0, 1), strict=True))
    neighbours = {"C3": ["F3", "T7", "Cz", "P3"], "C4": ["F4", "T8", "Cz", "P4"]}
    laplacians = [signals[name] - sum(map(signals.get, around)) / 4 for name, around in neighbours.items()]
    freqs, power = welch(np.array(laplacians), session.sfreq)
    mu = np.log(power[:, :, (freqs > 9) & (freqs < 13)].mean(axis=2))
    right_over_left = mu[1] - mu[0]
    imagined_left = (session.y == "left") ^ (session.quality == "wrong")
    assert right_over_left[imagined_left].max() < right_over_left[~imagined_left].min()


def test_only_the_affected_hand_has_poor_trials():
    session = make_motor_imagery(1, 8, sfreq=64, weak_share=1, affected="left", random_state=0)
    np.testing.assert_array_equal(session.quality, np.where(session.y == "left", "weak", "good"))


def test_mne_reads_back_what_was_written_and_nothing_is_overwritten(tmp_path):
    settings = {"n_runs": 1, "n_trials_per_run": 4, "random_state": 0}
    session = make_motor_imagery(**settings)
    raw = mne.io.read_raw_edf(write_motor_imagery(tmp_path, **settings)[0], verbose="error")
    np.testing.assert_allclose(raw.get_data(), session.runs[0], atol=1e-8)
    cues = raw.annotations[raw.annotations.description != "T0"]
    np.testing.assert_array_equal(cues.onset, session.onsets)
    np.testing.assert_array_equal(cues.description == "T1", session.y == "left")
    with pytest.raises(FileExistsError, match=r"run1\.edf"):
        write_motor_imagery(tmp_path, **settings)
