import pickle

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import ShuffleSplit, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sknstate import GPFA, HMFA, BandPower, GaussianHMM, HardwareReader, SequenceClassifier, find_trials
from sknstate.datasets import make_ecog, make_state_trials
from sknstate.metrics import (
    leave_one_channel_out_error,
    leave_one_channel_out_scorer,
    normalized_mutual_information,
)
from sknstate.model_selection import compare_models
from sknstate.model_selection._folds import make_folds
from sknstate.model_selection._result import _signed_rank_test

DATA = make_state_trials(24, 8, 40, n_clusters=2, random_state=0)
X, y = DATA.X, DATA.y
MODELS = {"diagonal": GaussianHMM(3, "diag", random_state=0), "HMFA": HMFA(random_state=0)}


class Guesser(BaseEstimator):
    """Reconstructs with a bias, and with noise of its own."""

    def __init__(self, bias=0.0, seed=0, min_trials=0):
        self.bias = bias
        self.seed = seed
        self.min_trials = min_trials

    def fit(self, X, y=None):
        if len(X) < self.min_trials:
            raise ValueError("Too few trials.")
        self.n_trials_ = len(X)
        return self

    def reconstruct(self, X):
        return (
            X + self.bias + np.random.default_rng([self.seed, *X.argmax(axis=2).ravel()]).normal(size=X.shape)
        )

    def score(self, X, y=None):
        return self.n_trials_


def test_scores_and_p_values_equal_a_loop_by_hand():
    folds = list(StratifiedKFold(3).split(X, y))
    result = compare_models(MODELS, X, y, folds)
    errors = {}
    for name, model in MODELS.items():
        errors[name], information = np.empty(24), []
        for train, test in folds:
            errors[name][test] = leave_one_channel_out_error(model.fit(X[train]), X[test])
            information.append(normalized_mutual_information(y[test], model.predict(X[test])))
        scores = result.scores.query("model == @name and metric == 'prediction_error'").sort_values("unit")
        np.testing.assert_allclose(scores["score"], errors[name])
        summary = result.summary.query("model == @name and metric == 'nmi'")
        assert summary["mean"].item() == pytest.approx(np.mean(information))
    test = result.tests.set_index("metric").loc["prediction_error"]
    assert test["p_value"] == pytest.approx(stats.wilcoxon(*errors.values()).pvalue)
    assert (test["winner"], test["n_pairs"]) == ("HMFA", 24)
    assert result.wins.loc["prediction_error", 1.0].index.tolist() == ["HMFA", "diagonal"]
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_false_discoveries_are_controlled_and_true_ones_found():
    models = {f"equal{seed}": Guesser(seed=seed) for seed in range(8)} | {"biased": Guesser(0.6, seed=9)}
    result = compare_models(models, X, random_state=0)
    tests = result.tests.sort_values("p_value")
    stepped_up = np.minimum.accumulate((tests["p_value"] * 36 / np.arange(1, 37)).to_numpy()[::-1])[::-1]
    np.testing.assert_allclose(tests["p_adjusted"], stepped_up)
    assert tests["winner"].notna().tolist() == (tests["other"] == "biased").tolist()
    assert result.wins.loc["prediction_error", 1.0, "biased"].tolist() == [8, 0, 8, 0]


@pytest.mark.parametrize(("n_pairs", "decimals"), [(1, 9), (8, 0), (9, 1), (30, 9), (200, 1)])
def test_the_signed_rank_test_equals_scipy_with_and_without_ties(n_pairs, decimals):
    differences = np.random.default_rng(0).normal(0.5, 2, n_pairs).round(decimals)
    expected = stats.wilcoxon(differences).pvalue
    assert _signed_rank_test(differences) == (pytest.approx(expected), True)
    assert _signed_rank_test(-differences) == (pytest.approx(expected), False)


def test_models_that_differ_by_rounding_tie():
    tests = compare_models({"one": Guesser(1), "two": Guesser(1 + 1e-14)}, X).tests
    assert tests["p_value"].tolist() == [1]
    assert tests["winner"].isna().all()


def test_folds_subsets_and_sets_are_stratified():
    labels = np.repeat([0, 1, 2], [80, 40, 20])
    folds = make_folds(4, 140, labels, None, 1, np.random.default_rng(0))
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(140))
    for fold in folds:
        small, half = fold.training_trials(3), fold.training_trials(0.4)
        assert np.bincount(labels[small]).tolist() == [1, 1, 1]
        assert np.bincount(labels[half]).tolist() == [24, 12, 6]
        assert set(small) < set(half) < set(range(140)) - set(fold.test)
        assert sorted(np.concatenate(fold.sets)) == list(range(35))
        assert [np.bincount(labels[fold.test[part]]).tolist() for part in fold.sets] == [[4, 2, 1]] * 5
    assert len(make_folds(4, 140, labels, None, 2, np.random.default_rng(0))[0].sets) == 2


@pytest.mark.parametrize("labels", [None, y])
def test_groups_stay_whole(labels):
    groups = np.arange(24) // 6
    for fold in make_folds(4, 24, labels, groups, 1, np.random.default_rng(0)):
        assert not set(groups[fold.train]) & set(groups[fold.test])


