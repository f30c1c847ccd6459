import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal, stats
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import f_classif

from sknstate import CanonicalVariates, DiscriminantWindow, SignalArray, WelchPower
from sknstate.datasets import make_discriminant_trials
from sknstate.microstates._canonical import standardize, variance_ratios


@pytest.fixture(scope="module")
def data():
    return make_discriminant_trials(amplitude=1.5, random_state=0)


def as_epochs(X, data, tmin=0.0):
    return mne.EpochsArray(X, mne.create_info(data.ch_names, data.sfreq, "eeg"), tmin=tmin, verbose="error")


@pytest.mark.parametrize("sfreq", [100, 128, 160])
def test_welch_power_equals_scipys(sfreq):
    X = np.random.default_rng(0).standard_normal((3, 2, 2 * sfreq + 7))
    blocks = X[..., : 2 * sfreq].reshape(3, 2, 4, -1)
    expected = signal.welch(blocks, sfreq, nperseg=sfreq // 4)[1][..., 1:8].swapaxes(2, 3)
    assert_allclose(WelchPower(sfreq).fit(X).spectrogram(X), expected)
    assert_allclose(WelchPower(sfreq, log=True).fit_transform(X), np.log(expected).reshape(3, -1))


def test_features_are_named_in_order(data):
    table = WelchPower().set_output(transform="pandas").fit_transform(as_epochs(data.X, data))
    assert (table[data.y == "task"].mean() / table[data.y == "rest"].mean()).idxmax() == "C3_12Hz_0.5s"


def test_blocks_of_no_whole_length_do_not_drift():
    edges = WelchPower(125).fit(np.zeros((1, 1, 12500))).block_edges_
    assert abs(edges - 62.5 * np.arange(201)).max() <= 0.5


def features(n_rows, n_features):
    rng = np.random.default_rng(0)
    y = rng.permutation(np.arange(n_rows) % 4).clip(max=2)
    mixing = np.eye(n_features) + 0.4 * rng.standard_normal((n_features, n_features))
    return rng.standard_normal((n_rows, n_features)) @ mixing + rng.standard_normal((3, n_features))[y], y


def residuals(X, y):
    return X - np.array([X[y == code].mean(axis=0) for code in range(3)])[y]


def test_discriminant_power_equals_its_definition():
    X, y = features(90, 5)
    within = residuals(X, y)
    between = X - within - X.mean(axis=0)
    values, vectors = linalg.eigh(between.T @ between, within.T @ within, subset_by_index=(3, 4))
    correlations = np.corrcoef((within @ vectors).T, within.T)[:2, 2:]
    power = values @ correlations**2
    model = CanonicalVariates(reg=0).fit(X, y)
    assert_allclose(model.discriminant_power_, power / power.sum())
    assert_allclose(abs(model.structure_), abs(correlations[::-1]))
    lda = LinearDiscriminantAnalysis(solver="eigen").fit(X, y)
    assert_allclose(model.explained_variance_ratio_, lda.explained_variance_ratio_)
    assert_allclose(abs(model.components_), abs(lda.scalings_[:, :2].T), rtol=1e-6)


def test_more_features_than_rows():
    X, y = features(24, 60)
    model = CanonicalVariates().fit(X, y)
    spread = residuals(X, y).std(axis=0)
    within = residuals(X, y) / spread
    assert model.reg_ == pytest.approx(ledoit_wolf_shrinkage(within))
    shrunk = (1 - model.reg_) * np.corrcoef(within.T) + model.reg_ * np.eye(60)
    between = (X - X.mean(axis=0)) / spread - within
    vectors = linalg.eigh(between.T @ between, shrunk)[1][:, :-3:-1]
    assert_allclose(abs(model.components_ * spread), abs(vectors.T), atol=1e-9)

    f_values = f_classif(X, y)[0]
    assert_allclose(model.discriminant_power_, f_values / f_values.sum())
    assert_allclose(variance_ratios(standardize(X)[0], y[np.newaxis])[0], f_values * 2 / 21)


def test_a_constant_feature_has_no_power():
    X, y = features(30, 4)
    X[:, 1] = 0.1
    model = CanonicalVariates().fit(X, y)
    assert model.discriminant_power_[1] == 0
    assert not model.components_[:, 1].any()


@pytest.mark.parametrize(
    ("channel", "frequency", "window"), [("C3", 12, (0.5, 1)), ("Cz", 24, (0, 0.5)), ("C4", 8, (1.5, 2))]
)
def test_the_planted_feature_is_recovered(channel, frequency, window):
    data = make_discriminant_trials(channel=channel, frequency=frequency, window=window, random_state=1)
    model = DiscriminantWindow(data.sfreq, data.ch_names).fit(data.X, data.y)
    assert (model.channel_, model.frequency_, model.window_) == (channel, frequency, window)
    assert model.p_value_ < 0.01
    assert_array_equal(model.transform(data.X), data.X[..., int(128 * window[0]) : int(128 * window[1])])


def test_nothing_over_the_motor_area_gives_the_whole_trial():
    data = make_discriminant_trials(channel="O1", window=(0, 2), amplitude=2, random_state=0)
    model = DiscriminantWindow(data.sfreq, data.ch_names).fit(data.X, data.y)
    assert (model.channel_, model.window_) == (None, (0, 2))
    assert np.isnan(model.frequency_)
    assert model.p_value_ > 0.5
    assert_array_equal(model.transform(data.X), data.X)
    assert model.set_params(channels=["o1.."]).fit(data.X, data.y).channel_ == "O1"


@pytest.mark.parametrize("channels", [[0], "all"])
def test_shuffled_labels_give_uniform_p_values(data, channels):
    rng = np.random.default_rng(0)
    model = DiscriminantWindow(data.sfreq, channels=channels, frequencies=(12, 20), n_permutations=63)
    X, y = data.X[:20, 6:11, :128], data.y[:20]
    p_values = [
        model.set_params(random_state=seed).fit(X, rng.permutation(y)).p_value_ for seed in range(150)
    ]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_times_follow_the_epochs(data):
    model = DiscriminantWindow().fit(as_epochs(data.X, data, tmin=-0.5), data.y)
    assert model.window_ == (0, 0.5)
    assert_array_equal(model.transform(as_epochs(data.X[..., 64:], data)), data.X[..., 64:128])
    with pytest.raises(ValueError, match="after the window's start"):
        model.transform(as_epochs(data.X, data, tmin=0.25))
    with pytest.raises(ValueError, match="window's end takes 128"):
        model.transform(data.X[..., :100])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"sfreq": None}, "sampling rate is unknown"),
        ({"ch_names": ["C3"]}, "ch_names has 1 names"),
        ({"ch_names": [f"E{index}" for index in range(19)]}, "No channel lies over the motor area"),
        ({"channels": ["C3"]}, "Set ch_names"),
        ({"channels": [19]}, "only 19 channels"),
        ({"frequencies": [64]}, "half the sampling rate"),
        ({"block": 3}, "one block takes 384"),
        ({"block": 0.1}, "Change resolution or block"),
    ],
)
def test_bad_settings(data, params, message):
    with pytest.raises(ValueError, match=message):
        DiscriminantWindow(**{"sfreq": data.sfreq, **params}).fit(data.X, data.y)


