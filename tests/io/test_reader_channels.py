"""Sources that differ in their channels, and in which of them are bad."""

import mne
import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

from sknstate import HardwareReader, Recording, find_trials, open_stream
from tests.io.signals import EVENTS, make_recording

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
MONTAGE = "colin27_1005" if "colin27_1005" in mne.channels.get_builtin_montages() else "standard_1005"


def rows(*recordings):
    return find_trials(recordings)[0]


def cap(seed=0, without=(), **facts):
    return make_recording(seed, ch_names=[name for name in CAP if name not in without], **facts)


def test_a_channel_that_any_source_marks_bad_is_out_of_the_average_too():
    loud = cap(1, bads=["C3"])
    loud.data[CAP.index("C3")] = np.nan
    X = HardwareReader(reference="average").fit_transform(rows(cap(0), loud))
    assert X.ch_names == [name for name in CAP if name != "C3"]
    expected = np.delete(loud.data, CAP.index("C3"), axis=0)[:, 200:400]
    np.testing.assert_allclose(X[4], expected - expected.mean(axis=0))


def test_a_channel_marked_bad_after_the_fit():
    later = rows(cap(1, bads=["Cz"]))
    with pytest.raises(ValueError, match=r"marks the channel 'Cz' as bad.*interpolate"):
        HardwareReader().fit(rows(cap())).transform(later)
    for settings in ({"channels": ["C3", "cz"]}, {"channels": "C3", "reference": "Cz"}):
        with pytest.warns(UserWarning, match="'Cz' as bad, but it is used"):
            HardwareReader(**settings).fit(rows(cap())).transform(later)


def test_the_common_channels_are_taken_aloud_in_either_order():
    for sources in ([cap(0), cap(1, ["Fz", "O2"])], [cap(1, ["Fz", "O2"]), cap(0)]):
        with pytest.warns(UserWarning, match="17 of 19 channels: some source lacks Fz, O2"):
            assert HardwareReader().fit_transform(rows(*sources)).shape == (8, 17, 200)
    with pytest.raises(ValueError, match="too few good channels, C3, Cz"):
        HardwareReader().fit(rows(cap(), make_recording(ch_names=["C3", "Cz", *"abcdefghijklmnop"])))


@pytest.mark.parametrize("positions", ["own", "by name"])
def test_interpolation_equals_mne_and_comes_before_the_reference(positions):
    recording = cap(bads=["C3", "O1"])
    raw = recording.to_mne().set_montage(MONTAGE if positions == "by name" else "easycap-M1")
    expected = raw.copy().interpolate_bads(verbose="error").set_eeg_reference(verbose="error").get_data()
    recording.data[CAP.index("C3")] = np.nan
    reader = HardwareReader(reference="average", bad_channels="interpolate")
    X = reader.fit_transform(rows(raw if positions == "own" else recording))
    np.testing.assert_allclose(X[0], expected[:, 200:400], atol=1e-11)


@pytest.mark.parametrize("named", [True, False])
def test_a_channel_that_a_source_lacks_is_made_from_its_neighbours(named):
    places = Recording.from_mne(cap().to_mne().set_montage(MONTAGE)).positions
    field = places @ np.random.default_rng(0).standard_normal((3, 2000))
    names, others = CAP if named else [f"E{number}" for number in range(19)], np.arange(19) != 8
    full, short = (
        Recording(field[kept], 200, np.array(names)[kept], EVENTS, positions=None if named else places[kept])
        for kept in (slice(None), others)
    )
    X = HardwareReader(bad_channels="interpolate").fit_transform(rows(short, full))
    assert X.ch_names[-1] == names[8]
    assert np.std(X[:4, -1] - X[4:, -1]) < 0.1 * X[4:, -1].std()


@pytest.mark.parametrize("way", ["interpolate", "auto"])
def test_cross_validation_over_different_caps_and_rates(way):
    sources = [cap(0, ["Fz"]), cap(1, ["O1"], bads=["C3"], sfreq=256), cap(2, bads=["P3"])]
    trials, y = find_trials(sources)
    pipeline = make_pipeline(HardwareReader(sfreq=100, bad_channels=way), DummyClassifier())
    scores = cross_val_score(pipeline, trials, y, groups=trials["source"], cv=LeaveOneGroupOut())
    assert scores.tolist() == [0.5] * 3
    assert sorted(pipeline.fit(trials, y)[0].channels_) == sorted(CAP)


