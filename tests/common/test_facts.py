"""Bad spans, bad channels, rates and scikit-learn's settings, for every estimator that takes signals."""

import copy

import mne
import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.pipeline import make_pipeline

from sknstate import Recording, SignalArray, find_trials
from tests.common.case import assert_finite, assert_same, fitted_numbers, flatten, for_cases

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

METHODS = (
    "transform", "predict", "predict_proba", "decision_function", "predict_states", "predict_windows",
    "score_samples", "filter", "reconstruct", "variability", "aic", "bic", "summary", "explained_variance",
)  # fmt: skip
# Their fit holds at any rate.
BLIND_TO_RATE = {
    "CSPTransformer", "CommonAverage", "Detrend", "DropOutlyingChannels", "SelectChannels", "GTM",
    "MicrostateKMeans",
}  # fmt: skip


def with_facts(case, X, **facts):
    params = case.estimator.get_params()
    X = X[:, np.newaxis] if case.takes == "sweeps" else X
    return SignalArray(X, **{"sfreq": params.get("sfreq") or 100.0, "tmin": params.get("tmin")} | facts)


def some_spans(X, whole_trial=False):
    bad, n_times = np.zeros((len(X), X.shape[-1]), dtype=bool), X.shape[-1]
    bad[0, :3] = bad[1, n_times // 2 : n_times // 2 + 6] = bad[3, -4:] = bad[3, 7] = True
    bad[4] = whole_trial
    return bad


def spoil(X, bad, junk):
    noise = 1e3 * X.std() * np.random.default_rng(1).standard_normal(X.shape)
    return np.where(bad if X.ndim == 2 else bad[:, np.newaxis], noise if junk == "noise" else junk, X)


def outside_bad_spans(output):
    if isinstance(output, SignalArray):
        return np.moveaxis(np.asarray(output), -1, 1)[~output.bad]
    return output


def every_result(model, X, y):
    results = [outside_bad_spans(getattr(model, name)(X)) for name in METHODS if hasattr(model, name)]
    if hasattr(model, "score"):
        results.append(model.score(X, 0.1 if y is None and "offset_" in vars(model) else y))
    return [*results, *fitted_numbers(model)]


@for_cases("signals", "sweeps")
@pytest.mark.parametrize("junk", ["noise", np.nan, np.inf])
@pytest.mark.parametrize("whole_trial", [False, True])
def test_what_lies_under_a_bad_span_changes_nothing(case, junk, whole_trial):
    X, y = case.data()
    bad = some_spans(X, whole_trial)
    both = [with_facts(case, values, bad=bad) for values in (X, spoil(X, bad, junk))]
    expected, actual = (every_result(case.make().fit(marked, y), marked, y) for marked in both)
    assert len(actual) == len(expected)
    for result, reference in zip(actual, expected, strict=True):
        np.testing.assert_array_equal(flatten(result), flatten(reference))
    if case.takes == "signals":
        assert_finite(outside_bad_spans(case.run(both[1], y)))


@for_cases("other")
def test_what_lies_under_a_bad_span_of_a_recording_changes_nothing(case):
    if not isinstance(case.data()[0], pd.DataFrame):
        pytest.skip("it takes no signal")
    rng, names = np.random.default_rng(0), ["C3", "Cz", "C4", "FC3"]
    clean = rng.standard_normal((4, 4000))
    spoiled = clean.copy()
    spoiled[:, 1250:1280] = 1e3 * rng.standard_normal((4, 30))
    events = {"onset": [4, 11.75, 13, 25, 12.5], "duration": [4] * 4 + [0.3], "name": [*"abab", "BAD_x"]}
    tables = (find_trials(Recording(data, 100, names, events)) for data in (clean, spoiled))
    expected, actual = (outside_bad_spans(case.run(*table)) for table in tables)
    assert_same(actual, expected, tolerance=1e-12)


@for_cases("signals")
def test_bad_samples_stay_marked_and_unlabelled(case):
    X, y = case.data()
    bad = some_spans(X)
    marked = with_facts(case, X, bad=bad)
    model = case.make().fit(marked, y)
    for name in ("transform", "predict", "predict_proba", "score_samples"):
        output = getattr(model, name)(marked) if hasattr(model, name) else None
        if np.ndim(output) > 1 and output.shape[-1] == X.shape[-1]:
            assert output.bad[bad].all()
            assert output.sfreq == marked.sfreq
            assert name != "predict" or (output[bad] == -1).all()
    assert_same(case.output(model, list(marked)), case.output(model, marked))


@for_cases("signals")
def test_facts_alone_change_no_number(case):
    X, y = case.data()
    assert_same(case.run(with_facts(case, X), y), case.run(X, y), tolerance=0)


@for_cases("signals", "sweeps", having="sfreq")
def test_the_rate_comes_from_the_input_and_must_not_be_contradicted(case):
    X, y = case.data()
    given = with_facts(case, X)
    assert_same(case.run(given, y, sfreq=None), case.run(X, y, sfreq=given.sfreq))
    with pytest.raises(ValueError, match=f"sfreq is {2 * given.sfreq:g} Hz.* {given.sfreq:g} Hz"):
        case.run(given, y, sfreq=2 * given.sfreq)


@for_cases("signals")
def test_another_rate_is_refused_where_it_matters(case):
    X, y = case.data()
    given = with_facts(case, X)
    model, faster = case.make().fit(given, y), with_facts(case, X, sfreq=2 * given.sfreq)
    if type(model).__name__ in BLIND_TO_RATE:
        assert_finite(case.output(model, faster))
    else:
        with pytest.raises(ValueError, match=f"{given.sfreq:g} Hz.* {faster.sfreq:g} Hz"):
            case.output(model, faster)


@for_cases("signals")
def test_a_channel_marked_bad_after_the_fit_is_named(case):
    X, y = case.data()
    info = mne.create_info([f"C{index}" for index in range(X.shape[1])], with_facts(case, X).sfreq, "eeg")
    epochs = mne.EpochsArray(X, info, verbose="error")
    params = {"ch_names": None} if "ch_names" in case.estimator.get_params() else {}
    model = case.make(**params).fit(epochs, y)
    later = copy.deepcopy(epochs)
    later.info["bads"] = ["C1"]
    with pytest.raises(ValueError, match="'C1' as bad"):
        case.output(model, later)


@for_cases()
def test_pandas_output_and_metadata_routing_change_no_number(case):
    X, y = case.data()

    def results():
        pipeline = make_pipeline(case.make()).fit(X, y)
        outputs = (
            [pipeline.transform(X), pipeline.fit_transform(X, y)] if hasattr(pipeline, "transform") else []
        )
        has_score = hasattr(pipeline, "score") and case.takes != "sweeps"
        return [*outputs, pipeline.score(X, y)] if has_score else outputs

    expected = results()
    with sklearn.config_context(transform_output="pandas", enable_metadata_routing=True):
        for actual, reference in zip(results(), expected, strict=True):
            assert_same(actual, reference, tolerance=0)
