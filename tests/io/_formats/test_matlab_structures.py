"""The structures that toolboxes and public data sets save, and MATLAB files that claim too much."""

import struct
import zlib

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from sknstate import find_trials, read_recording
from sknstate.io._formats import matlab_sizes
from tests.io.lab_writers import cell
from tests.io.writers import counts, gdf_bytes, noise


@pytest.fixture
def read(tmp_path):
    def read(variables, name="a.mat", **options):
        scipy.io.savemat(tmp_path / name, variables, appendmat=False, do_compression=True)
        return read_recording(tmp_path / name, **options)

    return read


def listing(recording):
    return list(
        zip(np.rint(recording.events["onset"] * recording.sfreq), recording.events["name"], strict=True)
    )


def test_bnci_runs_are_joined_and_the_graz_eye_channels_are_no_eeg(read):
    facts = {"fs": 250, "classes": cell("left hand", "right hand")}
    rest = {"X": noise(50, 6), "trial": [], "y": [], "artifacts": [], **facts}
    cued = {"X": noise(80, 6, seed=1), "trial": [11, 41], "y": [2, 1], "artifacts": [0, 1], **facts}
    recording = read({"data": cell(rest, cued)})
    assert_allclose(recording.data, np.vstack([rest["X"], cued["X"]]).T * 1e-6)
    assert (recording.joins.tolist(), listing(recording)) == ([50], [(60, "right hand"), (90, "left hand")])
    assert recording.events["artifact"].tolist() == [False, True]
    assert recording.ch_types == ["eeg"] * 3 + ["eog"] * 3


def test_a_bnci_speller_has_an_event_for_each_flash(read):
    flashes = np.repeat([0, 1, 0, 2, 0], 10)
    run = {
        "X": noise(50, 2),
        "y": flashes,
        "trial": 1,
        "classes": cell("other", "target"),
        "channels": cell("Fz", "Pz"),
    }
    with pytest.raises(ValueError, match="sfreq="):
        read({"data": run})
    recording = read({"data": run}, sfreq=256)
    assert (recording.ch_names, listing(recording)) == (["Fz", "Pz"], [(10, "other"), (30, "target")])


@pytest.mark.parametrize("codes", [[1, 2, np.nan], [-1, 1, np.nan]])
def test_berlins_competition_files(read, tmp_path, codes):
    facts = {"fs": 100, "clab": cell("C3", "C4"), "classes": cell("left", "foot")}
    recording = read({"cnt": counts(90, 2), "mrk": {"pos": [1, 31, 61], "y": codes}, "nfo": facts})
    assert_allclose(recording.data, counts(90, 2).T * 1e-7)
    assert listing(recording) == [(0, "left"), (30, "foot"), (60, "unlabelled")]
    scipy.io.savemat(labels := tmp_path / "true.mat", {"true_y": [*codes[:2], codes[1]]})
    assert listing(read_recording(tmp_path / "a.mat", events=labels))[1:] == [(30, "foot"), (60, "foot")]


def test_grazs_competition_files(read):
    recording = read(
        {"s": noise(90, 2), "HDR": {"SampleRate": 250, "TRIG": [11, 51], "Classlabel": [4, np.nan]}}
    )
    assert (recording.sfreq, listing(recording)) == (250, [(10, "4"), (50, "unlabelled")])


def test_the_true_labels_of_a_competition_name_its_unknown_cues(tmp_path):
    (tmp_path / "a.gdf").write_bytes(gdf_bytes(counts(2, 200), 100, "uV", [(10, 768), (50, 783), (120, 783)]))
    scipy.io.savemat(labels := tmp_path / "true.mat", {"classlabel": [[4], [1]]})
    assert listing(read_recording(tmp_path / "a.gdf", events=labels)) == [
        (10, "768"),
        (50, "772"),
        (120, "769"),
    ]
    scipy.io.savemat(labels, {"classlabel": [4, 1, 2]})
    with pytest.raises(ValueError, match="each of the 2 cues"):
        read_recording(tmp_path / "a.gdf", events=labels)


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_labels_tell_the_axis_of_the_trials_and_go_with_their_own_array(read, axes):
    trials, labels = noise(70, 2, 30), np.arange(70) % 3
    variables = {"x_train": trials.transpose(axes), "y_train": labels, "x_test": trials, "y_test": labels + 5}
    recording = read(variables, variable="x_train", sfreq=100, tmin=0)
    assert_allclose(recording.data, np.hstack(trials))
    assert recording.events["name"].tolist() == list(map(str, labels))