@pytest.mark.parametrize(("sizes", "counts"), [([0.5, 1.0], [9, 18]), ([2, 5], [2, 5]), (0.01, [1])])
def test_train_sizes(sizes, counts):
    result = compare_models([Guesser(), Guesser(1)], X, y, scoring="score", train_sizes=sizes)
    assert result.summary["mean"].tolist() == np.repeat(counts, 2).tolist()


def test_each_model_takes_the_parameters_it_has():
    models = {"full": GaussianHMM(), "diagonal": make_pipeline(MODELS["diagonal"]), "HMFA": HMFA()}
    grid = {"n_states": [1, 2], "n_factors": [1, 2]}
    result = compare_models(models, X, y, 2, "log_likelihood", param_grid=grid)
    assert result.summary["model"].value_counts().to_dict() == {"HMFA": 4, "full": 2, "diagonal": 2}
    comparisons = result.pairs.loc["log_likelihood", 1.0, "diagonal"]["comparisons"]
    assert comparisons.to_dict() == {"HMFA": 4, "full": 2}
    assert (result.tests["setting"].str[-10:] == result.tests["other_setting"].str[-10:]).all()


@pytest.mark.parametrize(
    ("scoring", "theirs"),
    [("log_likelihood", None), ("score", None), (leave_one_channel_out_scorer, leave_one_channel_out_scorer)],
)
def test_folds_score_as_in_scikit_learn_on_unequal_trials(scoring, theirs):
    trials, cv = [trial[:, : 40 - index] for index, trial in enumerate(X)], StratifiedKFold(2)
    expected = cross_val_score(MODELS["HMFA"], trials, y, cv=cv, scoring=theirs).mean()
    assert -abs(compare_models(MODELS, trials, y, cv, scoring).summary["mean"][1]) == pytest.approx(expected)


def test_classifiers_with_text_labels_and_named_scorers():
    models = {name: SequenceClassifier(model) for name, model in MODELS.items()}
    labels, cv = pd.Series(np.array(["left", "right"])[y], index=np.arange(24)[::-1]), StratifiedKFold(2)
    result = compare_models(models, X, labels, cv, {"hits": "accuracy", "size": lambda model, X, y: len(X)})
    assert result.summary["mean"][1] == pytest.approx(cross_val_score(models["HMFA"], X, y, cv=cv).mean())
    assert set(result.scores.query("metric == 'size'")["score"]) == {2}


def test_epochs_equal_the_array(capsys):
    epochs = mne.EpochsArray(X, mne.create_info(8, 20, "ecog"), verbose="error")
    result = compare_models(MODELS, epochs, y, 2, random_state=0, verbose=True)
    assert "100%" in capsys.readouterr().err
    pd.testing.assert_frame_equal(result.scores, compare_models(MODELS, X, y, 2, random_state=0).scores)


def test_pipelines_over_a_table_of_trials_on_dask(tmp_path):
    distributed = pytest.importorskip("distributed")
    make_ecog(12, 6, n_classes=2, duration=1, random_state=0).recording.to_mne().save(
        tmp_path / "ecog_raw.fif"
    )
    trials, labels = find_trials(tmp_path / "ecog_raw.fif")
    models = [make_pipeline(HardwareReader(0, 1), BandPower(sfreq=500), model) for model in MODELS.values()]
    local = compare_models(models, trials, labels, 2, random_state=0)
    assert set(local.summary["metric"]) == {"prediction_error", "nmi"}
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(**options) as client, joblib.parallel_config("dask"):
        with distributed.get_task_stream(client) as stream:
            remote = compare_models(models, trials, labels, 2, random_state=0, verbose=True)
        assert stream.data
    pd.testing.assert_frame_equal(remote.scores, local.scores)


def test_a_failing_model_is_left_out_and_the_rest_is_kept():
    models = {"hungry": Guesser(min_trials=10), "modest": Guesser(1)}
    with pytest.warns(FitFailedWarning, match="'hungry' is left out at train_size=0.2.*Too few trials"):
        result = compare_models(models, X, train_sizes=[0.2, 1.0])
    assert (len(result.summary), result.tests["train_size"].tolist()) == (3, [1.0])
    with pytest.warns(FitFailedWarning):
        assert compare_models(models, X, train_sizes=[0.2]).wins.empty
    with pytest.raises(ValueError, match="Too few trials"):
        compare_models(models, X, param_grid={"min_trials": [99]})


def test_overlapping_test_folds_get_a_warning():
    with pytest.warns(UserWarning, match="more than once"):
        compare_models([Guesser(), Guesser(1)], X, cv=ShuffleSplit(5, test_size=0.5, random_state=0))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"models": [HMFA()]}, "at least two"),
        ({"models": [HMFA(), HMFA()]}, "Pass a dict"),
        ({"X": X[0].T}, "one recording"),
        ({"y": y[1:]}, "23 labels"),
        ({"y": None, "scoring": "nmi"}, "pass y"),
        ({"models": {"smooth": GPFA(), **MODELS}, "scoring": "nmi"}, "'smooth' lacks"),
        ({"scoring": "error"}, "Choose from"),
        ({"train_sizes": [10.0]}, "above the limit"),
        ({"train_sizes": [50]}, "above the limit of 18"),
        ({"train_sizes": [0]}, "above 0"),
        ({"param_grid": {"n_state": [2]}}, "no model has"),
        ({"alpha": 5}, "alpha"),
    ],
)
def test_bad_requests_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        compare_models(**{"models": MODELS, "X": X, "y": y} | changes)
