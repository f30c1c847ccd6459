"""NumPy and MATLAB files."""

import struct
from itertools import permutations

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from sknstate import read_recording
from sknstate.io import _decoding
from tests.io.writers import noise

DATA = noise(3, 100)
TRIALS = noise(4, 3, 100)


def save_hdf5(path, variables):
    h5py = pytest.importorskip("h5py")
    pytest.importorskip("pymatreader")
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            array, kind = np.atleast_2d(value), "double"
            if array.dtype.kind == "U":
                array, kind = (
                    np.array([[ord(letter) for letter in word] for word in array.flat], "u2"),
                    "char",
                )
            file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {
    "a.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "a.mat": scipy.io.savemat,
    "compressed.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "hdf5.mat": save_hdf5,
}


@pytest.fixture(params=SAVERS)
def read(request, tmp_path):
    def read(variables, **options):
        SAVERS[request.param](tmp_path / request.param, variables)
        return read_recording(tmp_path / request.param, **options)

    return read


@pytest.mark.parametrize("signals", [DATA, DATA.T], ids=["rows", "columns"])
def test_variables_beside_the_signals_describe_them(read, signals):
    recording = read({"eeg": signals, "Fs": 250, "unit": "uV", "ch_names": np.array(["C3", "Cz", "C4"])})
    assert_allclose(recording.data, DATA * 1e-6)
    assert (recording.sfreq, recording.ch_names) == (250, ["C3", "Cz", "C4"])


def test_a_gtec_export(read):
    trig = np.zeros(100)
    trig[10:30], trig[60:80] = 1, -1
    recording = read({"y": DATA.T, "trig": trig[:, None], "fs": 100})
    assert_array_equal(recording.data, DATA)
    assert recording.events.to_numpy().tolist() == [[0.1, 0.2, "1", "trig"], [0.6, 0.2, "-1", "trig"]]


def test_times_in_a_variable_or_in_the_first_row(read):
    times = np.arange(100) / 256
    for variables in ({"data": DATA, "t": times}, {"y": np.vstack([times, DATA])}):
        recording = read(variables)
        assert_array_equal(recording.data, DATA)
        assert recording.sfreq == 256


def test_an_unnamed_row_can_be_the_trigger(read):
    recording = read({"y": np.vstack([DATA, np.arange(100) == 40])}, sfreq=100, trigger="ch4")
    assert (len(recording.data), list(recording.events["onset"])) == (3, [0.4])


def test_labelled_trials(read):
    recording = read({"X": TRIALS, "y": np.array([1, 2, 2, 1]), "sfreq": 100, "tmin": -0.2})
    assert_array_equal(recording.data, np.hstack(TRIALS))
    assert list(recording.events["name"]) == ["1", "2", "2", "1"]
    assert_allclose(recording.events["onset"], 0.2 + np.arange(4))


def test_trials_of_one_channel(read):
    assert_array_equal(read({"X": DATA, "sfreq": 100, "tmin": -0.2}).data, [DATA.ravel()])
    assert_array_equal(read({"X": DATA.T}, sfreq=100, layout="times,trials").data, [DATA.ravel()])


@pytest.mark.parametrize(
    ("variables", "settles"),
    [
        ({"data": DATA}, {"sfreq": 100}),
        ({"left": DATA, "right": DATA, "fs": 100}, {"variable": "left"}),
        ({"data": noise(30, 40), "fs": 100}, {"layout": "channels,times"}),
        ({"data": TRIALS.transpose(1, 2, 0), "fs": 100}, {"layout": "channels,times,trials"}),
    ],
)
def test_an_ambiguity_names_the_argument_that_settles_it(read, variables, settles):
    with pytest.raises(ValueError, match=f"{next(iter(settles))}="):
        read(variables)
    assert read(variables, **settles).sfreq == 100


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_any_order_of_axes(tmp_path, order):
    np.save(tmp_path / "a.npy", TRIALS.transpose(order))
    layout = [("trials", "channels", "times")[axis] for axis in order]
    assert_array_equal(read_recording(tmp_path / "a.npy", sfreq=100, layout=layout).data, np.hstack(TRIALS))


def test_fields_of_structures_and_records(tmp_path):
    labels = np.array(["C3", "Cz", "C4"], dtype=object)
    scipy.io.savemat(tmp_path / "a.mat", {"run": {"data": DATA, "srate": 128, "labels": labels}, "age": 61})
    recording = read_recording(tmp_path / "a.mat")
    assert (recording.sfreq, recording.ch_names) == (128, list(labels))
    np.save(tmp_path / "a.npy", np.rec.fromarrays([np.arange(100) / 250, DATA[0]], names="time,Cz"))
    assert read_recording(tmp_path / "a.npy").ch_names == ["Cz"]


def test_labcharts_export_is_not_taken_for_one_channel(tmp_path):
    variables = {
        "data": DATA.ravel(),
        "datastart": [1, 101, 201],
        "dataend": [100, 200, 300],
        "samplerate": 100,
    }
    scipy.io.savemat(tmp_path / "a.mat", variables)
    with pytest.raises(ValueError, match="Export it as text"):
        read_recording(tmp_path / "a.mat")


def test_matlab_4(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"data": DATA, "fs": 100.0}, format="4")
    assert_array_equal(read_recording(tmp_path / "a.mat").data, DATA)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap()])
    np.save(tmp_path / "a.npy", trap)
    with pytest.raises(ValueError, match="never unpickled"):
        read_recording(tmp_path / "a.npy", sfreq=100)
    np.savez(tmp_path / "a.npz", data=DATA, info=trap)
    with pytest.warns(UserWarning, match="info is left out"):
        assert_array_equal(read_recording(tmp_path / "a.npz", sfreq=100).data, DATA)


def test_headers_that_claim_too_much_are_refused(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (8, 10**12)}
        )
    scipy.io.savemat(tmp_path / "a.mat", {"data": DATA})
    content = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(
        content.replace(struct.pack("<ii", 3, 100), struct.pack("<ii", 3, 10**9))
    )
    save_hdf5(tmp_path / "b.mat", {"fs": 100})
    with pytest.importorskip("h5py").File(tmp_path / "b.mat", "a") as file:
        file.create_dataset("data", (10**9, 2), "f8", chunks=True)
    for name in ("a.npy", "a.mat", "b.mat"):
        with pytest.raises(ValueError, match=r"needs [\d,]+ bytes"):
            read_recording(tmp_path / name, sfreq=100)


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(_decoding, "MAX_VALUES", 200)
    with pytest.raises(ValueError, match="the limit is 200"):
        read({"data": DATA, "fs": 100})
