from functools import partial

import numpy as np

from sknstate import HMFA, MHMFA, MHMM, GaussianHMM, SequenceClassifier
from tests.common.case import Case, With
from tests.common.data import labelled_trials

IN_TIME = ("rows are time points, so each depends on its neighbours",)
QUICK = {"n_states": 2, "max_iter": 3}
# More states than the data has, so that EM has far to go and several places to end.
SETTINGS = {"n_states": 4, "max_iter": 5, "random_state": 0}
TRIALS = partial(labelled_trials, n_trials=8, n_times=60)

SHARED = {
    "n_states": [2],
    "lags": [1],
    "lag_channels": [With("all", {"lags": 1})],
    "dof": [3, "auto"],
    "fixed": [("means",), ["transmat", "startprob"]],
    "transitions": ["two_stage", "none"],
    "stickiness": [50],
    "pseudocount": [0],
    "zero_mean": [True],
    "min_variance": [0.5],
    "max_iter": [1],
    "tol": [10],
    "n_init": [With(4, {"n_states": 7})],
    "random_state": [1],
}
GAUSSIAN = {"covariance_type": ["diag", "tied", "spherical"]}
FACTORS = {"n_factors": [1], "noise": ["per_state"], "shrinkage": [7, "auto"]}
STARTS = {
    "startprob_init": [[1, 0, 0, 0]],
    "transmat_init": [np.full((4, 4), 0.25)],
    "means_init": [np.eye(4, 6)],
}
MIXTURES = {"n_clusters": [3], "remove_outliers": [False], "max_compared": [2]}


def with_an_outlier():
    X, y = labelled_trials(n_trials=9, n_times=60)
    X[y == 1] += 5
    X[4] *= 8
    return X, y


CASES = [
    Case(
        GaussianHMM(**SETTINGS),
        TRIALS,
        "predict_proba",
        SHARED | GAUSSIAN | STARTS | {"covariances_init": [np.tile(np.eye(6), (4, 1, 1))]},
        nature=IN_TIME,
        check_params=QUICK,
    ),
    Case(
        HMFA(shrinkage=0, **SETTINGS),
        TRIALS,
        "transform",
        SHARED
        | FACTORS
        | STARTS
        | {"components_init": [np.tile(np.eye(2, 6), (4, 1, 1))], "noise_variance_init": [np.ones(6)]},
        nature=IN_TIME,
        check_params=QUICK | {"n_factors": 1},
    ),
    Case(
        MHMM(**SETTINGS),
        with_an_outlier,
        "transform",
        SHARED | GAUSSIAN | MIXTURES,
        nature=IN_TIME,
        check_params=QUICK,
    ),
    Case(
        MHMFA(shrinkage=0, **SETTINGS),
        with_an_outlier,
        "transform",
        SHARED | FACTORS | MIXTURES,
        nature=IN_TIME,
        check_params=QUICK | {"n_factors": 1},
    ),
    Case(
        GaussianHMM(lags=2, dof="auto", **SETTINGS),
        TRIALS,
        "predict_proba",
        {"lags": [0], "lag_channels": ["all"], "dof": [None]},
        nature=IN_TIME,
        check_params=QUICK | {"lags": 1},
        variant="lags-dof",
    ),
    *(
        Case(
            kind(2, init="windows", max_iter=3, random_state=0),
            partial(labelled_trials, n_trials=8, n_times=100),
            "predict_proba",
            {"init": ["sample"]},
            nature=IN_TIME,
            check_params={"n_factors": 1} if kind is HMFA else {},
            variant="windows",
        )
        for kind in (GaussianHMM, HMFA)
    ),
    Case(
        MHMFA(shrinkage=0, lags=1, dof=5, **SETTINGS),
        with_an_outlier,
        "transform",
        {"lags": [2], "dof": ["auto"]},
        nature=IN_TIME,
        check_params=QUICK | {"n_factors": 1},
        variant="lags-dof",
    ),
    Case(
        SequenceClassifier(GaussianHMM(2, "diag", max_iter=5, random_state=0)),
        partial(labelled_trials, n_trials=9, n_times=60),
        "decision_function",
        {"estimator": [None], "priors": ["uniform"]},
    ),
]
