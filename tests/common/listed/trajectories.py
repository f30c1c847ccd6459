from sknstate.trajectories import GPFA, SmoothedFactors
from tests.common.case import Case, With
from tests.common.data import labelled_trials

IN_TIME = ("rows are time points, so each depends on its neighbours",)

CASES = [
    Case(
        GPFA(2, tol=1e-3, random_state=0),
        labelled_trials,
        "transform",
        {
            "n_factors": [3],
            "n_reduced": [1, 2],
            "max_iter": [2],
            "tol": [1e-6],
            "n_init": [3],
            "random_state": [With(1, {"n_init": 3})],
        },
        nature=IN_TIME,
        check_params={"n_factors": 1},
    ),
    Case(
        SmoothedFactors(2, sfreq=20, tol=1e-3),
        labelled_trials,
        "transform",
        {
            "n_factors": [3],
            "method": ["ppca", "pca"],
            "kernel_width": [0, 0.3],
            "sfreq": [40],
            "max_iter": [2],
            "tol": [1e-4],
        },
        nature=IN_TIME,
        check_params={"n_factors": 1},
    ),
]
