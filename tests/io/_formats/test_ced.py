import struct

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from sknstate import read_recording
from tests.io.writers import cfs_bytes, counts, noise, smr_bytes


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data").write_bytes(content)
        return read_recording(tmp_path / "data", **options)

    return read


def test_cfs_frames_states_and_markers(read):
    frames = [counts(2, 100), counts(2, 80, seed=1)]
    recording = read(cfs_bytes(frames, markers=[(10, "k")], states=[3, 4]))
    assert_allclose(recording.data, (np.hstack(frames) * 0.5 + 1) * 1e-3)
    assert (recording.sfreq, recording.ch_names, list(recording.joins)) == (5000, ["ADC 0", "ADC 1"], [100])
    assert_allclose(recording.events["onset"], [0.01, 0.012, 0.03, 0.032])
    assert list(recording.events["name"]) == ["sweep", "k", "sweep", "k"]
    assert list(recording.events["state"].dropna()) == [3, 4]


def test_cfs_unit_and_time_zero_can_be_replaced(read):
    recording = read(cfs_bytes([counts(1, 100)]), unit="uV", tmin=-0.004)
    assert_allclose(recording.data, (counts(1, 100) * 0.5 + 1) * 1e-6)
    assert_allclose(recording.events["onset"], [0.004])


def test_cfs_that_claims_too_many_points(read):
    content = cfs_bytes([counts(1, 77)]).replace(struct.pack("<ii", 0, 77), struct.pack("<ii", 0, 2**31 - 1))
    with pytest.raises(ValueError, match="needs 2,147,483,647 bytes"):
        read(content)


def test_channels_of_different_rates_need_stream(read):
    pytest.importorskip("neo")
    cfs = cfs_bytes([counts(2, 50)], intervals=[0.0002, 0.001])
    smr = smr_bytes([("ADC 0", 20, [(0, counts(250))]), ("ADC 1", 100, [(0, counts(50))])])
    for content in (cfs, smr):
        with pytest.raises(ValueError, match=r"5000 Hz.*1000 Hz.*stream="):
            read(content)
        recording = read(content, stream="ADC 1")
        assert (recording.ch_names, recording.sfreq) == (["ADC 1"], 1000)


def test_spike2_pauses_triggers_and_keys(read):
    pytest.importorskip("neo")
    samples = counts(300)
    blocks = [(1000, samples[:100]), (3000, samples[100:200]), (90_000, samples[200:])]
    content = smr_bytes([("FDI", 20, blocks)], triggers=[2000, 90_500], keys=[(1200, "a")])
    recording = read(content)
    assert_allclose(recording.data[0], samples * 1e-6, rtol=1e-6)
    assert list(recording.joins) == [200]
    assert_allclose(recording.events["onset"], [0.002, 0.01, 0.045])
    assert list(recording.events["name"]) == ["a", "TMS", "TMS"]
    assert list(read(content, trigger="TMS").events["name"]) == ["TMS", "TMS"]
    assert_allclose(read(smr_bytes([("FDI", 20, blocks)]), tmin=-0.01).events["onset"], [0.01, 0.05])
    with pytest.raises(ValueError, match="truncated"):
        read(smr_bytes([("FDI", 20, blocks)])[:-2])


@pytest.mark.parametrize(("n_channels", "n_frames"), [(1, 1), (1, 3), (2, 1), (2, 3)])
def test_signal_export(tmp_path, n_channels, n_frames):
    values = noise(50, n_channels, n_frames)
    export = {
        **{"values": values, "points": 50, "chans": n_channels, "frames": n_frames},
        **{"interval": 0.0002, "start": -0.002, "xunits": "s"},
        "chaninfo": np.array([("FDI", "mV"), ("APB", "mV")][:n_channels], [("title", "O"), ("units", "O")]),
        "frameinfo": np.array([(50, state) for state in range(n_frames)], [("points", "O"), ("state", "O")]),
    }
    scipy.io.savemat(tmp_path / "a.mat", {"a_wave_data": export})
    recording = read_recording(tmp_path / "a.mat")
    assert_allclose(recording.data, np.hstack(values.T) * 1e-3)
    assert (recording.ch_names, recording.sfreq) == (["FDI", "APB"][:n_channels], 5000)
    assert_allclose(recording.events["onset"], 0.002 + 0.01 * np.arange(n_frames))
    assert list(recording.events["state"]) == list(range(n_frames))


@pytest.mark.parametrize("earlier", [[], [10]], ids=["at rest", "within a pulse"])
def test_a_spike2_level_channel_gives_one_event_for_each_pulse(read, earlier):
    pytest.importorskip("neo")
    edges = [*earlier, 2000, 2100, 6000, 6100]
    events = read(smr_bytes([("FDI", 20, [(0, counts(500))])], edges, trigger_kind=4)).events
    assert_allclose(events[["onset", "duration"]], [[0.02, 0.001], [0.06, 0.001]])
