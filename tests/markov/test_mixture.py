from itertools import product

import numpy as np
import pytest
from hmmlearn import hmm
from scipy.special import logsumexp, softmax
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from sknstate import HMFA, MHMFA, MHMM, GaussianHMM, SequenceClassifier
from sknstate.datasets import make_state_trials
from sknstate.markov._starts import _similarity

pytestmark = pytest.mark.filterwarnings("ignore:.*did not converge", "error::RuntimeWarning")

SMALL = make_state_trials(12, 4, 25, n_clusters=2, cluster_separation=1, random_state=0).X
CLASSES = [MHMM(2, 2, "diag"), MHMM(2, 2, "full"), MHMFA(2, 2, 1, "shared"), MHMFA(2, 2, 1, "per_state")]


def seeded(model, seed=0, **params):
    return clone(model).set_params(random_state=seed, **params)


def cluster_peers(model, channels=slice(None)):
    for cluster in range(model.n_clusters):
        peer = hmm.GaussianHMM(model.n_states, "full")
        covariances = [np.diag(part) if part.ndim == 1 else part for part in model.covariances_[cluster]]
        peer.startprob_, peer.transmat_ = model.startprob_[cluster], model.transmat_[cluster]
        peer.means_ = model.means_[cluster][:, channels]
        peer.covars_ = np.array(covariances)[:, channels][:, :, channels]
        yield peer


@pytest.mark.parametrize("model", CLASSES, ids=str)
def test_inference_equals_that_of_the_clusters_own_models(model):
    model = seeded(model).fit(SMALL)
    trials = [trial[:, : 25 - 2 * index] for index, trial in enumerate(SMALL)]
    trials.append(1e3 * SMALL[0])  # one cluster's probability underflows
    peers = list(cluster_peers(model))
    joint = np.log(model.weights_) + [[peer.score(trial.T) for peer in peers] for trial in trials]
    np.testing.assert_allclose(model.predict_proba(trials), softmax(joint, axis=1), atol=1e-8)
    np.testing.assert_allclose([part.sum() for part in model.score_samples(trials)], logsumexp(joint, axis=1))
    for trial, path in zip(trials, model.predict_states(trials), strict=True):
        scores, paths = zip(*(peer.decode(trial.T) for peer in peers), strict=True)
        best = np.argmax(np.log(model.weights_) + scores)
        np.testing.assert_array_equal(path, 2 * best + paths[best])


def test_a_left_out_channel_chooses_neither_cluster_nor_state():
    model = seeded(CLASSES[0]).fit(SMALL)
    peers = list(cluster_peers(model, slice(1, None)))
    for trial, predicted in zip(SMALL, model.reconstruct(SMALL), strict=True):
        scores, paths = zip(*(peer.decode(trial[1:].T) for peer in peers), strict=True)
        best = np.argmax(np.log(model.weights_) + scores)
        np.testing.assert_allclose(predicted[0], model.means_[best, paths[best], 0])


@pytest.mark.filterwarnings("ignore:The data does not support")
def test_an_iteration_weights_each_trial_by_its_responsibility():
    X = SMALL[..., :6]
    model = seeded(CLASSES[0], pseudocount=0, remove_outliers=False, max_iter=1, warm_start=True).fit(SMALL)
    shares = model.predict_proba(X)
    states = np.array([[peer.predict_proba(trial.T) for peer in cluster_peers(model)] for trial in X])
    weighted = shares[..., None, None] * states
    np.testing.assert_allclose(model.transform(X), weighted.mT.reshape(12, 4, 6), atol=1e-9)
    model.fit(X)
    np.testing.assert_allclose(model.weights_, shares.mean(axis=0))
    np.testing.assert_allclose(model.startprob_, weighted[:, :, 0].sum(axis=0) / shares.sum(axis=0)[:, None])
    means = np.einsum("nhtk,nct->hkc", weighted, X) / weighted.sum(axis=(0, 2))[..., None]
    np.testing.assert_allclose(model.means_, means)


@pytest.mark.parametrize(
    ("model", "transitions"), list(product([*CLASSES, MHMM(2, 2, "tied")], ["joint", "none"])), ids=str
)
def test_the_objective_never_falls(model, transitions):
    history = seeded(model, transitions=transitions, max_iter=25, tol=0).fit(SMALL).history_
    assert np.diff(history).min() > -1e-9


