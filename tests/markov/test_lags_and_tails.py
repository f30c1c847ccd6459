"""Autoregressive and Student's t states."""

import warnings
from itertools import product

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.stats import kstest, multivariate_t, t
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV

from sknstate import HMFA, MHMFA, MHMM, GaussianHMM, SignalArray
from sknstate.datasets import make_state_trials
from sknstate.markov._fitting import _source
from tests.markov.reference import (
    chain_steps,
    enumerate_paths,
    filter_in_logs,
    full_covariances,
    log_table,
    marked,
    predictions,
)
from tests.markov.test_gaps import METHODS, assert_chunks_equal_the_whole

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*did not converge", "ignore:The data does not support", "error::RuntimeWarning"
)


def autoregressive(coefs, n_trials, n_times, means=0.0, dof=None, seed=0):
    """Two states with these coefficients, (2, n_lags, n_channels), and errors that channels share."""
    rng, (_, n_lags, n_channels) = np.random.default_rng(seed), np.shape(coefs)
    states = (
        rng.integers(2, size=(n_trials, 1)) + np.cumsum(rng.random((n_trials, n_times)) < 0.03, axis=1)
    ) % 2
    rows = rng.standard_normal((n_trials, n_times, n_channels)) + rng.standard_normal((n_trials, n_times, 1))
    rows /= np.sqrt(rng.chisquare(dof, (n_trials, n_times, 1)) / dof) if dof else 1
    for time in range(n_lags, n_times):
        rows[:, time] += (coefs[states[:, time]] * rows[:, time - n_lags : time][:, ::-1]).sum(axis=1)
    return np.ascontiguousarray((rows + means * states[..., None]).mT), states


COEFS = np.array(
    [[[0.9, 0.5, 0.7, 0.6], [-0.4, 0.2, 0, -0.2]], [[-0.5, -0.2, 0, -0.6], [0.1, -0.4, -0.5, 0]]]
)
X = autoregressive(COEFS, 8, 120, means=1.0, dof=6)[0] + 30
SPANS, BREAKS = [(0, 0, 2), (0, 20, 21), (0, 22, 23), (1, 30, 95), (2, 118, 119)], [(0, 50), (0, 51), (3, 62)]
QUICK = {"max_iter": 4, "tol": 0, "random_state": 0}
MODELS = [
    GaussianHMM(2, "full", lags=2, **QUICK),
    GaussianHMM(2, "full", dof=3, **QUICK),
    GaussianHMM(2, "tied", lags=1, lag_channels="all", dof="auto", **QUICK),
    GaussianHMM(3, "diag", lags=4, dof=5, **QUICK),
    GaussianHMM(2, "spherical", lags=2, lag_channels="all", transitions="two_stage", **QUICK),
    HMFA(2, 1, lags=2, dof="auto", shrinkage=20, **QUICK),
    HMFA(2, 4, "per_state", lags=3, shrinkage=0, **QUICK),
    HMFA(2, 2, lags=1, lag_channels="all", shrinkage=5, **QUICK),
    MHMM(2, 2, "tied", lags=2, dof=4, **QUICK),
    MHMFA(2, 2, 1, lags=1, dof="auto", **QUICK),
]
each_model = pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))


@each_model
def test_scores_and_filter_equal_scipys_densities(model):
    data = marked(X, SPANS, BREAKS)
    model = clone(model).fit(data)
    filtered, scores = model.filter(data), model.score_samples(data)
    for index in (0, 1):
        trial = data[index]
        states, evidence = filter_in_logs(
            chain_steps(model, trial.bad, trial.breaks), log_table(model, trial)
        )
        assert_allclose(scores[index], evidence, atol=1e-8)
        assert_allclose(filtered[index], states.T * ~trial.bad, atol=1e-8)
    assert model.score(data) == pytest.approx(scores.sum() / (~data.bad).sum())


@pytest.mark.parametrize("model", [model for model in MODELS if model.lag_channels == "own"], ids=str)
def test_paths_factors_and_left_out_channels_equal_enumeration(model):
    model, data = clone(model).fit(X), marked(X[:1, :, :7], [(0, 1, 2)])
    trial, (means, rest) = data[0], (model.means_.reshape(-1, 4), slice(1, None))
    steps = chain_steps(model, trial.bad, trial.breaks)
    paths, weights = enumerate_paths(steps, log_table(model, trial))
    path = paths[weights.argmax()]
    assert_array_equal(
        getattr(model, "predict_states", model.predict)(data)[0], np.where(trial.bad, -1, path)
    )
    if hasattr(model, "n_factors"):
        for time, (mean, covariance) in predictions(model, trial).items():
            loadings = model.opening_components_ if np.array_equal(mean, means) else model.components_
            errors = np.linalg.solve(covariance[path[time]], trial[:, time] - mean[path[time]])
            expected = loadings.reshape(len(means), -1, 4)[path[time]] @ errors
            assert_allclose(model.transform(data)[0, :, time], expected, atol=1e-8)

    path, guessed = paths[enumerate_paths(steps, log_table(model, trial, rest))[1].argmax()], trial.copy()
    for time in np.flatnonzero(~trial.bad):
        mean, covariance = (part[path[time]] for part in predictions(model, guessed)[time])
        errors = np.linalg.solve(covariance[rest, rest], trial[rest, time] - mean[rest])
        guessed[0, time] = mean[0] + covariance[0, rest] @ errors
    assert_allclose(model.reconstruct(data)[0, 0], guessed[0], atol=1e-8)


