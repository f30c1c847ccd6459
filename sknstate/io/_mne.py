"""What MNE's Raw and Epochs hold, in the terms of `Recording`'s arguments, and the way back."""

from typing import Any

import mne
import numpy as np
import pandas as pd

from .._core.inputs import mne_marks, mne_positions, mne_units
from .._core.marks import SEAMS
from .._core.typing import Array
from ._events.table import event_table, merge_events, split_seams
from ._events.triggers import choose_ports, port_events, without_twins
from ._samples import Decoder

_MNE_SEAMS = SEAMS[:2]
_MICROVOLTS = [(1e-6, 0.0)]  # MNE scales a trigger channel that it first took for EEG
_ELECTRODES = ("eeg", "ecog", "seeg", "dbs")


def arguments_of(instance: Any) -> dict[str, Any]:
    """Copy a Raw, or lay Epochs end to end."""
    if not isinstance(instance, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(f"Expected mne.io.Raw or mne.Epochs, got {type(instance).__name__}.")
    picks, channels = describe_channels(instance.info)
    data = instance.get_data(verbose="error")
    signals = data if len(picks) == len(instance.ch_names) else data[..., picks, :]
    if isinstance(instance, mne.BaseEpochs):
        if not len(signals):
            raise ValueError("The Epochs hold no epoch: all were dropped. See their drop_log.")
        return {"data": np.concatenate(signals, axis=1), **channels, **_describe_epochs(instance)}
    return {
        "data": signals,
        **channels,
        **raw_events(instance, lambda rows, start, stop: data[rows, start:stop]),
    }


def raw_events(raw: Any, decode: Decoder) -> dict[str, Any]:
    """Give the events and joins of a Raw, whose trigger channels `decode` reads."""
    notes, sfreq, n_times = raw.annotations, raw.info["sfreq"], int(raw.n_times)
    columns = {
        "onset": notes.onset - raw.first_time,
        "duration": notes.duration,
        "name": notes.description.tolist(),
    }
    annotations = event_table(columns)
    ports = {raw.ch_names[row]: row for row, kind in enumerate(raw.get_channel_types()) if kind == "stim"}

    def events_of(name: str) -> pd.DataFrame:
        rows = np.array([ports[name]])
        events = port_events(
            lambda start, stop: decode(rows, start, stop)[0], n_times, sfreq, name, _MICROVOLTS
        )
        return without_twins(events, annotations, sfreq)

    events = merge_events([annotations, *map(events_of, choose_ports(ports))])
    return dict(zip(("events", "joins"), split_seams(events, sfreq, n_times), strict=True))


def describe_channels(info: Any) -> tuple[list[int], dict[str, Any]]:
    """Pick the channels that are no triggers, and give their facts and rate."""
    kinds, units = info.get_channel_types(), mne_units(info)
    picks = [index for index, kind in enumerate(kinds) if kind != "stim"]
    if not picks:
        raise ValueError("The recording has only trigger channels.")
    names = [info["ch_names"][pick] for pick in picks]
    return picks, {
        "sfreq": info["sfreq"],
        "ch_names": names,
        "ch_types": [kinds[pick] for pick in picks],
        "units": [units[pick] for pick in picks],
        "bads": [name for name in info["bads"] if name in names],
        "positions": mne_positions(info)[picks],
    }


def as_raw(recording: Any) -> Any:
    """Copy a Recording into a RawArray."""
    info = mne.create_info(recording.ch_names, recording.sfreq, recording.ch_types)
    info["bads"] = list(recording.bads)
    if recording.positions is not None:
        _place_channels(info, recording.positions)
    raw = mne.io.RawArray(recording.data.copy(), info, verbose="error")
    seams = [(join / recording.sfreq, name) for join in recording.joins for name in _MNE_SEAMS]
    events = merge_events([recording.events, event_table(seams)])
    onsets, durations = events["onset"].to_numpy(), events["duration"].to_numpy()
    return raw.set_annotations(mne.Annotations(onsets, durations, events["name"].tolist()))


def _place_channels(info: Any, positions: Array) -> None:
    # MNE's plots want digitised points too, which only a montage gives, and only to electrodes.
    is_placed = np.isin(info.get_channel_types(), _ELECTRODES) & np.isfinite(positions).all(axis=1)
    if electrodes := {info["ch_names"][index]: positions[index] for index in np.flatnonzero(is_placed)}:
        montage = mne.channels.make_dig_montage(electrodes, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")
    for channel, position in zip(info["chs"], positions, strict=True):
        channel["loc"][:3] = position


def _describe_epochs(epochs: Any) -> dict[str, Any]:
    """Give an event at each epoch's time zero and one for each bad span, and the joins."""
    sfreq, starts = epochs.info["sfreq"], np.arange(len(epochs.events)) * len(epochs.times)
    by_code = {code: name for name, code in epochs.event_id.items()}
    names = [by_code.get(code, code) for code in epochs.events[:, 2]]
    events, joins = event_table({"onset": starts / sfreq - epochs.tmin, "name": names}), starts
    if marks := mne_marks(epochs):
        spans = np.concatenate([start + own.spans for start, own in zip(starts, marks, strict=True)])
        bad = {"onset": spans[:, 0] / sfreq, "duration": np.diff(spans)[:, 0] / sfreq, "name": "BAD"}
        events = merge_events([events, event_table(bad)])
        joins = np.concatenate(
            [starts, *(start + own.breaks for start, own in zip(starts, marks, strict=True))]
        )
    return {"events": events, "joins": joins}
