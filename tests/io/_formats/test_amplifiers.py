"""What is particular to each amplifier's format. Those decoded here are also in test_round_trips."""

import datetime
import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sknstate import find_trials, read_recording
from tests.io import lab_writers
from tests.io.writers import counts, edf_bytes, noise

NOON = datetime.datetime(2021, 3, 4, 12, tzinfo=datetime.UTC)


def read(path, content, **options):
    path.write_bytes(content)
    return read_recording(path, **options)


def listing(recording):
    rows = zip(recording.events["onset"], recording.events["name"], strict=True)
    return [(round(onset * recording.sfreq), name) for onset, name in rows]


def assert_ranges_agree(path, **options):
    lazy = read_recording(path, preload=False, **options)
    assert not lazy.in_memory
    assert_array_equal(lazy.read([1, 0], 33, 77), read_recording(path, **options).data[[1, 0], 33:77])


def write_brainvision(folder, files):
    for suffix, content in files.items():
        (folder / f"a{suffix}").write_bytes(content.replace(b"$b", b"a"))
    return folder / "a.vhdr"


def test_brainvision_agrees_with_mne(tmp_path):
    markers = [(0, "New Segment/"), (7, "Stimulus/S  1"), (50, "Comment/a\\1b"), (99, "Response/R  2")]
    files = lab_writers.brainvision_files(counts(3, 100), markers=markers)
    files[".vhdr"] += b"[Coordinates]\nCh1=1,-90,-72\nCh2=88,45,30\nCh3=0,0,0\n"
    recording = read_recording(path := write_brainvision(tmp_path, files))
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    assert_array_equal(recording.data, raw.get_data())
    assert recording.ch_types == raw.get_channel_types() == ["eeg", "eeg", "misc"]
    assert_allclose(
        recording.positions[:2], [channel["loc"][:3] for channel in raw.info["chs"][:2]], atol=1e-9
    )
    assert recording.events["name"].tolist() == raw.annotations.description.tolist()
    assert_allclose(recording.events["onset"], raw.annotations.onset)


def test_brainvision_segments_spectra_and_the_v_amps_hidden_channel(tmp_path):
    steps = counts(3, 90)
    files = lab_writers.brainvision_files(steps, more="SegmentationType=FIXTIME\nSegmentDataPoints=30")
    assert read_recording(write_brainvision(tmp_path, files)).joins.tolist() == [30, 60]
    header = files[".vhdr"].replace(b"NumberOfChannels=3", b"NumberOfChannels=2")
    assert_allclose(read(tmp_path / "a.ahdr", header).data, steps[:2] * 0.25e-6)
    with pytest.raises(ValueError, match="time domain"):
        read(tmp_path / "a.vhdr", header.replace(b"SegmentationType=FIXTIME", b"DataType=FREQUENCYDOMAIN"))


def test_any_state_of_bci2000_can_give_the_events(tmp_path):
    flashes, targets, keys = np.zeros((3, 100), dtype=int)
    flashes[10:15], flashes[30:35], targets[30:35], keys[60] = 4, 9, 1, 65
    states = {"StimulusCode": (8, flashes), "StimulusType": (1, targets), "KeyDown": (8, keys)}
    recording = read(tmp_path / "a.dat", lab_writers.bci2000_bytes(counts(2, 100), states))
    assert (recording.ch_names, listing(recording)) == (["E 0", "E 1"], [(10, "4"), (30, "9")])
    assert recording.events["StimulusType"].tolist() == [0, 1]
    assert listing(read_recording(tmp_path / "a.dat", trigger="KeyDown")) == [(60, "65")]


def test_egi_in_floats_agrees_with_mne_and_gives_each_event_once(tmp_path):
    lines = {"cue1": np.arange(100) == 20, "resp": np.arange(100) == 99}
    recording = read(tmp_path / "a.raw", lab_writers.egi_bytes(counts(2, 100), lines, version=4))
    raw = mne.io.read_raw_egi(tmp_path / "a.raw", verbose="error")
    assert_allclose(recording.data, raw.get_data()[:2])
    assert listing(recording) == listing(type(recording).from_mne(raw)) == [(20, "cue1"), (99, "resp")]


