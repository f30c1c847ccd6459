from sknstate.gtm import GTM, TrialSubgroups
from tests.common.case import Case, With
from tests.common.data import labelled_trials

CASES = [
    Case(
        TrialSubgroups(
            2, estimator=GTM((4, 4), n_bases=2, tol=0.01), n_macro_clusters=5, n_init=2, random_state=0
        ),
        labelled_trials,
        "predict",
        options={
            "n_clusters": [3],
            "estimator": [GTM((6,), tol=0.01)],
            "n_macro_clusters": [3],
            "n_periods": [1],
            "n_init": [With(20, {"n_clusters": 9, "n_init": 1})],
            "random_state": [With(1, {"n_clusters": 9})],
        },
        nature=("it compares labelled trials, and a 2-D array is one recording",),
    ),
]
