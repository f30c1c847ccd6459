"""From MNE's Raw and Epochs to a Recording, and back."""

from typing import Any

import mne
import numpy as np

from .._recording import Recording

_SEAMS = ["BAD boundary", "EDGE boundary"]


def from_mne(instance: Any) -> Recording:
    """Copy a Raw or Epochs."""
    kinds = instance.get_channel_types()
    picks = [index for index, kind in enumerate(kinds) if kind != "stim"]
    names = [instance.ch_names[pick] for pick in picks]
    sfreq = instance.info["sfreq"]
    bads = [name for name in instance.info["bads"] if name in names]
    facts: dict[str, Any] = {"ch_types": [kinds[pick] for pick in picks], "units": "V", "bads": bads}
    if isinstance(instance, mne.BaseEpochs):
        sweeps = instance.get_data(picks=picks, verbose="error")
        by_code = {code: name for name, code in instance.event_id.items()}
        labels = [by_code[code] for code in instance.events[:, 2]]
        return Recording.from_sweeps(sweeps, sfreq, names, tmin=instance.tmin, names=labels, **facts)
    notes = instance.annotations
    onsets, labels = notes.onset - instance.first_time, np.array(notes.description.tolist(), dtype=object)
    seam = np.isin(labels, _SEAMS)
    events = {"onset": onsets[~seam], "duration": notes.duration[~seam], "name": labels[~seam]}
    joins = np.round(onsets[seam] * sfreq)
    return Recording(instance.get_data(picks=picks), sfreq, names, events, joins=joins, **facts)


def to_mne(recording: Recording) -> Any:
    """Copy a Recording into a RawArray."""
    info = mne.create_info(recording.ch_names, recording.sfreq, recording.ch_types)
    info["bads"] = list(recording.bads)
    raw = mne.io.RawArray(recording.data.copy(), info, verbose="error")
    events = recording.events
    raw.set_annotations(mne.Annotations(events["onset"], events["duration"], events["name"].tolist()))
    return raw