def test_welch_power_leaves_out_the_segments_that_are_bad():
    X = np.random.default_rng(0).standard_normal((3, 2, 128))
    bad = np.zeros((3, 128), dtype=bool)
    bad[0, 3] = bad[1, 64:] = True
    marked = SignalArray(np.where(bad[:, np.newaxis], np.nan, X), 128, bad=bad)
    welch = WelchPower().fit(marked)
    density = welch.spectrogram(marked)
    assert_allclose(density[0, ..., 0], signal.welch(X[0, :, 16:64], 128, nperseg=32)[1][:, 1:8])
    assert np.isnan(density[1, ..., 1]).all()
    with pytest.warns(UserWarning, match="trial 1 is"):
        assert np.isfinite(welch.transform(marked)).all()


def test_the_window_ignores_bad_spans_and_moves_times_and_marks():
    data = make_discriminant_trials(random_state=0)
    bad = np.zeros(data.X.shape[::2], dtype=bool)
    bad[data.y == "task", 200:220] = bad[0, 70:75] = bad[1] = True
    values = np.where(bad[:, np.newaxis], np.nan, data.X)
    X = SignalArray(values, data.sfreq, tmin=-0.5, ch_names=data.ch_names, bad=bad)
    window = DiscriminantWindow(n_permutations=9).fit(X, data.y)
    assert (window.channel_, window.frequency_, window.window_) == ("C3", 12, (0.0, 0.5))
    cropped = window.transform(X)
    assert (cropped.tmin, cropped.sfreq, cropped.ch_names) == (0.0, data.sfreq, data.ch_names)
    assert (cropped.bad == bad[:, 64:128]).all()
    with pytest.raises(ValueError, match="Leave ch_names unset"):
        DiscriminantWindow(ch_names=data.ch_names[::-1]).fit(X, data.y)
