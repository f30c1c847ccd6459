import json
import os
import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sknstate import Recording, read_recording
from sknstate.io._bids.names import side_files
from sknstate.io._read import companion_files
from tests.io.writers import counts, edf_bytes, noise, rows_text

PLACES = np.array([[-0.06, 0.01, 0.07], [0.0, 0.02, 0.1], [0.06, 0.01, 0.07]])
NAMES = ["C3", "Cz", "C4"]


def write_table(path, *rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(rows_text(rows, "\t"), encoding="utf-8")
    return path


@pytest.fixture
def edf(tmp_path):
    path = tmp_path / "study/sub-01/ses-a/eeg/sub-01_ses-a_task-mi_run-1_eeg.edf"
    path.parent.mkdir(parents=True)
    path.write_bytes(edf_bytes(counts(3, 200), 100, NAMES, ["uV", "", ""]))
    return path


def describe(edf, *rows):
    return write_table(edf.with_name("sub-01_ses-a_task-mi_run-1_channels.tsv"), *rows)


def place(edf, points, space="", **description):
    stem = f"sub-01_ses-a{space}"
    rows = [(name, *point) for name, point in zip(NAMES, points, strict=True)]
    write_table(edf.with_name(f"{stem}_electrodes.tsv"), ("name", *"xyz"), *rows[::-1], ("REF", *["n/a"] * 3))
    edf.with_name(f"{stem}_coordsystem.json").write_text(json.dumps(description))


@pytest.mark.parametrize("format", ["EDF", "BrainVision"])
@pytest.mark.parametrize(("kind", "datatype", "space"), [("eeg", "eeg", None), ("ecog", "ieeg", "fsaverage")])
def test_what_mne_bids_writes(tmp_path, format, kind, datatype, space):
    mne_bids = pytest.importorskip("mne_bids")
    events = {"onset": [1.0, 2.5, 4.0], "duration": [0, 0.5, 0], "name": ["left", "BAD_move", "right"]}
    types = [kind] * 3 + ["eog", "emg"]
    source = Recording(
        noise(5, 600), 100, [*NAMES, "EXG1", "FDI"], events, ch_types=types, units="uV", bads=["Cz"]
    )
    raw = source.to_mne()
    landmarks = {"nasion": [0, 0.1, 0], "lpa": [-0.08, 0, 0], "rpa": [0.08, 0, 0]}
    frame = {"coord_frame": "mni_tal"} if space else {"coord_frame": "head", **landmarks}
    montage = mne.channels.make_dig_montage(dict(zip(NAMES, PLACES, strict=True)), **frame)
    path = mne_bids.BIDSPath("01", "a", "mi", root=tmp_path, datatype=datatype, space=space)
    with warnings.catch_warnings(action="ignore"):
        path = mne_bids.write_raw_bids(
            raw, path, format=format, allow_preload=True, montage=montage, verbose="error"
        )

    recording = read_recording(path.fpath, preload=False)
    assert (recording.ch_types, recording.bads, recording.units) == (types, ["Cz"], ["V"] * 5)
    assert_allclose(recording.positions, [*PLACES, *[[np.nan] * 3] * 2], atol=1e-7)
    assert recording.events[list(events)].to_dict("list") == events
    assert recording.events["sample"].tolist() == [100, 250, 400]
    assert not recording.in_memory
    assert_allclose(recording.data, source.data, atol=1e-8)


def test_the_table_fills_in_units_but_never_overrules_the_file_or_the_caller(edf):
    describe(edf, ("name", "units"), ("C3", "V"), ("Cz", "milliV"), ("C4", "n/a"))
    recording = read_recording(edf, preload=False)
    assert_allclose(recording.read([0, 1, 2], 0, 200), counts(3, 200) * [[1e-6], [1e-3], [1]])
    assert recording.units == ["V", "V", ""]
    assert_allclose(read_recording(edf, unit="nV").data, counts(3, 200) * 1e-9)


def test_channels_are_found_in_any_order_and_spelling(edf):
    describe(
        edf,
        ("Name", "Type", "Status"),
        ("c4", "veog", "n/a"),
        ("EEG Cz-Ref", "n/a", "Bad"),
        ("C3", "ECOG", "good"),
    )
    recording = read_recording(edf, ch_names=list("abc"))
    assert (recording.ch_types, recording.bads) == (["ecog", "eeg", "eog"], ["b"])
    describe(edf, ("name", "status"), ("a", "bad"), ("b", "good"), ("c", "good"))
    assert read_recording(edf, ch_names=list("abc")).bads == ["a"]
    with pytest.warns(UserWarning, match=r"does not list its channels \['C3', 'Cz', 'C4'\]"):
        read_recording(edf)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("name", "status"), ("Cz", "noisy")], "line 2 has the status 'noisy'"),
        ([("name",), ("Cz",), ("Cz",)], "line 3 lists a channel for the second time"),
        ([("label", "status"), ("Cz", "bad")], "no column is named 'name'"),
    ],
)
def test_a_table_that_leaves_the_status_in_doubt_is_an_error(edf, rows, message):
    describe(edf, *rows)
    with pytest.raises(ValueError, match=f"channels.tsv, {message}"):
        read_recording(edf)


