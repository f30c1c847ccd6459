"""Steps move the marks and the times with the samples, and work on long signals in parts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from sknstate import (
    BandPass,
    BandPower,
    CommonAverage,
    DelayEmbedding,
    DelayPCA,
    Detrend,
    Envelope,
    Notch,
    Resample,
    SelectChannels,
    SignalArray,
)
from sknstate._core.storage import is_on_disk
from sknstate.preprocessing import mark_outlying_trials

TIMES = np.arange(1000)
BAD, BREAKS = (TIMES >= 403) & (TIMES < 461), TIMES == 707
VALUES = np.random.default_rng(0).standard_normal((1000, 4))


def recording(values=VALUES):
    return SignalArray(values, 200, tmin=-1, ch_names=[*"abcd"], unit="V", bad=BAD, breaks=BREAKS)


@pytest.mark.parametrize("step", [BandPass((5, 30)), BandPass((5, 30), causal=True), Notch(50), Envelope()])
def test_each_stretch_is_filtered_as_if_alone(step):
    output = step.fit_transform(recording())
    for times in (slice(0, 403), slice(461, 707), slice(707, 1000)):
        assert_allclose(output[times], step.transform(VALUES[times]))


@pytest.mark.parametrize(
    ("step", "sfreq", "tmin"),
    [
        (Resample(80), 80, -1),
        (Resample(500), 500, -1),
        (BandPower(None, bin_width=0.05), 20, -1),
        (DelayEmbedding(5, hop=2, lag=3), 100, -0.97),
        (DelayPCA(5), 200, -1),
    ],
)
def test_marks_stay_at_their_time(step, sfreq, tmin):
    output = step.fit_transform(recording())
    assert (output.sfreq, output.tmin) == pytest.approx((sfreq, tmin))
    assert output.bad[(output.times >= 1.015) & (output.times < 1.3)].all()
    is_near = [
        np.abs(output.times - time) < reach
        for time, reach in [(1.16, 0.2), (2.535, 0.05), (-1, 0.02), (4, 0.02)]
    ]
    assert not output.bad[~np.any(is_near, axis=0)].any()
    assert (output.bad | output.breaks)[is_near[1]].any()


@pytest.mark.parametrize("new_sfreq", [80, 125, 500])
def test_a_resampled_stretch_stays_on_the_recordings_clock(new_sfreq):
    wave = np.sin(2 * np.pi * 3 * (TIMES / 200 - 1))[:, np.newaxis] * np.ones(4)
    output = Resample(new_sfreq).fit_transform(recording(np.where(BAD[:, np.newaxis], 1e6, wave)))
    errors = np.abs(output[:, 0] - np.sin(2 * np.pi * 3 * output.times))[~output.bad]
    assert errors.max() < 0.02


def test_detrend_fits_one_line_to_the_good_samples_between_breaks():
    output = Detrend().fit_transform(recording(VALUES + 1e3 * BAD[:, np.newaxis]))
    good = np.flatnonzero(~BAD[:707])
    slope, level = np.polyfit(good, VALUES[good], 1)
    assert_allclose(output[good], VALUES[good] - level - np.outer(good, slope), atol=1e-10)


def test_names_and_the_rate_reach_the_last_step():
    y = np.repeat([0, 1], 500)
    steps = SelectChannels(2), Resample(100), BandPower((8, 30), scale="db")
    output = make_pipeline(*steps).fit_transform(recording(VALUES + np.outer(y, [0, 5, 0, 5])), y)
    assert (output.ch_names, output.sfreq, output.unit) == (["b", "d"], 20, "dB")


def test_a_rate_given_to_one_step_reaches_the_next():
    output = make_pipeline(Resample(100, sfreq=200), BandPower((8, 30))).fit_transform(VALUES)
    assert (output.sfreq, len(output)) == (20, 100)


def test_a_marked_artefact_makes_no_outlying_trial():
    X, bad = np.random.default_rng(0).uniform(size=(30, 3, 500)), np.zeros((30, 500), dtype=bool)
    X[[4, 9], :, 100:120] *= 50
    bad[4, 100:120] = bad[20] = True
    assert np.flatnonzero(mark_outlying_trials(SignalArray(X, bad=bad))).tolist() == [9, 20]


@pytest.mark.parametrize(
    "step",
    [
        BandPass((5, 30)),
        Resample(80),
        BandPower((5, 30)),
        CommonAverage(),
        DelayEmbedding(3),
        DelayPCA(6),
        Envelope(),
    ],
)
def test_in_parts_and_on_disk_equals_whole_and_in_memory(step, monkeypatch):
    expected = step.fit_transform(recording())
    monkeypatch.setattr("sknstate._core.transformer._PART_VALUES", 150)
    monkeypatch.setenv("SKNSTATE_CACHE_MB", "0.001")
    output = step.transform(recording())
    assert is_on_disk(output)
    assert not is_on_disk(expected)
    assert_allclose(output, expected, atol=1e-10)
    assert_array_equal(output.bad, expected.bad)
