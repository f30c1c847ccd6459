import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.pipeline import make_pipeline

from sknstate import CSPTransformer, GMMDimClassifier, HardwareReader, Recording, find_trials
from sknstate.datasets import write_motor_imagery
from tests.io.signals import NAMES, make_recording, write_fif


@pytest.fixture
def trials():
    return find_trials([make_recording(0), make_recording(1)])[0]


def mne_epochs(raw, onsets, tmin, n_times):
    events = np.zeros((len(onsets), 3), int)
    events[:, 0] = np.rint(onsets * raw.info["sfreq"])
    epochs = mne.Epochs(raw, events, None, tmin, tmin + n_times / raw.info["sfreq"], None, verbose="error")
    return epochs.get_data(verbose="error")[..., :n_times]


def test_equals_mne_on_a_real_run(data_dir):
    path = data_dir / "eegmmidb" / "S007R04.edf"
    trials, _ = find_trials(path, ["T1", "T2"])
    raw = mne.io.read_raw(path, preload=True, verbose="error").set_eeg_reference(verbose="error")
    expected = mne_epochs(raw.filter(8, 30, method="iir", verbose="error"), trials["onset"], 0.5, 480)
    actual = HardwareReader(0.5, 3.5, band=(8, 30), reference="average").fit_transform(trials)
    np.testing.assert_allclose(actual, expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_cuts_the_samples_that_mne_cuts(seed):
    rng = np.random.default_rng(seed)
    sfreq, tmin, length = rng.uniform(100, 300), rng.uniform(-1, 1), rng.uniform(0.1, 1)
    raw = make_recording(sfreq=sfreq).to_mne()
    rows = pd.DataFrame({"source": pd.Series([raw] * 4, dtype=object), "onset": [2.013, 3.5, 5.777, 7]})
    reader = HardwareReader(tmin, tmin + length).fit(rows)
    expected = mne_epochs(raw, rows["onset"], tmin, round(length * sfreq))
    np.testing.assert_array_equal(reader.transform(rows), expected)
    assert reader.times_[0] == pytest.approx(tmin, abs=0.5 / sfreq)


def test_rows_keep_their_order_and_the_output_is_the_callers_own(trials):
    reader = HardwareReader(band=(8, 30)).fit(trials)
    epochs = reader.transform(trials)
    order = [5, 0, 7, 0, 2]
    reader.transform(trials)[:] = 0
    np.testing.assert_array_equal(reader.transform(trials.iloc[order]), epochs[order])


def test_a_bank_stacks_its_bands(trials):
    bands = [(8, 12), (12, None)]
    bank = HardwareReader(channels=["c4", "C3"], band=bands).fit(trials)
    singles = [HardwareReader(channels=["C4", "C3"], band=band).fit_transform(trials) for band in bands]
    np.testing.assert_array_equal(bank.transform(trials), np.concatenate(singles, axis=1))
    assert bank.ch_names_ == ["C4 8-12 Hz", "C3 8-12 Hz", "C4 12-inf Hz", "C3 12-inf Hz"]
    assert bank.get_feature_names_out().tolist() == bank.ch_names_


def test_references(trials):
    plain = HardwareReader().fit_transform(trials)
    average = HardwareReader(channels=NAMES[:3], reference="average").fit_transform(trials)
    np.testing.assert_allclose(average, plain[:, :3] - plain[:, :3].mean(axis=1, keepdims=True))
    linked = HardwareReader(channels="C3", reference=["cz", "Pz"]).fit_transform(trials)
    np.testing.assert_allclose(linked[:, 0], plain[:, 0] - (plain[:, 1] + plain[:, 3]) / 2)


def test_channels_are_matched_by_name_and_a_missing_one_is_named(tmp_path):
    recording = make_recording()
    reader = HardwareReader().fit(find_trials(recording)[0])
    respelled = Recording(
        recording.data[::-1], 200, ["pz", "C4..", "EEG Cz-Ref", "c3"], recording.events, units="V"
    )
    np.testing.assert_array_equal(
        *(reader.transform(find_trials(item)[0]) for item in (recording, respelled))
    )
    with pytest.raises(ValueError, match=r"few_raw.fif has no channel 'Pz'"):
        reader.transform(find_trials(write_fif(tmp_path / "few_raw.fif", ch_names=NAMES[:3]))[0])


@pytest.mark.parametrize(
    ("types", "expected"),
    [
        (["eeg", "eeg", "emg", "misc"], ["C3"]),
        (["misc", "eeg", "emg", "eog"], ["C4"]),
        ("misc", ["C3", "C4", "Pz"]),
    ],
)
def test_default_channels(types, expected):
    trials, _ = find_trials(make_recording(ch_types=types, bads=["Cz"]))
    assert HardwareReader().fit(trials).ch_names_ == expected


def test_different_rates_are_refused_or_resampled(tmp_path):
    paths = [write_fif(tmp_path / f"at{rate}_raw.fif", sfreq=rate) for rate in (200, 256)]
    trials, _ = find_trials(paths)
    with pytest.raises(
        ValueError, match=r"at256_raw.fif is sampled at 256 Hz.*at200_raw.fif at 200 Hz.*sfreq"
    ):
        HardwareReader().fit(trials)
    with pytest.raises(ValueError, match=r"at256_raw.fif is sampled at 256 Hz"):
        HardwareReader().fit(trials[:4]).transform(trials)
    assert HardwareReader(sfreq=128).fit_transform(trials).shape == (8, 4, 128)


@pytest.mark.parametrize("sfreq", [256, 199.98, 1017.25, 64])
def test_resampled_epochs_stay_on_time(sfreq):
    times = np.arange(round(600 * sfreq)) / sfreq
    trials, _ = find_trials(Recording(times, sfreq, events=[1.0, 590.0]))
    reader = HardwareReader(-0.5, 1, sfreq=200).fit(trials)
    np.testing.assert_allclose(
        reader.transform(trials)[:, 0], np.add.outer([1, 590], reader.times_), atol=0.003
    )


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("sfreq", [None, 300])
def test_no_filter_or_epoch_crosses_a_join(causal, sfreq):
    sweeps = np.random.default_rng(0).standard_normal((3, 2, 505)) + np.reshape([0, 1e4, -1e4], (3, 1, 1))
    reader = HardwareReader(-0.105, 0.4, band=(20, None), notch=50, sfreq=sfreq, causal=causal)
    trials, _ = find_trials(Recording.from_sweeps(sweeps, 1000, tmin=-0.105))
    alone = [
        reader.fit_transform(find_trials(Recording(sweep, 1000, events=[0.105]))[0])[0] for sweep in sweeps
    ]
    np.testing.assert_array_equal(reader.fit_transform(trials), alone)
    with pytest.raises(ValueError, match=r"Row 1 .* its sweep or segment runs from 0.505 to 1.01 s"):
        reader.set_params(tmax=0.41).fit_transform(trials[1:])


def test_mne_epochs_come_back_as_they_were():
    data = np.random.default_rng(0).standard_normal((5, 4, 60))
    epochs = mne.EpochsArray(data, mne.create_info(NAMES, 100, "eeg"), tmin=-0.2, verbose="error")
    np.testing.assert_array_equal(HardwareReader(-0.2, 0.4).fit_transform(find_trials(epochs)[0]), data)


def test_a_missing_sample_spoils_only_its_own_place():
    recording = make_recording()
    recording.data[2, 710] = np.nan
    epochs = HardwareReader(band=(8, 30)).fit_transform(find_trials(recording)[0])
    assert np.argwhere(np.isnan(epochs)).tolist() == [[1, 2, 10]]


def test_another_unit_gives_a_warning(trials):
    with pytest.warns(UserWarning, match="is in an unknown unit, but what the reader was fitted on is in V"):
        HardwareReader().fit(trials).transform(find_trials(make_recording(units=None))[0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"band": (8, 100)}, "run_raw.fif.*100 Hz, its Nyquist"),
        ({"band": [(8, 12), (30, 60)], "sfreq": 100}, "run_raw.fif.*50 Hz, its Nyquist"),
        ({"band": (8, 120), "sfreq": 400}, "run_raw.fif.*100 Hz, its Nyquist"),
        ({"notch": 100}, "run_raw.fif.*notch.*Nyquist"),
        ({"channels": ["C3", "Oz"]}, "run_raw.fif has no channel 'Oz'"),
        ({"reference": "A1"}, "run_raw.fif has no channel 'A1'"),
        ({"channels": [0, 1]}, "channels must be"),
        ({"tmin": 2}, "tmax must be later"),
        ({"tmin": -1.5}, r"Row 0 \(onset 1 s in .*run_raw.fif.*find_trials"),
        ({"tmax": 2.005}, r"Row 3 \(onset 8 s in .*run_raw.fif"),
    ],
)
def test_errors_name_the_file_and_the_cause(settings, message, tmp_path):
    trials, _ = find_trials(write_fif(tmp_path / "run_raw.fif"))
    with pytest.raises(ValueError, match=message):
        HardwareReader(**settings).fit_transform(trials)


