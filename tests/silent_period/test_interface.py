import mne
import numpy as np
import pytest
from scipy.signal import butter, lfilter
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sknstate import GTMTT, DaskalakisCSP, GarveyCSP, HardwareReader, Recording, WPIVSegmenter, find_trials
from sknstate.datasets import make_tms_emg

SWEEP = {"sfreq": 2000.0, "tmin": -0.1}
each_method = pytest.mark.parametrize("method", [WPIVSegmenter, DaskalakisCSP, GarveyCSP])
# Garvey's limit is two thirds of the baseline, which a single trial takes longer to reach.
TRIAL_ERROR = {WPIVSegmenter: 0.005, DaskalakisCSP: 0.007, GarveyCSP: 0.012}


def simulate(n_trials=10, **settings):
    return make_tms_emg(n_trials, **SWEEP | {"tmax": 0.28, "random_state": 0} | settings)


@each_method
def test_measures_of_the_set_and_of_each_trial(method):
    emg = simulate()
    model = method(**SWEEP).fit(emg.X)
    table = model.transform(emg.X)
    assert (model.status_, model.onset_, model.duration_) == ("ok", 0, model.offset_)
    assert model.offset_ == pytest.approx(emg.offset, abs=0.01)
    assert list(table.columns) == list(model.get_feature_names_out())
    assert set(table["status"]) == {"ok"}
    np.testing.assert_array_equal(table["offset"], model.predict(emg.X))
    assert np.median(np.abs(table["offset"] - emg.y)) < TRIAL_ERROR[method]
    np.testing.assert_allclose(table["mep_latency"], emg.mep_latency, atol=0.002)
    np.testing.assert_allclose(table["mep_amplitude"], emg.mep_amplitude, rtol=0.03)
    assert table["background"].median() == pytest.approx(1e-4, rel=0.3)


@each_method
@pytest.mark.parametrize(("onset", "expected"), [("mep_onset", 0.022), ("mep_end", 0.04)])
def test_onset_conventions(method, onset, expected):
    X = simulate().X
    model = method(onset=onset, **SWEEP).fit(X)
    assert model.onset_ == pytest.approx(expected, abs=0.002)
    assert model.duration_ == model.offset_ - model.onset_
    table = model.transform(X)
    np.testing.assert_allclose(table["offset"] - table["duration"], expected, atol=0.003)


@each_method
@pytest.mark.parametrize(
    ("settings", "status"),
    [
        ({"contraction": 0}, "no_contraction"),
        ({"contraction": 0, "mep_amplitude": 0}, "no_contraction"),
        ({"offset": None}, "no_silence"),
        ({"offset": 0.4}, "no_return"),
    ],
)
def test_no_answer_comes_with_its_reason(method, settings, status):
    X = simulate(**settings).X
    model = method(**SWEEP).fit(X)
    assert model.status_ == status
    assert np.isnan([model.offset_, model.duration_, *model.predict(X)]).all()
    assert model.transform(X)["status"].mode()[0] == status


@each_method
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:The map passes")
def test_a_dead_channel(method):
    assert method(**SWEEP).fit(np.full((5, 600), 0.1)).status_ == "no_contraction"


def test_no_return_in_most_trials_is_no_return():
    X = np.vstack([simulate(4).X, simulate(6, offset=0.4).X])
    model = WPIVSegmenter(**SWEEP).fit(X)
    assert model.status_ == "no_return"
    assert list(model.transform(X)["status"]) == 4 * ["ok"] + 6 * ["no_return"]


@each_method
def test_odd_trials_are_flagged_and_left_out(method):
    X = simulate().X
    odd = np.vstack([simulate(1, offset=None, mep_amplitude=0).X, simulate(1, contraction=0).X, 0 * X[:1]])
    model = method(**SWEEP).fit(np.vstack([odd, X]))
    assert list(model.transform(odd)["status"]) == ["no_response", "no_contraction", "no_contraction"]
    assert list(model.used_trials_) == 3 * [False] + 10 * [True]
    assert model.offset_ == method(**SWEEP).fit(X).offset_


def test_without_an_evoked_potential_there_is_no_onset_to_count_from():
    model = WPIVSegmenter(onset="mep_end", **SWEEP).fit(simulate(mep_amplitude=0).X)
    assert np.isnan([model.onset_, model.duration_]).all()
    assert np.isfinite(model.offset_)


def test_the_offset_is_where_the_map_leaves_its_silent_states():
    model = WPIVSegmenter(**SWEEP).fit(simulate(jitter=0, rise=0).X)
    times, is_silent = model.times_, np.isin(model.states_, model.silent_states_)
    within, after = (times > 0.07) & (times < 0.15), times > 0.17
    assert is_silent[within].all()
    assert is_silent[after].mean() < 0.05
    assert model.index_[within].mean() < 0.1 * model.index_[after].mean()
    assert model.index_[times == model.offset_] > 5 * model.index_[within].mean()
    assert model.estimator_.n_features_in_ == 10


def test_the_answer_comes_from_the_map():
    X = simulate().X
    assert WPIVSegmenter(estimator=GTMTT((4, 4)), **SWEEP).fit(X).status_ == "ok"
    assert WPIVSegmenter(estimator=GTMTT((1,)), **SWEEP).fit(X).status_ == "unclear"


def test_the_interval_narrows_with_trials_and_widens_with_confidence():
    def width(n_trials, **params):
        return np.ptp(WPIVSegmenter(**SWEEP, **params).fit(simulate(n_trials).X).offset_interval_)

    assert width(40) < width(8) > width(8, confidence=0.5)
    assert np.isnan(width(1))


