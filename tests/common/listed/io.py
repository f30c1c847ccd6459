from functools import cache

from sknstate import HardwareReader, find_trials
from tests.common.case import Case
from tests.io.signals import make_recording


@cache
def trials():
    return find_trials([make_recording(0), make_recording(1)])


CASES = [
    Case(
        HardwareReader(band=(8, 30)),
        trials,
        "transform",
        takes="other",
        options={
            "tmin": [-0.25],
            "tmax": [1.5],
            "channels": [["C4", "C3"], "Cz"],
            "band": [None, (None, 30), (8, None), [(8, 12), (12, 30)]],
            "notch": [50],
            "reference": ["average", "Cz", ["C3", "C4"]],
            "sfreq": [100],
            "causal": [True],
        },
    )
]
