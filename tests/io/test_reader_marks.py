"""What the reader knows of its epochs, bad spans, whole recordings, and standardizing."""

import pickle
from itertools import islice

import mne
import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline

from sknstate import (
    Detrend,
    HardwareReader,
    Recording,
    SignalArray,
    find_recordings,
    find_trials,
    open_stream,
)
from tests.io.signals import NAMES, HandFed, make_recording, write_fif

EVENTS = {
    "onset": [1, 3.5, 6.25, 3.803, 7.0],
    "duration": [1, 1, 1, 0.4, 0.005],
    "name": ["left", "right", "left", "BAD_blink", "bad_pop"],
}


def whole(recording, **settings):
    return HardwareReader(tmax=None, **settings).fit_transform(find_recordings(recording))[0]


def test_epochs_carry_their_facts():
    positions = np.random.default_rng(0).uniform(size=(4, 3))
    recording = make_recording(events=EVENTS, positions=positions, ch_types=["eeg", "eeg", "ecog", "eeg"])
    trials, _ = find_trials(recording)
    reader = HardwareReader(-0.2, 1, channels=["C4", "C3"], band=[(1, 8), (8, 30)], sfreq=100)
    X = reader.fit_transform(trials[::-1])
    assert isinstance(X, SignalArray)
    assert (X.sfreq, X.tmin, X.unit, X.ch_names) == (100, -0.2, "V", reader.ch_names_)
    assert X.ch_types == ["ecog", "eeg"] * 2
    np.testing.assert_array_equal(X.positions, positions[[2, 0, 2, 0]])
    np.testing.assert_allclose(X.times, reader.times_)
    assert [np.flatnonzero(bad).tolist() for bad in X.bad] == [[95], list(range(51, 91)), []]
    trials["onset"] = 0.0
    assert X.rows["onset"].tolist() == [6.25, 3.5, 1]


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("settings", [{"band": (1, 30)}, {"notch": 50}, {"sfreq": 64}, {"sfreq": 333}])
@pytest.mark.parametrize("value", [1e3, np.nan])
def test_nothing_rings_out_of_a_bad_span(value, settings, causal):
    clean, spoiled = make_recording(events=EVENTS), make_recording(events=EVENTS)
    spoiled.data[:, 761:841] = spoiled.data[1, 1400] = value
    expected, actual = (
        whole(one, causal=causal, reference="average", standardize=True, **settings)
        for one in (clean, spoiled)
    )
    assert 0.04 < actual.bad.mean() < 0.045
    np.testing.assert_allclose(actual[:, ~actual.bad], expected[:, ~actual.bad], rtol=0, atol=1e-12)
    assert np.isfinite(actual).all() == np.isfinite(value)


def test_a_span_marked_on_an_amplifier_is_marked_and_does_not_ring(tmp_path):
    recording = make_recording()
    recording.data[:, 301:401] = 1.0
    reader = HardwareReader(0, 1, band=(1, 30), sfreq=128, causal=True).fit(find_trials(recording)[0])
    device = HandFed(recording)
    with device.open(record=tmp_path / "run.sknlog") as stream:
        device.deliver(stream, 301)
        stream.mark("BAD_cough", 0.5)
        device.deliver(stream, 299)
        with pytest.warns(UserWarning, match="lags"):
            rows = pd.concat(islice(stream.windows(1), 3))
        live = pickle.loads(pickle.dumps(reader.transform(rows)))
    np.testing.assert_allclose(rows["bad"], [0, 0.495, 0.005])
    assert live.rows["source"].tolist() == ["amplifier"] * 3
    assert np.abs(np.moveaxis(live, 1, 2)[~live.bad]).max() < 1e-4
    offline = reader.transform(rows.assign(source=tmp_path / "run.sknlog"))
    np.testing.assert_array_equal(live, offline)
    np.testing.assert_array_equal(live.bad, offline.bad)


def test_lost_samples_are_a_break_within_an_epoch():
    recording = make_recording(events=[(1, "cue"), (1.5, "BAD_gap")])
    recording.data[:, 300:] += 1
    X = HardwareReader(band=(8, 30)).fit_transform(find_trials(recording)[0])
    assert np.flatnonzero(X.breaks).tolist() == [100]
    assert np.abs(X).max() < 1e-3


def test_rows_are_read_to_their_end_across_joins():
    recording = make_recording(joins=[700])
    rows = find_recordings(recording).iloc[[0] * 3].assign(onset=[0, 3, 9], duration=[10, 1, np.nan])
    signals = HardwareReader(0.25, None).fit_transform(rows)
    for signal, times in zip(signals, [slice(50, None), slice(650, 800), slice(1850, None)], strict=True):
        np.testing.assert_array_equal(signal, recording.data[:, times])
    assert [np.flatnonzero(signal.breaks).tolist() for signal in signals] == [[650], [50], []]
    assert [signal.rows["onset"].item() for signal in signals] == [0, 3, 9]


