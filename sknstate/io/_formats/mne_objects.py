"""From MNE's Raw and Epochs to a Recording, and back."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.io.constants import FIFF

from ..._core.typing import Array
from .._recording import Recording, event_table
from .triggers import merge_events, trigger_events

_MNE_SEAMS = ["BAD boundary", "EDGE boundary"]
_SEAMS = [*_MNE_SEAMS, "boundary", "New Segment/"]  # the last two are EEGLAB's and BrainVision's
_SUMS_OF_TRIGGER_LINES = ["STI101", "STI 014"]
_BIOSEMI_TRIGGER_BITS = 0xFFFF  # the higher bits report the amplifier's state
_UNITS = {
    FIFF.FIFF_UNIT_V: "V",
    FIFF.FIFF_UNIT_T: "T",
    FIFF.FIFF_UNIT_T_M: "T/m",
    FIFF.FIFF_UNIT_S: "S",
    FIFF.FIFF_UNIT_CEL: "°C",
}


def from_mne(instance: Any) -> Recording:
    """Copy a Raw or Epochs."""
    if not isinstance(instance, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(f"Expected mne.io.Raw or mne.Epochs, got {type(instance).__name__}.")
    kinds = instance.get_channel_types()
    picks = [index for index, kind in enumerate(kinds) if kind != "stim"]
    if not picks:
        raise ValueError("The recording has only trigger channels.")
    names = [instance.ch_names[pick] for pick in picks]
    sfreq = instance.info["sfreq"]
    facts: dict[str, Any] = {
        "ch_types": [kinds[pick] for pick in picks],
        "units": [_UNITS.get(instance.info["chs"][pick]["unit"], "") for pick in picks],
        "bads": [name for name in instance.info["bads"] if name in names],
    }
    data = instance.get_data(verbose="error")
    signals = data if len(picks) == len(kinds) else data[..., picks, :]
    if isinstance(instance, mne.BaseEpochs):
        by_code = {code: name for name, code in instance.event_id.items()}
        labels = [by_code.get(code, code) for code in instance.events[:, 2]]
        return Recording.from_sweeps(signals, sfreq, names, tmin=instance.tmin, names=labels, **facts)

    annotations, joins = _annotations(instance)
    triggers = {instance.ch_names[index]: data[index] for index, kind in enumerate(kinds) if kind == "stim"}
    events = merge_events([annotations, *_triggers(triggers, sfreq)])
    return Recording(signals, sfreq, names, events, joins=joins, **facts)


def to_mne(recording: Recording) -> Any:
    """Copy a Recording into a RawArray."""
    info = mne.create_info(recording.ch_names, recording.sfreq, recording.ch_types)
    info["bads"] = list(recording.bads)
    raw = mne.io.RawArray(recording.data.copy(), info, verbose="error")
    seams = [(join / recording.sfreq, name) for join in recording.joins for name in _MNE_SEAMS]
    events = merge_events([recording.events, event_table(seams)])
    onsets, durations = events["onset"].to_numpy(), events["duration"].to_numpy()
    return raw.set_annotations(mne.Annotations(onsets, durations, events["name"].tolist()))


def _annotations(raw: Any) -> tuple[pd.DataFrame, Array]:
    """Split the annotations into events and the samples at which pieces were joined."""
    onsets = raw.annotations.onset - raw.first_time
    names = np.array(raw.annotations.description.tolist(), dtype=object)
    seam = np.isin(names, _SEAMS)
    events = {"onset": onsets[~seam], "duration": raw.annotations.duration[~seam], "name": names[~seam]}
    # EEGLAB puts a boundary half way between two samples.
    joins = np.floor(onsets[seam] * raw.info["sfreq"] + 0.75)
    return event_table(events), np.clip(joins, 0, raw.n_times)


def _triggers(channels: dict[str, Array], sfreq: float) -> list[pd.DataFrame]:
    if "Status" in channels:
        channels["Status"] = np.nan_to_num(channels["Status"]).astype(np.int64) & _BIOSEMI_TRIGGER_BITS
    names = [name for name in _SUMS_OF_TRIGGER_LINES if name in channels][:1] or list(channels)
    return [trigger_events(channels[name], sfreq, name, idle_high=True) for name in names]
