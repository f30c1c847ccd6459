import numpy as np
import pytest
from scipy import stats

from sknstate.datasets import make_study, write_study
from sknstate.states import summarize_states


@pytest.mark.parametrize("effect", [1, 1.6])
def test_patients_stay_longer_in_state_0_alone(effect):
    study = make_study(20, effect=effect, random_state=0)
    durations = summarize_states(study.states, study.sfreq, per_trial=True)["duration"].unstack().to_numpy()
    is_patient = study.participants["group"] == "patient"
    differs = stats.ttest_ind(durations[is_patient], durations[~is_patient]).pvalue < 0.005
    assert differs.tolist() == [effect > 1, False, False, False]


@pytest.mark.filterwarnings("ignore:Unable to map the following column")
@pytest.mark.filterwarnings("error")
def test_mne_bids_reads_what_was_simulated(tmp_path):
    mne_bids = pytest.importorskip("mne_bids")
    study = write_study(tmp_path, n_subjects=2, seconds=6, random_state=0)
    paths = mne_bids.find_matching_paths(tmp_path, suffixes="eeg", extensions=".edf")
    assert len(paths) == 2
    for number, path in enumerate(sorted(paths, key=str)):
        raw = mne_bids.read_raw_bids(path, verbose="error")
        np.testing.assert_allclose(raw.get_data(), study.X[number], atol=1e-7)
        np.testing.assert_allclose([ch["loc"][:3] for ch in raw.info["chs"]], study.positions, atol=1e-4)
        np.testing.assert_allclose(raw.annotations.onset, study.events[number]["onset"], atol=1e-6)
        assert raw.info["bads"] == study.bad_channels[number]
        assert ("BAD_movement" in raw.annotations.description) == (number == 0)
    with pytest.raises(FileExistsError, match="not empty"):
        write_study(tmp_path)