@each_model
def test_neither_its_present_nor_its_past_has_a_say_in_a_channels_prediction(model):
    model, changed = clone(model).fit(X), X.copy()
    changed[:, 2] = changed[::-1, 2]
    assert_allclose(model.reconstruct(changed)[:, 2], model.reconstruct(X)[:, 2], atol=1e-8)
    assert np.mean((model.reconstruct(X) - X) ** 2) < 1.05 * X.var(axis=(0, 2)).mean()


@each_model
def test_chunks_equal_the_whole(model):
    model, data = clone(model).fit(X), marked(X[:4], SPANS, BREAKS)
    assert_chunks_equal_the_whole(model, data, [0, 1, 2, 3, 4, 5, 21, 22, 40, 49, 52, 53, 63, 90, 119, 120])
    if model.lags:
        with pytest.raises(ValueError, match="pass it as it came"):
            model.filter(X, previous=np.array(model.filter(X)))


@each_model
def test_bad_samples_blocks_and_memory_maps_change_nothing(model, monkeypatch, tmp_path):
    def results(data):
        fitted = clone(model).fit(data)
        return [
            fitted.history_,
            *(np.asarray(getattr(fitted, name)(data)) for name in METHODS if hasattr(model, name)),
        ]

    data = marked(X, SPANS, BREAKS)
    expected = results(data)
    np.testing.assert_equal(results(marked(X, SPANS, BREAKS, under=1e300)), expected)
    np.save(tmp_path / "X.npy", data)
    monkeypatch.setattr(_source, "_BLOCK_VALUES", (1, 1))
    stored = SignalArray(np.load(tmp_path / "X.npy", mmap_mode="r"), bad=data.bad, breaks=data.breaks)
    for actual, wanted in zip(results(stored), expected, strict=True):
        assert_allclose(actual, wanted, atol=1e-7)


@pytest.mark.parametrize("model", [MODELS[0], MODELS[4], MODELS[5]], ids=str)
def test_a_dask_array_gives_the_local_fit(model):
    fitted, expected = clone(model).fit(da.from_array(X, (3, 4, 50))), clone(model).fit(X)
    assert_allclose(fitted.history_, expected.history_)
    assert_allclose(fitted.score_samples(X), expected.score_samples(X))


@each_model
def test_the_objective_never_falls_and_a_warm_start_goes_on(model):
    damaged = X[:4].copy()
    damaged[:, 1], damaged[:, 2], damaged[0, :, 60:], damaged[1, 0, 9] = damaged[:, 0], 7, 0, 1e4
    for data, params in [(marked(X, SPANS, BREAKS), {}), (damaged, {}), (X - 30, {"zero_mean": True})]:
        fitted = clone(model).set_params(max_iter=15, **params).fit(data)
        history = fitted.history_
        if model.transitions == "joint":
            history = np.append(history, fitted.set_params(warm_start=True, max_iter=3).fit(data).history_)
        assert np.diff(history).min() > -1e-7
        assert np.isfinite(fitted.score(data))
        assert not (params and (fitted.means_.any() or np.any(getattr(fitted, "drifts_", 0))))


@pytest.mark.parametrize("lag_channels", ["own", "all"])
def test_the_fit_is_statsmodels_maximum(lag_channels):
    sm = pytest.importorskip("statsmodels.tsa.regime_switching.markov_regression")
    x = autoregressive(COEFS[..., :1], 1, 1500, means=2.0)[0][0, 0]
    model = GaussianHMM(
        2, "diag", lags=2, lag_channels=lag_channels, pseudocount=0, tol=1e-10, random_state=0
    )
    model.fit(x[:, None])
    coefs, means = model.lag_coefs_.reshape(2, 2), model.means_.ravel()
    intercepts = model.drifts_.ravel() + means * (1 - coefs.sum(axis=1))
    ours = np.r_[model.transmat_[:, 0], intercepts, coefs.T.ravel(), model.covariances_.ravel()]
    peer = sm.MarkovRegression(x[2:], 2, exog=np.c_[x[1:-1], x[:-2]], switching_variance=True)
    # statsmodels takes two steps of the chain before its first time point.
    peer.initialize_known(model.startprob_)
    assert model.history_[-1] * 1498 == pytest.approx(peer.loglike(ours), abs=1e-4)
    assert_allclose(
        model.predict_proba(x[:, None])[40:],
        peer.smooth(ours).smoothed_marginal_probabilities[38:],
        atol=1e-6,
    )
    with warnings.catch_warnings(action="ignore"):
        assert_allclose(
            peer.fit(ours + 0.01 * np.sign(0.5 - ours), em_iter=0, maxiter=200).params, ours, atol=2e-3
        )


