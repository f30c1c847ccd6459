"""CED Signal's frames, in the CED Filing System (``.cfs``), version 2.

A file header is followed by a description of each channel and of each variable. A table points to the header
of each frame, which says where its samples are, how they are scaled, and what its variables are.
"""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import (
    ReadOptions,
    channels_of_one_rate,
    rate_from_interval,
    require_bytes,
    require_within_limit,
    stack_channels,
    unique_names,
)
from .._events.table import event_table, merge_events
from .._recording import Recording
from .._text.names import SECONDS_PER, channel_types

# Version, file size, channels, file variables, frame variables, frames, position of the table of frames
_HEADER = struct.Struct("<7xc14xI16xHHH8xH76xI40x")
_CHANNEL = struct.Struct("<22p10p10pBBHH")
_VARIABLE = struct.Struct("<22pH10xH")  # name, type, offset
_FRAME = struct.Struct("<4xII18x")  # position and size of its samples
_TRACE = struct.Struct("<IIffff")
_DTYPES = ["<i1", "<u1", "<i2", "<u2", "<i4", "<f4", "<f8"]
_WAVEFORM, _MATRIX = 0, 1


class _Channel(NamedTuple):
    name: bytes
    unit: bytes
    time_unit: bytes
    dtype: int
    kind: int
    stride: int
    partner: int


class _Trace(NamedTuple):
    """One channel in one frame."""

    offset: int
    n_points: int
    scale: float
    shift: float
    interval: float
    start: float


