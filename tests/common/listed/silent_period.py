from sknstate.datasets import make_tms_emg
from sknstate.gtm import VBGTMTT
from sknstate.silent_period import DaskalakisCSP, GarveyCSP, WPIVSegmenter
from tests.common.case import Case, With

SWEEP = {"sfreq": 1000.0, "tmin": -0.06}
NATURE = ("a sweep needs a baseline and a response, which rows of a few samples lack",)
COMMON = {
    "sfreq": [1100.0],
    "tmin": [-0.05],
    "onset": ["mep_onset", "mep_end"],
    "mep_window": [With((0.035, 0.06), {"onset": "mep_onset"})],
}


def data():
    return make_tms_emg(6, offset=0.13, hum=2e-5, tmax=0.22, random_state=0, **SWEEP).X, None


def case(estimator, options):
    return Case(estimator, data, "predict", COMMON | options, takes="sweeps", nature=NATURE)


CASES = [
    case(
        WPIVSegmenter(estimator=VBGTMTT((3, 3), tol=1e-2), random_state=0, **SWEEP),
        {
            "max_offset": [0.2],
            "line_freq": [None, 60.0],
            "confidence": [0.5],
            "estimator": [None],
            "random_state": [With(1, {"estimator__n_init": 6})],
        },
    ),
    case(
        DaskalakisCSP(**SWEEP),
        {
            "window": [(0.15, 0.5)],
            "threshold": [2.0],
            "highpass": [None],
            "smoothing": [0.02],
            "average": ["trials"],
        },
    ),
    case(GarveyCSP(**SWEEP), {"n_differences": [1.0], "highpass": [None]}),
]
