from sknstate.gtm import GTM, GTMTT, VBGTMTT
from tests.common.case import Case, With
from tests.common.data import labelled_trials

SMALL = {"grid_shape": (3, 3), "max_iter": 10, "random_state": 0}
IN_TIME = ("rows are time points, so each depends on its neighbours",)

COMMON = {
    "grid_shape": [(4,), (2, 4)],
    "length_scale": [0.6],
    "projection": ["mode"],
    "max_iter": [2],
    "tol": [0.5],
    "n_init": [8],
    "random_state": [With(1, {"n_init": 8})],
}
BASES = {"n_bases": [2], "alpha": [5.0]}
CHAIN = {"transition_prior": [1.0], "stickiness": [10.0]}


def data():
    return labelled_trials(n_trials=6, n_times=40)[0], None


CASES = [
    Case(
        GTM(**SMALL),
        data,
        "transform",
        COMMON | BASES | {"regularization": ["fixed", With("selective", {"max_iter": 40})]},
    ),
    Case(
        GTMTT(**SMALL),
        data,
        "transform",
        COMMON | BASES | CHAIN | {"regularization": ["evidence", "selective"]},
        nature=IN_TIME,
    ),
    Case(
        VBGTMTT(**SMALL),
        data,
        "transform",
        COMMON | CHAIN | {"prior_variance": [0.1], "noise_prior": [10.0]},
        nature=IN_TIME,
    ),
]