@pytest.mark.parametrize(("n_clusters", "unit"), [(2, 1), (3, 1e-6)])
@pytest.mark.parametrize("kind", [MHMM, MHMFA])
def test_defaults_recover_simulated_clusters(kind, n_clusters, unit):
    data = make_state_trials(36, n_clusters=n_clusters, random_state=n_clusters)
    model = kind(n_clusters, random_state=0).fit(unit * data.X)
    assert adjusted_rand_score(data.y, model.labels_) > 0.9
    assert not model.outliers_.any()
    assert model.means_.shape == (n_clusters, 3, 12)


def test_clusters_that_differ_in_the_order_of_their_states_alone():
    truth = MHMM(2, 3, "spherical", random_state=0)
    truth.weights_, truth.startprob_, truth.covariances_ = [0.7, 0.3], np.full((2, 3), 1 / 3), np.ones((2, 3))
    truth.transmat_ = [0.8 * np.eye(3) + 0.2 * np.roll(np.eye(3), way, axis=1) for way in (1, -1)]
    truth.means_ = [4 * np.eye(3, 8)] * 2
    X, states = truth.sample(60, 30)
    np.testing.assert_array_equal(MHMFA(n_factors=1, random_state=0).fit_predict(X), states[:, 0] // 3)


@pytest.mark.parametrize("damage", [lambda X: 1e3 * X, lambda X: X + 8, np.flip])
def test_outliers_are_found_and_left_out(damage):
    data = make_state_trials(40, 8, 50, n_clusters=2, cluster_separation=5, random_state=0)
    planted = np.isin(np.arange(40), [0, 17])
    data.X[planted] = damage(data.X[planted])
    model = MHMFA(random_state=0).fit(data.X)
    np.testing.assert_array_equal(model.outliers_, planted)
    assert adjusted_rand_score(data.y[~planted], model.labels_[~planted]) > 0.9


def test_a_small_cluster_is_not_taken_for_outliers():
    X = make_state_trials(40, 6, 50, n_states=2, random_state=0).X
    X[:8] += 6
    model = MHMM(2, 2, random_state=0).fit(X)
    assert not model.outliers_.any()
    np.testing.assert_array_equal(model.labels_, np.arange(40) < 8)


def test_the_start_compares_a_bounded_number_of_pairs(monkeypatch):
    sizes, scores = [], _similarity.trial_scores
    monkeypatch.setattr(
        _similarity,
        "trial_scores",
        lambda model, batch: sizes.append(len(batch.counts)) or scores(model, batch),
    )
    data = make_state_trials(100, 6, 30, n_states=2, n_clusters=2, cluster_separation=5, random_state=0)
    model = seeded(CLASSES[1], max_compared=20).fit(data.X)
    assert sizes == [20] * 100
    assert adjusted_rand_score(data.y, model.labels_) > 0.9


def test_algorithm_1_takes_the_least_similar_trials():
    points = np.array([[0, 0], [1, 0], [10, 0], [5, 1], [5, 7], [9, 1]])
    similarity = -np.linalg.norm(points - points[:, None], axis=2)
    assert _similarity.most_dissimilar(similarity, 3) == [0, 2, 4]


def test_more_clusters_than_trials():
    with pytest.warns(ConvergenceWarning, match="does not support"):
        model = MHMM(3, 2, "diag", random_state=0).fit(SMALL[:2])
    np.testing.assert_allclose(model.predict_proba(SMALL).sum(axis=1), 1)


@pytest.mark.parametrize("estimator", [None, GaussianHMM(random_state=0), HMFA(random_state=0)], ids=str)
def test_the_classifier_applies_bayes_rule(estimator):
    data = make_state_trials(70, 6, 50, n_clusters=3, random_state=0)
    X, y = data.X, np.array(["a", "b", "c"])[data.y]
    model = SequenceClassifier(estimator).fit(X[:40], y[:40])
    assert model.score(X[40:], y[40:]) > 0.9
    short = X[40:, :, :2]
    likelihoods = [[2 * density.score([trial]) for density in model.estimators_] for trial in short]
    expected = softmax(likelihoods + np.log(np.bincount(data.y[:40])), axis=1)
    np.testing.assert_allclose(model.predict_proba(short), expected, atol=1e-10)
    with pytest.raises(ValueError, match="labels trials"):
        model.predict(X[0].T)


def test_the_classifier_needs_a_density_model():
    with pytest.raises(ValueError, match="score_samples"):
        SequenceClassifier(SequenceClassifier()).fit(SMALL, np.arange(12) % 2)
