import numpy as np
import pytest
from sklearn.decomposition import PCA, FactorAnalysis
from sklearn.model_selection import GridSearchCV

from sknstate import SmoothedFactors
from sknstate.datasets import make_state_trials


@pytest.fixture(scope="module")
def X():
    return make_state_trials(12, 8, 40, n_factors=1, random_state=0).X + 5


def smooth(X, width):
    lags = np.abs(np.arange(X.shape[2])[:, None] - np.arange(X.shape[2]))
    kernel = np.exp(-0.5 * (lags / width) ** 2) * (lags <= 4 * width)
    return X @ (kernel / kernel.sum(axis=0))


def rows(X):
    return np.hstack(X).T


def fit(X, method, **params):
    return SmoothedFactors(2, method=method, kernel_width=0.1, sfreq=20, **params).fit(X)


def covariance(model):
    return model.components_.T @ model.components_ + np.diag(model.noise_variance_)


def test_pca_equals_scikit_learn(X):
    np.testing.assert_allclose(rows(fit(X, "pca").transform(X)), PCA(2).fit_transform(rows(smooth(X, 2))))


def test_ppca_equals_scikit_learn(X):
    smoothed = rows(smooth(X, 2))
    expected = PCA(2).fit(smoothed).get_covariance() * (1 - 1 / len(smoothed))
    np.testing.assert_allclose(covariance(fit(X, "ppca")), expected)


def test_factor_analysis_equals_scikit_learn(X):
    smoothed = rows(smooth(X, 2))
    peer = FactorAnalysis(2, tol=1e-10, svd_method="lapack", max_iter=5000).fit(smoothed)
    model = fit(X, "fa", tol=1e-13, max_iter=5000)
    np.testing.assert_allclose(covariance(model), peer.get_covariance(), atol=1e-4)
    np.testing.assert_allclose(np.abs(rows(model.transform(X))), np.abs(peer.transform(smoothed)), atol=1e-3)
    assert model.history_[-1] == pytest.approx(peer.score(smoothed))


@pytest.mark.parametrize("method", ["pca", "ppca", "fa"])
def test_reconstruct_equals_leaving_the_channel_out(X, method):
    model = fit(X, method)
    centered, predicted = rows(smooth(X, 2)) - model.mean_, rows(model.reconstruct(X))
    for channel in range(8):
        others = np.arange(8) != channel
        if method == "pca":
            factors = np.linalg.lstsq(model.components_[:, others].T, centered[:, others].T)[0]
            expected = model.components_[:, channel] @ factors
        else:
            total = covariance(model)
            expected = centered[:, others] @ np.linalg.solve(total[others][:, others], total[others, channel])
        np.testing.assert_allclose(predicted[:, channel], expected + model.mean_[channel])


def test_score_is_the_share_of_variance_predicted(X):
    model = fit(X, "fa")
    expected = 1 - np.sum((model.reconstruct(X) - X) ** 2) / np.sum((rows(X) - rows(X).mean(axis=0)) ** 2)
    assert model.score(X) == pytest.approx(expected)


def test_score_chooses_a_width_between_the_extremes():
    rng = np.random.default_rng(0)
    wave = np.sin(np.arange(100) / 6 + rng.uniform(0, 6, (20, 1, 1)))
    X = rng.uniform(0.5, 1, (5, 1)) * wave + rng.standard_normal((20, 5, 100))
    search = GridSearchCV(SmoothedFactors(1, sfreq=20), {"kernel_width": [0, 0.1, 1.0]}, cv=2).fit(X)
    assert search.best_params_ == {"kernel_width": 0.1}


def test_only_smoothing_needs_the_sampling_rate(X):
    assert SmoothedFactors(kernel_width=0, method="pca").fit_transform(X).shape == (12, 3, 40)
    with pytest.raises(ValueError, match="set sfreq"):
        SmoothedFactors().fit(X)
