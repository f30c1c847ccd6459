import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal, spearmanr
from sklearn import datasets
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import scale

from sknstate.gtm import GTM, GTMTT, VBGTMTT
from sknstate.gtm._grid import design_matrix

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def sheet(n_samples=300, seed=0):
    rng = np.random.default_rng(seed)
    latent = rng.uniform(-1, 1, (n_samples, 2))
    points = np.c_[2 * latent[:, 0], latent[:, 1], 0.5 * np.sin(3 * latent[:, 0])]
    return 5 + points + 0.05 * rng.standard_normal(points.shape), latent


def log_joint(X, prototypes, variance):
    normaliser = 0.5 * X.shape[1] * np.log(2 * np.pi * variance) + np.log(len(prototypes))
    return -cdist(X, prototypes, "sqeuclidean") / (2 * variance) - normaliser


@pytest.fixture(scope="module")
def model():
    return GTM().fit(sheet()[0])


def test_inference_is_that_of_an_equal_mixture(model):
    X = sheet(1500, seed=1)[0]  # several blocks
    logs = log_joint(X, model.prototypes_, model.noise_variance_)
    np.testing.assert_allclose(model.score_samples(X), logsumexp(logs, axis=1), atol=1e-9)
    np.testing.assert_allclose(model.predict_proba(X), softmax(logs, axis=1), atol=1e-10)
    np.testing.assert_array_equal(model.predict(X), logs.argmax(axis=1))
    np.testing.assert_allclose(model.transform(X), softmax(logs, axis=1) @ model.nodes_, atol=1e-10)
    assert model.score(X) == pytest.approx(logsumexp(logs, axis=1).mean())


def test_the_mode_is_a_node():
    X = sheet()[0]
    model = GTM((4, 3), projection="mode").fit(X)
    np.testing.assert_array_equal(model.transform(X), model.nodes_[model.predict(X)])


def test_recovers_the_latent_coordinates(model):
    X, latent = sheet(seed=1)
    found = model.transform(X)
    assert min(abs(spearmanr(found[:, axis], latent[:, axis])[0]) for axis in (0, 1)) > 0.95
    assert np.sqrt(np.mean((model.inverse_transform(found) - X) ** 2)) < 0.1


def test_a_fixed_prior_gives_a_stationary_point_of_the_penalised_likelihood():
    X = scale(sheet(100)[0])
    model = GTM((5,), n_bases=3, regularization="fixed", alpha=2.0, max_iter=500, tol=1e-13).fit(X)
    design = design_matrix(model.nodes_, model.basis_centers_, model.length_scale_)
    alpha = np.array([2.0, 2.0, 2.0, 1e-3, 1e-3])[:, None]

    def objective(weights, variance):
        likelihood = logsumexp(log_joint(X, design @ weights, variance), axis=1).sum()
        return (likelihood - 0.5 * (alpha * weights**2).sum()) / len(X)

    best = objective(model.coef_, model.noise_variance_)
    assert model.history_[-1] == pytest.approx(best)
    for change in 1e-3 * np.random.default_rng(0).standard_normal((20, 16)):
        assert objective(model.coef_ + change[1:].reshape(5, 3), model.noise_variance_ + change[0]) < best


@pytest.mark.parametrize("regularization", ["evidence", "selective"])
def test_learned_priors_solve_mackays_equations(regularization):
    X = scale(sheet(200)[0])
    model = GTM((12,), n_bases=5, regularization=regularization, max_iter=1500, tol=1e-12).fit(X)
    design = design_matrix(model.nodes_, model.basis_centers_, model.length_scale_)
    precision, alpha = 1 / model.noise_variance_, np.r_[model.alpha_, 1e-3, 1e-3]
    logs = (
        log_joint(X, model.prototypes_, model.noise_variance_) - 1.5 * precision * model.prototype_variance_
    )
    posterior = softmax(logs, axis=1)
    hessian = precision * design.T @ np.diag(posterior.sum(axis=0)) @ design + np.diag(alpha)
    determined = 1 - alpha * np.diag(np.linalg.inv(hessian))
    counts, power = 3 * determined[:5], model.alpha_ * (model.coef_[:5] ** 2).sum(axis=1)
    if regularization == "evidence":
        counts, power = counts.sum(), power.sum()
    np.testing.assert_allclose(power, counts, rtol=1e-3, atol=1e-4)
    error = (posterior * cdist(X, model.prototypes_, "sqeuclidean")).sum()
    assert precision == pytest.approx((X.size - 3 * determined.sum()) / error, rel=1e-4)


def test_with_one_node_the_bound_is_the_exact_evidence():
    X = scale(sheet(20)[0])
    model = GTM((1,), max_iter=200, tol=0).fit(X)
    covariance = 1 / model.alpha_[0] + 1e3 + model.noise_variance_ * np.eye(20)
    assert 20 * model.history_[-1] == pytest.approx(multivariate_normal(cov=covariance).logpdf(X.T).sum())


