import numpy as np
import pandas as pd

from sknstate import GaussianHMM, SignalArray
from sknstate.datasets import make_state_trials
from sknstate.metrics import clustering_accuracy, normalized_mutual_information
from sknstate.model_selection import compare_models


def test_bad_samples_and_wholly_bad_trials_count_in_no_score():
    X = make_state_trials(12, 4, 40, random_state=0).X
    bad = np.zeros((12, 40), dtype=bool)
    bad[0] = bad[1, 10:20] = True
    models = {kind: GaussianHMM(2, kind, random_state=0) for kind in ("diag", "full")}
    scoring = ["log_likelihood", "prediction_error", "nmi"]
    first, second = (
        compare_models(models, SignalArray(values, bad=bad), np.arange(12) % 2, 2, scoring, random_state=0)
        for values in (X, np.where(bad[:, np.newaxis], np.nan, X))
    )
    pd.testing.assert_frame_equal(first.scores, second.scores)
    assert first.summary["mean"].notna().all()
    assert first.tests.set_index("metric").loc[scoring[:2], "n_pairs"].tolist() == [11, 11]


def test_unlabelled_time_points_are_no_state():
    labels = np.array([[0, 0, -1, -1], [1, -1, 1, -1], [-1] * 4])
    assert normalized_mutual_information([*"abc"], labels) == clustering_accuracy([*"abc"], labels) == 1
    assert clustering_accuracy([*"aabb"], [-1, -1, 1, 1]) == 1
