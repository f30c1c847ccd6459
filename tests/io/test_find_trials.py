import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut, StratifiedGroupKFold

from sknstate import HardwareReader, Recording, find_trials
from tests.io.signals import make_recording, write_fif


def test_rows_and_labels(tmp_path, monkeypatch):
    paths = [str(write_fif(tmp_path / f"run{seed}_raw.fif", seed=seed)) for seed in range(2)]
    monkeypatch.chdir(tmp_path)
    trials, y = find_trials("run*.fif", {"left": 0, "right": 1})
    assert trials["source"].tolist() == [paths[0]] * 4 + [paths[1]] * 4
    np.testing.assert_allclose(trials["onset"], [1, 3.5, 6.25, 8] * 2)
    assert y.tolist() == [0, 1] * 4
    assert trials.index.tolist() == list(range(8))
    pd.testing.assert_frame_equal(find_trials(np.array(paths))[0], trials)


def test_a_file_name_that_looks_like_a_glob(tmp_path):
    assert len(find_trials(write_fif(tmp_path / "run[1]_raw.fif"))[0]) == 4


@pytest.mark.parametrize(
    ("events", "labels"),
    [(None, ["a", "7", "b"]), ("b", ["b"]), (["b", "a"], ["a", "b"]), (7, ["7"]), ({7.0: "x"}, ["x"])],
)
def test_ways_to_name_events(events, labels):
    recording = make_recording(events=[(1, "a"), (2, 7), (2.5, "BAD_blink"), (3, "b")])
    assert find_trials(recording, events)[1].tolist() == labels


def test_trigger_channels():
    data = np.zeros((2, 500))
    data[1, 100:110], data[1, 300:310] = 1, 2
    raw = mne.io.RawArray(data, mne.create_info(["C3", "STI"], 100, ["eeg", "stim"]), 1234, verbose="error")
    trials, y = find_trials(raw, {1: "left", 2: "right"})
    assert (trials["onset"].tolist(), y.tolist()) == ([1, 3], ["left", "right"])


def test_events_near_an_edge_can_be_left_out():
    assert find_trials(make_recording(), tmin=-1, tmax=2)[0]["onset"].tolist() == [1, 3.5, 6.25, 8]
    assert find_trials(make_recording(), tmin=-1.005, tmax=2.005)[0]["onset"].tolist() == [3.5, 6.25]
    assert find_trials(make_recording(joins=[800]), tmax=1)[0]["onset"].tolist() == [1, 6.25, 8]
    with pytest.raises(ValueError, match="has room"):
        find_trials(make_recording(), tmax=500)


@pytest.mark.parametrize("splitter", [LeaveOneGroupOut(), GroupKFold(3), StratifiedGroupKFold(3)])
def test_any_mix_of_sources_serves_as_groups(splitter, tmp_path):
    sources = [make_recording(0), write_fif(tmp_path / "a_raw.fif", seed=1), make_recording(2).to_mne()]
    trials, y = pickle.loads(pickle.dumps(find_trials(sources)))
    tests = sorted(test.tolist() for _, test in splitter.split(trials, y, trials["source"]))
    assert tests == np.arange(12).reshape(3, 4).tolist()
    assert trials.groupby("source").size().tolist() == [4, 4, 4]


def test_a_recording_in_memory_is_copied_and_named_by_content():
    recording = make_recording()
    before, _ = find_trials(recording)
    assert before["source"][0] == find_trials(make_recording())[0]["source"][0]
    recording.data *= 2
    after, _ = find_trials(recording)
    np.testing.assert_array_equal(
        HardwareReader().fit_transform(after), 2 * HardwareReader().fit_transform(before)
    )


def test_read_options_reach_the_reader(tmp_path):
    values = np.random.default_rng(0).standard_normal((400, 2))
    pd.DataFrame(values, columns=["C3", "C4"]).to_csv(tmp_path / "plain.csv", index=False)
    tables = [
        find_trials(
            tmp_path / "plain.csv", read_options={"sfreq": 100, "unit": unit, "events": [(1.0, "go")]}
        )[0]
        for unit in ("uV", "mV")
    ]
    epochs = HardwareReader().fit_transform(pickle.loads(pickle.dumps(pd.concat(tables))))
    np.testing.assert_allclose(epochs, [1e-6 * values[100:200].T, 1e-3 * values[100:200].T])


