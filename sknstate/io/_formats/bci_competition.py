"""The BCI competitions' recordings: Berlin's ``cnt``, ``mrk`` and ``nfo``, and Graz's ``s`` and ``HDR``."""

from typing import Any

import numpy as np

from .._decoding import ReadOptions
from .._events.table import event_table
from .._recording import Recording
from .stated import in_units
from .structures import class_names, having_fields, numbers, rate_in, texts

_MICROVOLTS_IN_A_STEP = 0.1  # of Berlin's integers


def find(variables: dict[str, Any]) -> list[str]:
    """Name the matrix of samples, if its description lies beside it."""
    described = {
        "cnt": "nfo" in having_fields(variables, ("fs", "clab")),
        "s": "HDR" in having_fields(variables, ("SampleRate", "TRIG", "Classlabel")),
    }
    return [
        name for name, is_so in described.items() if is_so and isinstance(variables.get(name), np.ndarray)
    ]


def from_variable(variables: dict[str, Any], name: str, options: ReadOptions) -> Recording:
    """Read the samples, with an event for each trial. One whose class was withheld is ``"unlabelled"``."""
    samples = np.atleast_2d(variables[name].T)
    if name == "cnt":
        facts, marks = variables["nfo"], variables.get("mrk", {})
        sfreq, names = rate_in(facts["fs"], options.sfreq), texts(facts["clab"])
        firsts, codes = numbers(marks.get("pos")), numbers(marks.get("y"))
        classes, extras = texts(marks.get("className", facts.get("classes"))), {}
        data, unit = samples * (_MICROVOLTS_IN_A_STEP if samples.dtype.kind == "i" else 1.0), "uV"
    else:
        facts = variables["HDR"]
        sfreq, names = rate_in(facts["SampleRate"], options.sfreq), texts(facts.get("Label"))
        firsts, codes, classes = numbers(facts["TRIG"]), numbers(facts["Classlabel"]), []
        artifacts = numbers(facts.get("ArtifactSelection"))
        extras = {"artifact": artifacts != 0} if len(artifacts) == len(firsts) else {}
        data, unit = samples, ""
    codes = codes if len(codes) else np.full(len(firsts), np.nan)
    if len(codes) != len(firsts) or not ((firsts >= 1) & (firsts <= data.shape[1])).all():
        raise ValueError(f"its {len(firsts)} trials do not fit its {len(codes)} labels or its samples.")
    # Competition IV numbers its two classes -1 and 1.
    numbered = (codes + 3) / 2 if len(classes) == 2 and (codes == -1).any() else codes
    columns = {"onset": (firsts - 1) / sfreq, "name": class_names(numbered, classes), "value": codes}
    names = names if len(names) == len(data) else [""] * len(data)
    return in_units(data, sfreq, names, options, [unit] * len(data), events=event_table(columns | extras))