@pytest.mark.parametrize("sfreq", [64, 77, 333])
def test_a_resampled_recording_is_its_segments_end_to_end(sfreq):
    recording = make_recording(joins=[701, 1103])
    parts = [
        whole(Recording(part, 200), sfreq=sfreq) for part in np.split(recording.data, [701, 1103], axis=1)
    ]
    np.testing.assert_array_equal(whole(recording, sfreq=sfreq), np.hstack(parts))


def test_rows_that_have_no_signal_to_their_end():
    trials, _ = find_trials(make_recording())
    with pytest.raises(ValueError, match=r"Row 0 .* duration of 0 s.*find_recordings"):
        HardwareReader(tmax=None).fit_transform(trials)
    with pytest.raises(ValueError, match=r"Row 3 .* from 8 to 11 s"):
        HardwareReader(tmax=None).fit_transform(trials.assign(duration=3))


def test_a_streams_windows_need_no_tmax_but_cannot_be_standardized():
    with open_stream(make_recording()) as stream:
        row = next(stream.windows(0.5, start=1))
        (signal,) = HardwareReader(tmax=None).fit_transform(row)
        with pytest.raises(ValueError, match="standardize=False"):
            HardwareReader(standardize=True).fit_transform(row)
    np.testing.assert_array_equal(signal, make_recording().data[:, 200:300])


def test_standardizing_is_by_the_good_samples_of_the_whole_recording():
    recording = make_recording(events=EVENTS)
    recording.data += 0.06
    recording.data[3] = 0.1
    plain = whole(recording, band=(None, 30))
    good = plain[:3, ~plain.bad]
    expected = (plain[:3] - good.mean(axis=1, keepdims=True)) / good.std(axis=1, keepdims=True)
    X = HardwareReader(band=(None, 30), standardize=True).fit_transform(find_trials(recording)[0][:1])
    np.testing.assert_allclose(X[0, :3], expected[:, 200:400], atol=1e-8)
    assert not X[0, 3].any()
    assert X.unit == ""


def test_robust_standardizing_ignores_unmarked_artefacts_and_flat_stretches():
    recording = make_recording(seconds=30)
    recording.data[0, 1000:1100] *= 100
    recording.data[:, 4000:] = recording.data[3] = 0
    robust, plain = (whole(recording, standardize=way)[:, 1100:4000].std(axis=1) for way in ("robust", True))
    np.testing.assert_allclose(robust, [1, 1, 1, 0], atol=0.03)
    assert plain[0] < 0.1 < 1.15 < plain[1]


@pytest.mark.parametrize("tmin", [0.5, 0.2, -0.9])
def test_epochs_that_do_not_hold_their_event(tmin):
    data = np.random.default_rng(0).standard_normal((5, 4, 40))
    epochs = mne.EpochsArray(data, mne.create_info(NAMES, 100, "eeg"), tmin=tmin, verbose="error")
    trials, _ = find_trials(epochs, tmin=tmin, tmax=tmin + 0.4)
    np.testing.assert_array_equal(HardwareReader(tmin, tmin + 0.4).fit_transform(trials), data)
    with pytest.raises(ValueError, match="its sweep"):
        HardwareReader(tmin - 0.4, tmin).fit_transform(trials[1:])


@pytest.mark.parametrize("read_options", [None, {}, {"sfreq": 200}])
def test_a_pipeline_with_memory_notices_a_rewritten_file_behind_the_same_table(tmp_path, read_options):
    typed = pd.DataFrame({"source": write_fif(tmp_path / "run_raw.fif"), "onset": [1.0, 2.0]})
    trials = (
        find_recordings(typed)
        if read_options is None
        else find_trials(typed["source"][0], read_options=read_options)[0]
    )
    trials = pickle.loads(pickle.dumps(trials))  # as a worker gets it
    pipeline = make_pipeline(HardwareReader(), Detrend(), memory=str(tmp_path / "memory"))
    for seed in (1, 2):
        write_fif(tmp_path / "run_raw.fif", seed=seed)
        expected = pipeline[:].set_params(memory=None).fit_transform(trials[:2])
        for _ in range(2):
            np.testing.assert_array_equal(pipeline.fit_transform(trials[:2]), expected)
    assert len(list((tmp_path / "memory").rglob("output.pkl"))) == 2


def test_routed_groups_and_pandas_output():
    trials, y = find_trials([make_recording(seed) for seed in range(2)])
    pipeline = make_pipeline(HardwareReader(), DummyClassifier())
    with sklearn.config_context(enable_metadata_routing=True, transform_output="pandas"):
        routed = {"groups": trials["source"]}
        result = cross_validate(pipeline, trials, y, cv=GroupKFold(2), params=routed, return_estimator=True)
        assert result["estimator"][0][0].transform(trials).sfreq == 200
    assert result["test_score"].tolist() == [0.5, 0.5]