def test_errors_name_the_file_and_the_cause(tmp_path):
    path = write_fif(tmp_path / "run_raw.fif")
    with pytest.raises(ValueError, match=r"no event 'up' in .*run_raw.fif.*'left', 'right'"):
        find_trials(path, ["left", "up"])
    with pytest.raises(ValueError, match=r"no event 'left' in .*rest_raw.fif.*'eyes'"):
        find_trials([path, write_fif(tmp_path / "rest_raw.fif", events=[(1, "eyes")])], "left")
    with pytest.raises(ValueError, match=r"empty_raw.fif has no events"):
        find_trials(write_fif(tmp_path / "empty_raw.fif", events=[]))
    with pytest.raises(ValueError, match=r"run_raw.fif is among the sources twice"):
        find_trials([path, str(path)])
    for missing in ("absent.edf", "absent*.edf"):
        with pytest.raises(FileNotFoundError, match="absent"):
            find_trials(tmp_path / missing)


def test_each_file_may_hold_one_class():
    sources = [make_recording(0, events=[(1, "left")]), make_recording(1, events=[(1, "right")])]
    assert find_trials(sources, ["left", "right"])[1].tolist() == ["left", "right"]


@pytest.mark.parametrize(
    ("sources", "message"), [([], "empty"), (np.zeros((2, 9)), "Recording"), (None, "path")]
)
def test_what_is_no_source(sources, message):
    with pytest.raises(ValueError, match=message):
        find_trials(sources)


def test_sweeps_give_one_row_each():
    trials, _ = find_trials(Recording.from_sweeps(np.ones((3, 1, 100)), 100, tmin=-0.2))
    np.testing.assert_allclose(trials["onset"], [0.2, 1.2, 2.2])


def test_the_share_that_is_marked_bad():
    events = {
        "onset": [1, 3, 5, 7, 3.5, 4.5, 6.9],
        "duration": [1, 1, 1, 0, 0.25, 2, 0.2],
        "name": ["cue"] * 4 + ["BAD_blink", "bad move", "BAD"],
        "bad": list("abcdefg"),
    }
    recording = make_recording(events=events)
    trials, _ = find_trials(recording)
    assert (trials["bad"].tolist(), trials["event_bad"].tolist()) == ([0, 0.25, 1, 1], list("abcd"))
    assert find_trials(recording, tmin=-1, tmax=1)[0]["bad"].tolist() == [0, 0.125, 0.75, 0.35]
    trials, y = find_trials(recording, max_bad=0.25)
    assert (trials["onset"].tolist(), trials.index.tolist(), len(y)) == ([1, 3], [0, 1], 2)
    with pytest.raises(ValueError, match=r"more than max_bad=0 .* the least is 0.0625"):
        find_trials(recording, tmin=-1, tmax=3, max_bad=0)
    with pytest.raises(ValueError, match="max_bad must be"):
        find_trials(recording, max_bad=20)


def test_the_same_samples_with_other_marks_are_another_source():
    plain, marked = (
        make_recording(),
        make_recording(events={"onset": [1, 1], "duration": 1, "name": ["a", "BAD_"]}),
    )
    epochs = HardwareReader().fit_transform(find_trials([plain, marked])[0])
    assert epochs.bad.mean(axis=1).tolist() == [0, 0, 0, 0, 1]


def test_max_bad_warns_that_an_event_without_length_needs_a_window():
    events = pd.DataFrame({"onset": [1, 1.5, 4], "duration": [0, 0.2, 0], "name": ["go", "BAD", "go"]})
    recording = Recording(np.zeros((1, 600)), 100, events=events)
    with pytest.warns(UserWarning, match="no duration.*tmax"):
        assert len(find_trials(recording, max_bad=0)[0]) == 2
    assert find_trials(recording, tmax=1, max_bad=0)[0]["onset"].tolist() == [4]
