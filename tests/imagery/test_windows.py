import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from sknstate import CSPTransformer, GMMDimClassifier, SignalArray, WindowClassifier
from tests.common.data import labelled_trials


class LastSampleSign(ClassifierMixin, BaseEstimator):
    """Votes by the sign of a window's last sample, and rejects a zero."""

    def fit(self, X, y):
        self.X_, self.y_, self.classes_ = X, y, np.unique(y)
        return self

    def predict(self, X):
        return np.array(["rejected", "up", "down"])[np.sign(X[:, 0, -1]).astype(int)]


def test_window_starts_do_not_drift_when_the_step_is_no_whole_number_of_samples():
    ramp = np.tile(np.arange(1000.0), (2, 1, 1))
    inner = WindowClassifier(LastSampleSign(), sfreq=250).fit(ramp, ["down", "up"]).estimator_
    assert inner.X_.shape == (50, 1, 250)
    np.testing.assert_array_equal(inner.X_[:25, 0, 0], np.round(31.25 * np.arange(25)))
    assert inner.y_.tolist() == ["down"] * 25 + ["up"] * 25


def test_votes_rejections_and_both_accuracies():
    X = np.array([[[1, 1, -1]], [[0, 0, -1]], [[0, 0, 0]]])
    y = ["up", "down", "up"]
    model = WindowClassifier(LastSampleSign(), sfreq=1, window=1, step=1).fit(X, y)
    assert model.predict(X).tolist() == ["up", "down", "rejected"]
    assert model.predict_windows(X)[0].tolist() == ["up", "up", "down"]
    assert model.score(X, y) == pytest.approx(2 / 3)
    assert model.score_windows(X, y) == pytest.approx(3 / 9)
    assert [len(labels) for labels in model.predict_windows([X[0], X[1][:, :2]])] == [3, 2]


def test_a_trial_has_the_mean_probability_of_its_windows():
    X, y = labelled_trials()
    model = WindowClassifier(sfreq=40, step=1.0).fit(X, y)
    halves = np.stack([X[:, :, :40], X[:, :, 40:]], axis=1).reshape(-1, 6, 40)
    by_hand = make_pipeline(CSPTransformer(), GMMDimClassifier()).fit(halves, np.repeat(y, 2))
    np.testing.assert_allclose(
        model.predict_proba(X), by_hand.predict_proba(halves).reshape(-1, 2, 2).mean(axis=1)
    )


def test_decision_values_are_pooled_where_there_are_no_probabilities():
    X, y = labelled_trials()
    model = WindowClassifier(make_pipeline(CSPTransformer(), SVC()), sfreq=40).fit(X[:10], y[:10])
    assert not hasattr(model, "predict_proba")
    values = [model.estimator_.decision_function(X[:, :, start : start + 40]) for start in range(0, 41, 5)]
    np.testing.assert_array_equal(model.predict(X), np.mean(values, axis=0) > 0)


def test_a_recording_trains_on_pure_windows_and_predicts_from_the_past():
    signal = np.array([1.0, 1, 1, 1, -1, -1, -1, -1, -1, 1, 1, 1])[:, None]
    y = np.where(signal[:, 0] > 0, "up", "down")
    model = WindowClassifier(LastSampleSign(), sfreq=1, window=2, step=2).fit(signal, y)
    assert model.estimator_.y_.tolist() == ["up", "up", "down", "down", "up"]
    assert model.predict(signal).tolist() == ["up"] * 5 + ["down"] * 4 + ["up"] * 3


def test_errors():
    X, y = labelled_trials()
    with pytest.raises(ValueError, match="set sfreq"):
        WindowClassifier().fit(X, y)
    with pytest.raises(ValueError, match="Trial 1 has 30 samples"):
        WindowClassifier(sfreq=40).fit([X[0], X[1][:, :30]], y[:2])


def test_spoiled_windows_have_no_say_and_no_label():
    rng = np.random.default_rng(0)
    y = np.array(["left", "right"] * 10)
    X = rng.standard_normal((20, 4, 120))
    X[y == "left", 0] *= 3
    bad = np.zeros((20, 120), dtype=bool)
    bad[0, 45] = bad[1] = True
    marked = SignalArray(np.where(bad[:, np.newaxis], np.nan, X), 40, bad=bad)
    model = WindowClassifier(step=1).fit(marked, y)
    assert model.predict_windows(marked)[:3].tolist() == [["left", -1, "left"], [-1] * 3, ["left"] * 3]
    with pytest.warns(UserWarning, match="trial 1 is marked bad"):
        assert model.score(marked, y) == 1

    labels = y[2:].repeat(120)
    spans = np.isin(np.arange(len(labels)), range(300, 310))
    recording = SignalArray(np.hstack(X[2:]).T, 40, bad=spans)
    predicted = WindowClassifier().fit(recording, labels).predict(recording)
    assert ((predicted == -1) == spans).all()
    assert (predicted[310:360] == "left").all()
