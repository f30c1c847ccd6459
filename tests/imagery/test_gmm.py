import numpy as np
import pytest
from scipy.stats import norm
from sklearn.cluster import KMeans
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.mixture import GaussianMixture

from sknstate import GMMDimClassifier, GMMFilterClassifier
from sknstate._kernels.mixtures import mixtures_step, split_sorted


def bimodal(n_classes=2, n_rows=900, seed=0):
    rng = np.random.default_rng(seed)
    y = np.arange(n_rows) % n_classes
    X = rng.standard_normal((n_rows, 3)) + 5 * (rng.random((n_rows, 3)) < 0.3)
    return (X + 2.5 * y[:, None]) * [1, 0.5, 2], y


def test_the_start_is_that_of_k_means():
    rng = np.random.default_rng(0)
    values = np.sort(rng.standard_normal(200) + 5 * rng.integers(3, size=200))
    seeds, found = values[[20, 100, 150]], np.empty((3, 3))
    split_sorted(values, seeds, *found)
    labels = KMeans(3, init=seeds[:, None], tol=0).fit_predict(values[:, None])
    runs = [values[labels == label] for label in range(3)]
    np.testing.assert_allclose(found.T, [(len(run) / 200, run.mean(), run.var()) for run in runs])


@pytest.mark.parametrize("seed", range(5))
def test_kernel_equals_the_formula(seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(700)
    spans = np.array([[0, 1], [1, 700], [100, 356]])
    weights = np.array([[0.5, 0.5, 0], rng.dirichlet([1, 1, 1]), [0, 1, 0]])
    means, variances = rng.standard_normal((3, 3)), rng.uniform(0.2, 2, (3, 3))
    results = mixtures_step(values, spans, np.full(3, 0.3), weights, means, variances)
    for index, (start, stop) in enumerate(spans):
        x, used = values[start:stop, None], weights[index] > 0
        joint = weights[index, used] * norm.pdf(x, means[index, used], np.sqrt(variances[index, used]))
        shares = joint / joint.sum(axis=1, keepdims=True)
        centres = (shares * x).sum(axis=0) / shares.sum(axis=0)
        spreads = (shares * (x - centres) ** 2).sum(axis=0) / shares.sum(axis=0)
        assert results[0][index] == pytest.approx(np.log(joint.sum(axis=1)).sum(), rel=1e-12)
        for result, expected in zip(
            results[1:], [shares.mean(axis=0), centres, spreads.clip(0.3)], strict=True
        ):
            np.testing.assert_allclose(result[index, used], expected, rtol=1e-10)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_mixtures_and_algorithm_2_match_scikit_learn(n_classes):
    X, y = bimodal(n_classes)
    model = GMMDimClassifier(features="all", weights=[1, 2, 5], tol=1e-10).fit(X, y)
    summed = np.zeros((len(X), n_classes))
    for label, column in np.ndindex(n_classes, 3):
        own = X[y == label][:, [column]]
        theirs = GaussianMixture(2, tol=1e-10, reg_covar=0, max_iter=500, random_state=0).fit(own)
        assert model.log_likelihoods_[label, column] == pytest.approx(theirs.score(own), abs=1e-8)
        np.testing.assert_allclose(model.means_[label, column], np.sort(theirs.means_[:, 0]), atol=1e-3)
        summed[:, label] += [1, 2, 5][column] / 8 * np.exp(theirs.score_samples(X[:, [column]]))
    np.testing.assert_allclose(np.exp(model.log_densities(X)), summed, rtol=1e-2, atol=1e-6)
    np.testing.assert_allclose(model.predict_proba(X), summed / summed.sum(axis=1, keepdims=True), atol=1e-3)
    assert model.history_[-1] == pytest.approx(model.log_likelihoods_.mean(axis=0).sum())


def test_default_features_are_the_extremes_for_two_classes_only():
    assert GMMDimClassifier().fit(*bimodal(2)).features_.tolist() == [0, 2]
    assert GMMDimClassifier().fit(*bimodal(3)).features_.tolist() == [0, 1, 2]


def test_bic_finds_each_number_of_components():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1200, 3)) + 7 * rng.integers([1, 2, 3], size=(1200, 3))
    model = GMMDimClassifier("bic", features="all").fit(X, np.arange(1200) % 2)
    assert model.n_components_.tolist() == [[1, 2, 3]] * 2


