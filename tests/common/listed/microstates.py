import numpy as np

from sknstate.datasets import make_discriminant_trials, make_microstates
from sknstate.microstates import CanonicalVariates, DiscriminantWindow, MicrostateKMeans, WelchPower
from tests.common.case import Case, With
from tests.common.data import labelled_features

SHORTER_THAN_A_BLOCK = {"a_trial_of_one_sample": "a spectrum needs a block of samples"}


def microstates():
    return make_microstates(8, 80, maps=3, noise=1.0, duration=0.04, random_state=0).X[:, :6], None


def bursts():
    data = make_discriminant_trials(16, channel="F3", amplitude=3, sfreq=64, random_state=0)
    return data.X[:, :6], data.y


def three_classes():
    X, y = labelled_features()
    return X, np.where(X[:, 1] > 1, 2, y)


SPECTRUM = {"sfreq": [80], "frequencies": [(6, 12)], "resolution": [2], "block": [1.0]}

CASES = [
    Case(
        MicrostateKMeans(3, n_init=2, half_window=3, random_state=0),
        microstates,
        "predict",
        options={
            "n_clusters": [2],
            "n_init": [With(8, {"n_clusters": 6})],
            "peaks": [True],
            "group_by": ["auto"],
            "init": [np.eye(3, 6)],
            "smoothing": [With(0.004, {"sfreq": 250, "half_window": None})],
            "half_window": [1],
            "label_peaks": [True],
            "min_duration": [With(0.05, {"sfreq": 250})],
            "sfreq": [With(1000, {"half_window": None})],
            "smoothness": [0],
            "min_segment": [12],
            "min_correlation": [0.8],
            "causal": [True],
            "template": [np.eye(3, 6)],
            "center": [True, With(False, {"center": True}), With("auto", {"center": True})],
            "max_iter": [2],
            "tol": [0.1],
            "random_state": [1],
        },
        check_params={"smoothness": 0},
    ),
    Case(
        WelchPower(64),
        bursts,
        "transform",
        options={**SPECTRUM, "log": [True]},
        unit_power=2,
        exempt=SHORTER_THAN_A_BLOCK,
        nature=(
            "a 2-D array is one recording, which gives one row",
            "the features are tied to times, so a shorter recording is refused",
        ),
        check_params={"sfreq": 4, "frequencies": (1,), "resolution": 2},
    ),
    Case(
        CanonicalVariates(),
        three_classes,
        "transform",
        options={"n_components": [1], "reg": [0.5]},
        takes="features",
    ),
    Case(
        DiscriminantWindow(64, n_permutations=49),
        bursts,
        "transform",
        options={
            **SPECTRUM,
            "ch_names": [["C3", "O1", "O2", "Oz", "P3", "P4"]],
            "channels": [[0, 1], With("all", {"channels": [0]})],
            "threshold": [With(0.0, {"channels": [0], "block": 2.0})],
            "tmin": [-0.5],
            "log": [False],
            "n_permutations": [9],
            "random_state": [With(1, {"channels": [0], "threshold": 0.0})],
        },
        unit_power=1,
        nature=("it compares labelled trials, and a 2-D array is one recording",),
        exempt={**SHORTER_THAN_A_BLOCK, "large_offset": "the output is a piece of the input, offset and all"},
    ),
]
