import numpy as np
import pytest
from scipy import stats
from sklearn.decomposition import FactorAnalysis
from sklearn.model_selection import GridSearchCV

from sknstate import GPFA
from sknstate._core.blocks import Blocks
from sknstate._core.validation import check_signals
from sknstate.trajectories._gpfa_likelihood import Likelihood
from sknstate.trajectories._process import Smoother, transition_matrices


def squared_exponential(timescale, n_times):
    times = np.arange(n_times)
    return np.exp(-0.5 * ((times[:, None] - times) / timescale) ** 2)


def state_space_covariance(timescale, n_times):
    (step,) = transition_matrices(np.array([timescale]))
    by_lag = np.array([np.linalg.matrix_power(step, lag)[0, 0] for lag in range(n_times)])
    times = np.arange(n_times)
    return by_lag[np.abs(times[:, None] - times)]


def dense(components, noise, timescales, n_times):
    """The covariances of the factors, of factors with channels, and of the channels, each flattened."""
    prior = sum(
        np.kron(np.diag(unit), state_space_covariance(timescale, n_times))
        for unit, timescale in zip(np.eye(len(timescales)), timescales, strict=True)
    )
    mixing = np.kron(components, np.eye(n_times))
    return prior, prior @ mixing, mixing.T @ prior @ mixing + np.diag(np.repeat(noise, n_times))


def simulate(n_trials=40, n_channels=10, n_times=60, timescales=(1.5, 4.0, 10.0), seed=0):
    rng = np.random.default_rng(seed)
    factors = np.stack(
        [
            rng.multivariate_normal(np.zeros(n_times), squared_exponential(timescale, n_times), n_trials)
            for timescale in timescales
        ],
        axis=1,
    )
    components = rng.standard_normal((len(timescales), n_channels))
    deviation = rng.uniform(0.5, 1.5, (n_channels, 1))
    X = components.T @ factors + deviation * rng.standard_normal((n_trials, n_channels, n_times)) + 3
    return X, factors, deviation[:, 0] ** 2


@pytest.fixture(scope="module")
def small():
    X, _, _ = simulate(12, 5, 25, timescales=(1.0, 5.0))
    return GPFA(2).fit(X), [X[0], X[1][:, :1], X[2][:, :9]]


@pytest.mark.parametrize("timescale", [0.25, 1.0, 7.3, 40.0])
def test_the_covariance_is_the_squared_exponential(timescale):
    error = state_space_covariance(timescale, 200) - squared_exponential(timescale, 200)
    assert np.abs(error).max() < 6e-4


@pytest.mark.parametrize(
    "lengths", [[1], [7, 1, 12, 7], [300, 170]], ids=["one sample", "unequal", "settling"]
)
def test_the_smoother_equals_gaussian_conditioning(lengths):
    rng = np.random.default_rng(0)
    loadings, timescales = rng.standard_normal((2, 3)), np.array([0.7, 1.5])
    trials = [rng.standard_normal((3, length)) for length in lengths]
    smoother = Smoother(loadings, timescales, np.cumsum([0, *lengths]))
    factors, log_ratio, sensitivity = smoother.means(np.hstack(trials).T @ smoother.basis)

    means, uncertainty, expected_ratio = [], 0, 0
    for trial, length in zip(trials, lengths, strict=True):
        prior, cross, total = dense(loadings, np.ones(3), timescales, length)
        weights = np.linalg.solve(total, trial.ravel())
        means.append((cross @ weights).reshape(2, length))
        posterior = (prior - cross @ np.linalg.solve(total, cross.T)).reshape(2, length, 2, length)
        uncertainty += np.einsum("itjt->ij", posterior)
        expected_ratio += 0.5 * (trial.ravel() @ (trial.ravel() - weights) - np.linalg.slogdet(total)[1])
    np.testing.assert_allclose(factors, np.hstack(means).T, atol=1e-9)
    np.testing.assert_allclose(log_ratio.sum(), expected_ratio, rtol=1e-9)
    np.testing.assert_allclose(smoother.uncertainty_and_slopes(sensitivity)[0], uncertainty, atol=1e-8)


@pytest.mark.parametrize("lengths", [[9, 1, 20], [1500, 700]], ids=["short", "settling"])
def test_the_gradient_equals_finite_differences(lengths):
    rng = np.random.default_rng(1)
    signals = check_signals([rng.standard_normal((4, length)) for length in lengths])
    likelihood = Likelihood(Blocks(signals), 2, n_jobs=1)
    position = likelihood.pack(rng.standard_normal((2, 4)), rng.uniform(0.3, 1, 4), np.array([0.8, 6.0]))
    slopes = [
        (likelihood.evaluate(position + nudge).objective - likelihood.evaluate(position - nudge).objective)
        / 2e-5
        for nudge in 1e-5 * np.eye(len(position))
    ]
    np.testing.assert_allclose(likelihood.evaluate(position).gradient, slopes, atol=1e-7)


