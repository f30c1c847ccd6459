"""Reading by range, in every format that allows it."""

import os
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from sknstate import Recording, open_stream, read_recording
from sknstate.cli import main
from sknstate.io import _decoding, _samples
from tests.io.writers import counts, edf_bytes, noise

NAMES = ["C3", "Cz", "C4", "Pz"]
SOURCE = Recording(noise(4, 3000), 100, NAMES, [(1.5, "Stimulus/S  1")], units="uV")
needs_proc = pytest.mark.skipif(
    not os.path.exists("/proc/self/io"), reason="needs Linux's count of bytes and files"
)


def exported(path, library):
    pytest.importorskip(library)
    SOURCE.to_mne().set_montage("easycap-M1").export(path, verbose="error")
    return path


def vectorized(folder):
    path = exported(folder / "a.vhdr", "pybv")
    path.write_bytes(path.read_bytes().replace(b"=MULTIPLEXED", b"=VECTORIZED"))
    np.fromfile(folder / "a.eeg", "<f4").reshape(-1, 4).T.tofile(folder / "a.eeg")
    return path


def eeglab(folder, compressed=False, fdt=False):
    path = exported(folder / "a.set", "eeglabio")
    fields = {key: value for key, value in scipy.io.loadmat(path).items() if key[0] != "_"}
    if fdt:
        fields["data"].T.astype("<f4").tofile(folder / "a.fdt")
    fields["data"] = "a.fdt" if fdt else SOURCE.data * 1e6
    scipy.io.savemat(path, fields, appendmat=False, do_compression=compressed)
    return path


def eeglab_hdf5(folder):
    pytest.importorskip("pymatreader")
    pytest.importorskip("eeglabio.raw").export_set(str(folder / "a.set"), SOURCE.data, 100, NAMES, fmt="v7.3")
    return folder / "a.set"


def fif(folder):
    SOURCE.to_mne().crop(0.5).save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


def stream_log(folder):
    with open_stream(SOURCE, record=folder / "a.sknlog") as stream:
        list(stream.windows(2))
    return folder / "a.sknlog"


WRITERS = {
    "edf": lambda folder: exported(folder / "a.edf", "edfio"),
    "bdf": lambda folder: exported(folder / "a.bdf", "edfio"),
    "brainvision": lambda folder: exported(folder / "a.vhdr", "pybv"),
    "vectorized": vectorized,
    "set": lambda folder: exported(folder / "a.set", "eeglabio"),
    "set of doubles": eeglab,
    "compressed set": lambda folder: eeglab(folder, compressed=True),
    "set 7.3": eeglab_hdf5,
    "fdt": lambda folder: eeglab(folder, fdt=True),
    "fif": fif,
    "stream": stream_log,
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    return WRITERS[request.param](tmp_path)


def test_ranges_are_slices_of_what_a_peer_reads(path, monkeypatch):
    monkeypatch.setattr(_samples, "_BYTES_AT_ONCE", 1000)
    whole = SOURCE.data if path.suffix == ".sknlog" else mne.io.read_raw(path, verbose="error").get_data()
    recording = pickle.loads(pickle.dumps(read_recording(path, preload=False)))
    rng = np.random.default_rng(0)
    ranges = [(rng.integers(0, 4, 3), *np.sort(rng.integers(0, whole.shape[1] + 1, 2))) for _ in range(12)]
    ranges += [([], 0, 5), ([1], 7, 7), ([3], whole.shape[1] - 1, whole.shape[1])]
    with ThreadPoolExecutor(3) as pool:
        for (picks, start, stop), values in zip(
            ranges, pool.map(lambda job: recording.read(*job), ranges), strict=True
        ):
            assert_array_equal(values, whole[picks, start:stop], strict=True)
    assert (recording.in_memory, recording.n_times) == (False, whole.shape[1])
    assert_array_equal(recording.data, whole)
    assert recording.in_memory


def test_options_leave_the_samples_in_the_file(path):
    options = {"unit": ["mV", "V", "nV", "N"], "ch_names": list("abcd"), "events": [(2.0, "go")]}
    recording, whole = read_recording(path, preload=False, **options), read_recording(path, **options)
    assert_array_equal(recording.read([3, 0, 2], 10, 700), whole.data[[3, 0, 2], 10:700])
    assert (recording.in_memory, whole.in_memory, recording.units) == (False, True, ["V", "V", "V", "N"])
    without = read_recording(path, preload=False, trigger="Cz")
    assert_array_equal(without.read([1], 5, 50), read_recording(path).data[[2], 5:50])
    assert not without.in_memory


@pytest.mark.parametrize("fate", ["truncated", "changed", "deleted"])
def test_a_file_that_is_spoiled_after_opening_is_named(path, fate):
    recording = read_recording(path, preload=False)
    file = max(path.parent.glob("a*.[ef][ed][gt]"), default=path)  # .eeg or .fdt
    content, status = file.read_bytes(), file.stat()
    file.write_bytes(content[:-100] if fate == "truncated" else content[::-1])
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns + 10**9))
    if fate == "deleted":
        file.unlink()
    with pytest.raises(
        FileNotFoundError if fate == "deleted" else ValueError, match=f"{file.name}.*({fate}|damaged)"
    ):
        recording.read([0], 0, 10)


