import mne
import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sknstate import GPFA, HMFA, MHMFA, MHMM, Detrend, GaussianHMM, SmoothedFactors
from sknstate.datasets import make_state_trials
from sknstate.metrics import leave_one_channel_out_error, leave_one_channel_out_scorer

X = make_state_trials(10, 6, 40, separation=3, random_state=0).X


def test_one_gaussian_gives_the_residuals_of_linear_regression():
    rows = np.hstack(X).T - X.mean(axis=(0, 2))
    expected = sum(np.linalg.lstsq(np.delete(rows, j, axis=1), rows[:, j])[1][0] for j in range(6))
    assert leave_one_channel_out_error(GaussianHMM(1).fit(X), X).sum() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("kind", [GaussianHMM, HMFA, MHMM, MHMFA, GPFA])
def test_every_model_gives_an_error_per_trial_that_beats_the_mean(kind):
    model = kind(random_state=0).fit(X)
    errors = leave_one_channel_out_error(model, X)
    np.testing.assert_allclose(errors, np.sum((model.reconstruct(X) - X) ** 2, axis=(1, 2)))
    assert errors.sum() < X.var(axis=(0, 2)).sum() * 400


def test_lists_recordings_and_reordered_channels():
    def epochs(order):
        return mne.EpochsArray(
            X[:, order], mne.create_info([f"G{i}" for i in order], 20, "ecog"), verbose="error"
        )

    model = SmoothedFactors(2).fit(epochs([0, 1, 2, 3, 4, 5]))
    expected = leave_one_channel_out_error(model, X)
    np.testing.assert_allclose(leave_one_channel_out_error(model, epochs([5, 3, 4, 0, 1, 2])), expected)
    np.testing.assert_allclose(leave_one_channel_out_error(model, [X[0], X[1][:, :5]])[0], expected[0])
    np.testing.assert_allclose(leave_one_channel_out_error(model, X[2].T), expected[2:3])


def test_a_channel_that_helps_choose_its_state_is_predicted_better():
    model = HMFA(random_state=0).fit(X)
    assert leave_one_channel_out_scorer(model, X, states="all") > leave_one_channel_out_scorer(model, X)


def test_pipelines_and_searches_are_scored_at_their_last_step():
    pipeline = make_pipeline(Detrend(), "passthrough", HMFA(1))
    search = GridSearchCV(
        pipeline, {"hmfa__n_factors": [1, 3]}, scoring=leave_one_channel_out_scorer, cv=2
    ).fit(X)
    assert search.best_params_ == {"hmfa__n_factors": 3}
    expected = leave_one_channel_out_error(search.best_estimator_[-1], Detrend().fit_transform(X))
    np.testing.assert_allclose(leave_one_channel_out_error(search, X), expected)


def test_a_model_that_cannot_reconstruct_is_named():
    with pytest.raises(TypeError, match="Detrend has no reconstruct"):
        leave_one_channel_out_error(Detrend().fit(X), X)
    with pytest.raises(NotFittedError):
        leave_one_channel_out_error(HMFA(), X)
