import numpy as np
import pandas as pd
import pytest

from sknstate import read_recording
from sknstate.io._text.names import channel_types
from tests.io.writers import noise

NAMES = {
    "eeg": ["O2", "EEG Fpz-Cz", "EEG.AF3", "E1", "LOC1", "HR3", "Temp L", "EXG Channel 0", "A1", "PO7"],
    "eog": ["VEOGR", "EOGh", "hEOG", "IEOG", "EOG-left", "LOC-A2", "E1-M2", "EEG EOG1-REF", "LeftEOG"],
    "ecg": ["EKG", "ECG2"],
    "emg": ["EMG submental", "Chin1"],
    "resp": ["Resp oro-nasal", "Airflow", "THOR RES", "Abdomen"],
    "gsr": ["GSR1"],
    "misc": ["SaO2", "SpO2", "Pleth", "Right AUX", "AUX_1", "Temp rectal", "Erg1", "COUNTER", "class_label"],
}


@pytest.mark.parametrize("kind", NAMES)
def test_the_type_that_a_name_states(kind):
    assert dict(zip(NAMES[kind], channel_types(NAMES[kind], "eeg"), strict=True)) == dict.fromkeys(
        NAMES[kind], kind
    )


def read(tmp_path, **columns):
    pd.DataFrame({"C3": noise(120), **columns}).to_csv(tmp_path / "a.csv", index=False)
    return read_recording(tmp_path / "a.csv", sfreq=100)


def test_a_column_of_classes_gives_the_events_only_if_no_marker_does(tmp_path):
    classes, marker = np.repeat([1, 2], 60), (np.arange(120) == 7) * 5
    assert read(tmp_path, target=classes).events["name"].tolist() == ["1", "2"]
    recording = read(tmp_path, target=classes, marker=marker, marker_timestamp=marker * 3e8)
    assert (recording.ch_names, recording.events["name"].tolist()) == (["C3"], ["5"])


def test_classes_and_counters_under_any_name_are_no_eeg(tmp_path):
    recording = read(tmp_path, eyes=np.repeat([0, 1], 60), tick=np.arange(120) % 64, C4=np.repeat([0, 1], 60))
    assert (recording.ch_names, recording.ch_types) == (["C3", "eyes", "C4"], ["eeg", "misc", "eeg"])
    assert {"eyes", "tick"} <= set(" ".join(recording.notes).split())


def test_muscles_and_continuous_targets_are_kept(tmp_path):
    assert channel_types(["Target", "Abdominal", "AUX 1", "Force"], "emg") == ["emg", "emg", "emg", "misc"]
    assert read(tmp_path, target=noise(120, seed=1)).ch_types == ["eeg", "misc"]
