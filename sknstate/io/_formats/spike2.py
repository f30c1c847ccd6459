"""CED Spike2's ``.smr``, decoded by neo once its chains of blocks are known to fit the file."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._decoding import (
    ReadOptions,
    channels_of_one_rate,
    import_extra,
    rate_from_interval,
    require_bytes,
    stack_channels,
    unique_names,
)
from .._events.table import event_table, merge_events
from .._recording import Recording
from .._text.names import channel_types

_FILE_HEADER_BYTES = 512
_CHANNEL = struct.Struct("<6xi4xHH104xB17x")  # first block, blocks, extra bytes in an item, kind
_BLOCK = struct.Struct("<4xi10xH")  # next block, items
_ITEM_BYTES = {1: 2, 2: 4, 3: 4, 4: 4, 5: 8, 6: 8, 7: 8, 8: 8, 9: 4}
_LEVEL = 4  # the kind of channel that stores both edges of each pulse
_LATEST_SECONDS = 1e9
_MAX_BLOCKS = 2**15 - 1  # neo takes the count for a signed number


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the waveforms, with a join at each pause, and the event and marker channels."""
    rawio = import_extra("neo.rawio")
    _check_blocks(path)
    file = rawio.Spike2RawIO(str(path), try_signal_grouping=False)
    file.parse_header()
    channels = file.header["signal_channels"]
    names = unique_names([str(name) for name in channels["name"]])
    rates = [rate_from_interval(1 / rate) for rate in channels["sampling_rate"]]
    picks = channels_of_one_rate(names, rates, options.stream)
    sweeps = [
        stack_channels([_waveform(file, segment, pick) for pick in picks])
        for segment in range(file.segment_count(0))
    ]
    names = [names[pick] for pick in picks]
    recording = Recording.from_sweeps(
        sweeps,
        rates[picks[0]],
        names,
        tmin=options.sweep_start(0.0),
        ch_types=channel_types(names, "emg"),
        units=options.unit or [str(unit) for unit in channels["units"][picks]],
    )
    events = merge_events(
        _events(
            file, segment, channel, start / recording.sfreq - file.get_signal_t_start(0, segment, picks[0])
        )
        for segment, start in enumerate(recording.bounds[:-1])
        for channel in range(file.event_channels_count())
    )
    # Spike2 stores no time zero for a sweep: its triggers, where it has any, are the trials.
    if options.tmin is None and (len(events) or len(sweeps) == 1):
        recording.events = events
    return recording


def _check_blocks(path: Path) -> None:
    """Follow each channel's blocks. neo would fill the missing end of the last one with zeros."""
    size = path.stat().st_size
    require_bytes(_FILE_HEADER_BYTES, size)
    with path.open("rb") as file:
        version, n_channels = struct.unpack("<h28xH", file.read(32))
        position_unit = 512 if version == 9 else 1
        total = _FILE_HEADER_BYTES + n_channels * _CHANNEL.size
        require_bytes(total, size)
        file.seek(_FILE_HEADER_BYTES)
        for block, n_blocks, extra, kind in _CHANNEL.iter_unpack(file.read(n_channels * _CHANNEL.size)):
            if n_blocks > _MAX_BLOCKS:
                raise ValueError(f"a channel has more than {_MAX_BLOCKS:,} blocks. Export it in parts.")
            for _ in range(n_blocks):
                if block < 0:
                    raise ValueError("a channel has fewer blocks than its header says: the file is damaged.")
                start = block * position_unit
                require_bytes(start + _BLOCK.size, size, "a block of samples")
                file.seek(start)
                block, n_items = _BLOCK.unpack(file.read(_BLOCK.size))
                length = _BLOCK.size + n_items * (
                    _ITEM_BYTES.get(kind, 0) + (extra if kind in (6, 7, 8) else 0)
                )
                total += length
                require_bytes(max(start + length, total), size, "a block of samples")


def _waveform(file: Any, segment: int, channel: int) -> Any:
    counts = file.get_analogsignal_chunk(0, segment, stream_index=channel)
    return file.rescale_signal_raw_to_float(counts, "float64", stream_index=channel)[:, 0]


def _events(file: Any, segment: int, channel: int, shift: float) -> pd.DataFrame:
    title = str(file.header["event_channels"]["name"][channel]) or "event"
    ticks, _, labels = file.get_event_timestamps(0, segment, channel)
    onsets = file.rescale_event_timestamp(np.asarray(ticks), "float64", channel) + shift
    names = [_event_name(title, str(label)) for label in labels]
    events = {"onset": onsets, "name": names, "channel": title}
    if file._channel_infos[int(file.header["event_channels"]["id"][channel])]["kind"] == _LEVEL:
        edges = file.get_event_timestamps(0, segment, channel, 0.0, _LATEST_SECONDS)[0].astype(np.int64)
        lengths = np.diff(edges, append=edges[-1:])
        places = np.searchsorted(edges, ticks)
        durations = file.rescale_event_timestamp(lengths[places], "float64", channel)
        leads = places % 2 == _first_leading_edge(lengths[:-1])
        return event_table(events | {"duration": durations})[leads].reset_index(drop=True)
    return event_table(events)


def _first_leading_edge(lengths: Any) -> int:
    """Take a line to start at rest, of either level, unless it plainly starts within a pulse."""
    return int(len(lengths) > 2 and np.median(lengths[::2]) > 10 * np.median(lengths[1::2]))


def _event_name(title: str, label: str) -> str:
    """Name an event by its key, its code or its text, and failing those by its channel."""
    if title == "Keyboard" and label.isdecimal() and chr(int(label) & 0xFF).isprintable():
        return chr(int(label) & 0xFF)
    return label or title
