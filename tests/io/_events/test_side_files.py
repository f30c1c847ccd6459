import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sknstate import read_recording
from sknstate.io._read import companion_files
from tests.io.writers import counts, edf_bytes, write


@pytest.fixture
def edf(tmp_path):
    (tmp_path / "sub-01_task-mi_eeg.edf").write_bytes(
        edf_bytes(counts(2, 100), 100, ["C3", "C4"], ["uV"] * 2, [b"+0\x14\x14\0+0.5\x14own\x14"])
    )
    return tmp_path / "sub-01_task-mi_eeg.edf"


def test_bids_events_beside_the_file_replace_its_own(edf):
    assert (set(read_recording(edf).events["name"]), companion_files(edf)) == ({"own"}, [])
    table = "onset\tduration\ttrial_type\tvalue\r\n1.5\tn/a\tleft\t1\r\n0.25\t1\tn/a\t2\r\n"
    events = write(edf.with_name("sub-01_task-mi_events.tsv"), table, "utf-16")
    expected = {"onset": [0.25, 1.5], "duration": [1, 0], "name": ["2", "left"], "value": [2, 1]}
    assert read_recording(edf).events.drop(columns="trial_type").to_dict("list") == expected
    assert companion_files(edf) == [events]


def test_a_file_of_events_can_be_named(edf):
    events = write(edf.with_name("cues.csv"), "Onset (s);Trial type\n1,5;left\n")
    assert read_recording(edf, events=events).events.to_numpy().tolist() == [[1.5, 0, "left", "left"]]
    assert companion_files(edf, events) == [events]
    with pytest.raises(ValueError, match=r"cues\.csv, line 3 has 'soon'"):
        read_recording(edf, events=write(events, "onset\n1\nsoon\n"))
    with pytest.raises(FileNotFoundError, match=r"other\.tsv"):
        read_recording(edf, events="other.tsv")


def test_every_column_is_kept_as_what_it_holds(edf):
    rows = [
        "onset\ttrial_type\tname\tcode\trt\tStimID\tlist",
        "0.5\tgo\tAnn\t7\t0.4\t01\t1,2",
        "0.1\tn/a\tBo\t8\tn/a\t02\t3",
    ]
    events = read_recording(edf, events=write(edf.with_name("a.tsv"), "\n".join(rows))).events
    assert_array_equal(events.pop("rt"), [np.nan, 0.4])
    assert events.pop("trial_type").isna().tolist() == [True, False]
    assert events.to_dict("list") == {
        "onset": [0.1, 0.5],
        "duration": [0, 0],
        "name": ["Bo", "go"],
        "name_in_file": ["Bo", "Ann"],
        "code": [8, 7],
        "StimID": ["02", "01"],
        "list": ["3", "1,2"],
    }


def test_an_onset_may_be_not_available_but_not_blank(edf):
    table = edf.with_name("a.tsv")
    with pytest.warns(UserWarning, match="1 of its events have the onset n/a"):
        assert len(read_recording(edf, events=write(table, "onset\tname\nn/a\ta\n0.5\tb")).events) == 1
    with pytest.raises(ValueError, match="line 2 has no onset"):
        read_recording(edf, events=write(table, "onset\tname\n\ta\n0.5\tb"))


def test_boundaries_in_a_table_are_joins(edf):
    recording = read_recording(
        edf, events=write(edf.with_name("a.tsv"), "onset\tvalue\n0.495\tboundary\n0.7\tgo")
    )
    assert (recording.joins.tolist(), recording.events["name"].tolist()) == ([50], ["go"])


def test_bad_spans_outlast_the_files_other_events(tmp_path):
    notes = [b"+0\x14\x14\0+0.1\x14own\x14\0+0.2\x150.3\x14BAD_move\x14"]
    (path := tmp_path / "a.edf").write_bytes(edf_bytes(counts(1, 100), 100, ["Cz"], ["uV"], notes))
    repeating = {"onset": [0.2, 0.7], "duration": [0.3, 0], "name": ["BAD_move", "go"]}
    for events in ([(0.7, "go")], repeating):
        assert read_recording(path, events=events).events.to_dict("list") == repeating
