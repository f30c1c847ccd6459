"""What read_recording does for every format: telling it, naming the file in errors, and finding events."""

import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sknstate import read_recording
from tests.io import writers
from tests.io.writers import counts, edf_bytes, noise

EDF = edf_bytes(
    counts(2, 300), 100, ["C3", "C4"], ["uV", "uV"], [b"+%d\x14\x14\0+0.5\x14own\x14" % i for i in range(3)]
)
XDF = writers.xdf_bytes(("amp", "EEG", 100, np.arange(50) / 100, noise(50, 2), []))
SMR = writers.smr_bytes([("FDI", 20, [(0, counts(50))])])


@pytest.fixture
def edf(tmp_path):
    (tmp_path / "sub-01_task-mi_eeg.edf").write_bytes(EDF)
    return tmp_path / "sub-01_task-mi_eeg.edf"


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.edf: there is no such file"):
        read_recording(tmp_path / "absent.edf")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.edf", b"", "empty"),
        ("a.xyz", bytes(range(256)), "format is unknown"),
        ("a.txt", b"Dear colleague,\nhere are the files.\n", "format is unknown"),
        ("a.edf", b"no recording " * 50, "damaged"),
        ("a.smr", b"no recording", "does not begin as a .smr file"),
        ("a.smrx", b"S64\0\0", "Export it from Spike2"),
        ("a.edf", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.pkl", pickle.dumps([1]), "never opened"),
        ("a.npy", pickle.dumps(np.zeros(3)), "does not begin"),
    ],
)
def test_a_file_that_is_no_recording_is_named_with_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{name}: .*{cause}"):
        read_recording(tmp_path / name)


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(ValueError, match="folder"):
        read_recording(tmp_path)


@pytest.mark.parametrize(
    ("content", "n_times"),
    [(EDF, 300), (XDF, 50), (SMR, 50), (writers.cfs_bytes([counts(1, 40)]), 40)],
    ids=range(4),
)
@pytest.mark.parametrize("name", ["data.dat", "data", "data.csv"])
def test_content_outranks_the_extension(tmp_path, name, content, n_times):
    (tmp_path / name).write_bytes(content)
    assert read_recording(tmp_path / name).n_times == n_times


@pytest.mark.parametrize(("content", "module"), [(XDF, "pyxdf"), (SMR, "neo.rawio")], ids=range(2))
def test_a_missing_extra_gives_the_command(tmp_path, monkeypatch, content, module):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(ImportError, match=r'pip install "\.\[formats\]"'):
        read_recording(tmp_path / "data")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sfreq": 250}, "sampled at 100 Hz"),
        ({"sfreq": -1}, "sfreq must"),
        ({"unit": "furlong"}, "unit must"),
        ({"layout": "rows"}, "layout must"),
        ({"tmin": np.nan}, "tmin must"),
        ({"decimal": ";"}, "decimal must"),
        ({"encoding": "klingon"}, "encoding must"),
        ({"ch_names": ["a"]}, "ch_names has 1"),
        ({"trigger": "TTL"}, "no trigger 'TTL'"),
        ({"trigger": "C3", "threshold": 1}, "only one"),
    ],
)
def test_bad_arguments_are_named(edf, options, message):
    with pytest.raises(ValueError, match=message):
        read_recording(edf, **options)


def test_names_units_and_events_can_be_replaced(edf):
    recording = read_recording(edf, ch_names=["a", "b"], unit="mV", events=[(1, "go")])
    assert (recording.ch_names, list(recording.events["name"])) == (["a", "b"], ["go"])
    assert_allclose(recording.data, counts(2, 300) * 1e-3)
