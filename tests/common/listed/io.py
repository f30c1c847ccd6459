from functools import cache

from sknstate import HardwareReader, find_trials
from tests.common.case import Case
from tests.io.signals import NAMES, make_recording


@cache
def trials():
    events = {"onset": [1, 3.5, 6.25, 8], "duration": 1.5, "name": ["left", "right"] * 2}
    facts = {"events": events, "ch_names": [*NAMES, "Fz"]}
    return find_trials([make_recording(0, **facts), make_recording(1, bads=["Fz"], **facts)])


CASES = [
    Case(
        HardwareReader(band=(8, 30)),
        trials,
        "transform",
        takes="other",
        options={
            "tmin": [-0.25],
            "tmax": [1.5, None],
            "channels": [["C4", "C3"], "Cz"],
            "band": [None, (None, 30), (8, None), [(8, 12), (12, 30)]],
            "notch": [50],
            "reference": ["average", "Cz", ["C3", "C4"]],
            "sfreq": [100],
            "causal": [True],
            "standardize": [True, "robust"],
            "bad_channels": ["interpolate", "auto"],
        },
    )
]