def test_likelihood_and_trajectories_equal_the_dense_model(small):
    model, trials = small
    for trial, scores, factors in zip(
        trials, model.score_samples(trials), model.transform(trials), strict=True
    ):
        _, cross, total = dense(model.components_, model.noise_variance_, model.timescales_, trial.shape[1])
        centered = (trial - model.mean_[:, None]).ravel()
        assert scores.sum() == pytest.approx(stats.multivariate_normal(cov=total).logpdf(centered), rel=1e-9)
        np.testing.assert_allclose(factors.ravel(), cross @ np.linalg.solve(total, centered), atol=1e-9)


def test_score_samples_does_not_look_ahead(small):
    model, trials = small
    whole, start = model.score_samples([trials[0], trials[0][:, :10]])
    np.testing.assert_allclose(whole[:10], start)


@pytest.mark.parametrize("n_reduced", [None, 1, 2])
def test_reconstruct_equals_leaving_the_channel_out(small, n_reduced, monkeypatch):
    model, trials = small
    monkeypatch.setattr(model, "n_reduced", n_reduced)
    left, values, right = np.linalg.svd(model.components_.T, full_matrices=False)
    readout = (left * values)[:, :n_reduced] @ right[:n_reduced]
    for trial, predicted in zip(trials, model.reconstruct(trials), strict=True):
        for channel in range(5):
            others = np.arange(5) != channel
            parameters = model.components_[:, others], model.noise_variance_[others], model.timescales_
            _, cross, total = dense(*parameters, trial.shape[1])
            factors = cross @ np.linalg.solve(total, (trial - model.mean_[:, None])[others].ravel())
            expected = readout[channel] @ factors.reshape(2, -1) + model.mean_[channel]
            np.testing.assert_allclose(predicted[channel], expected, atol=1e-9)


def test_a_lone_channel_is_predicted_by_its_mean():
    X = simulate(n_channels=1, timescales=(3.0,))[0]
    np.testing.assert_allclose(GPFA(1).fit(X).reconstruct(X), X.mean())


def test_reduced_trajectories_lie_on_orthonormal_axes():
    X, _, _ = simulate()
    model = GPFA(3).fit(X)
    denoised = model.components_.T @ model.transform(X)
    reduced = model.set_params(n_reduced=3).transform(X)
    np.testing.assert_allclose(model.axes_.T @ reduced, denoised, atol=1e-10)
    assert (np.diff(reduced.var(axis=(0, 2))) < 0).all()
    np.testing.assert_allclose(model.set_params(n_reduced=2).transform(X), reduced[:, :2])
    assert list(model.get_feature_names_out()) == ["factor0", "factor1"]


@pytest.mark.parametrize("seed", range(3))
def test_recovers_timescales_trajectories_and_noise(seed):
    X, factors, noise = simulate(seed=seed)
    model = GPFA(3).fit(X)
    order = np.argsort(model.timescales_)
    np.testing.assert_allclose(model.timescales_[order], [1.5, 4, 10], rtol=0.12)
    np.testing.assert_allclose(model.noise_variance_, noise, rtol=0.12)
    found = model.transform(X)[:, order]
    assert min(abs(np.corrcoef(found[:, i].ravel(), factors[:, i].ravel())[0, 1]) for i in range(3)) > 0.93
    assert model.score(X) == pytest.approx(model.history_[-1], abs=1e-3)


def test_white_factors_give_factor_analysis():
    X, _, _ = simulate(timescales=(0.01, 0.01))
    rows = np.hstack(X).T
    expected = FactorAnalysis(2, tol=1e-6, svd_method="lapack").fit(rows).score(rows)
    assert GPFA(2).fit(X).score(X) == pytest.approx(expected, abs=2e-3)


def test_held_out_score_finds_the_number_of_factors():
    X, _, _ = simulate(timescales=(2.0, 6.0))
    scores = GridSearchCV(GPFA(), {"n_factors": [1, 2, 3]}, cv=2).fit(X).cv_results_["mean_test_score"]
    assert scores[1] > scores[0] + 0.5
    assert scores[2] < scores[1] + 0.005


def test_impossible_requests_are_named():
    X, _, _ = simulate(4, 3, 20)
    with pytest.raises(ValueError, match="only 3 feature"):
        GPFA(4).fit(X)
    with pytest.raises(ValueError, match="n_reduced is 3"):
        GPFA(2, n_reduced=3).fit(X)
    with pytest.raises(ValueError, match="flat"):
        GPFA(2).fit(np.ones_like(X))
    with pytest.raises(ValueError, match="warm_start"):
        GPFA(2, warm_start=True).fit(X).set_params(n_factors=1).fit(X)