def test_an_interpolated_stream_equals_the_file():
    recording = cap(bads=["Cz"])
    reader = HardwareReader(band=(8, 30), causal=True, bad_channels="interpolate").fit(rows(cap(1)))
    with open_stream(recording) as stream:
        live = np.concatenate([reader.transform(row) for row in stream.markers(1)])
    np.testing.assert_array_equal(live, reader.transform(rows(recording)))


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"ch_names": [f"{row}{number}" for row in "BCD" for number in range(1, 33)]}, "no positions"),
        ({"ch_names": CAP, "ch_types": "ecog"}, "only EEG"),
        ({"ch_names": ["C3", "Cz", "C4"]}, "4 good EEG channels"),
    ],
)
def test_what_cannot_be_interpolated_is_refused_or_with_auto_dropped(facts, cause):
    trials = rows(make_recording(bads=["C3"], **facts))
    with pytest.raises(ValueError, match=f"'C3' of .*{cause}.*bad_channels=\"drop\""):
        HardwareReader(bad_channels="interpolate").fit(trials)
    reader = HardwareReader(bad_channels="auto").fit(trials)
    assert not reader.interpolates_
    assert reader.channels_ == [name for name in facts["ch_names"] if name != "C3"]


def test_making_up_much_is_said_aloud():
    with pytest.warns(UserWarning, match="No source has the channel 'C5'"):
        HardwareReader(channels=["C3", "C5"], bad_channels="interpolate").fit(rows(cap()))
    reader = HardwareReader(bad_channels="interpolate").fit(rows(cap()))
    with pytest.warns(UserWarning, match="10 channels of .* from only 9 good"):
        reader.transform(rows(cap(without=CAP[::2])))


@pytest.mark.filterwarnings("error")
def test_a_loose_electrode_in_the_reference_is_named_before_scaling_hides_it():
    loose, marked = cap(), cap(bads=["C3"])
    for recording in (loose, marked):
        recording.data[CAP.index("C3")] *= 20
    reader = HardwareReader(reference="average", standardize=True)
    with pytest.warns(UserWarning, match="'C3' of .* times the median"):
        reader.fit_transform(rows(loose))
    reader.fit_transform(rows(marked))
    reader.set_params(reference="Cz").fit_transform(rows(loose))


def test_a_reference_in_volts_leaves_other_units_alone():
    data = np.random.default_rng(0).standard_normal((5, 400)) * np.array([1e-5] * 3 + [1e-13] * 2)[:, None]
    kinds = {"ch_types": ["eeg"] * 3 + ["mag"] * 2, "units": ["V"] * 3 + ["T"] * 2}
    table = rows(Recording(data, 100, [*"abcde"], [(0, "go")], **kinds))
    for reference, subtracted in (("average", data[:3].mean(axis=0)), ("b", data[1])):
        (epoch,) = HardwareReader(0, 4, reference=reference).fit_transform(table)
        np.testing.assert_allclose(epoch, np.vstack([data[:3] - subtracted, data[3:]]))


def test_a_channel_that_is_its_own_reference_gets_a_warning():
    with pytest.warns(UserWarning, match="'Cz', is its own reference"):
        HardwareReader(channels="Cz", reference="average").fit(rows(cap()))


@pytest.mark.parametrize("n_zeros", [1000, 3000, 7000])
def test_trailing_zeros_do_not_change_a_robust_scale_however_many_they_are(n_zeros):
    data = np.random.default_rng(0).standard_normal((4, 3000))
    reader = HardwareReader(0, 20, band=(4, 30), standardize="robust")
    expected, padded = (
        reader.fit_transform(rows(Recording(values, 100, events=[(0, "go")])))
        for values in (data, np.pad(data, [(0, 0), (0, n_zeros)]))
    )
    np.testing.assert_allclose(padded, expected, rtol=0.03, atol=0.01)
