import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from sknstate import Recording, read_recording
from sknstate.io._read import companion_files
from tests.io.writers import counts, gdf_bytes, noise

SOURCE = Recording(
    noise(3, 1000), 100, ["C3", "C4", "EOG"], [(1.5, "Stimulus/S  1"), (9.0, "Stimulus/S  2")], units="uV"
)
EXPORTERS = {
    "a.edf": "edfio",
    "a.vhdr": "pybv",
    "a.set": "eeglabio",
    "a_raw.fif": "mne",
    "a_raw.fif.gz": "mne",
}


def export(folder, name):
    pytest.importorskip(EXPORTERS[name])
    if "fif" in name:
        SOURCE.to_mne().save(folder / name, verbose="error")
    else:
        SOURCE.to_mne().export(folder / name, verbose="error")
    return folder / name


def read_bytes(folder, content, name="a.edf", **options):
    (folder / name).write_bytes(content)
    return read_recording(folder / name, **options)


@pytest.mark.parametrize("name", EXPORTERS)
def test_what_mne_writes_is_read_back(tmp_path, name):
    recording = read_recording(export(tmp_path, name))
    assert_allclose(recording.data, SOURCE.data, atol=1e-8)
    assert recording.ch_names == SOURCE.ch_names
    assert recording.ch_types == ["eeg", "eeg", "eeg" if "fif" in name else "eog"]  # only FIF stores types
    assert_allclose(recording.events["onset"], [1.5, 9.0])
    assert list(recording.events["name"]) == list(SOURCE.events["name"])


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a.set"])
def test_unit_replaces_the_files_own(tmp_path, name):
    assert_allclose(read_recording(export(tmp_path, name), unit="mV").data, SOURCE.data * 1e3, atol=1e-5)


@pytest.mark.parametrize("share", [0.01, 0.5, 0.9037])
@pytest.mark.parametrize("name", EXPORTERS)
def test_a_file_cut_short_is_refused(tmp_path, name, share):
    path = export(tmp_path, name)
    samples = path.with_suffix(".eeg") if name == "a.vhdr" else path
    content = samples.read_bytes()
    samples.write_bytes(content[: int(len(content) * share)])
    with pytest.raises(ValueError, match=f"{name}: .*truncated"):
        read_recording(path)


def test_brainvision_needs_its_companions(tmp_path):
    path = export(tmp_path, "a.vhdr")
    assert companion_files(path) == [tmp_path / "a.eeg", tmp_path / "a.vmrk"]
    with (tmp_path / "a.vmrk").open("a") as markers:
        markers.write("Mk8=New Segment,,1,1,0\nMk9=New Segment,,401,1,0\n")
    assert list(read_recording(tmp_path / "a.eeg").joins) == [400]
    (tmp_path / "a.vmrk").unlink()
    with pytest.raises(FileNotFoundError, match=r"a\.vmrk"):
        read_recording(path)


def test_events_beside_a_fif_file_count_from_its_first_sample(tmp_path):
    SOURCE.to_mne().crop(2.0).save(tmp_path / "a_raw.fif", verbose="error")
    mne.write_events(tmp_path / "a-eve.fif", np.array([[250, 0, 7]]))
    assert read_recording(tmp_path / "a_raw.fif").events.to_numpy().tolist() == [[0.5, 0, "7"]]
    assert companion_files(tmp_path / "a_raw.fif") == [tmp_path / "a-eve.fif"]


@pytest.mark.parametrize("name", ["a-epo.fif", "a.set"])
def test_files_of_epochs_are_sweeps(tmp_path, name):
    pytest.importorskip("eeglabio")
    events = np.array([[10, 0, 1], [60, 0, 1], [110, 0, 1]])
    epochs = mne.EpochsArray(
        noise(3, 2, 50) * 1e-6, mne.create_info(2, 100, "eeg"), events, -0.1, verbose="error"
    )
    (epochs.save if "fif" in name else epochs.export)(tmp_path / name, verbose="error")
    recording = read_recording(tmp_path / name)
    assert_allclose(recording.data, np.hstack(epochs.get_data()), atol=1e-10)
    assert_allclose(recording.events["onset"], [0.1, 0.6, 1.1])


def test_gdf(tmp_path):
    content = gdf_bytes(counts(2, 200), 100, "mV", [(50, 769), (120, 770)])
    recording = read_bytes(tmp_path, content, "a.gdf")
    assert_allclose(recording.data, counts(2, 200) * 1e-3)
    assert recording.events[["onset", "name"]].to_numpy().tolist() == [[0.5, "769"], [1.2, "770"]]
    for end in (100, 900, -3):
        with pytest.raises(ValueError, match="truncated"):
            read_bytes(tmp_path, content[:end], "a.gdf")


def test_a_new_segment_of_a_gdf_is_a_join(tmp_path):
    content = gdf_bytes(counts(2, 200), 100, "uV", [(0, 32766), (50, 769), (120, 32766)])
    recording = read_bytes(tmp_path, content, "a.gdf")
    assert (recording.joins.tolist(), recording.events["name"].tolist()) == ([120], ["769"])


@pytest.mark.parametrize("field", ["nbchan", "pnts", "trials"])
def test_a_false_size_in_an_eeglab_file_is_refused(tmp_path, field):
    variables = scipy.io.loadmat(path := export(tmp_path, "a.set"), appendmat=False)
    scipy.io.savemat(path, {key: variables[key] for key in variables if key[0] != "_"} | {field: 5e8})
    with pytest.raises(ValueError, match="damaged"):
        read_recording(path)
