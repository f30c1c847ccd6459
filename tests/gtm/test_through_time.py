import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import digamma, gammaln, logsumexp
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import scale

from sknstate.datasets import make_steps
from sknstate.gtm import GTM, GTMTT, VBGTMTT

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def circling(n_trials=6, n_times=80, seed=0):
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 7, (n_trials, 1)) + 0.2 * np.arange(n_times)
    clean = np.stack([np.cos(angle), np.sin(angle), 0.5 * np.sin(2 * angle)], axis=1)
    return clean + 0.15 * rng.standard_normal(clean.shape)


def enumerate_paths(log_start, log_transition, log_emission):
    """The log normaliser, and the posterior of the nodes and of the moves, by brute force."""
    n_times, n_nodes = log_emission.shape
    paths = np.array(list(itertools.product(range(n_nodes), repeat=n_times)))
    logs = log_start[paths[:, 0]] + log_transition[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    logs += log_emission[np.arange(n_times), paths].sum(axis=1)
    weights, visits = np.exp(logs - logsumexp(logs)), np.eye(n_nodes)[paths]
    moves = np.einsum("p,pti,ptj->ij", weights, visits[:, :-1], visits[:, 1:])
    return logsumexp(logs), np.einsum("p,ptk->tk", weights, visits), moves


def test_the_bound_and_the_updates_agree_with_brute_force():
    X = scale(np.array([[0, 0.1], [0.2, 0], [1, 1.2], [1.1, 0.9], [2.2, 0.1], [2, 0], [0.1, 0.2]]))
    priors = {"length_scale": 0.8, "prior_variance": 1.5, "noise_prior": 0.3, "transition_prior": 0.4}
    model = VBGTMTT((3,), stickiness=1.0, max_iter=300, tol=0, **priors).fit(X)
    precision, means = 1 / model.noise_variance_, model.prototypes_
    shape = 0.3 + X.size / 2
    log_precision = digamma(shape) - np.log(shape / precision)
    errors = cdist(X, means, "sqeuclidean") + 2 * model.prototype_variance_
    counts = np.vstack([model.transition_counts_, model.start_counts_])
    logs = digamma(counts) - digamma(counts.sum(axis=1, keepdims=True))
    normaliser, posterior, moves = enumerate_paths(
        logs[-1], logs[:-1], log_precision - np.log(2 * np.pi) - precision * errors / 2
    )

    prior = 0.4 + np.eye(4, 3)
    prior_covariance = 1.5 * np.exp(-cdist(model.nodes_, model.nodes_, "sqeuclidean") / (2 * 0.8**2))
    covariance = np.linalg.inv(precision * np.diag(posterior.sum(axis=0)) + np.linalg.inv(prior_covariance))
    np.testing.assert_allclose(counts, prior + np.vstack([moves, posterior[0]]), atol=1e-8)
    np.testing.assert_allclose(means, precision * covariance @ posterior.T @ X, atol=1e-8)
    np.testing.assert_allclose(model.prototype_variance_, np.diag(covariance), atol=1e-8)
    assert shape / precision == pytest.approx(0.3 + (posterior * errors).sum() / 2)

    # Each divergence as minus the entropy, less the expected log prior.
    chain = sum(
        -stats.dirichlet(row).entropy() - gammaln(base.sum()) + gammaln(base).sum() - (base - 1) @ log
        for row, base, log in zip(counts, prior, logs, strict=True)
    )
    prototypes = sum(
        -stats.multivariate_normal(mean, covariance).entropy()
        - stats.multivariate_normal(cov=prior_covariance).logpdf(mean)
        + np.trace(np.linalg.solve(prior_covariance, covariance)) / 2
        for mean in means.T
    )
    gamma = stats.gamma(shape, scale=precision / shape)
    noise = -gamma.entropy() - gamma.expect(stats.gamma(0.3, scale=1 / 0.3).logpdf)
    assert min(chain, prototypes, noise) > 0.1
    assert len(X) * model.history_[-1] == pytest.approx(normaliser - chain - prototypes - noise, abs=1e-6)


@pytest.mark.parametrize("estimator", [GTMTT, VBGTMTT])
def test_inference_and_indices_agree_with_brute_force(estimator):
    model = estimator((2, 2), max_iter=5).fit(circling())
    X = circling(2, 5, seed=1)
    for index, trial in enumerate(X):
        emission = np.array(
            [
                stats.multivariate_normal(mean, model.noise_variance_).logpdf(trial.T)
                for mean in model.prototypes_
            ]
        ).T
        normaliser, posterior, _ = enumerate_paths(
            np.log(model.startprob_), np.log(model.transmat_), emission
        )
        moved = np.linalg.norm(np.diff(posterior @ model.prototypes_, axis=0), axis=1)
        assert model.score_samples(X)[index].sum() == pytest.approx(normaliser)
        np.testing.assert_allclose(model.predict_proba(X)[index], posterior.T, atol=1e-10)
        np.testing.assert_allclose(model.variability(X)[index], [0, *moved], atol=1e-10)
        np.testing.assert_allclose(model.variability(X, "likelihood")[index], -(posterior * emission).sum(1))


@pytest.mark.parametrize(
    "model",
    [
        GTM((5, 5), regularization="selective"),
        GTMTT((5, 5)),
        GTMTT((12,), regularization="evidence"),
        VBGTMTT((5, 5)),
        VBGTMTT((12, 12), length_scale=2.0, stickiness=5.0),
    ],
    ids=repr,
)
@pytest.mark.parametrize("seed", range(2))
def test_the_objective_never_falls(model, seed):
    X = [trial[:, : 20 + 10 * index] for index, trial in enumerate(circling(seed=seed))]
    assert np.diff(model.set_params(max_iter=80, tol=1e-7).fit(X).history_).min() > -1e-9


@pytest.mark.parametrize("noise", [0.01, 0.05, 0.1])
@pytest.mark.parametrize("seed", range(4))
def test_figure_2_the_true_peaks_stand_out(noise, seed):
    steps = make_steps(100 * (seed + 1), noise=noise, random_state=seed)
    model = VBGTMTT().fit(steps.X)
    index = model.variability(steps.X)
    assert index[steps.change_points].min() > 3 * np.delete(index, steps.change_points).max()
    np.testing.assert_array_equal(model.change_points(steps.X), steps.change_points)
    assert np.diff(model.history_).min() > -1e-9


def test_figure_2_maximum_likelihood_follows_the_noise():
    steps = make_steps(200, noise=0.1, random_state=0)
    index = GTMTT().fit(steps.X).variability(steps.X)
    assert index[steps.change_points].min() < 3 * np.delete(index, steps.change_points).max()


def test_change_points_stay_within_trials():
    steps = make_steps(change_points=[100, 103, 200], random_state=0)
    model = VBGTMTT().fit(steps.X)
    trials = [steps.X[:200].T, steps.X[200:].T, steps.X[:101].T]
    assert [list(found) for found in model.change_points(trials)] == [[100, 103], [], [100]]
    assert len(model.change_points(trials, min_distance=5)[0]) == 1
    assert len(model.change_points(steps.X, threshold=100)) == 0


def test_noise_has_no_change_points():
    X = np.random.default_rng(0).standard_normal((300, 4))
    assert len(VBGTMTT().fit(X).change_points(X)) == 0


@pytest.mark.parametrize("estimator", [GTMTT, VBGTMTT])
def test_time_helps_on_held_out_trials(estimator):
    train, test = circling(), circling(seed=1)
    assert estimator((5, 5)).fit(train).score(test) > GTM((5, 5)).fit(train).score(test) + 0.5


def test_grid_search_chooses_grid_and_length_scale():
    grid = {"grid_shape": [(2, 2), (5, 5)], "length_scale": [0.5, 50.0]}
    search = GridSearchCV(VBGTMTT(), grid, cv=2).fit(circling())
    assert search.best_params_ == {"grid_shape": (5, 5), "length_scale": 0.5}


def test_samples_follow_the_chain():
    model = VBGTMTT((2, 2)).fit(circling())
    _, nodes = model.sample(20000, random_state=0)
    moves = np.histogram2d(nodes[:-1], nodes[1:], 4)[0]
    np.testing.assert_allclose(moves / moves.sum(axis=1, keepdims=True), model.transmat_, atol=0.02)


@pytest.mark.parametrize("estimator", [GTMTT, VBGTMTT])
def test_a_long_trial_in_pieces_equals_the_whole(estimator, monkeypatch):
    X = circling(1, 6000)[0].T

    def results():
        model = estimator((6, 6), max_iter=3).fit(X)
        return np.r_[model.history_, model.variability(X), model.score_samples(X), model.transform(X).ravel()]

    in_pieces = results()
    monkeypatch.setattr("sknstate.gtm._base.rows_per_block", lambda width: 10**6)
    np.testing.assert_allclose(in_pieces, results(), atol=1e-8)


@pytest.mark.parametrize("estimator", [GTM, VBGTMTT])
def test_a_memory_map_is_never_held_whole(estimator, tmp_path):
    stored = np.lib.format.open_memmap(tmp_path / "X.npy", "w+", np.float64, (100_000, 64))
    stored[:] = np.tile(make_steps(1000, 64, random_state=0).X, (100, 1))
    estimator((3, 3), max_iter=1).fit(np.array(stored[:100]))  # loads the kernels
    tracemalloc.start()
    estimator((3, 3), max_iter=1, n_jobs=1).fit(stored).predict(stored)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stored.nbytes / 2