@needs_proc
def test_no_file_stays_open(path):
    recording = read_recording(path, preload=False)
    recording.read([0], 0, 10)
    assert not [link for link in Path("/proc/self/fd").iterdir() if path.parent in link.resolve().parents]


def test_a_relative_path_outlasts_a_change_of_folder(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    recording = read_recording(path.name, preload=False)
    monkeypatch.chdir(path.parent.parent)
    assert_array_equal(recording.read([0], 0, 10), read_recording(path).data[:1, :10])


@pytest.mark.parametrize("path", [name for name in WRITERS if "compressed" not in name], indirect=True)
def test_the_size_limit_is_one_of_loading(path, monkeypatch):
    monkeypatch.setattr(_decoding, "MAX_VALUES", 5000)
    assert read_recording(path, preload=False).read([0, 1], 0, 100).shape == (2, 100)
    with pytest.raises(ValueError, match=f"^Cannot read [^ ]*{path.name}: it holds .* preload=False"):
        read_recording(path)


def test_compressed_samples_must_fit_in_memory_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(_decoding, "MAX_VALUES", 5000)
    with pytest.raises(ValueError, match="the limit is 5,000"):
        read_recording(eeglab(tmp_path, compressed=True), preload=False)


def test_positions_come_from_the_file_and_outlast_renaming(tmp_path):
    raw = SOURCE.to_mne().set_montage("easycap-M1")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    recording = read_recording(tmp_path / "a_raw.fif", trigger="Cz", ch_names=list("abc"))
    assert_allclose(
        recording.positions, [raw.info["chs"][index]["loc"][:3] for index in (0, 2, 3)], atol=1e-7
    )


def test_a_stream_that_is_still_being_recorded_can_be_read(tmp_path):
    content = (path := stream_log(tmp_path)).read_bytes()
    path.write_bytes(content[:-20])
    with pytest.warns(UserWarning, match="not closed"):
        recording = read_recording(path, preload=False)
    path.write_bytes(content)
    assert_array_equal(recording.data, SOURCE.data[:, : recording.n_times])


@needs_proc
def test_info_skips_the_samples(tmp_path, capsys):
    def bytes_read():
        return int(Path("/proc/self/io").read_text().split()[1])

    notes = [b"+%d\x14\x14\0+%d.5\x14cue\x14" % (second, second) for second in range(100)]
    content = edf_bytes(counts(32, 50_000), 500, [f"E{index}" for index in range(32)], ["uV"] * 32, notes)
    (tmp_path / "a.edf").write_bytes(content)
    main(["info", str(tmp_path / "a.edf")])  # imports
    before = bytes_read()
    main(["info", str(tmp_path / "a.edf")])
    assert bytes_read() - before < len(content) / 50
    assert "cue (100)" in capsys.readouterr().out


def test_a_long_status_channel_is_scanned_in_little_memory(tmp_path):
    digital = np.zeros((2, 4_000_000), np.int32)
    digital[1, 3_000_000:3_000_100] = 7
    (tmp_path / "a.bdf").write_bytes(edf_bytes(digital, 100_000, ["Cz", "Status"], ["uV", ""], bdf=True))
    tracemalloc.start()
    try:
        events = read_recording(tmp_path / "a.bdf", preload=False).events
        assert tracemalloc.get_traced_memory()[1] < digital[1].nbytes
    finally:
        tracemalloc.stop()
    assert events[["onset", "duration", "name"]].to_numpy().tolist() == [[30, 0.001, "7"]]
