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


@pytest.mark.parametrize("seed", range(12))
def test_markers_stay_on_their_samples_whatever_is_lost(read, seed):
    rng = np.random.default_rng(seed)
    firsts, n_lost = np.array([700, 1500, 2300]) + rng.integers(-150, 150, 3), rng.choice([2, 5, 30, 90], 3)
    ticks = np.arange(3000) + (np.arange(3000) >= firsts[:, np.newaxis]).T @ n_lost
    true_times = 500 + ticks / rng.uniform(99.7, 100.3)
    stamps = true_times + rng.normal(0, rng.choice([0, 0.001]), 3000)
    samples = np.sort([*rng.integers(3000, size=20), *firsts, *(firsts - 1)])
    cues = ("cues", "Markers", rng.choice([0, 100]), true_times[samples], ["go"] * len(samples), [])
    recording = read(("amp", "EEG", 100, stamps, noise(3000, 1), []), cues)
    assert_allclose(recording.events["onset"] * 100, samples, atol=0.5)
    assert recording.joins.tolist() == firsts[n_lost > 10].tolist()


@pytest.mark.parametrize("n_lost", [0, 60])
def test_samples_that_come_in_bursts_or_late_are_not_lost(read, n_lost):
    ticks = np.arange(3000) // 12 * 12 + n_lost * (np.arange(3000) >= 2400)
    stamps = 500 + ticks / 100 + np.repeat(np.random.default_rng(0).exponential(0.01, 250), 12)
    stamps[1200:1272] = stamps[1272]
    assert read(("amp", "EEG", 100, stamps, noise(3000, 1), [])).joins.tolist() == [2400] * bool(n_lost)


def test_markers_on_another_clock_are_left_out_with_a_warning(read):
    with pytest.warns(UserWarning, match="'cues' lies outside.*another clock"):
        assert read(EEG, ("cues", "Markers", 0, [1.7e9], ["go"], [])).events.empty


def test_sampled_lines_repeated_codes_and_a_channel_for_each_name(read):
    line = ("line", "Markers", 100, STAMPS, np.repeat([0, 4, 0], [100, 50, 850])[:, np.newaxis], [])
    repeated = ("codes", "Markers", 100, 502 + np.arange(12) / 4, [[7]] * 12, [])
    one_hot = ("notes", "annotations", 0, [507, 508], [[0, -1], [0.5, 0]], ["left", "right"])
    assert read(EEG, line, repeated, one_hot).events["name"].tolist() == ["4", *"7" * 12, "right", "left"]


def test_a_channel_has_the_type_that_it_states_and_a_cut_footer_loses_nothing(read):
    def edit(content):
        content = content.replace(
            b"<label>C4</label><unit>microvolts</unit>", b"<label>C4</label><type>EOG       </type>"
        )
        return content + b"\x01\x40\x06\0\x01\0\0\0<info><sample_co"

    with pytest.warns(UserWarning, match="footer is cut short"):
        recording = read(EEG, edit=edit)
    assert (recording.ch_types, recording.n_times) == (["eeg", "eog"], 1000)