def test_one_state_of_all_channels_is_statsmodels_vector_autoregression():
    var = pytest.importorskip("statsmodels.tsa.vector_ar.var_model")
    model, peer = GaussianHMM(1, lags=3, lag_channels="all").fit(X[0].T), var.VAR(X[0].T).fit(3)
    assert_allclose(model.lag_coefs_[0], peer.coefs, atol=1e-8)
    assert_allclose(model.covariances_[0], peer.sigma_u_mle)


@pytest.mark.parametrize("dof", [None, "auto"])
@pytest.mark.parametrize("model", [GaussianHMM(1), GaussianHMM(1, "diag"), HMFA(1, 1)], ids=str)
def test_no_nearby_model_is_likelier(model, dof):
    rows = np.hstack(X[:3]).T
    model = clone(model).set_params(lags=1, dof=dof, tol=1e-12, max_iter=3000, random_state=0).fit(rows)
    names = ["lag_coefs_", "drifts_", *(["dof_"] if dof else [])]
    names += ["components_", "noise_variance_"] if hasattr(model, "n_factors") else []
    best = [np.array(getattr(model, name)) for name in names]

    def loss(steps):
        for name, values, step in zip(
            names, best, np.split(steps, np.cumsum([part.size for part in best])), strict=False
        ):
            setattr(model, name, values + step.reshape(values.shape))
        errors = rows[1:] - model.means_ - model.drifts_ - model.lag_coefs_[0] * (rows[:-1] - model.means_)
        return (
            -multivariate_t(None, full_covariances(model)[0], df=model.dof_ or np.inf).logpdf(errors).mean()
        )

    still = np.zeros(sum(part.size for part in best))
    assert loss(still) == pytest.approx(-model.history_[-1], abs=1e-9)
    assert loss(still) - minimize(loss, still, options={"maxiter": 10}).fun < 1e-6


def test_one_state_on_one_channel_is_scipys_fit_of_a_t():
    x = t(3, 5, 2).rvs(2000, random_state=0)
    model = GaussianHMM(1, dof="auto", tol=1e-12, max_iter=2000).fit(x[:, None])
    assert_allclose(
        [model.dof_, model.means_.item(), model.covariances_.item() ** 0.5],
        t.fit(x, 5, loc=4, scale=1),
        rtol=1e-3,
    )


@pytest.mark.parametrize("model", [GaussianHMM(2), GaussianHMM(2, lag_channels="all"), HMFA(2, 1)], ids=str)
def test_states_that_differ_in_their_dynamics_alone_are_recovered_and_sampled(model):
    data, states = autoregressive(COEFS, 30, 200, dof=5)
    model = clone(model).set_params(lags=2, dof="auto", random_state=0).fit(data)
    assert adjusted_rand_score(states.ravel(), model.predict(data).ravel()) > 0.85
    for fitted in (model, clone(model).fit(model.sample(200, 30)[0])):
        coefs = fitted.lag_coefs_ if model.lag_channels == "own" else fitted.lag_coefs_.diagonal(0, 2, 3)
        assert_allclose(coefs[np.argsort(-coefs[:, 0, 0])], COEFS, atol=0.08)
        assert 4 < fitted.dof_ < 6.5


def test_samples_have_the_tails_of_a_t_and_open_with_the_states_whole_spread():
    model = GaussianHMM(1, lags=1, dof=4, random_state=0).fit(
        autoregressive(np.full((2, 1, 1), 0.95), 20, 300)[0]
    )
    drawn = model.sample(2, 5000)[0][:, 0] - model.means_.item()
    errors = drawn[:, 1] - model.drifts_.item() - model.lag_coefs_.item() * drawn[:, 0]
    for values, scale in [(drawn[:, 0], model.opening_covariances_), (errors, model.covariances_)]:
        assert kstest(values / scale.item() ** 0.5, t(4).cdf).pvalue > 0.01
    assert 7 < model.opening_covariances_.item() / model.covariances_.item() < 13


