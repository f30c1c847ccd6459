import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone
from sklearn.cluster import KMeans
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sknstate import (
    GTM,
    DelayEmbedding,
    GaussianHMM,
    HardwareReader,
    MicrostateKMeans,
    Recording,
    SignalArray,
    StateStatistics,
    find_trials,
)
from sknstate.datasets import make_microstates
from sknstate.states import drop_edge_segments, observed_transitions, summarize_states


@pytest.fixture(scope="module")
def data():
    return make_microstates(6, 200, random_state=0)


def known_maps(data):
    return FrozenEstimator(MicrostateKMeans.from_maps(data.maps))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "model",
    [
        MicrostateKMeans(4, n_init=1, random_state=0),
        GaussianHMM(4, max_iter=3, random_state=0),
        GTM((2, 2), max_iter=3),
        make_pipeline(DelayEmbedding(2), MicrostateKMeans(4, n_init=1, random_state=0)),
    ],
    ids=lambda model: type(model).__name__,
)
def test_features_are_the_statistics_of_the_models_labels(data, model):
    statistics = StateStatistics(model, data.sfreq).set_output(transform="pandas")
    table = statistics.fit_transform(data.X)
    expected = summarize_states(statistics.estimator_.predict(data.X), data.sfreq, n_states=4, per_trial=True)
    assert_allclose(table, expected.unstack().fillna(0))
    assert list(table) == [f"{name}_{state}" for name, state in expected.unstack()]


def test_scikit_learns_clusterers_label_trials(data):
    statistics = StateStatistics(make_pipeline(StandardScaler(), KMeans(3, random_state=0)), data.sfreq)
    labels = [statistics.fit(data.X).estimator_.predict(data.X[0].T)]
    assert_allclose(statistics.summary(data.X, per_trial=True).loc[0], summarize_states(labels, data.sfreq))
    frozen = StateStatistics(FrozenEstimator(statistics.estimator_), data.sfreq)
    assert_allclose(frozen.fit_transform(data.X[:2]), statistics.transform(data.X[:2]))
    thinning = FunctionTransformer(lambda rows: rows[::2])
    with pytest.raises(ValueError, match="must keep every sample"):
        StateStatistics(make_pipeline(thinning, KMeans(3)), data.sfreq).fit(list(data.X))


@pytest.mark.parametrize("steps", [[], [StandardScaler(), DelayEmbedding(2, hop=2), StandardScaler()]])
def test_scikit_learns_clusterers_see_no_bad_sample(data, steps):
    bad = np.zeros((6, 200), dtype=bool)
    bad[1, 50:80] = bad[4] = True
    statistics = StateStatistics(make_pipeline(*steps, KMeans(3, random_state=0)))
    pieces = [data.X[0], data.X[1, :, :50], data.X[1, :, 80:], *data.X[[2, 3, 5]]]
    expected = clone(statistics).set_params(sfreq=125 if steps else 250).fit(pieces).summary(pieces)
    X = SignalArray(np.where(bad[:, np.newaxis], np.nan, data.X), 250, bad=bad)
    assert_allclose(statistics.fit(X).summary(X), expected)
    with pytest.warns(UserWarning, match=r"4.*max_bad"):
        assert not statistics.transform(X)[4].any()


def test_interval_and_switching_rate_on_request(data):
    X = SignalArray(data.maps[np.repeat([0, 1, 0, 2, 1], [10, 20, 10, 30, 30])], 100)
    statistics = StateStatistics(known_maps(data), statistics=["interval", "switching_rate"])
    assert_allclose(statistics.fit_transform(X), [[0.2, 0.4, 0, 0, 4]])
    assert list(statistics.get_feature_names_out()[-2:]) == ["interval_3", "switching_rate"]
    assert list(statistics.summary(X))[3:] == ["interval", "switching_rate"]


def test_transitions_and_dropped_edges(data):
    statistics = StateStatistics(known_maps(data), data.sfreq, statistics=["transitions"], drop_edges=True)
    features = statistics.fit_transform(data.X)
    for row, labels in zip(features, drop_edge_segments(statistics.estimator_.predict(data.X)), strict=True):
        assert_allclose(row, observed_transitions(labels, n_states=4)[~np.eye(4, dtype=bool)])
    assert list(statistics.get_feature_names_out()[2:4]) == ["transitions_0_3", "transitions_1_0"]