@pytest.mark.parametrize("seed", range(3))
def test_selective_smoothing_switches_off_the_bases_of_the_flat_part(seed):
    rng = np.random.default_rng(seed)
    along = np.linspace(-1, 1, 800)  # random gaps would be structure too, for the bases to model
    curve = np.c_[3 * along, np.where(along > 0, 0.5 * (1 - np.cos(4 * np.pi * along)) / 2, 0)]
    X = curve + 0.05 * rng.standard_normal(curve.shape)
    model = GTM((60,), n_bases=20, regularization="selective").fit(X)
    position = model.inverse_transform(model.basis_centers_)[:, 0]
    flat, curved = position < -0.2, position > 0
    weights = np.linalg.norm(model.coef_[:20], axis=1)
    assert np.mean(model.alpha_[flat] > 1e6) > 0.5
    assert weights[flat].max() < 0.05  # less than the noise
    assert np.sum(weights[curved] > 0.3) == 2  # one for each bump
    assert model.noise_variance_ == pytest.approx(0.05**2, rel=0.25)
    assert np.ptp(GTM((60,), n_bases=20).fit(X).alpha_) == 0


@pytest.mark.parametrize(
    "X",
    [
        datasets.make_s_curve(1000, noise=0.1, random_state=1)[0],
        datasets.make_blobs(600, 10, centers=6, random_state=0)[0],
        datasets.load_iris().data,
    ],
    ids=["s-curve", "blobs", "iris"],
)
def test_held_out_likelihood_is_no_worse_than_ugtms(X):
    ugtm = pytest.importorskip("ugtm")
    train, test = scale(X)[::2], scale(X)[1::2]
    peer = ugtm.runGTM(train, k=10)
    assert (
        GTM((10, 10)).fit(train).score(test)
        >= logsumexp(log_joint(test, peer.matY.T, peer.betaInv), 1).mean()
    )


@pytest.mark.parametrize("estimator", [GTM, GTMTT, VBGTMTT])
@pytest.mark.parametrize("grid_shape", [(7,), (4, 3)])
def test_the_mapping_and_its_magnification(estimator, grid_shape):
    model = estimator(grid_shape, max_iter=10).fit(sheet(100)[0])
    np.testing.assert_allclose(model.inverse_transform(model.nodes_), model.prototypes_, atol=1e-9)
    steps = 5e-6 * np.eye(len(grid_shape))
    moves = [
        model.inverse_transform(model.nodes_ + step) - model.inverse_transform(model.nodes_ - step)
        for step in steps
    ]
    stretched = moves[0] / 1e-5 if len(moves) == 1 else np.cross(*moves) / 1e-10
    np.testing.assert_allclose(model.magnification(), np.linalg.norm(stretched, axis=1), rtol=1e-5)


def test_output_mirrors_the_input(model):
    trials = sheet(120)[0].reshape(4, 30, 3).transpose(0, 2, 1)
    assert model.transform(trials).shape == (4, 2, 30)
    assert model.predict_proba(trials).shape == (4, 100, 30)
    assert model.inverse_transform(model.transform(trials)).shape == trials.shape
    assert [len(labels) for labels in model.predict([trials[0], trials[1, :, :5]])] == [30, 5]
    tabular = GTM((3, 3)).set_output(transform="pandas")
    assert list(tabular.fit_transform(trials[0].T).columns) == ["gtm0", "gtm1"]
    assert tabular.fit_transform(trials).shape == (4, 2, 30)


def test_samples_follow_the_model(model):
    X, nodes = model.sample(5000, random_state=0)
    assert np.var(X - model.prototypes_[nodes]) == pytest.approx(model.noise_variance_, rel=0.05)
    assert np.bincount(nodes).min() > 25
    assert [part.shape for part in model.sample(7, 2)] == [(2, 3, 7), (2, 7)]


def test_grid_search_prefers_the_map_that_fits():
    grid = {"grid_shape": [(2, 2), (9, 6)], "length_scale": [0.5, 50.0]}
    search = GridSearchCV(GTM(), grid, cv=2).fit(sheet()[0])
    assert search.best_params_ == {"grid_shape": (9, 6), "length_scale": 0.5}


def test_further_starts_never_do_worse():
    X = sheet(100)[0]
    assert GTM((4, 4), n_init=4, random_state=0).fit(X).history_[-1] >= GTM((4, 4)).fit(X).history_[-1]


@pytest.mark.parametrize("estimator", [GTM, GTMTT, VBGTMTT])
def test_three_distinct_values_give_a_warning_and_a_valid_model(estimator):
    X = np.repeat(np.eye(3), 1000, axis=0)
    with pytest.warns(UserWarning, match="too few distinct values"):
        model = estimator((3, 3)).fit(X)
    assert np.isfinite(model.score(X))


def test_errors_name_the_cause(model):
    X = sheet(50)[0]
    for grid_shape in [5, (2, 2, 2), (0, 3)]:
        with pytest.raises(ValueError, match="grid_shape"):
            GTM(grid_shape).fit(X)
    with pytest.raises(ValueError, match="2 latent axes"):
        model.inverse_transform(X)
    with pytest.raises(ValueError, match="warm_start=False"):
        GTM((3, 3), warm_start=True).fit(X).set_params(grid_shape=(4, 4)).fit(X)