@pytest.mark.parametrize("labels", [["C3"], ["C3", "HEOG"]])
def test_fieldtrip_trials_of_unequal_length(read, labels):
    trials = [noise(len(labels), n_times) for n_times in (30, 40)]
    times = [(np.arange(trial.shape[1]) - 10) / 200 for trial in trials]
    data = {
        "trial": cell(*trials),
        "time": cell(*times),
        "label": cell(*labels),
        "trialinfo": [[7, 0.3], [8, 0.4]],
    }
    recording = read({"clean": data | {"hdr": {"label": cell("HEOG", "C3"), "chanunit": cell("mV", "mV")}}})
    assert_allclose(recording.data, np.hstack(trials) * 1e-3)
    assert (recording.sfreq, recording.ch_types) == (200, ["eeg", "eog"][: len(labels)])
    assert (recording.joins.tolist(), listing(recording)) == ([30], [(10, "7"), (40, "8")])


def test_continuous_fieldtrip_data_with_its_events(read):
    events = np.array(
        [("Stimulus", 121, "S  1"), ("button", 151, [])],
        [(key, object) for key in ("type", "sample", "value")],
    )
    data = {
        "trial": cell(noise(2, 90)),
        "time": cell(np.arange(90) / 200),
        "label": cell("C3", "C4"),
        "fsample": 200,
    }
    recording = read({"data": data | {"sampleinfo": [101, 190], "cfg": {"event": events}}})
    assert listing(recording) == [(20, "S  1"), (50, "button")]


@pytest.mark.parametrize("n_epochs", [1, 2])
def test_eeglab_codes_are_whole_and_an_epoch_is_named_at_time_zero(read, tmp_path, n_epochs):
    rows = [(5.0, 3.0, 1.0), (1.0, 11.0, 1.0), (2.0, 51.0, 2.0), (5.0, 70.0, 2.0)][: 2 * n_epochs]
    events = np.array(rows, [(key, object) for key in ("type", "latency", "epoch")])
    sizes = {
        "nbchan": 2.0,
        "pnts": 40.0,
        "trials": float(n_epochs),
        "srate": 100.0,
        "xmin": -0.1,
        "xmax": 0.29,
    }
    channels = np.array([("C3",), ("C4",)], [("labels", object)])
    read({"data": noise(2, 40, n_epochs).squeeze(), "event": events, "chanlocs": channels, **sizes}, "a.set")
    trials, y = find_trials(tmp_path / "a.set")
    assert y.tolist() == (["5", "1"] if n_epochs == 1 else ["1", "2"])
    assert_allclose(trials["onset"], [0.02, 0.1] if n_epochs == 1 else [0.1, 0.5])


def array(kind, shape, content):
    body = struct.pack("<4I4I2I", 6, 8, kind, 0, 5, 8, *shape, 1 + 2**16, ord("x")) + content
    return struct.pack("<II", 14, len(body)) + body


def nested(depth):
    content = array(6, (1, 1), struct.pack("<IId", 9, 8, 1.0))
    for _ in range(depth):
        content = array(1, (1, 1), content)
    return content


@pytest.mark.parametrize("is_compressed", [False, True])
@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        (nested(matlab_sizes.MAX_DEPTH + 1), "nested more than"),
        (array(1, (1, 1), array(1, (40_000, 40_000), nested(0))), "1,600,000,000 elements needs"),
        (array(1, (1, 1), array(4, (40_000, 40_000), struct.pack("<II", 16, 0))), "an array needs"),
        (array(2, (40_000, 40_000), struct.pack("<4I", 5 + 2**18, 32, 1, 0)), "cells and fields"),
        (array(1, (1, 1), array(6, (1, 1), struct.pack("<II", 9, 2**31))), "a part of a variable needs"),
        (array(6, (1, 1), struct.pack("<IId", 99, 8, 1.0)), "damaged"),
    ],
    ids=["depth", "cell", "text", "no fields", "numbers", "type"],
)
def test_false_sizes_and_deep_nesting_are_refused(tmp_path, variable, cause, is_compressed):
    if is_compressed:
        variable = struct.pack("<II", 15, len(packed := zlib.compress(variable))) + packed
    (tmp_path / "a.mat").write_bytes(b"MATLAB 5.0 MAT-file".ljust(125, b"\0") + b"\x01IM" + variable)
    with pytest.raises(ValueError, match=cause):
        read_recording(tmp_path / "a.mat", sfreq=100)


def test_nesting_up_to_the_limit_is_read(read):
    history = {"step": 0}
    for _ in range(matlab_sizes.MAX_DEPTH - 2):
        history = {"previous": history}
    assert read({"data": noise(2, 50), "history": history}, sfreq=100).data.shape == (2, 50)
