from functools import partial

import numpy as np

from sknstate import HMFA, MHMFA, MHMM, GaussianHMM, SequenceClassifier
from tests.common.case import Case
from tests.common.data import labelled_trials

IN_TIME = ("rows are time points, so each depends on its neighbours",)
QUICK = {"n_states": 2, "max_iter": 3}
TRIALS = partial(labelled_trials, n_trials=8, n_times=60)

SHARED = {
    "n_states": [4],
    "transitions": ["two_stage", "none"],
    "stickiness": [50],
    "pseudocount": [0],
    "zero_mean": [True],
    "min_variance": [0.5],
    "max_iter": [1],
    "tol": [0],
    "n_init": [3],
    "random_state": [1],
}
GAUSSIAN = {"covariance_type": ["diag", "tied", "spherical"]}
FACTORS = {"n_factors": [1], "noise": ["per_state"]}
STARTS = {
    "startprob_init": [[1, 0, 0]],
    "transmat_init": [np.full((3, 3), 1 / 3)],
    "means_init": [np.eye(3, 6)],
}
MIXTURES = {"n_clusters": [3], "remove_outliers": [False], "max_compared": [2]}


def with_an_outlier():
    X, y = labelled_trials(n_trials=10, n_times=60)
    X[5] *= 5
    return X, y


CASES = [
    Case(
        GaussianHMM(max_iter=20, random_state=0),
        TRIALS,
        "predict_proba",
        SHARED | GAUSSIAN | STARTS | {"covariances_init": [np.tile(np.eye(6), (3, 1, 1))]},
        nature=IN_TIME,
        check_params=QUICK,
    ),
    Case(
        HMFA(max_iter=20, random_state=0),
        TRIALS,
        "transform",
        SHARED
        | FACTORS
        | STARTS
        | {"components_init": [np.tile(np.eye(2, 6), (3, 1, 1))], "noise_variance_init": [np.ones(6)]},
        nature=IN_TIME,
        check_params=QUICK | {"n_factors": 1},
    ),
    Case(
        MHMM(n_states=2, max_iter=10, random_state=0),
        with_an_outlier,
        "transform",
        SHARED | GAUSSIAN | MIXTURES,
        nature=IN_TIME,
        check_params=QUICK,
    ),
    Case(
        MHMFA(n_states=2, max_iter=10, random_state=0),
        with_an_outlier,
        "transform",
        SHARED | FACTORS | MIXTURES,
        nature=IN_TIME,
        check_params=QUICK | {"n_factors": 1},
    ),
    Case(
        SequenceClassifier(GaussianHMM(2, "diag", max_iter=5, random_state=0)),
        partial(labelled_trials, n_trials=9, n_times=60),
        "decision_function",
        {"estimator": [None], "priors": ["uniform"]},
    ),
]
