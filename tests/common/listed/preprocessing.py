from sknstate.preprocessing import (
    BandPass,
    BandPower,
    CommonAverage,
    DelayEmbedding,
    DelayPCA,
    Detrend,
    DropOutlyingChannels,
    Envelope,
    MarkArtifacts,
    Notch,
    Resample,
    SelectChannels,
)
from tests.common.case import Case, With
from tests.common.data import labelled_trials

IN_TIME = ("rows are time points, so each depends on its neighbours",)
KEEPS_OFFSET = {"large_offset": "a constant is part of the signal that it passes on"}


def case(estimator, options, data=labelled_trials, **details):
    return Case(estimator, data, "transform", options, unit_power=1, **details)


def trials_with_a_loud_channel():
    X, y = labelled_trials(n_channels=14)
    X[:, 5] *= 30
    return X, y


def trials_with_artefacts():
    X, y = labelled_trials()
    X[2, 1, 30:33] += 100
    X[4, 0, 20:50] = X[4, 0, 20]
    return X, y


CASES = [
    case(
        MarkArtifacts(),
        {
            "amplitude": [2.0],
            "jump": [2.0],
            "flat": [None],
            "margin": [With(0.3, {"sfreq": 100})],
            "sfreq": [50],
        },
        trials_with_artefacts,
        exempt={**KEEPS_OFFSET, "non_finite_values_are_located": "it marks them"},
    ),
    case(Envelope(sfreq=100), {"smoothing": [0, 0.2], "log": [True], "sfreq": [128]}, nature=IN_TIME),
    Case(
        DelayPCA(3, 4),
        labelled_trials,
        "transform",
        {"n_delays": [1, 4], "n_components": [None, 2], "whiten": [False]},
        check_params={"n_delays": 1, "n_components": None},
    ),
    case(
        BandPass((8, 30), sfreq=100),
        {"band": [(5, 20), (None, 20), (5, None)], "sfreq": [128], "order": [2], "causal": [True]},
        nature=IN_TIME,
    ),
    case(
        Notch(20, sfreq=100),
        {"line_freq": [15], "sfreq": [128], "harmonics": [False], "width": [4], "causal": [True]},
        nature=IN_TIME,
        exempt=KEEPS_OFFSET,
    ),
    case(
        Resample(40, sfreq=100),
        {"new_sfreq": [150], "sfreq": [128], "causal": [True]},
        exempt=KEEPS_OFFSET,
        check_params={"new_sfreq": 100},  # the checks want as many rows out as in
    ),
    case(
        BandPower((8, 30), sfreq=100),
        {
            "band": [(5, 20), None],
            "sfreq": [128],
            "bin_width": [0.1],
            "scale": ["power", "db"],
            "causal": [True],
        },
        nature=IN_TIME,
        exempt={"a_trial_of_one_sample": "it fills no bin, and gets an error that names it"},
        check_params={"bin_width": 0.01},
    ),
    case(CommonAverage(), {"groups": [list("aabbab")], "average": ["median"]}),
    case(Detrend(), {"order": [0, 2]}, nature=IN_TIME),
    case(
        DelayEmbedding(4, hop=2),
        {"n_delays": [3], "hop": [1], "lag": [2]},
        exempt={
            **KEEPS_OFFSET,
            "a_trial_of_one_sample": "it fills no vector, and gets an error that names it",
        },
        check_params={"n_delays": 1, "hop": 1},
    ),
    case(
        DropOutlyingChannels(),
        {"threshold": [10], "robust": [True]},
        trials_with_a_loud_channel,
        exempt=KEEPS_OFFSET,
    ),
    case(SelectChannels(3), {"n_channels": [2]}, exempt=KEEPS_OFFSET, check_params={"n_channels": 1}),
]
