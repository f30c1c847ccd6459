from sknstate.microstates import MicrostateKMeans
from sknstate.states import StateStatistics
from tests.common.case import Case
from tests.common.data import labelled_trials

CASES = [
    Case(
        StateStatistics(MicrostateKMeans(3, n_init=1, half_window=3, random_state=0), sfreq=100),
        labelled_trials,
        "transform",
        options={
            "estimator": [MicrostateKMeans(2, n_init=1, random_state=0)],
            "sfreq": [50],
            "statistics": ["occurrence", "duration", "coverage", "interval", "switching_rate", "transitions"],
            "drop_edges": [True],
        },
        nature=("a 2-D array is one recording, which gives one row",),
    ),
]