@dataclass(frozen=True)
class _Frame:
    samples: memoryview
    traces: list[_Trace]
    state: int


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the frames as sweeps, each with its state, and the markers as events."""
    channels, frames = _parse(memoryview(path.read_bytes()))
    waveforms = [
        index
        for index, channel in enumerate(channels)
        if channel.kind == _WAVEFORM and any(frame.traces[index].n_points for frame in frames)
    ]
    names = unique_names([_text(channels[index].name) for index in waveforms])
    rates = [_rate(channels[index], [frame.traces[index] for frame in frames]) for index in waveforms]
    group = channels_of_one_rate(names, rates, options.stream)
    picks, names = [waveforms[member] for member in group], [names[member] for member in group]
    frames = [frame for frame in frames if frame.traces[picks[0]].n_points]
    seconds = _seconds_per(channels[picks[0]].time_unit)
    # A float32 of -0.1 is not quite -0.1.
    starts = np.array([float(f"{frame.traces[picks[0]].start:.7g}") * seconds for frame in frames])
    recording = Recording.from_sweeps(
        [stack_channels([_values(frame, channels[pick], pick) for pick in picks]) for frame in frames],
        rates[group[0]],
        names,
        tmin=options.sweep_start(starts),
        ch_types=channel_types(names, "emg"),
        units=options.unit or [_text(channels[pick].unit) for pick in picks],
    )
    zeros = recording.bounds[:-1] / recording.sfreq - starts
    markers = [
        table for frame, zero in zip(frames, zeros, strict=True) for table in _markers(frame, channels, zero)
    ]
    recording.events = merge_events(
        [recording.events.assign(state=[frame.state for frame in frames]), *markers]
    )
    return recording


def _parse(content: memoryview) -> tuple[list[_Channel], list[_Frame]]:
    version, size, n_channels, n_file_variables, n_variables, n_frames, table = _unpack(_HEADER, content, 0)[
        0
    ]
    if version != b'"':
        raise ValueError("only version 2 of CFS is read. Open the file in Signal and save it again.")
    require_bytes(size, len(content))
    require_bytes(n_frames * (_FRAME.size + n_channels * _TRACE.size), len(content), "its list of frames")
    channels = [_Channel(*fields) for fields in _unpack(_CHANNEL, content, _HEADER.size, n_channels)]
    # Each list of variables ends with a spare entry.
    variables_at = _HEADER.size + n_channels * _CHANNEL.size + (n_file_variables + 1) * _VARIABLE.size
    variables = {
        name: (dtype, at) for name, dtype, at in _unpack(_VARIABLE, content, variables_at, n_variables)
    }
    state_type, state_at = variables.get(b"State", (len(_DTYPES), 0))

    frames: list[_Frame] = []
    for (position,) in _unpack(struct.Struct("<I"), content, table, n_frames):
        start, length = _unpack(_FRAME, content, position)[0]
        require_bytes(start + length, len(content), f"frame {len(frames) + 1}")
        traces = [_Trace(*fields) for fields in _unpack(_TRACE, content, position + _FRAME.size, n_channels)]
        state = 0
        if state_type < len(_DTYPES) and "f" not in _DTYPES[state_type]:
            at = position + _FRAME.size + n_channels * _TRACE.size + state_at
            state = _unpack(struct.Struct("<" + np.dtype(_DTYPES[state_type]).char), content, at)[0][0]
        frames.append(_Frame(content[start : start + length], traces, state))
    # Frames that overlap could claim the same bytes many times over.
    n_points = sum(trace.n_points for frame in frames for trace in frame.traces)
    require_bytes(n_points, len(content), "its list of frames")
    require_within_limit(n_points)
    return channels, frames


def _unpack(layout: struct.Struct, content: memoryview, start: int, count: int = 1) -> list[tuple[Any, ...]]:
    require_bytes(start + count * layout.size, len(content))
    return list(layout.iter_unpack(content[start : start + count * layout.size]))


def _text(field: bytes) -> str:
    return field.split(b"\0")[0].decode("cp1252", errors="replace").strip()


def _seconds_per(unit: bytes) -> float:
    name = _text(unit).casefold() or "s"
    if name not in SECONDS_PER:
        raise ValueError(f"its horizontal axis is in {_text(unit)!r}, not in time: it holds no recording.")
    return SECONDS_PER[name]


def _rate(channel: _Channel, traces: list[_Trace]) -> float:
    seconds = _seconds_per(channel.time_unit)
    rates = {rate_from_interval(trace.interval * seconds) for trace in traces if trace.n_points}
    if len(rates) > 1:
        raise ValueError(f"its frames have different sampling rates, {sorted(rates)} Hz. Export each apart.")
    return rates.pop()


def _stored(frame: _Frame, channel: _Channel, index: int) -> Array:
    trace = frame.traces[index]
    if channel.dtype >= len(_DTYPES) or channel.stride < np.dtype(_DTYPES[channel.dtype]).itemsize:
        raise ValueError(f"channel {_text(channel.name)!r} does not hold numbers: the file is damaged.")
    dtype = np.dtype(_DTYPES[channel.dtype])
    if not trace.n_points:
        return np.empty(0, dtype)
    end = trace.offset + (trace.n_points - 1) * channel.stride + dtype.itemsize
    require_bytes(end, len(frame.samples), f"a frame of channel {_text(channel.name)!r}")
    return np.ndarray(trace.n_points, dtype, frame.samples, trace.offset, channel.stride)


def _values(frame: _Frame, channel: _Channel, index: int) -> Array:
    """Return a trace in its channel's unit. Only integers are stored scaled."""
    stored, trace = _stored(frame, channel, index), frame.traces[index]
    if stored.dtype.kind == "f":
        return stored.astype(np.float64)
    if not np.isfinite([trace.scale, trace.shift]).all():
        raise ValueError(f"channel {_text(channel.name)!r} has no valid scale: the file is damaged.")
    return stored.astype(np.float64) * trace.scale + trace.shift


def _markers(frame: _Frame, channels: list[_Channel], zero: float) -> list[pd.DataFrame]:
    """List the markers of a frame. They take two channels: one of times, and its partner of codes."""
    tables = []
    for index, channel in enumerate(channels):
        holds_times = channel.kind == _MATRIX and _text(channel.unit).casefold() in SECONDS_PER
        if not (holds_times and frame.traces[index].n_points and channel.partner < len(channels)):
            continue
        partner = channels[channel.partner]
        title = _text(partner.name)
        codes = np.nan_to_num(_stored(frame, partner, channel.partner)).astype(np.int64) & 0xFF
        names = [chr(code) if title == "Keyboard" and chr(code).isprintable() else code for code in codes]
        onsets = zero + _values(frame, channel, index) * _seconds_per(channel.unit)
        tables.append(event_table({"onset": onsets, "name": names, "channel": title}))
    return tables
