"""The BCI competitions' recordings: Berlin's ``cnt``, ``mrk`` and ``nfo``, and Graz's ``s`` and ``HDR``."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import ReadOptions
from .._events.table import event_table
from .._recording import Recording
from .matlab import check_sizes, read_variables
from .stated import in_units
from .structures import class_names, having_fields, numbers, rate_in, texts

_MICROVOLTS_IN_A_STEP = 0.1  # of Berlin's integers
_CUES, _UNKNOWN_CUE = (769, 770, 771, 772), "783"  # GDF's codes for left, right, foot and tongue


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


def with_true_labels(events: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Give trials the classes that were published after the competition."""
    variables = read_variables(path, ["classlabel", "true_y"], check_sizes(path))
    if "true_y" in variables and "value" in events:
        return _with_berlins_labels(events, numbers(variables["true_y"]))
    return _with_grazs_labels(events, numbers(variables.get("classlabel")))


def _with_berlins_labels(events: pd.DataFrame, codes: Array) -> pd.DataFrame:
    known = events[events["value"].notna()]
    if len(codes) != len(events) or (codes[known.index] != known["value"]).any():
        raise ValueError(
            f"true_y does not fit its {len(events)} trials. Check that the files belong together."
        )
    names = dict(zip(known["value"], known["name"], strict=True))
    return event_table(events.assign(name=[names.get(code, code) for code in codes], value=codes))


def _with_grazs_labels(events: pd.DataFrame, classes: Array) -> pd.DataFrame:
    is_cue = events["name"].isin([*map(str, _CUES), _UNKNOWN_CUE]).to_numpy()
    if not 0 < len(classes) == is_cue.sum() or not np.isin(classes, [1, 2, 3, 4]).all():
        raise ValueError(f"classlabel does not give a class from 1 to 4 for each of the {is_cue.sum()} cues.")
    names = events["name"].to_numpy(dtype=object, copy=True)
    published = np.array([str(_CUES[int(number) - 1]) for number in classes], dtype=object)
    if ((names[is_cue] != published) & (names[is_cue] != _UNKNOWN_CUE)).any():
        raise ValueError(
            "classlabel contradicts the recording's own cues. Check that the files belong together."
        )
    names[is_cue] = published
    return event_table(events.assign(name=names))