def test_egi_segments_are_trials_of_their_category(tmp_path):
    content = lab_writers.egi_bytes(
        counts(2, 90), {"stim": np.zeros(90)}, categories=["rare", "usual", "rare"]
    )
    recording = read(tmp_path / "a.raw", content, tmin=-0.02)
    assert_allclose(recording.data, counts(2, 90) * 0.25e-6)
    assert (recording.joins.tolist(), listing(recording)) == (
        [30, 60],
        [(5, "rare"), (35, "usual"), (65, "rare")],
    )


@pytest.mark.parametrize("n_stated", [0, 200, 10**9])
@pytest.mark.parametrize(("dtype", "offset"), [("<i2", 0), ("<i4", 0), ("<i4", 400_000)])
@pytest.mark.parametrize("n_channels", [2, 3])
def test_neuroscan_of_either_width_whatever_its_header_counts(tmp_path, n_channels, dtype, offset, n_stated):
    steps = counts(n_channels, 200).astype(int) + offset
    content = lab_writers.neuroscan_bytes(steps, dtype, n_stated, [(150, 12)])
    recording = read(tmp_path / "a.cnt", content)
    assert_allclose(recording.data, steps * 0.25e-6, rtol=1e-6)
    assert (listing(recording), recording.bads, recording.positions) == ([(150, "12")], [], None)
    assert_ranges_agree(tmp_path / "a.cnt")
    with pytest.raises(ValueError, match="truncated"):
        read(tmp_path / "a.cnt", content[:-3])


@pytest.mark.parametrize("is_64_bit", [0, 1])
def test_ant(tmp_path, is_64_bit):
    pyeep = pytest.importorskip("antio.libeep").pyeep
    channels, path = pyeep.create_channel_info(), tmp_path / "a.cnt"
    for name in ("C3", "C4", "EOG"):
        pyeep.add_channel(channels, name, "CPz", "uV")
    file = pyeep.write_cnt(str(path), 500, channels, is_64_bit)
    pyeep.add_samples(file, (counts(3, 700).T / 4).ravel().tolist(), 3)
    pyeep.close(file)
    recording = read_recording(path)
    assert (recording.sfreq, recording.ch_types) == (500, ["eeg", "eeg", "eog"])
    assert_allclose(recording.data, counts(3, 700) * 0.25e-6, atol=1e-8)
    assert_ranges_agree(path)
    with pytest.raises(ValueError, match="truncated"):
        read(path, path.read_bytes()[:-20])


def test_mff(tmp_path):
    pytest.importorskip("mffpy")
    from mffpy.writer import BinWriter, Writer

    samples, folder = BinWriter(sampling_rate=250, data_type="EEG"), Writer(str(tmp_path / "a.mff"))
    samples.add_block(noise(33, 100).astype(np.float32))
    samples.add_block(noise(33, 100).astype(np.float32), offset_us=200_000)
    folder.addxml("fileInfo", recordTime=NOON)
    folder.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    folder.addbin(samples)
    folder.write()
    recording = read_recording(tmp_path / "a.mff")
    assert_allclose(recording.data[:, :100], noise(33, 100) * 1e-6, rtol=1e-6)
    assert_allclose(recording.data[:, 150:], noise(33, 100) * 1e-6, rtol=1e-6)
    assert_allclose(recording.joins, [100, 150], atol=1)
    assert_ranges_agree(tmp_path / "a.mff")


