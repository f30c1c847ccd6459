import json
import signal
import struct
import subprocess
import sys
import warnings
import zlib

import numpy as np
import pandas as pd
import pytest

from sknstate import open_stream, read_recording
from tests.io.signals import make_recording

RECORDER = """
import sys, time
from sknstate import open_stream
with open_stream("brainflow:SYNTHETIC_BOARD", record=sys.argv[1]) as stream:
    next(stream.windows(0.1))
    stream.mark("cue")
    while True:  # a consumer that takes no more rows
        print(stream.n_samples, flush=True)
        time.sleep(0.02)
"""


def record(recording, path):
    with open_stream(recording, record=path) as stream:
        list(stream.windows(2))
    return path


def test_a_recorded_replay_is_the_recording(tmp_path):
    events = {"onset": [0.5, 9.0], "duration": [1.0, 0.0], "name": ["gauche é\n", "7"]}
    original = make_recording(
        events=events, joins=[700], bads=["Cz"], ch_types="emg", units=["V", "V", "N", ""]
    )
    recorded = read_recording(record(original, tmp_path / "any.name"))
    pd.testing.assert_frame_equal(recorded.events, original.events)
    for name in ("data", "sfreq", "ch_names", "ch_types", "units", "bads", "joins"):
        np.testing.assert_array_equal(getattr(recorded, name), getattr(original, name))


def test_never_overwrites(tmp_path):
    (tmp_path / "run.sknlog").write_text("yesterday")
    with pytest.raises(FileExistsError, match=r"run.sknlog"):
        record(make_recording(), tmp_path / "run.sknlog")
    assert (tmp_path / "run.sknlog").read_text() == "yesterday"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_survives_a_kill_or_ctrl_c(name, tmp_path):
    command = [sys.executable, "-c", RECORDER, tmp_path / "run.sknlog"]
    # A job in the background inherits an ignored SIGINT.
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, preexec_fn=listen
    ) as child:
        try:
            next(line for line in child.stdout if int(line) > 500)
            child.send_signal(getattr(signal, name))
            n_received = max([501, *map(int, child.stdout)])
        finally:
            child.kill()
    with warnings.catch_warnings(record=True, action="always") as caught:
        recording = read_recording(tmp_path / "run.sknlog")
    assert any("was not closed" in str(warning.message) for warning in caught) == (name == "SIGKILL")
    assert recording.n_times >= n_received - (250 if name == "SIGKILL" else 0)
    assert recording.events["name"].tolist() == ["cue"]


def test_cut_anywhere_it_gives_the_beginning_or_an_error(tmp_path):
    original = make_recording()
    content = record(original, tmp_path / "run.sknlog").read_bytes()
    for size in [*np.random.default_rng(0).integers(2200, len(content), 20), len(content) - 1]:
        # A power cut can leave zeros after the last write.
        (tmp_path / "cut.sknlog").write_bytes(content[:size] + bytes(size % 2 * 100))
        with pytest.warns(UserWarning, match="was not closed"):
            data = read_recording(tmp_path / "cut.sknlog").data
        np.testing.assert_array_equal(data, original.data[:, : data.shape[1]])
        assert data.shape[1] >= size / len(content) * original.n_times - 0.5 * original.sfreq
    for size in (16, 20, 100, 400):
        (tmp_path / "cut.sknlog").write_bytes(content[:size])
        with pytest.raises(ValueError, match=r"cut.sknlog.*(header|before any sample)"):
            read_recording(tmp_path / "cut.sknlog")


def test_a_flipped_bit_is_never_read_as_signal(tmp_path):
    content = record(make_recording(seconds=2, events=[1.0]), tmp_path / "run.sknlog").read_bytes()
    rng = np.random.default_rng(0)
    for position in [*range(16, 25), *rng.integers(25, len(content) - 9, 40)]:
        damaged = bytearray(content)
        damaged[position] ^= 1 << rng.integers(8)
        (tmp_path / "bad.sknlog").write_bytes(damaged)
        with pytest.raises(ValueError, match=r"bad.sknlog.*(header|damaged after byte)"):
            read_recording(tmp_path / "bad.sknlog")


def written_by_the_manual(version):
    facts = {
        "sfreq": 10,
        "ch_names": ["a", "b"],
        "ch_types": ["eeg"] * 2,
        "units": ["V"] * 2,
        "bads": [],
        "joins": [],
    }
    records = [
        (b"H", json.dumps({"version": version, **facts}).encode()),
        (b"S", struct.pack("<6d", 1, -1, 2, -2, 3, -3)),
        (b"X", b"a kind that a later writer added"),
        (b"M", b'[0.1, 0, "go"]'),
        (b"E", b""),
    ]
    return b"SKNSTATE STREAM\n" + b"".join(
        kind + struct.pack("<II", len(payload), zlib.crc32(kind + payload)) + payload
        for kind, payload in records
    )


def test_version_1_stays_readable_and_a_later_one_says_to_upgrade(tmp_path):
    (tmp_path / "old.sknlog").write_bytes(written_by_the_manual(1))
    recording = read_recording(tmp_path / "old.sknlog")
    assert recording.data.tolist() == [[1, 2, 3], [-1, -2, -3]]
    assert recording.events.values.tolist() == [[0.1, 0, "go"]]
    (tmp_path / "new.sknlog").write_bytes(written_by_the_manual(2))
    with pytest.raises(ValueError, match=r"version 2.*Upgrade"):
        read_recording(tmp_path / "new.sknlog")


def test_the_unit_can_be_stated_afterwards(tmp_path):
    path = record(make_recording(units=None), tmp_path / "run.sknlog")
    np.testing.assert_array_equal(read_recording(path, unit="uV").data, 1e-6 * make_recording().data)
