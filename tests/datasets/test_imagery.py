import mne
import numpy as np
import pytest
from scipy.signal import welch
from sklearn.metrics import roc_auc_score

from sknstate.datasets import make_motor_imagery, write_motor_imagery


def test_the_rhythm_fades_opposite_the_imagined_hand():
    session = make_motor_imagery(1, 60, desynchronisation=0.9, wrong_share=0.3, random_state=0)
    freqs, power = welch(session.X, session.sfreq)
    mu = np.log(power[:, :, (freqs > 9) & (freqs < 13)].mean(axis=2))
    right_over_left = mu[:, session.ch_names.index("C4")] - mu[:, session.ch_names.index("C3")]
    imagined_left = (session.y == "left") ^ (session.quality == "wrong")
    assert roc_auc_score(imagined_left, -right_over_left) > 0.95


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