def test_a_state_missing_from_the_training_labels_keeps_its_columns(data):
    one_state = data.maps[:1, :, np.newaxis] * np.ones(50)
    features = StateStatistics(known_maps(data), 100).fit_transform(one_state)
    assert_allclose(features, [[2, 0, 0, 0, 0.5, 0, 0, 0, 1, 0, 0, 0]])


def test_a_recording_gives_one_row(data):
    statistics = StateStatistics(known_maps(data), data.sfreq).set_output(transform="pandas").fit(data.X)
    assert_allclose(statistics.transform(pd.DataFrame(data.X[0].T)), statistics.transform(data.X[:1]))


def test_features_feed_a_classifier_in_a_search(data):
    slow, fast = (
        make_microstates(10, 200, maps=data.maps, duration=s, random_state=1).X for s in (0.2, 0.06)
    )
    statistics = StateStatistics(MicrostateKMeans(n_init=2, random_state=0), data.sfreq)
    pipeline = make_pipeline(statistics, StandardScaler(), LogisticRegression())
    search = GridSearchCV(pipeline, {"statestatistics__estimator__n_clusters": [1, 4]}, cv=2)
    search.fit(np.vstack([slow, fast]), np.repeat(["slow", "fast"], 10))
    assert_allclose(search.cv_results_["mean_test_score"], [0.5, 1])


def test_the_rate_is_never_guessed(data):
    def epochs(sfreq):
        return mne.EpochsArray(data.X, mne.create_info(data.ch_names, sfreq, "eeg"), verbose="error")

    statistics = StateStatistics(known_maps(data)).fit(epochs(250))
    assert statistics.sfreq_ == 250
    with pytest.raises(ValueError, match="sampled at 100 Hz"):
        statistics.transform(epochs(100))
    with pytest.raises(ValueError, match="sampling rate is unknown"):
        statistics.fit(data.X)
    thinning = make_pipeline(DelayEmbedding(1, hop=5), known_maps(data))
    assert StateStatistics(thinning).fit(epochs(250)).sfreq_ == 50
    with pytest.raises(ValueError, match="labels per second"):
        StateStatistics(thinning).fit(data.X)
    with pytest.raises(ValueError, match=r"250 Hz.* 50 Hz"):
        StateStatistics(thinning, sfreq=250).fit(epochs(250))
    assert StateStatistics(thinning, sfreq=50).fit(epochs(250)).transform(epochs(250)).shape == (6, 12)


def test_a_model_that_labels_trials_is_refused(data):
    class PerTrial(BaseEstimator):
        def fit(self, X, y=None):
            return self

        def predict(self, X):
            return np.zeros(len(X), dtype=int)

    with pytest.raises(ValueError, match="labels whole trials"):
        StateStatistics(PerTrial(), data.sfreq).fit(data.X)


def test_a_pipeline_that_reads_for_itself_describes_the_rows_of_a_table(data):
    rows = find_trials(Recording.from_sweeps(data.X, data.sfreq, data.ch_names))[0].iloc[1:]
    reader, model = HardwareReader(0, 0.8), MicrostateKMeans(n_init=2, random_state=0)
    expected = make_pipeline(reader, StateStatistics(model)).fit_transform(rows)
    statistics = StateStatistics(make_pipeline(reader, model))
    assert_allclose(statistics.fit_transform(rows), expected)
    assert statistics.set_output(transform="pandas").transform(rows).index.equals(rows.index)
    with pytest.raises(ValueError, match="HardwareReader"):
        StateStatistics(model, 250).fit(rows)


def test_the_rate_of_a_plain_array_reaches_the_smoothing_only_from_the_model(data):
    noisy = data.X + data.X.std() * np.random.default_rng(0).standard_normal(data.X.shape)

    def features(X, **params):
        model = FrozenEstimator(MicrostateKMeans.from_maps(data.maps).set_params(**params))
        return StateStatistics(model, 1000).fit_transform(X)

    assert_allclose(features(noisy), features(SignalArray(noisy, 1000), half_window=3))
    timed = FrozenEstimator(MicrostateKMeans.from_maps(data.maps, sfreq=1000))
    assert_allclose(StateStatistics(timed).fit_transform(noisy), features(SignalArray(noisy, 1000)))
