import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sknstate import DaskalakisCSP, GarveyCSP, SignalArray, WPIVSegmenter
from sknstate.datasets import make_tms_emg

for_methods = pytest.mark.parametrize("Method", [WPIVSegmenter, DaskalakisCSP, GarveyCSP])


@pytest.fixture(scope="module")
def data():
    return make_tms_emg(8, tmin=-0.1, tmax=0.35, random_state=0)


def marked(data, *spans, breaks=None):
    """Give the trials with NaN under each span: trials, start and stop in seconds."""
    times, bad = data.tmin + np.arange(data.X.shape[1]) / data.sfreq, np.zeros(data.X.shape, dtype=bool)
    for trials, start, stop in spans:
        bad[trials, times.searchsorted(start) : times.searchsorted(stop)] = True
    values = np.where(bad, np.nan, data.X)[:, np.newaxis]
    return SignalArray(values, data.sfreq, tmin=data.tmin, bad=bad, breaks=breaks)


@for_methods
def test_a_trial_that_cannot_be_measured_has_no_say(data, Method):
    breaks = np.zeros(data.X.shape, dtype=bool)
    breaks[6, 900] = True
    X, kept = marked(data, (1, 0.1, 0.13), (3, -1, 1), breaks=breaks), [0, 2, 4, 5, 7]
    model, expected = Method().fit(X), Method(data.sfreq, data.tmin).fit(data.X[kept])
    assert model.offset_ == expected.offset_
    assert_array_equal(np.flatnonzero(model.used_trials_), kept)
    table = model.transform(X)
    pd.testing.assert_frame_equal(table.loc[kept].reset_index(drop=True), expected.transform(data.X[kept]))
    assert set(table["status"].drop(kept)) == {"bad_span"}
    assert table.drop(kept).select_dtypes("number").isna().all(axis=None)
    assert model.score(X, data.offset) == expected.score(data.X[kept], data.offset)
    assert np.isnan(model.predict(X[[1, 3]])).all()
    assert_array_equal(np.isnan(model.traces(X)[1]), X.bad)
    with pytest.raises(ValueError, match="Every trial"):
        Method().fit(X[[1, 3]])


@for_methods
@pytest.mark.filterwarnings("error")
def test_the_stimulus_artefact_and_a_short_span_cost_no_trial(data, Method):
    X = marked(data, (slice(None), -0.002, 0.009), (2, 0.25, 0.253), (4, 0.03, 0.033))
    model, clean = Method().fit(X), Method().fit(marked(data))
    assert model.used_trials_.all()
    assert_allclose(model.predict(X), clean.predict(marked(data)), atol=0.002)
    assert abs(model.offset_ - data.offset) < abs(clean.offset_ - data.offset) + 0.004
    assert_array_equal(np.flatnonzero(model.transform(X)["mep_amplitude"].isna()), [4])


def test_a_span_beyond_what_is_read_costs_nothing(data):
    model = WPIVSegmenter(max_offset=0.3)
    assert model.fit(marked(data, (0, 0.31, 1))).offset_ == model.fit(marked(data)).offset_


@for_methods
def test_rate_and_start_come_from_each_input(data, Method):
    X = marked(data)
    model = Method().fit(X)
    offsets = model.predict(X)
    later = SignalArray(X[:, :, 100:], data.sfreq, tmin=data.tmin + 100 / data.sfreq)
    assert_allclose(model.predict(later), offsets, atol=0.01)
    for same in (data.X, list(X), SignalArray(data.X, data.sfreq, tmin=data.tmin)):
        assert_array_equal(model.predict(same), offsets)
    assert_array_equal(model.predict(X[2]), offsets[[2]])
    with pytest.raises(ValueError, match="rate is unknown"):
        model.predict(data.X[:, 100:])
    with pytest.raises(ValueError, match=r"tmin is -0.1 s.* -0.08 s"):
        model.set_params(tmin=-0.1).predict(later)
