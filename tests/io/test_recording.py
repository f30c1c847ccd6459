import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sknstate import Recording
from tests.io.writers import noise


def make_raw(data, types, first_samp=0, names=None):
    info = mne.create_info(names or [f"E{index}" for index in range(len(data))], 100.0, types)
    return mne.io.RawArray(data, info, first_samp=first_samp, verbose="error")


def test_an_array_and_a_rate_are_enough():
    recording = Recording(np.arange(10, dtype=np.int16), 5)
    assert (recording.data.shape, recording.data.dtype) == ((1, 10), np.float64)
    assert (recording.ch_names, recording.units, recording.duration) == (["ch1"], [""], 2.0)
    assert list(recording.events) == ["onset", "duration", "name"]
    assert repr(recording) == "<Recording: 1 channel, 2 s at 5 Hz, 0 events>"


def test_voltages_become_volts_and_the_input_is_kept():
    data = np.ones((4, 3))
    recording = Recording(data, 10, units=["µV", "mV", "microvolts", "mmHg"])
    assert_allclose(recording.data[:, 0], [1e-6, 1e-3, 1e-6, 1])
    assert recording.units == ["V", "V", "V", "mmHg"]
    assert (data == 1).all()


@pytest.mark.parametrize(
    "events",
    [
        [(2, 1.0), (1, "a")],
        {"onset": [2, 1], "name": [1.0, "a"]},
        pd.DataFrame({"onset": [2, 1], "name": [1, "a"]}),
    ],
)
def test_events_are_sorted_and_named_in_text(events):
    table = Recording(noise(2, 50), 10, events=events).events
    assert table.to_dict("list") == {"onset": [1, 2], "duration": [0, 0], "name": ["a", "1"]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": np.zeros((500, 2))}, "transpose"),
        ({"data": np.zeros((3, 2, 9))}, "from_sweeps"),
        ({"data": np.zeros((2, 0))}, "at least one"),
        ({"data": np.zeros((2, 9), complex)}, "complex"),
        ({"sfreq": 0}, "sfreq must"),
        ({"ch_names": ["a"]}, "1 names"),
        ({"ch_names": ["a", "a"]}, "unique"),
        ({"units": ["V"]}, "units has 1"),
        ({"bads": ["Cz"]}, "Cz"),
        ({"joins": [10]}, "joins must"),
        ({"events": [np.nan]}, "finite onset"),
        ({"events": np.zeros((2, 3))}, "pairs"),
        ({"events": {"time": [1]}}, "'onset'"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        Recording(**{"data": np.zeros((2, 9)), "sfreq": 10, **arguments})


def test_sweeps_lie_end_to_end_with_an_event_at_each_zero():
    recording = Recording.from_sweeps([noise(2, 30), noise(2, 50)], 100, tmin=-0.1, names=["a", "b"])
    assert_array_equal(recording.bounds, [0, 30, 80])
    assert_allclose(recording.events["onset"], [0.1, 0.4])
    assert list(recording.events["name"]) == ["a", "b"]


def test_round_trips_through_mne_and_pickle():
    recording = Recording(
        noise(2, 300),
        100,
        ["C3", "FDI"],
        [(0.5, "go")],
        ch_types=["eeg", "emg"],
        units="uV",
        bads=["C3"],
        joins=[120],
    )
    for copy in (Recording.from_mne(recording.to_mne()), pickle.loads(pickle.dumps(recording))):
        assert_array_equal(copy.data, recording.data)
        assert (copy.ch_types, copy.bads, list(copy.joins)) == (["eeg", "emg"], ["C3"], [120])
        pd.testing.assert_frame_equal(copy.events, recording.events)


@pytest.mark.parametrize("meas_date", [None, 1e9])
def test_onsets_count_from_the_first_sample_of_a_cropped_raw(meas_date):
    raw = make_raw(noise(1, 500), "eeg", first_samp=700).set_meas_date(meas_date)
    raw.set_annotations(mne.Annotations([3.0], [0.5], ["go"])).crop(1.0)
    assert_allclose(Recording.from_mne(raw).events["onset"], [2.0])


def test_trigger_channels_become_the_events_that_mne_finds():
    codes = np.zeros(300)
    codes[20:25], codes[25:30], codes[100] = 3, 1, 255
    raw = make_raw(
        np.array([noise(300), codes, codes > 0]), ["eeg", "stim", "stim"], names=["Cz", "STI 014", "STI 001"]
    )
    recording = Recording.from_mne(raw)
    expected = mne.find_events(raw, "STI 014", consecutive=True, shortest_event=1, verbose="error")
    assert recording.ch_names == ["Cz"]
    assert_allclose(recording.events["onset"] * 100, expected[:, 0])
    assert list(recording.events["name"]) == [str(code) for code in expected[:, 2]]


def test_concatenated_raws_have_a_join():
    raw = mne.concatenate_raws([make_raw(noise(1, 70), "eeg"), make_raw(noise(1, 50), "eeg")])
    recording = Recording.from_mne(raw)
    assert (list(recording.joins), len(recording.events)) == ([70], 0)


def test_epochs_become_sweeps():
    events = np.array([[0, 0, 2], [90, 0, 1]])
    info = mne.create_info(2, 100.0, "eeg")
    epochs = mne.EpochsArray(noise(2, 2, 40), info, events, -0.1, {"left": 1, "right": 2}, verbose="error")
    recording = Recording.from_mne(epochs)
    assert_array_equal(recording.data[:, 40:], epochs.get_data()[1])
    assert list(recording.events["name"]) == ["right", "left"]
    assert_allclose(recording.events["onset"], [0.1, 0.5])


def test_positions_are_kept():
    positions = np.array([[0.01, 0.02, 0.09], [np.nan] * 3, [0.2, 0.0, -0.3]])
    recording = Recording.from_sweeps(
        noise(2, 3, 50), 100, ch_types=["eeg", "eeg", "emg"], positions=positions
    )
    raw = recording.to_mne()
    assert_array_equal(raw.get_montage().get_positions()["ch_pos"]["ch1"], positions[0])
    assert_array_equal(Recording.from_mne(raw).positions, positions)
    assert Recording(noise(1, 9), 10, positions=[[np.nan] * 3]).positions is None
    with pytest.raises(ValueError, match=r"positions must be \(1, 3\)"):
        Recording(noise(1, 9), 10, positions=positions)


def test_bad_spans_of_epochs_move_with_their_samples():
    raw = make_raw(np.arange(1000.0)[np.newaxis], "eeg", first_samp=300)
    raw.set_annotations(mne.Annotations([2.1, 4.5], [0.2, 0.6], ["BAD_blink", "bad"]))
    events = np.array([[500, 0, 1], [800, 0, 1], [1000, 0, 1]])
    epochs = mne.Epochs(raw, events, None, -0.1, 0.39, None, reject_by_annotation=False, verbose="error")
    recording = Recording.from_mne(epochs)
    spans = recording.events.query("name == 'BAD'")
    samples = [
        recording.data[0, round(100 * at) : round(100 * (at + length))]
        for at, length in spans[["onset", "duration"]].to_numpy()
    ]
    assert np.concatenate(samples).tolist() == [*range(210, 230), *range(490, 510)]


def test_a_range_is_a_copy_and_must_lie_within():
    recording = Recording(noise(2, 9), 10)
    recording.read([0, 1], 0, 9)[:] = 0
    assert_array_equal(recording.read([1, 0], 2, 5), noise(2, 9)[::-1, 2:5])
    for picks, start, stop in [
        ([2], 0, 1),
        ([-1], 0, 1),
        (["ch1"], 0, 1),
        ([0], -1, 3),
        ([0], 3, 10),
        ([0], 3, 2),
    ]:
        with pytest.raises(ValueError, match=r"picks must|do not lie within"):
            recording.read(picks, start, stop)


def test_a_pickle_that_knows_no_positions_opens():
    old = Recording.__new__(Recording)
    keys = ["data", "sfreq", "ch_names", "ch_types", "units", "bads", "events", "joins"]
    vars(old).update({key: getattr(Recording(noise(2, 9), 10), key) for key in keys})
    recording = pickle.loads(pickle.dumps(old))
    assert (recording.positions, recording.in_memory, recording.read([1], 0, 9).shape) == (None, True, (1, 9))
