import mne
import numpy as np
import pandas as pd
import pytest

from sknstate import HardwareReader, find_recordings, find_trials
from tests.io.signals import make_recording, write_fif

PEOPLE = "participant_id\tgroup\tage\tduration\nsub-01\tpatient\t61\t2.5\nsub-02\tcontrol\tn/a\t1\n"
RUNS = [
    "sub-01_ses-a_task-grip_run-2",
    "sub-01_ses-a_task-grip_run-10",
    "sub-01_ses-a_task-rest",
    "sub-02_ses-a_task-grip_run-02",
]


def add_run(root, name, **settings):
    folder = root.joinpath(*name.split("_")[:2], "eeg")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}_eeg.json").write_text("{}")
    return write_fif(folder / f"{name}_eeg.fif", **settings)


@pytest.fixture
def root(tmp_path):
    (tmp_path / "participants.tsv").write_text(PEOPLE)
    for seed, name in enumerate(RUNS):
        add_run(tmp_path, name, seed=seed, seconds=10 + seed, **({"events": []} if "rest" in name else {}))
    for other in ("derivatives/clean", "sourcedata"):
        add_run(tmp_path / other, RUNS[0])
    return tmp_path


def test_a_row_for_each_recording_of_a_folder(root):
    table = find_recordings(root)
    assert [source.split("/")[-1] for source in table["source"]] == [f"{name}_eeg.fif" for name in RUNS]
    assert table.drop(columns="source").fillna({"run": "", "age": -1}).to_dict("list") == {
        "onset": [0, 0, 0, 0],
        "duration": [10, 11, 12, 13],
        "subject": ["01", "01", "01", "02"],
        "session": ["a"] * 4,
        "task": ["grip", "grip", "rest", "grip"],
        "run": ["2", "10", "", "02"],
        "group": ["patient"] * 3 + ["control"],
        "age": [61, 61, 61, -1],
        "participant_duration": [2.5, 2.5, 2.5, 1],
    }
    pd.testing.assert_frame_equal(find_recordings(table["source"].tolist()), table)
    assert find_recordings(root / "sub-02")["group"].tolist() == ["control"]
    assert len(find_recordings(root / "sub-*")) == 4


@pytest.mark.parametrize(
    ("selection", "durations"),
    [
        ({"task": "rest"}, [12]),
        ({"run": 2}, [10, 13]),
        ({"run": ["2", 10], "subject": "01"}, [10, 11]),
        ({"subject": "sub-02"}, [13]),
        ({"subject": 2, "task": None}, [13]),
        ({"group": "patient", "age": 61}, [10, 11, 12]),
    ],
)
def test_selecting(root, selection, durations):
    assert find_recordings(root, **selection)["duration"].tolist() == durations
    assert find_recordings(find_recordings(root), **selection)["duration"].tolist() == durations


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"taks": "rest"}, "no 'taks'.*subject, session, task, run, group"),
        ({"task": ["rest", "sleep"]}, "task='sleep'.*'grip', 'rest'"),
        ({"subject": "02", "task": "rest"}, "task='rest'.*'grip'"),
        ({"run": []}, "empty"),
    ],
)
def test_an_unknown_selection_lists_what_there_is(root, selection, message):
    with pytest.raises(ValueError, match=message):
        find_recordings(root, **selection)


def fit_on_a_typed_table(root):
    paths = sorted(root.glob("sub-*/**/*.fif"), reverse=True)
    HardwareReader().fit(pd.DataFrame({"source": paths, "onset": 0}))


@pytest.mark.parametrize("find", [find_recordings, find_trials, fit_on_a_typed_table])
def test_every_unreadable_file_is_named_at_once(root, find):
    for path in root.glob("sub-01/**/*grip*.fif"):
        path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(ValueError, match=r"(?s)2 recordings cannot be read.*run-2_.*run-10_"):
        find(root)
    assert len(find_recordings(root, subject="02")) == 1