@each_method
def test_new_trials_are_measured_each_on_its_own(method):
    model = method(**SWEEP).fit(simulate().X)
    for offset in (0.12, 0.22):
        new = simulate(offset=offset, random_state=1)
        offsets = model.predict(1e3 * new.X)
        assert np.nanmedian(np.abs(offsets - new.y)) < TRIAL_ERROR[method]
        assert model.predict(1e3 * new.X[3:4]) == offsets[3]


def test_daskalakis_follows_its_definition():
    emg = simulate(noise=1e-5)
    power = lfilter(*butter(2, 50, "highpass", fs=2000), emg.X - emg.X[:, :1]) ** 2
    limits = 0.25 * power[:, :194].mean(axis=1, keepdims=True)
    expected = 0.1 + np.argmax(power[:, 400:] > limits, axis=1) / 2000
    model = DaskalakisCSP(**SWEEP).fit(emg.X)
    np.testing.assert_allclose(model.predict(emg.X), expected)
    assert model.offset_ == pytest.approx(expected.mean())
    pooled = 0.1 + np.argmax(power[:, 400:].mean(axis=0) > limits.mean()) / 2000
    assert DaskalakisCSP(average="trials", **SWEEP).fit(emg.X).offset_ == pytest.approx(pooled)


def test_daskalakis_gives_no_offset_before_its_window():
    emg = simulate(offset=0.075)
    model = DaskalakisCSP(**SWEEP).fit(emg.X)
    assert model.status_ == "unclear"
    assert np.isnan(model.predict(emg.X)).all()
    assert model.set_params(window=(0.06, 0.5)).fit(emg.X).offset_ == pytest.approx(emg.offset, abs=0.01)


def test_garvey_follows_its_definition():
    X = simulate().X
    average = np.abs(X - X[:, :194].mean(axis=1, keepdims=True)).mean(axis=0)
    below = average < average[:194].mean() - 2.66 * np.abs(np.diff(average[:194])).mean()
    start = next(sample for sample in range(300, 760) if below[sample : sample + 5].all())
    stop = next(s for s in range(start, 760) if not below[s] and (~below[s + 1 : s + 11]).sum() > 5)
    model = GarveyCSP(highpass=None, **SWEEP).fit(X)
    assert (model.silence_start_, model.offset_) == pytest.approx((start / 2000 - 0.1, stop / 2000 - 0.1))
    assert GarveyCSP(n_differences=100, **SWEEP).fit(X).status_ == "unclear"


def test_score_and_grid_search():
    emg = simulate(noise=2.5e-5)
    model = DaskalakisCSP(**SWEEP).fit(emg.X)
    offsets = model.predict(emg.X)
    assert model.score(emg.X, emg.y) == pytest.approx(-np.abs(offsets - emg.y).mean())
    assert model.score(emg.X, np.nan) == pytest.approx(-offsets.mean())
    assert model.score(simulate(contraction=0).X, 0.15) == pytest.approx(-0.15)
    with pytest.raises(ValueError, match="one offset for each"):
        model.score(emg.X, emg.y[:3])
    assert GridSearchCV(model, {"smoothing": [0, 0.01]}, cv=2).fit(emg.X, emg.y).best_params_["smoothing"]


def test_every_form_of_input():
    X = simulate().X
    expected = GarveyCSP(**SWEEP).fit(X).offset_
    epochs = mne.EpochsArray(X[:, None], mne.create_info(1, 2000, "emg"), tmin=-0.1, verbose="error")
    assert GarveyCSP().fit(epochs).offset_ == expected
    for form in (X[:, None], list(X), list(X[:, None]), X.tolist()):
        assert GarveyCSP(**SWEEP).fit(form).offset_ == expected
    with pytest.warns(UserWarning, match="cut to 700 samples"):
        assert GarveyCSP(**SWEEP).fit([X[0, :700], *X[1:]]).offset_ == expected
    trials, _ = find_trials(Recording.from_mne(epochs))
    assert make_pipeline(HardwareReader(-0.1, 0.28), GarveyCSP(**SWEEP)).fit(trials)[-1].offset_ == expected


@each_method
def test_a_few_missing_samples_are_bridged(method):
    X = simulate().X
    expected = method(**SWEEP).fit(X).offset_
    X[2, 50:54], X[4, [0, 400, -1]] = np.nan, np.inf
    with pytest.warns(UserWarning, match=r"7 missing samples.*\[2, 4\]"):
        assert method(**SWEEP).fit(X).offset_ == pytest.approx(expected, abs=0.003)
    X[5, 300:330] = np.nan
    with pytest.raises(ValueError, match="trial 5: 30 samples from sample 300"):
        method(**SWEEP).fit(X)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"sfreq": None}, "sampling rate is unknown"),
        ({"tmin": None}, "set tmin"),
        ({"sfreq": 2}, "too low for EMG"),
        ({"tmin": 0.1}, "tmin is negative"),
        ({"tmin": -100}, "in seconds"),
        ({"mep_window": (10, 70)}, "mep_window, in seconds"),
        ({"mep_window": 0.1}, r"\(start, stop\)"),
        ({"line_freq": "mains"}, "line_freq"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValueError, match=message):
        WPIVSegmenter(**SWEEP | params).fit(simulate().X)


def test_bad_input():
    X, info = simulate().X, mne.create_info(1, 2000, "emg")
    for bad, message in [
        (X.T, "transpose"),
        (X.reshape(5, 2, -1), "one muscle"),
        (np.abs(X), "rectified"),
        (mne.io.RawArray(X[:1], info, verbose="error"), "Cut it into epochs"),
        (mne.EpochsArray(X[:, None], info, tmin=-0.2, verbose="error"), "starts at -0.2"),
    ]:
        with pytest.raises(ValueError, match=message):
            WPIVSegmenter(**SWEEP).fit(bad)
