import datetime

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sknstate import Recording, read_recording
from sknstate.io._formats.edf import header, samples
from tests.io.writers import counts, edf_bytes


def read_bytes(folder, content, name="a.edf", **options):
    (folder / name).write_bytes(content)
    return read_recording(folder / name, **options)


def test_edf_units_that_mne_does_not_scale(tmp_path):
    digital = counts(5, 100)
    recording = read_bytes(tmp_path, edf_bytes(digital, 100, list("ABCDE"), ["uv", "nV", "mV", "", "degC"]))
    assert_allclose(recording.data, digital * np.array([[1e-6], [1e-9], [1e-3], [1], [1]]))
    assert recording.units == ["V", "V", "V", "", "degC"]
    assert recording.ch_types == ["eeg"] * 4 + ["misc"]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_edf_annotations_in_either_encoding(tmp_path, encoding):
    notes = ["+0\x14\x14\0+0.5\x14Augen geöffnet\x14".encode(encoding)]
    recording = read_bytes(tmp_path, edf_bytes(counts(1, 100), 100, ["Cz"], ["uV"], notes))
    assert list(recording.events["name"]) == ["Augen geöffnet"]


def test_pauses_of_edf_are_joins_and_move_the_annotations(tmp_path):
    notes = [
        b"+0\x14\x14\0+0.5\x14a\x14",
        b"+1\x14\x14\0+30\x14lost\x14",
        b"+60\x14\x14+60.25\x150.5\x14b\x14",
    ]
    with pytest.warns(UserWarning, match="1 events fall in pauses"):
        recording = read_bytes(
            tmp_path, edf_bytes(counts(1, 300), 100, ["Cz"], ["uV"], notes, reserved="EDF+D")
        )
    assert list(recording.joins) == [200]
    assert recording.events.to_numpy().tolist() == [[0.5, 0, "a"], [2.25, 0.5, "b"]]


def test_edf_record_counts(tmp_path):
    content = edf_bytes(counts(1, 300), 100, ["Cz"], ["uV"])
    with pytest.raises(ValueError, match="needs 20,000,000,312 bytes"):
        read_bytes(tmp_path, content[:236] + b"99999999" + content[244:])
    with pytest.raises(ValueError, match="truncated"):
        read_bytes(tmp_path, content[:-200])
    with pytest.warns(UserWarning, match="never closed"):
        assert read_bytes(tmp_path, content[:236] + b"-1      " + content[244:-10]).n_times == 200


@pytest.mark.parametrize("rest", [0, 0xFF00])
def test_biosemi_status_gives_only_the_trigger_bits(tmp_path, rest):
    status = np.full(200, rest)
    status[50:55] += 3
    status[100:] += 1 << 16
    content = edf_bytes(np.array([counts(200), status]), 100, ["Cz", "Status"], ["uV", "Boolean"], bdf=True)
    recording = read_bytes(tmp_path, content, "a.bdf")
    assert recording.ch_names == ["Cz"]
    assert recording.events[["onset", "name"]].to_numpy().tolist() == [[0.5, str(rest + 3)]]


def write_random(folder, seed):
    """Write EDF+ or BDF+ with several rates, units and ranges, a trigger, and annotations beyond its ends."""
    edfio = pytest.importorskip("edfio")
    rng, is_bdf = np.random.default_rng(seed), seed % 2
    signal, file = (edfio.BdfSignal, edfio.Bdf) if is_bdf else (edfio.EdfSignal, edfio.Edf)
    signals = [
        signal(rng.normal(3, 50, 9 * rate), rate, label=rng.choice(["C3", "Cz"]), physical_dimension=unit)
        for rate, unit in zip(
            [100, *rng.choice([100, 100, 50, 33, 1], 3)], ["uV", "mV", "V", "uV"], strict=True
        )
    ]
    rate, limits = int(rng.choice([100, 30])), (-32768, 32767)
    codes = np.repeat(rng.integers(0, 4, 3 * rate), 3).astype(float)
    signals.insert(2, signal(codes, rate, label="Status", physical_range=limits, digital_range=limits))
    notes = [
        edfio.EdfAnnotation(rng.uniform(-1, 10), rng.choice([None, 2.1234567]), name)
        for name in ["a", "é", "BAD_x", "boundary", "b@@Status", "c@@none", "7"]
    ]
    path = folder / ("a.bdf" if is_bdf else "a.edf")
    file(signals, annotations=notes, starttime=datetime.time(1, 2, 3, 250_000 * (seed % 3))).write(path)
    return path


@pytest.mark.parametrize("seed", range(8))
def test_every_range_is_what_mne_reads_whole(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(header, "_BYTES_AT_ONCE", 1500)
    monkeypatch.setattr(samples, "_UPSAMPLED_BYTES_IN_MEMORY", 8000)
    path, rng = write_random(tmp_path, seed), np.random.default_rng(seed)
    expected = Recording.from_mne(mne.io.read_raw(path, preload=True, verbose="error"))
    recording = read_recording(path, preload=False)
    for _ in range(10):
        picks, (start, stop) = rng.integers(0, 4, 3), np.sort(rng.integers(0, 901, 2))
        assert_array_equal(recording.read(picks, start, stop), expected.data[picks, start:stop])
    for name in ("data", "sfreq", "ch_names", "joins"):
        assert_array_equal(getattr(recording, name), getattr(expected, name))
    pd.testing.assert_frame_equal(recording.events, expected.events, check_exact=True)


def test_a_trigger_that_is_faster_than_the_signals_keeps_its_own_rate(tmp_path):
    edfio = pytest.importorskip("edfio")
    signals = [
        edfio.EdfSignal(np.arange(200.0), 100, label="Cz"),
        edfio.EdfSignal(5.0 * (np.arange(800) == 401), 400, label="Trigger", physical_range=(-32768, 32767)),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    recording = read_recording(tmp_path / "a.edf")
    assert (recording.sfreq, recording.duration) == (100, 2)
    assert recording.events[["onset", "name"]].to_numpy().tolist() == [[401 / 400, "5"]]
