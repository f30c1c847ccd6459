import mne
import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP as RiemannCSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sknstate import CSPTransformer, SignalArray
from sknstate._core.covariances import sample_covariances
from sknstate.imagery._covariances import COV_ESTIMATORS, METRICS


def mixed_sources(n_classes=2, n_channels=6, n_trials=48, seed=0):
    """Source k is stronger in class k. Returns trials of zero mean, labels and the true patterns."""
    rng = np.random.default_rng(seed)
    y = np.arange(n_trials) % n_classes
    sources = rng.standard_normal((n_trials, n_channels, 120))
    sources[np.arange(n_trials), y] *= 2.5
    mixing = np.eye(n_channels) + 0.3 * rng.standard_normal((n_channels, n_channels))
    X = mixing @ sources
    return X - X.mean(axis=2, keepdims=True), y, mixing.T[:n_classes]


def best_cosines(vectors, candidates):
    unit = [rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in (vectors, candidates)]
    return np.abs(unit[0] @ unit[1].T).max(axis=1)


@pytest.mark.parametrize("reg", [0, None])
def test_filters_are_those_of_mne(reg):
    X, y, _ = mixed_sources()
    with mne.use_log_level("error"):
        theirs = mne.decoding.CSP(4, component_order="alternate").fit(X, y)
    ours = CSPTransformer(reg=reg).fit(X, y)
    np.testing.assert_allclose(best_cosines(ours.filters_, theirs.filters_[:4]), 1, atol=1e-9)
    np.testing.assert_allclose(best_cosines(ours.patterns_, theirs.patterns_[:4]), 1, atol=1e-9)


@pytest.mark.filterwarnings("ignore:Convergence not reached")
@pytest.mark.parametrize(
    ("estimator", "metric"),
    [(name, "euclid") for name in COV_ESTIMATORS] + [("scm", name) for name in METRICS[1:]],
)
def test_filters_are_those_of_pyriemann(estimator, metric):
    X, y, _ = mixed_sources(n_channels=4, n_trials=6)
    X /= X.std()  # pyRiemann's iterative estimators stop at a tolerance in the data's unit
    options = {"random_state": 0} if estimator == "mcd" else {}
    theirs = RiemannCSP(4, metric=metric).fit(Covariances(estimator, **options).transform(X), y)
    ours = CSPTransformer(reg=0, cov_estimator=estimator, metric=metric).fit(X, y)
    np.testing.assert_allclose(best_cosines(ours.filters_, theirs.filters_), 1, atol=1e-7)


def test_features_are_the_log_of_each_variance_over_their_sum():
    X, y, _ = mixed_sources()
    model = CSPTransformer()
    features = model.fit_transform(X, y)
    variances = (model.filters_ @ X).var(axis=2)
    np.testing.assert_allclose(features, np.log(variances / variances.sum(axis=1, keepdims=True)))
    np.testing.assert_allclose(model.transform(X), features)
    np.testing.assert_allclose(model.set_params(normalize=False).transform(X), np.log(variances))


@pytest.mark.parametrize("n_components", [1, 2, 3, 4, 5])
def test_components_come_from_both_ends_in_order(n_components):
    X, y, _ = mixed_sources()
    every = CSPTransformer(6).fit(X, y).variance_shares_[:, 0]
    shares = CSPTransformer(n_components).fit(X, y).variance_shares_[:, 0]
    assert (np.diff(every) < 0).all()
    half = n_components // 2
    expected = {*every[:half], *every[6 - half :]}
    if n_components % 2:
        expected.add(max(every[half], every[-1 - half], key=lambda share: abs(share - 0.5)))
    np.testing.assert_allclose(shares, sorted(expected, reverse=True))