def test_more_starts_never_fit_worse():
    X, y = bimodal(n_rows=60)
    one, many = (GMMDimClassifier(3, n_init=n, random_state=0).fit(X, y).log_likelihoods_ for n in (1, 10))
    assert (many >= one - 1e-3).all()
    assert many.sum() > one.sum() + 1e-2


def test_learned_weights_find_the_informative_feature():
    rng = np.random.default_rng(0)
    y = np.arange(800) % 2
    X = rng.standard_normal((800, 4))
    X[:, 1] += 2 * y
    uniform, learned = (
        GMMDimClassifier(features="all", weights=w).fit(X[:400], y[:400]) for w in ("uniform", "learned")
    )
    assert learned.weights_[1] > 0.9
    assert learned.score(X[400:], y[400:]) > uniform.score(X[400:], y[400:])


@pytest.mark.parametrize(
    ("labels", "reject_label", "expected"),
    [([0, 1], None, -1), (["l", "r"], None, "rejected"), (["l", "r"], -1, -1), ([0, 1], "none", "none")],
)
def test_rejection_at_the_documented_density(labels, reject_label, expected):
    y = np.arange(4000) % 2
    X = 1e-3 * (np.random.default_rng(0).standard_normal((4000, 1)) + 20 * y[:, None])
    model = GMMDimClassifier(1, reject_threshold=norm.pdf(3), reject_label=reject_label).fit(
        X, np.take(labels, y)
    )
    predicted = model.predict(1e-3 * np.array([[2.8], [3.2], [17.2], [1e6]]))
    assert predicted.tolist() == [labels[0], expected, labels[1], expected]
    assert np.isfinite(model.predict_proba([[1e6]])).all()


def test_too_few_distinct_values_warn_and_still_predict():
    X, y = np.array([[0.0], [1], [1], [1], [5], [5]]), np.array([0, 0, 0, 0, 1, 1])
    with pytest.warns(UserWarning, match="too few distinct"):
        model = GMMDimClassifier(4).fit(X, y)
    assert model.n_components_.ravel().tolist() == [2, 1]
    np.testing.assert_allclose(model.component_weights_.sum(axis=2), 1)
    np.testing.assert_array_equal(model.predict(X), y)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"features": [3]}, "3 columns"),
        ({"weights": [1, 1, 1]}, "2 numbers"),
        ({"weights": [2, -1]}, "none negative"),
        ({"reject_threshold": 0.1, "reject_label": 1}, "also a class"),
    ],
)
def test_bad_settings_are_explained(params, message):
    with pytest.raises(ValueError, match=message):
        GMMDimClassifier(**params).fit(*bimodal())


def test_epochs_in_place_of_features_are_explained():
    with pytest.raises(ValueError, match="CSPTransformer"):
        GMMDimClassifier().fit(np.ones((4, 3, 10)), [0, 1, 0, 1])


@pytest.mark.parametrize("params", [{"drop_share": 0.1}, {"threshold": 0.5}])
def test_the_filter_drops_wrong_imagery(params):
    y = np.arange(400) % 2
    wrong = np.arange(400) < 40
    X = np.random.default_rng(0).standard_normal((400, 2)) + 10 * (y ^ wrong)[:, None]
    model = GMMFilterClassifier(LinearDiscriminantAnalysis(), **params).fit(X, y)
    np.testing.assert_array_equal(model.kept_, ~wrong)
    np.testing.assert_allclose(
        model.predict_proba(X), LinearDiscriminantAnalysis().fit(X[40:], y[40:]).predict_proba(X)
    )


def test_the_density_criterion_drops_artefacts():
    y = np.arange(400) % 2
    X = np.random.default_rng(0).standard_normal((400, 2)) + 3 * y[:, None]
    X[:4] += np.array([[-12], [15], [-20], [25]])
    model = GMMFilterClassifier(drop_share=0.01, criterion="density").fit(X, y)
    assert np.flatnonzero(~model.kept_).tolist() == [0, 1, 2, 3]


def test_the_filter_never_drops_a_whole_class():
    X, y = bimodal(3)
    assert sorted(y[GMMFilterClassifier(threshold=2).fit(X, y).kept_]) == [0, 1, 2]
