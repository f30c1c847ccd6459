"""The data sets of BNCI Horizon 2020: a structure for each run, with its samples, trials and classes."""

from typing import Any

import numpy as np
import pandas as pd

from .._decoding import ReadOptions, note
from .._events.table import event_table, merge_events
from .._recording import Recording
from .stated import in_units
from .structures import class_names, having_fields, numbers, rate_in, texts

_FOUR_CLASS_CAP = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
# The two Graz sets of BCI Competition IV do not say that their last three channels are the eyes'.
_GRAZ_CHANNELS: dict[tuple[float | str, ...], str] = {
    (25, 250, "left hand", "right hand", "feet", "tongue"): f"{_FOUR_CLASS_CAP} EOG1 EOG2 EOG3",
    (6, 250, "left hand", "right hand"): "C3 Cz C4 EOG1 EOG2 EOG3",
}


def find(variables: dict[str, Any]) -> list[str]:
    """Name the variables that hold runs."""
    return having_fields(variables, ("X", "y", "trial"))


def from_variable(variables: dict[str, Any], name: str, options: ReadOptions) -> Recording:
    """Lay the runs end to end, with an event at the start of each trial."""
    runs = [fields := variables[name]]
    if isinstance(fields["X"], list):
        runs = [{key: values[index] for key, values in fields.items()} for index in range(len(fields["X"]))]
    signals = [np.atleast_2d(np.asarray(run["X"], dtype=np.float64).T) for run in runs]
    if len({len(part) for part in signals}) > 1:
        raise ValueError("its runs differ in their number of channels. Save them apart.")
    sfreq = rate_in(np.concatenate([numbers(run.get("fs")) for run in runs]), options.sfreq)
    starts = np.cumsum([0] + [part.shape[1] for part in signals])
    events = merge_events(
        _trials(run, starts[index], starts[index + 1], sfreq, index + 1) for index, run in enumerate(runs)
    )
    n_channels, names = len(signals[0]), texts(runs[0].get("channels"))
    if not names and (known := _GRAZ_CHANNELS.get((n_channels, sfreq, *texts(runs[-1].get("classes"))))):
        note(
            "Its rate, classes and width are those of a Graz set of BCI Competition IV, whose names it gets."
        )
        names = known.split()
    names = names if len(names) == n_channels else [""] * n_channels
    return in_units(
        np.hstack(signals), sfreq, names, options, ["uV"] * n_channels, events=events, joins=starts
    )


def _trials(run: dict[str, Any], start: int, stop: int, sfreq: float, number: int) -> pd.DataFrame:
    firsts, codes = numbers(run["trial"]) - 1, numbers(run["y"])
    if len(codes) == stop - start != len(firsts):  # a speller's, with the class of each flash at its samples
        firsts = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
        codes = codes[firsts]
    codes = codes if len(codes) else np.full(len(firsts), np.nan)
    if len(codes) != len(firsts) or not ((firsts >= 0) & (firsts < stop - start)).all():
        raise ValueError(f"the {len(firsts)} trials of run {number} do not fit its labels or its samples.")
    events: dict[str, Any] = {
        "onset": (start + firsts) / sfreq,
        "name": class_names(codes, texts(run.get("classes"))),
    }
    events |= {"value": codes, "run": number}
    if len(artifacts := numbers(run.get("artifacts"))) == len(firsts):
        events["artifact"] = artifacts != 0
    return event_table(events)
