"""Files as amplifiers and their programs wrote them, against what other readers found in them."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from sknstate import HardwareReader, WPIVSegmenter, find_trials, read_recording

# What the first channel's numbers in expected.json are, in the unit that is returned.
SCALES = {
    **dict.fromkeys(["MB0400FU.EDF", "biosemi_test.bdf", "test.vhdr", "vonwegner_rest.edf"], 1),
    **dict.fromkeys(["ssvep_subject05_raw.fif", "ssvep_subject07.gdf"], 1),
    **dict.fromkeys(["P1_high1.mat", "openbci_emg_three_motion_seven.xdf"], 1),
    **dict.fromkeys(["OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", "cyton_Red_3_3.csv"], 1e-6),
    **dict.fromkeys(["emokit_epoc_blue.csv", "brainsight_samples.txt", "signal_frames.cfs"], 1e-6),
    "labchart_sweeps.txt": 1e-3,
}
CFS_STIMULI = [3.0003, 7.1003, 11.7002, 15.9003, 20.8002, 26.6005, 31.1005, 36.3003, 40.5004, 45.7003]


@pytest.fixture(scope="module")
def folder(data_dir):
    return data_dir / "formats"


@pytest.mark.parametrize("name", SCALES)
def test_agrees_with_other_readers(folder, name):
    expected = json.loads((folder / "expected.json").read_text())[name]
    for stream in expected.get("streams", [])[::-1]:
        expected |= stream
    recording = read_recording(folder / name)
    n_sweeps, n_triggers = expected.get("sweeps", 1), expected.get("types", {}).get("stim", 0)
    assert recording.sfreq == expected["sfreq"]
    assert np.diff(recording.bounds).tolist() == [expected["n_samples"]] * n_sweeps
    first = expected.get("first3_ch0") or expected["first3_ch0_as_returned"]
    assert_allclose(recording.data[0, :3], np.array(first) * SCALES[name], rtol=1e-7)
    if "n_channels" in expected:
        assert len(recording.data) == expected["n_channels"] - n_triggers
    if "ch_names" in expected and name != "cyton_Red_3_3.csv":  # which names no channel
        assert recording.ch_names == expected["ch_names"][: len(recording.data)]
    if spread := expected.get("median_sd") or expected.get("median_sd_as_returned"):
        assert np.median(recording.data.std(axis=1)) == pytest.approx(spread * SCALES[name], rel=0.02)
    if "tmin" in expected:
        assert_allclose(recording.bounds[:-1] / recording.sfreq - recording.events["onset"], expected["tmin"])
    if counts := expected.get("annotations") or expected.get("markers") or expected.get("trig"):
        # MNE lists two time stamps as annotations, and zero is a trigger channel at rest.
        counts = {
            key: n for key, n in counts.items() if key[0] != "+" and (key != "0" or "trig" not in expected)
        }
        assert recording.events["name"].value_counts().to_dict() == counts


def test_the_signal_export(folder):
    recording = read_recording(folder / "signal_export.mat")
    assert (recording.ch_names, recording.sfreq, recording.n_times) == (["FDI"], 5000, 46 * 5000)
    assert_allclose(recording.events["onset"], 0.5 + np.arange(46))
    assert set(recording.events["state"]) == {1, 2, 3, 4, 5, 6}


def test_spike2_agrees_with_neos_own_objects(folder):
    neo = pytest.importorskip("neo")
    recording = read_recording(folder / "spike2_sweeps.smr")
    segments = neo.io.Spike2IO(str(folder / "spike2_sweeps.smr")).read_block().segments
    for segment, start, onset in zip(segments, recording.bounds[:-1], recording.events["onset"], strict=True):
        signal = segment.analogsignals[0]
        assert_allclose(recording.data[:, start : start + len(signal)], signal.magnitude.T * 1e-3, rtol=1e-6)
        assert onset - start / 5000 == pytest.approx(
            float(segment.events[0].times[0] - signal.t_start), abs=2e-4
        )


def test_events_beside_a_fif_file_and_in_eeglab(folder, data_dir):
    assert read_recording(folder / "ssvep_subject05_raw.fif").events["onset"][0] == 3185 / 256
    assert (read_recording(data_dir / "erp" / "eeglab_data.set").events["name"] == "square").sum() == 80


@pytest.mark.parametrize(
    ("name", "n_right", "n_wrong"), [("brainsight_samples.txt", 51, 0), ("spike2_sweeps.smr", 8, 5)]
)
def test_faint_artefacts_are_found_as_often_as_the_manual_says(folder, name, n_right, n_wrong):
    found = read_recording(folder / name, threshold="auto").events["onset"]
    errors = np.abs(
        np.subtract.outer(found.to_numpy(), read_recording(folder / name).events["onset"].to_numpy())
    )
    is_right = errors.min(axis=1) < 2e-3
    assert (is_right.sum(), (~is_right).sum()) == (n_right, n_wrong)


def test_stimuli_are_found_by_their_artefacts(folder):
    onsets = read_recording(folder / "signal_frames.cfs", threshold="auto").events["onset"]
    assert_allclose(onsets, np.add.outer(50 * np.arange(4), CFS_STIMULI).ravel(), atol=5e-4, rtol=0)
    for name in ("labchart_sweeps.txt", "signal_export.mat"):
        found = read_recording(folder / name, threshold="auto").events["onset"]
        assert_allclose(found, read_recording(folder / name).events["onset"], atol=2e-3, rtol=0)


@pytest.mark.parametrize(
    "name",
    [name for name in SCALES if name[-3:] not in ("txt", "csv", "hdr")]
    + ["signal_export.mat", "spike2_sweeps.smr"],
)
def test_a_binary_file_cut_short_is_refused(folder, tmp_path, name):
    content = (folder / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 2 // 3])
    with pytest.raises(ValueError, match=f"{name}: .*truncated"):
        read_recording(tmp_path / name)


# The offsets are the model-labelled ones of the sets that were cut from these files.
@pytest.mark.parametrize(
    ("name", "options", "channel", "window", "rows", "label"),
    [
        ("labchart_sweeps.txt", {}, "Raw EMG 1", (-0.05, 0.25), slice(21), "mains_hum"),
        ("signal_frames.cfs", {"threshold": "auto"}, "ADC 0", (-0.1, 0.4), slice(30, 40), "intensity_140"),
    ],
)
def test_from_a_file_to_the_silent_period_in_one_pipeline(
    folder, name, options, channel, window, rows, label
):
    trials, _ = find_trials(folder / name, read_options=options)
    assert len(trials) == rows.stop
    sfreq = read_recording(folder / name).sfreq
    pipeline = make_pipeline(
        HardwareReader(*window, channels=[channel]),
        WPIVSegmenter(sfreq=sfreq, tmin=window[0], random_state=0),
    ).fit(trials[rows])
    labels = pd.read_csv(folder.parent / "tms" / "labels.csv", index_col=0)
    assert pipeline[-1].offset_ == pytest.approx(labels.loc[f"{label}.npz", "offset_ms"] / 1000, abs=0.01)
    assert pipeline.predict(trials[rows]).shape == (len(trials[rows]),)