def test_bad_files_are_named(tmp_path):
    (whole,) = write_motor_imagery(tmp_path, n_runs=1, n_trials_per_run=2, random_state=0)
    (tmp_path / "cut.edf").write_bytes(whole.read_bytes()[:-9000])
    (tmp_path / "notes.xyz").write_bytes(bytes(range(256)))
    for name, error in [
        ("absent.edf", FileNotFoundError),
        ("cut.edf", ValueError),
        ("notes.xyz", ValueError),
    ]:
        with pytest.raises(error, match=name):
            HardwareReader().fit(pd.DataFrame({"source": [tmp_path / name], "onset": [0]}))


def test_bad_tables(trials):
    reader = HardwareReader().fit(trials)
    for table, message in [
        (np.zeros((2, 3, 4)), "find_trials"),
        (trials[:0], "no trials"),
        (trials.assign(onset=[0, np.nan] * 4), "Row 1 has no finite onset"),
        (trials.assign(onset=pd.to_timedelta(trials["onset"], "s")), "in seconds"),
    ]:
        with pytest.raises(ValueError, match=message):
            reader.transform(table)


def test_a_table_saved_as_text_still_reads(tmp_path):
    trials, _ = find_trials(write_fif(tmp_path / "run_raw.fif"))
    trials.to_csv(tmp_path / "trials.csv")
    reader = HardwareReader().fit(trials)
    np.testing.assert_array_equal(
        reader.transform(pd.read_csv(tmp_path / "trials.csv")), reader.transform(trials)
    )


def test_a_pipeline_can_ask_for_tables(trials):
    pipeline = make_pipeline(HardwareReader(), CSPTransformer(2)).set_output(transform="pandas")
    assert pipeline.fit_transform(trials, trials["event"]).shape == (8, 2)


def test_workers_give_the_same_scores_from_files_and_from_memory(tmp_path):
    paths = write_motor_imagery(tmp_path, n_trials_per_run=8, random_state=0)
    trials, y = find_trials(
        [paths[0], *(mne.io.read_raw(path, verbose="error") for path in paths[1:])], ["T1", "T2"]
    )
    pipeline = make_pipeline(HardwareReader(0.5, 3.5), CSPTransformer(), GMMDimClassifier(1))
    grid = {"hardwarereader__band": [(8, 30), (1, 4)]}
    scores = [
        GridSearchCV(pipeline, grid, cv=LeaveOneGroupOut(), n_jobs=n_jobs, error_score="raise")
        .fit(trials, y, groups=trials["source"])
        .cv_results_["mean_test_score"]
        for n_jobs in (1, 2)
    ]
    np.testing.assert_array_equal(*scores)
    assert scores[0][0] > scores[0][1]
