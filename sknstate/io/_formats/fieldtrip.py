"""FieldTrip's structures of raw or time-locked data. MNE reads only trials of one length, and no events."""

from typing import Any

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import ReadOptions, rate_from_interval, unique_names
from .._events.table import event_table
from .._recording import Recording
from .._text.names import channel_types
from .structures import having_fields, numbers, rate_in, texts

_TYPES = {kind: kind for kind in ("eeg", "ecog", "seeg", "emg", "eog", "ecg", "misc")}
_TYPES |= {"trigger": "stim", "megmag": "mag", "megplanar": "grad", "meggrad": "mag"}


def find(variables: dict[str, Any]) -> list[str]:
    """Name the variables that hold trials, or their average."""
    found = (having_fields(variables, (field, "time", "label")) for field in ("trial", "avg"))
    return list(dict.fromkeys(name for names in found for name in names))


def from_variable(variables: dict[str, Any], name: str, options: ReadOptions) -> Recording:
    """Read trials as sweeps, named by the first column of ``trialinfo``; or one trial with its events."""
    data = variables[name]
    labels, times = texts(data["label"]), _cells(data["time"], 1)
    trials = _cells(data.get("trial", data.get("avg")), 1 if len(labels) == 1 else 2)
    times = times * len(trials) if len(times) == 1 else times
    shapes = [(len(labels), len(time)) for time in times]
    trials = [np.atleast_2d(trial) for trial in trials]
    if [trial.shape for trial in trials] != shapes or min(map(len, times), default=0) < 2:
        raise ValueError(f"the trials of {name} do not fit its labels and times. Check it with ft_checkdata.")
    measured = rate_from_interval(np.ptp(times[0]) / (len(times[0]) - 1))
    sfreq = rate_in(data.get("fsample"), measured)
    if abs(measured / sfreq - 1) > 0.01:
        raise ValueError(
            f"{name}.fsample is {sfreq:g} Hz, but its times say {measured:g} Hz. Correct either."
        )
    names, header = unique_names(labels), data.get("hdr")
    stated = zip(_of_channels(header, "chantype", labels), channel_types(names, "eeg"), strict=True)
    units = ["" if unit == "unknown" else unit for unit in _of_channels(header, "chanunit", labels)]
    recording = Recording.from_sweeps(
        trials,
        sfreq,
        names,
        tmin=options.sweep_start([time[0] for time in times]),
        ch_types=[
            named if kind.lower() == "eeg" else _TYPES.get(kind.lower(), named) for kind, named in stated
        ],
        units=options.unit or units,
    )
    info = data.get("trialinfo") if "trial" in data else None
    if isinstance(info, np.ndarray | float | int) and np.asarray(info).dtype.kind in "fiu" and np.size(info):
        columns = np.reshape(info, (len(trials), -1)).T
        onsets = recording.bounds[:-1] / sfreq - options.sweep_start(np.array([time[0] for time in times]))
        others = {f"trialinfo_{number}": column for number, column in enumerate(columns[1:], 2)}
        recording.events = event_table({"onset": onsets, "name": columns[0], **others})
    elif "trial" in data and len(trials) == 1 and times[0][0] >= 0 and options.tmin is None:
        recording.events = _events(variables, data, sfreq, times[0][0])
    return recording


def _cells(value: Any, ndim: int) -> list[Array]:
    """List the arrays of a cell. A cell of one comes as the array itself."""
    is_single = isinstance(value, np.ndarray) and value.dtype != object and value.ndim <= ndim
    return [np.asarray(item, dtype=np.float64) for item in ([value] if is_single else value)]


def _of_channels(header: Any, field: str, labels: list[str]) -> list[str]:
    """Look channels up in the header of the file that they came from, which may list others too."""
    header = header if isinstance(header, dict) else {}
    known = dict(zip(texts(header.get("label")), texts(header.get(field)), strict=False))
    return [known.get(label, "") for label in labels]


def _events(variables: dict[str, Any], data: dict[str, Any], sfreq: float, first_time: float) -> pd.DataFrame:
    """Take what ``ft_read_event`` gave, if it was saved too. It counts the samples of the original file."""
    settings, header = (value if isinstance(value := data.get(key), dict) else {} for key in ("cfg", "hdr"))
    places = {"own": data.get("event"), "cfg": settings.get("event"), **variables}
    if not (found := having_fields(places, ("type", "sample", "value"))):
        return event_table()
    events = places[found[0]]
    samples, original = numbers(events["sample"]), rate_in(header.get("Fs"), sfreq)
    first = numbers(data.get("sampleinfo"))[:1] - 1
    start = first[0] / original if len(first) and original == sfreq else first_time
    kinds, values = (texts(events[key] if len(samples) > 1 else [events[key]]) for key in ("type", "value"))
    names = [value or kind for kind, value in zip(kinds, values, strict=True)]
    return event_table({"onset": (samples - 1) / original - start, "name": names, "type": kinds})