def test_faults_of_a_folder(root):
    (root / "participants.tsv").write_text(PEOPLE.replace("sub-02", "sub-03"))
    with pytest.warns(UserWarning, match="no row for sub-02"):
        assert find_recordings(root)["group"].isna().tolist() == [False] * 3 + [True]
    (root / "participants.tsv").write_text(PEOPLE.replace("sub-02", "sub-01"))
    with pytest.raises(ValueError, match=r"participants.tsv: line 3 names sub-01 a second time"):
        find_recordings(root)
    (root / "sub-02/ses-a/eeg" / f"{RUNS[3]}_eeg.edf").touch()
    with pytest.raises(ValueError, match="would count twice"):
        find_recordings(root)
    with pytest.raises(ValueError, match=r"not one of BIDS.*\*.edf"):
        find_recordings(root / "derivatives")


def test_participants_as_a_spreadsheet_saves_them(root):
    lines = ["Participant ID;age;score", ";years;points", "sub-01;61;2,5", "02;45;3", "Total;106;"]
    (root / "participants.tsv").write_text("\r\n".join(lines), encoding="utf-16")
    with pytest.warns(UserWarning, match="'score' is taken as text, since line 3 has '2,5'"):
        assert find_recordings(root)["age"].tolist() == [61, 61, 61, 45]
    (root / "participants.tsv").write_text("participant_id\tage\n")
    with pytest.warns(UserWarning, match="no row for sub-01, sub-02"):
        assert find_recordings(root)["age"].isna().all()


def test_trials_of_a_folder_and_of_its_table(root):
    with pytest.warns(UserWarning, match="1 recording.*none of the events.*task-rest"):
        trials, y = find_trials(root, ["left"])
    assert (trials["group"].tolist(), y.tolist()) == (["patient"] * 4 + ["control"] * 2, ["left"] * 6)
    table = find_recordings(root, task="grip")
    pd.testing.assert_frame_equal(find_trials(table, ["left"])[0], trials)
    halves = table.iloc[[2, 2]].assign(onset=[0, 3.5], duration=[3.5, 4.5], half=["early", "late"])
    assert find_trials(halves)[0][["onset", "half"]].to_numpy().tolist() == [
        [1, "early"],
        [3.5, "late"],
        [6.25, "late"],
    ]
    with pytest.raises(ValueError, match=r"task-rest.* has no events.*find_recordings"):
        find_trials(find_recordings(root, task="rest"))


def test_objects_in_memory_and_other_files_have_no_entities(tmp_path):
    table = find_recordings([make_recording(seconds=9), write_fif(tmp_path / "a_raw.fif")])
    assert table.drop(columns="source").to_dict("list") == {"onset": [0, 0], "duration": [9, 10]}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("kind", "datatype", "format"), [("eeg", "eeg", "BrainVision"), ("ecog", "ieeg", "EDF")]
)
def test_what_mne_bids_writes(tmp_path, kind, datatype, format):
    mne_bids = pytest.importorskip("mne_bids")
    recordings = [make_recording(0, ch_types=kind), make_recording(1, ch_types=kind, bads=["Cz"])]
    for number, recording in enumerate(recordings, 1):
        raw = recording.to_mne()
        raw.info["subject_info"] = {"sex": number}
        raw.annotations.append(4, 0.25, "BAD_blink")
        path = mne_bids.BIDSPath(f"0{number}", "pre", "grip", run=1, datatype=datatype, root=tmp_path)
        with mne.use_log_level("error"):
            mne_bids.write_raw_bids(raw, path, format=format, allow_preload=True)
    table = find_recordings(tmp_path, run=1)
    assert table[["subject", "session", "sex"]].to_numpy().tolist() == [
        ["01", "pre", "M"],
        ["02", "pre", "F"],
    ]
    assert table["age"].isna().all()
    for signal, recording in zip(HardwareReader(tmax=None).fit_transform(table), recordings, strict=True):
        np.testing.assert_allclose(signal, recording.data[[0, 2, 3]], atol=2e-9)
        assert (signal.ch_types, signal.bad.sum()) == ([kind] * 3, 50)
    assert find_trials(tmp_path, tmax=1)[0]["bad"].tolist() == [0, 0.25, 0, 0] * 2