@pytest.mark.parametrize("n_classes", [2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_planted_patterns_are_found_with_a_fixed_sign(n_classes, seed):
    X, y, truth = mixed_sources(n_classes, seed=seed)
    model = CSPTransformer(n_classes).fit(X, y)
    assert best_cosines(truth, model.patterns_).min() > 0.99
    np.testing.assert_array_equal(model.patterns_.max(axis=1), np.abs(model.patterns_).max(axis=1))
    np.testing.assert_allclose((model.filters_ * model.patterns_).sum(axis=1), 1)
    np.testing.assert_allclose(
        CSPTransformer(n_classes).fit(-X[::-1], y[::-1]).filters_, model.filters_, atol=1e-6
    )


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("params", [{}, {"metric": "riemann"}, {"cov_estimator": "cov"}])
def test_redundant_channels_change_nothing(n_classes, params):
    X, y, _ = mixed_sources(n_classes)
    spread = np.linalg.qr(np.random.default_rng(1).standard_normal((9, 6)))[0]
    model = CSPTransformer(n_classes, reg=0, **params)
    expected = model.fit_transform(X, y)
    np.testing.assert_allclose(model.fit_transform((spread @ X).astype(np.float32), y), expected, atol=1e-3)
    assert model.rank_ == 6


@pytest.mark.parametrize("params", [{"metric": "riemann"}, {"metric": "logeuclid"}, {"cov_estimator": "sch"}])
def test_short_and_flat_trials_need_no_shrinkage(params):
    X, y, _ = mixed_sources()
    X[0] = 0
    assert np.isfinite(CSPTransformer(reg=0, **params).fit_transform(X[:, :, :5], y)).all()


def test_covariance_matrices_give_the_result_of_their_epochs():
    X, y, _ = mixed_sources()
    matrices = Covariances("scm").transform(X)
    expected = CSPTransformer().fit_transform(X, y)
    np.testing.assert_allclose(CSPTransformer().fit_transform(matrices, y), expected)
    np.testing.assert_allclose(CSPTransformer().fit(X, y).transform(matrices), expected)


def test_square_epochs_are_not_taken_for_covariances():
    X, y, _ = mixed_sources()
    model = CSPTransformer(normalize=False).fit(X, y)
    np.testing.assert_allclose(
        model.transform(X[:, :, :6]), np.log((model.filters_ @ X[:, :, :6]).var(axis=2))
    )


def test_a_continuous_recording_takes_a_label_for_each_sample():
    X, y, _ = mixed_sources()
    on_trials = CSPTransformer().fit(X, y)
    on_recording = CSPTransformer().fit(np.hstack(X).T, np.repeat(y, X.shape[2]))
    np.testing.assert_allclose(on_recording.filters_, on_trials.filters_)
    with pytest.raises(ValueError, match="fitted on trials"):
        on_trials.transform(X[0].T)


def test_mne_epochs_go_through_cross_validation():
    X, y, _ = mixed_sources()
    epochs = mne.EpochsArray(X, mne.create_info(6, 100.0, "eeg"), verbose="error")
    assert (
        cross_val_score(make_pipeline(CSPTransformer(), LinearDiscriminantAnalysis()), epochs, y).mean() == 1
    )


def test_pandas_output():
    X, y, _ = mixed_sources()
    for given in (X, list(X)):
        table = CSPTransformer(2).set_output(transform="pandas").fit_transform(given, y)
        assert list(table) == ["csptransformer0", "csptransformer1"]


def test_too_low_a_rank_warns_and_no_variance_is_an_error():
    X, y, _ = mixed_sources()
    with pytest.warns(UserWarning, match="rank 2"):
        assert CSPTransformer().fit_transform(X[:, [0, 1, 1]], y).shape == (48, 2)
    with pytest.raises(ValueError, match="constant"):
        CSPTransformer().fit(np.full_like(X, 0.1), y)


@pytest.mark.parametrize("n_channels", [*range(1, 14), 64, 65])
def test_sample_covariances_equal_numpys_also_far_from_zero(n_channels):
    X = np.random.default_rng(n_channels).standard_normal((3, n_channels, 37))
    expected = np.reshape([np.cov(trial, bias=True) for trial in X], (3, n_channels, n_channels))
    np.testing.assert_allclose(sample_covariances(X), expected, atol=1e-14)
    np.testing.assert_allclose(sample_covariances(X + 1e7), expected, atol=1e-8)


def test_marked_samples_are_as_if_cut_out():
    rng = np.random.default_rng(0)
    X, y, bad = rng.standard_normal((12, 5, 60)), np.arange(12) % 2, rng.random((12, 60)) < 0.2
    bad[0] = True
    cut = [trial[:, ~mask] for trial, mask in zip(X[1:], bad[1:], strict=True)]
    with pytest.warns(UserWarning, match="trial 0 is marked bad.*max_bad"):
        features = CSPTransformer().fit_transform(SignalArray(X, bad=bad), y)
    np.testing.assert_allclose(features[1:], CSPTransformer().fit_transform(cut, y[1:]))
    np.testing.assert_allclose(features[0], np.log(1 / 4))
