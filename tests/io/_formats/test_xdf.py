import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sknstate import read_recording
from tests.io.writers import noise, xdf_bytes

pytest.importorskip("pyxdf")

STAMPS = 500 + np.arange(1000) / 100
EEG = ("amp", "EEG", 100, STAMPS, noise(1000, 3), ["C3", "C4", "Counter"])


@pytest.fixture
def read(tmp_path):
    def read(*streams, edit=lambda content: content, **options):
        (tmp_path / "a.xdf").write_bytes(edit(xdf_bytes(*streams)))
        return read_recording(tmp_path / "a.xdf", **options)

    return read


def test_signals_come_with_every_marker_stream(read):
    streams = EEG, ("cues", "Markers", 0, [501.5], ["left"], []), ("keys", "Markers", 0, [503], [[7]], [])
    recording = read(*streams, ("imu", "Accel", 100, STAMPS, noise(1000, 3), []))
    assert recording.ch_names == ["C3", "C4"]
    assert_allclose(recording.data, noise(1000, 3).T[:2] * 1e-6)
    assert_allclose(recording.events["onset"], [1.5, 3])
    assert list(recording.events["name"]) == ["left", "7"]
    assert list(read(*streams, trigger="keys").events["name"]) == ["7"]


def test_markers_stay_on_their_samples_despite_drift_and_a_pause(read):
    stamps = 500 + np.arange(1000) / 101 + 60 * (np.arange(1000) >= 600)
    recording = read((*EEG[:3], stamps, *EEG[4:]), ("cues", "Markers", 0, stamps[[500, 900]], ["a", "b"], []))
    assert (recording.sfreq, list(recording.joins)) == (100, [600])
    assert_allclose(recording.events["onset"], [5, 9], atol=1e-4)


def test_two_streams_of_signals_need_stream(read):
    other = ("arm", "EMG", 100, STAMPS, noise(1000, 1), [])
    with pytest.raises(ValueError, match=r"stream=.*'amp'.*'arm'"):
        read(EEG, other)
    for stream in ("arm", "EMG", 2):
        assert read(EEG, other, stream=stream).ch_types == ["emg"]


@pytest.mark.parametrize("nominal", [0, 200])
def test_a_missing_or_false_rate_needs_sfreq(read, nominal):
    stream = (*EEG[:2], nominal, *EEG[3:])
    with pytest.raises(ValueError, match="sfreq="):
        read(stream)
    assert read(stream, sfreq=100).data.shape == (2, 1000)


def test_a_chunk_that_claims_too_much_is_refused(read):
    with pytest.raises(ValueError, match="truncated"):
        read(EEG, edit=lambda content: content[:-1])
    with pytest.raises(ValueError, match="a chunk of samples needs"):
        read(EEG, edit=lambda content: content.replace(struct.pack("<BI", 4, 1000), b"\x04\xff\xff\xff\xff"))