def test_the_nearest_and_most_specific_file_wins(edf):
    root = edf.parents[3]
    applying = [
        "sub-01/ses-a/eeg/sub-01_ses-a_channels.tsv",
        "sub-01/sub-01_channels.tsv",
        "task-mi_channels.tsv",
        "channels.tsv",
    ]
    others = [
        "../channels.tsv",
        "task-rest_channels.tsv",
        "sub-01/sub-01_run-10_channels.tsv",
        "my_channels.tsv",
    ]
    for name in applying + others:
        write_table(root / name, ("name",))
    expected = [root / name for name in applying]
    assert side_files(edf, ["channels.tsv"]) == {"channels.tsv": expected}
    events = write_table(root / "task-mi_events.tsv", ("onset",))
    assert companion_files(edf) == [events, *expected]


def test_no_folder_is_listed_outside_bids(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "listdir")
    assert companion_files(tmp_path / "run1.edf") == []


def test_positions_are_turned_to_the_head(edf):
    nose_first = np.column_stack([PLACES[:, 1], -PLACES[:, 0], PLACES[:, 2]])
    place(edf, 1e3 * nose_first, EEGCoordinateSystem="EEGLAB", EEGCoordinateUnits="mm")
    assert_allclose(read_recording(edf).positions, PLACES)

    def moved(points):
        return (100 * np.array(points)[..., [2, 0, 1]] + [5, -3, 8]).tolist()

    place(edf, moved(PLACES), EEGCoordinateSystem="Other", EEGCoordinateUnits="cm")
    assert read_recording(edf).positions is None
    landmarks = {"NAS": moved([0, 0.1, 0]), "LPA": moved([-0.08, 0, 0]), "RPA": moved([0.07, 0, 0])}
    place(
        edf,
        moved(PLACES),
        "_space-Other",
        EEGCoordinateSystem="Other",
        EEGCoordinateUnits="cm",
        AnatomicalLandmarkCoordinates=landmarks,
        AnatomicalLandmarkCoordinateSystem="Other",
        AnatomicalLandmarkCoordinateUnits="cm",
    )
    assert_allclose(read_recording(edf).positions, PLACES, atol=1e-9)


def test_of_several_spaces_the_heads_is_taken(edf):
    place(edf, PLACES + 1, "_space-ACPC", EEGCoordinateSystem="ACPC", EEGCoordinateUnits="mm")
    place(edf, PLACES, "_space-CapTrak", EEGCoordinateSystem="CapTrak", EEGCoordinateUnits="m")
    assert_allclose(read_recording(edf).positions, PLACES)


def test_positions_of_unknown_unit_are_left_out_aloud(edf):
    place(edf, PLACES, EEGCoordinateSystem="CapTrak", EEGCoordinateUnits="n/a")
    with pytest.warns(UserWarning, match="positions are left out.*EEGCoordinateUnits"):
        assert read_recording(edf).positions is None