def test_acqknowledge(tmp_path):
    pytest.importorskip("bioread")
    emg, force = counts(2, 200)
    channels = [("FDI", "mV", 1, emg), ("Grip", "kg", 1, force), ("Belt", "Volts", 4, force[:50])]
    content = lab_writers.acq_bytes(channels, [(0, "Segment 1"), (40, "TMS"), (100, "Segment 2")])
    with pytest.raises(ValueError, match=r"1000 Hz.*250 Hz.*stream="):
        read(tmp_path / "a.acq", content)
    recording = read_recording(tmp_path / "a.acq", stream="FDI")
    assert (recording.ch_types, recording.units, recording.sfreq) == (["emg", "misc"], ["V", "kg"], 1000)
    assert_allclose(recording.data, [emg * 0.25e-3, force * 0.25])
    assert (listing(recording), recording.joins.tolist()) == ([(40, "TMS")], [100])
    assert listing(read_recording(tmp_path / "a.acq", stream="Belt")) == [(10, "TMS")]
    for end in (10, 2000, 3000, -30):
        with pytest.raises(ValueError, match="truncated"):
            read(tmp_path / "a.acq", content[:end], stream="FDI")


@pytest.mark.parametrize(
    "timing", [{"rate": 100.0, "starting_time": 5.0}, {"timestamps": 5 + np.arange(300) / 100}]
)
def test_nwb(tmp_path, timing):
    pynwb = pytest.importorskip("pynwb")
    content = pynwb.NWBFile("a", "a", NOON)
    grid = content.create_electrode_group("grid", "", "M1", content.create_device("amplifier"))
    for column in ("label", "bad"):
        content.add_electrode_column(column, "")
    for number in range(4):
        content.add_electrode(group=grid, location="M1", label=f"G{number}", bad=number == 3)
    region = content.create_electrode_table_region([3, 1], "")
    scale = {"conversion": 1e-6, "channel_conversion": [1.0, 2.0], "offset": 0.5}
    series = pynwb.ecephys.ElectricalSeries(
        name="raw", data=counts(300, 2), electrodes=region, **scale, **timing
    )
    content.add_acquisition(series)
    content.add_trial_column("condition", "")
    content.add_trial(6.0, 6.5, condition="thumb")
    content.add_invalid_time_interval(7.0, 7.25)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as file:
        file.write(content)
    recording = read_recording(tmp_path / "a.nwb")
    assert (recording.ch_names, recording.bads, recording.ch_types) == (["G3", "G1"], ["G3"], ["ecog"] * 2)
    assert_allclose(recording.data, counts(300, 2).T * [[1e-6], [2e-6]] + 0.5, rtol=1e-12)
    assert (recording.sfreq, listing(recording)) == (100, [(100, "thumb"), (200, "BAD_invalid")])
    assert_ranges_agree(tmp_path / "a.nwb", stream="raw")


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("a.acq", "bioread", "formats"),
        ("a.nwb", "pynwb", "nwb"),
        ("a.cnt", "antio", "formats"),
        ("a.mff", "mffpy", "formats"),
    ],
)
def test_a_missing_decoder_is_named_with_its_extra(tmp_path, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'needs {module}\..*pip install "\.\[{extra}\]"'):
        read(tmp_path / name, b"RIFF\0\0\0\0CNT " if module == "antio" else bytes(20))


def test_a_decoder_that_mne_misses_is_named_too(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="pip install h5py"):
        read(tmp_path / "a.snirf", b"\x89HDF")


def test_a_hypnogram_that_starts_later_than_its_recording(tmp_path):
    (tmp_path / "night.edf").write_bytes(edf_bytes(counts(1, 1000), 10, ["Cz"], ["uV"]))
    stages = edf_bytes(np.zeros((0, 10)), 10, [], [], [b"+0\x14\x14\0+30\x1530\x14N2\x14\0"])
    with pytest.raises(ValueError, match="pass it as events="):
        read(tmp_path / "stages.edf", stages.replace(b"00.00.00", b"00.00.20"))
    trials, _ = find_trials(tmp_path / "night.edf", read_options={"events": tmp_path / "stages.edf"})
    assert trials[["onset", "duration", "event"]].to_numpy().tolist() == [[50, 30, "N2"]]
    (tmp_path / "stages.edf").write_bytes(stages.replace(b"01.01.20", b"02.01.20"))
    with pytest.raises(ValueError, match="belong together"):
        read_recording(tmp_path / "night.edf", events=tmp_path / "stages.edf")