@pytest.mark.parametrize("kind", [MHMM, MHMFA])
def test_clusters_that_differ_in_their_dynamics_alone(kind):
    data = np.vstack(
        [
            autoregressive(np.full((2, 1, 4), coef), 10, 80, seed=seed)[0]
            for seed, coef in enumerate([0.6, -0.6])
        ]
    )
    assert adjusted_rand_score(np.arange(20) < 10, kind(2, 1, lags=1, random_state=0).fit_predict(data)) == 1


def test_a_search_and_bic_find_the_lags_and_the_tails():
    data = autoregressive(COEFS, 12, 150, dof=4)[0]
    search = GridSearchCV(GaussianHMM(2, random_state=0), {"lags": [0, 1, 2, 8], "dof": [None, "auto"]}, cv=2)
    assert search.fit(data).best_params_ == {"dof": "auto", "lags": 2}
    assert (
        np.argmin([GaussianHMM(2, lags=lags, random_state=0).fit(data).bic(data) for lags in range(4)]) == 2
    )


def test_lags_cost_next_to_nothing_where_there_is_no_memory():
    data = make_state_trials(60, random_state=0)
    plain, lagged = (HMFA(lags=lags, random_state=0).fit(data.X[:40]) for lags in (0, 2))
    assert lagged.score(data.X[40:]) == pytest.approx(plain.score(data.X[40:]), abs=0.05)
    assert adjusted_rand_score(data.states[:, :2].ravel(), lagged.predict(data.X)[:, :2].ravel()) > 0.9


SPIKES = {
    "noise": lambda rng, shape: rng.standard_normal(shape),
    "all channels up": lambda rng, shape: np.ones(shape),
    "one channel": lambda rng, shape: np.eye(shape[1])[rng.integers(shape[1], size=shape[0])],
}


@pytest.mark.filterwarnings("ignore:Many outliers")
@pytest.mark.parametrize(("dof", "spikes"), list(product([4, "auto"], SPIKES)))
@pytest.mark.parametrize("kind", [GaussianHMM, HMFA, MHMM, MHMFA])
def test_unmarked_spikes_take_no_state(kind, dof, spikes):
    is_mixture, seed = kind in (MHMM, MHMFA), len(spikes) + len(str(dof))
    data, rng = (
        make_state_trials(30, n_clusters=1 + is_mixture, random_state=seed),
        np.random.default_rng(seed),
    )
    hit = rng.random(data.states.shape) < 0.02
    data.X.mT[hit] = 30 * data.X.std() * SPIKES[spikes](rng, (hit.sum(), 12))
    model = kind(dof=dof, random_state=seed).fit(data.X)
    labels = getattr(model, "predict_states", model.predict)(data.X)
    assert adjusted_rand_score((3 * data.y[:, None] + data.states)[~hit], labels[~hit]) > 0.9


def test_spikes_that_are_too_alike_for_heavy_tails_are_left_out():
    data = make_state_trials(random_state=0)
    hit = np.random.default_rng(0).random(data.states.shape) < 0.02
    data.X.mT[hit] = 30 * data.X.std()
    model = GaussianHMM(dof=10, random_state=0)
    with pytest.warns(UserWarning, match="fitted again without them"):
        assert adjusted_rand_score(data.states[~hit], model.fit_predict(data.X)[~hit]) > 0.98
    with pytest.warns(UserWarning, match="a Dask array cannot be fitted without them"):
        model.fit(da.from_array(data.X))


def test_one_enormous_sample_does_not_raise_the_floor():
    data = make_state_trials(20, random_state=0)
    data.X[3, :, 40] = 1e9
    assert (
        adjusted_rand_score(data.states.ravel(), HMFA(dof=4, random_state=0).fit_predict(data.X).ravel())
        > 0.9
    )


@pytest.mark.parametrize("kind", [GaussianHMM, HMFA, MHMM, MHMFA])
def test_too_many_lags(kind):
    for data, params in [(X[..., :5], {"lags": 5}), (X[..., :12], {"lags": 9, "lag_channels": "all"})]:
        with pytest.raises(ValueError, match=r"lags=\d.* has \d+ sample.*fewer lags"):
            kind(**params).fit(data)
    with pytest.warns(UserWarning, match="only 40 of the 96"):
        model = kind(lags=7, **QUICK).fit(X[..., :12])
    assert np.isfinite(model.score(X[..., :3]))


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ({"lags": 1}, {"lags": 0}, "fitted with lags"),
        ({}, {"lags": 1}, "needs lag_coefs_"),
        ({}, {"dof": "auto"}, "needs dof_"),
    ],
)
def test_a_model_of_another_form_is_not_misread(before, after, message):
    model = GaussianHMM(2, **before, **QUICK).fit(X).set_params(**after)
    with pytest.raises(ValueError, match=message):
        model.score(X)
    assert model.fit(X).score(X) == clone(model).fit(X).score(X)
