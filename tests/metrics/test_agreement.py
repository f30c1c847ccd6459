from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import homogeneity_score
from sklearn.model_selection import GridSearchCV

from sknstate import MHMFA
from sknstate.datasets import make_state_trials
from sknstate.metrics import (
    clustering_accuracy,
    clustering_accuracy_scorer,
    normalized_mutual_information,
    normalized_mutual_information_scorer,
)


@pytest.mark.parametrize("seed", range(5))
def test_nmi_equals_homogeneity_with_a_trials_label_at_each_of_its_times(seed):
    rng = np.random.default_rng(seed)
    y = np.arange(12) % 3
    states = [rng.integers(2 + label, size=rng.integers(1, 30)) for label in y]
    expected = homogeneity_score(np.repeat(y, [len(trial) for trial in states]), np.concatenate(states))
    assert normalized_mutual_information(y, states) == pytest.approx(expected)


def test_nmi_divides_by_the_entropy_of_the_true_labels():
    assert normalized_mutual_information([0, 0, 1, 1], [0, 1, 2, 3]) == 1
    assert normalized_mutual_information([0, 1, 2, 3], [0, 0, 1, 1]) == pytest.approx(0.5)
    assert normalized_mutual_information([0, 0, 1, 1], [7, 7, 7, 7]) == 0


@pytest.mark.parametrize("n_clusters", [2, 3, 4])
def test_accuracy_is_the_best_over_all_matchings(n_clusters):
    rng = np.random.default_rng(0)
    y, clusters = rng.integers(3, size=40), rng.integers(n_clusters, size=40)
    expected = max(np.mean(np.array(order)[clusters] == y) for order in permutations(range(4)))
    assert clustering_accuracy(y, clusters) == pytest.approx(expected)


@pytest.mark.parametrize("metric", [normalized_mutual_information, clustering_accuracy])
def test_labels_may_be_text_a_series_or_one_per_time_point(metric):
    states = np.array([[0, 0, 0], [1, 1, 1]])
    assert metric(pd.Series(["left", "right"], index=[5, 3]), states) == 1
    assert metric(1 - states, states) == 1


@pytest.mark.parametrize(
    ("y", "labels", "message"),
    [
        ([0, 1], [0, 1, 1], "2 trials, but labels has 3"),
        ([[0, 1], [0, 1]], [[0, 1], [0, 1, 1]], "Trial 1 has 2 values"),
        ([0, np.nan], [0, 1], "missing"),
        (None, [0, 1], "y_true is empty"),
        ([0, 1], np.ones((2, 3, 4)), "as from predict"),
        ([1, 1], [0, 1], "only one class"),
    ],
)
def test_labels_that_do_not_fit_are_refused(y, labels, message):
    with pytest.raises(ValueError, match=message):
        normalized_mutual_information(y, labels)


@pytest.mark.parametrize("scorer", [normalized_mutual_information_scorer, clustering_accuracy_scorer])
def test_scorers_choose_the_number_of_clusters(scorer):
    data = make_state_trials(24, n_clusters=2, cluster_separation=5, random_state=0)
    search = GridSearchCV(MHMFA(random_state=0), {"n_clusters": [1, 2]}, scoring=scorer, cv=2, refit=False)
    search.fit(data.X, data.y)
    assert (search.best_params_, search.best_score_) == ({"n_clusters": 2}, 1)
