"""Variants that a maker's own source, manual or exports show, on made-up values."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from sknstate import read_recording
from tests.io import lab_writers
from tests.io._formats.test_amplifiers import listing, read, write_brainvision
from tests.io.writers import counts, edf_bytes, noise, rows_text


def test_mind_monitor_recorded_over_osc_has_markers_and_no_empty_samples(tmp_path):
    eeg = noise(600, 3)
    rows = [[f"2022-01-02 03:04:{n / 256:09.6f}", *values] for n, values in enumerate(eeg)]
    rows.insert(100, [rows[100][0], "", "", "", "/Marker/3"])
    text = rows_text([["TimeStamp", "RAW_TP9", "RAW_AF7", "AUX1", "Marker"], *rows])
    recording = read(tmp_path / "a.csv", text.encode())
    assert_allclose(recording.data, eeg.T * 1e-6)
    assert (recording.sfreq, recording.ch_types) == (256, ["eeg", "eeg", "misc"])
    assert listing(recording) == [(100, "/Marker/3")]


def test_an_openvibe_event_between_saved_epochs_is_not_put_into_the_one_before(tmp_path):
    rows = [[f"{n / 128 + 2 * (n >= 128):.10f}", n // 128, x, "", "", ""] for n, x in enumerate(noise(256))]
    rows[128][3:] = "769:786", "2.5:3.0", "0:0"
    rows[200][3:] = "800", rows[190][0], "0"  # it arrived late
    header = ["Time:128Hz", "Epoch", "C3", "Event Id", "Event Date", "Event Duration"]
    with pytest.warns(UserWarning, match="1 events came while no signal was saved"):
        recording = read(tmp_path / "a.csv", rows_text([header, *rows]).encode())
    assert (recording.joins.tolist(), listing(recording)) == ([128], [(128, "786"), (190, "800")])


def test_of_an_emotiv_edf_only_the_electrodes_are_eeg(tmp_path):
    names = ["MarkerType", "MarkerValueInt", "AF3", "OR_TIME_STAMP_ms", "RawCq", "EQ.OVERALL", "MOT.Q0"]
    names += ["FwBufferSize", "FwClockTime", "HighBitFlex", "SaturationFlag"]
    steps = counts(len(names), 256)
    steps[:2] = 0
    steps[:2, 50] = 1, 22
    recording = read(tmp_path / "a.edf", edf_bytes(steps, 128, names, ["uV"] * len(names)))
    assert (recording.ch_names[0], recording.ch_types) == ("AF3", ["eeg"] + ["misc"] * 8)
    assert listing(recording) == [(50, "22")]


def test_vicon_after_a_long_list_of_events(tmp_path):
    strikes = [["A", "Left", "Foot Strike", n / 100, ""] for n in range(40)]
    events = rows_text(
        [["Events"], [100], ["Subject", "Context", "Name", "Time (s)", "Description"], *strikes]
    )
    recording = read(tmp_path / "a.csv", f"{events}\n{lab_writers.vicon_text(noise(2, 60))}".encode())
    assert_allclose(recording.data, noise(2, 60))
    assert recording.sfreq == 2000
    assert any("Events is not read" in note for note in recording.notes)


def test_a_fieldtrip_average_is_one_sweep(tmp_path):
    average = {"var": noise(2, 50, seed=1), "avg": noise(2, 50), "time": (np.arange(50) - 10) / 200}
    scipy.io.savemat(tmp_path / "a.mat", {"erp": average | {"label": lab_writers.cell("C3", "C4")}})
    recording = read_recording(tmp_path / "a.mat")
    assert_allclose(recording.data, noise(2, 50))
    assert (recording.sfreq, recording.ch_names, listing(recording)) == (200, ["C3", "C4"], [(10, "sweep")])


@pytest.mark.parametrize("by_channel", [False, True])
@pytest.mark.parametrize(("offset", "trailer"), [(7, 0), (0, 13), (12, 6)])
def test_brainvision_passes_over_bytes_before_and_after_the_samples(tmp_path, by_channel, offset, trailer):
    files = lab_writers.brainvision_files(counts(3, 40), by_channel=by_channel)
    keys = f"[Binary Infos]\nDataOffset={offset}\nTrailerSize={trailer}".encode()
    files[".vhdr"] = files[".vhdr"].replace(b"[Binary Infos]", keys)
    files[".eeg"] = b"\x7f" * offset + files[".eeg"] + b"\x7f" * trailer
    path = write_brainvision(tmp_path, files)
    assert_allclose(read_recording(path).data, counts(3, 40) * 0.25e-6)
    assert_allclose(read_recording(path, preload=False).read([2], 30, 40), counts(3, 40)[2:, 30:] * 0.25e-6)
    with pytest.raises(ValueError, match="truncated"):
        read_recording(write_brainvision(tmp_path, files | {".eeg": files[".eeg"][:-1]}))
    files[".vhdr"] = files[".vhdr"].replace(keys, keys + b"\nSegmentHeaderSize=4")
    with pytest.raises(ValueError, match="headers of their own"):
        read_recording(write_brainvision(tmp_path, files))


def test_bci2000_without_offsets_takes_them_as_zero(tmp_path):
    content = lab_writers.bci2000_bytes(counts(2, 40), {"Running": (1, np.ones(40))})
    with pytest.warns(UserWarning, match="taken as zero"):
        recording = read(tmp_path / "a.dat", content.replace(b"SourceChOffset", b"SomethingOther"))
    assert_allclose(recording.data, (counts(2, 40) + np.array([[0], [1]])) * 0.25e-6)
