"""A stream of the Lab Streaming Layer, with its marker stream."""

import math
import time
from contextlib import suppress
from typing import Any

import numpy as np

from ..._core.typing import Array
from .._conditioning.header import Header
from .._decoding import import_extra, unique_names
from .._events.table import event_name
from .._text.names import channel_types, role_of
from .._units import volts_per
from .device import Chunk, Device, Marker
from .gaps import StampGaps
from .lsl_markers import MarkerStream, find_stream
from .ring import Ring

_WAIT_SECONDS = 0.05
_MAX_CHUNK_SAMPLES = 4096
_STAMP_TOLERANCE_SECONDS = 0.02
# Markers are placed among the time stamps of this many seconds.
_STAMP_SECONDS = 60
_SIGNAL_TYPES = {"eeg", "emg", "eog", "ecg", "ecog", "seeg"}


class LSLStream(Device):
    """The LSL stream of this name. `marker_stream` is a name, None to look for one, or False for none."""

    def __init__(
        self, name: str, timeout: float, *, marker_stream: str | bool | None = None, unit: str | None = None
    ) -> None:
        self._driver = import_extra("pylsl", "live")
        self._name = f"lsl:{name}"
        self._markers = None if marker_stream is False else MarkerStream(self._driver, name, marker_stream)
        self.handle = self._driver.StreamInlet(find_stream(self._driver, name, timeout))
        try:
            self._describe(self.handle.info(timeout), unit)
            # Markers first, so that none is missed once samples flow.
            if self._markers is not None:
                self._markers.connect(self.handle, timeout)
            self.handle.open_stream(timeout)
        except self._driver.util.TimeoutError as error:
            raise TimeoutError(
                f"{self._name} or its marker stream was found, but did not answer within {timeout:g} s. "
                "Check the firewall, or raise timeout."
            ) from error
        self._stamps = Ring(1, math.ceil(_STAMP_SECONDS * self.header.sfreq))
        self._find_gaps = StampGaps(self.header.sfreq, _STAMP_TOLERANCE_SECONDS)
        self._levels = np.zeros((len(self._triggers), 1))

    def read(self) -> Chunk:
        """Return the new samples, and the markers whose own samples have come by now."""
        table, stamps = self._pull()
        markers = self._trigger_markers(table[self._triggers]) if self._triggers.size else []
        self._stamps.append(stamps[np.newaxis])
        if self._markers is not None and self._stamps.stop:
            latest = self._stamps.read(self._stamps.stop - 1, self._stamps.stop).item()
            due = self._markers.take(self.handle, latest + 0.5 / self.header.sfreq)
            markers += [Marker(self._onset(stamp), 0.0, name) for stamp, name in due]
        return Chunk(table[self._rows] * self._scales, markers, self._find_gaps(stamps))

    def close(self) -> None:
        """Leave both streams."""
        self.handle.close_stream()
        if self._markers is not None:
            self._markers.close()

    def _pull(self) -> tuple[Array, Array]:
        try:
            # Waiting for one sample, not for a chunk, keeps the delay at its least.
            first, stamp = self.handle.pull_sample(_WAIT_SECONDS)
        except self._driver.util.LostError:  # the sender is gone, which the timeout will report
            time.sleep(_WAIT_SECONDS)
            first = None
        if first is None:
            return np.empty((self._table.shape[1], 0)), np.empty(0)
        self._table[0], stamps = first, [stamp]
        with suppress(self._driver.util.LostError):
            stamps.extend(self.handle.pull_chunk(0.0, _MAX_CHUNK_SAMPLES - 1, self._table[1:])[1])
        return self._table[: len(stamps)].T.astype(np.float64), np.array(stamps)

    def _onset(self, stamp: float) -> float:
        """Return the time of the sample nearest to `stamp`; negative if it is from before the first."""
        stamps = self._stamps.read(self._stamps.start, self._stamps.stop)[0]
        nearest = int(np.abs(stamps - stamp).argmin())
        before = min(0, round((stamp - stamps[0]) * self.header.sfreq)) if nearest == 0 else 0
        return (self._stamps.start + nearest + before) / self.header.sfreq

    def _trigger_markers(self, levels: Array) -> list[Marker]:
        joined = np.concatenate([self._levels, levels], axis=1)
        self._levels = joined[:, -1:]
        steps = np.argwhere(((np.diff(joined) != 0) & (levels != 0)).T)
        return [
            Marker((self._stamps.stop + sample) / self.header.sfreq, 0.0, event_name(levels[channel, sample]))
            for sample, channel in steps.tolist()
        ]

    def _describe(self, info: Any, unit: str | None) -> None:
        if not info.nominal_srate() or info.channel_format() == self._driver.cf_string:
            raise ValueError(
                f"{self._name} is not a signal of numbers at a regular rate. Open the amplifier's stream, "
                f"and pass marker_stream={info.name()!r} if this one holds the markers."
            )
        if unit is not None and not volts_per(unit):
            raise ValueError(f"unit must be a voltage, such as 'uV' or 'V'; got {unit!r}.")
        labels, kinds, units = (_channel_facts(info, key) for key in ("label", "type", "unit"))
        labels = unique_names(labels)
        is_trigger = ["trigger" in map(role_of, facts) for facts in zip(labels, kinds, strict=True)]
        self._triggers, self._rows = np.flatnonzero(is_trigger), np.flatnonzero(np.logical_not(is_trigger))
        if not self._rows.size:
            raise ValueError(f"{self._name} has only marker channels. Open the amplifier's stream.")
        names = [labels[row] for row in self._rows]
        types = [_channel_type(labels[row], kinds[row], info.type()) for row in self._rows]
        units = [unit or units[row] for row in self._rows]
        self._scales = np.array([[volts_per(unit) or 1.0] for unit in units])
        self._table = np.empty((_MAX_CHUNK_SAMPLES, info.channel_count()), np.dtype(self.handle.value_type))
        units = ["V" if volts_per(unit) else unit for unit in units]
        self.header = Header(self._name, float(info.nominal_srate()), names, types, units)


def _channel_type(label: str, kind: str, stream_kind: str) -> str:
    """Go by the channel's label, then by its stated type, then by the stream's."""
    stated = (kind or stream_kind).casefold()
    return channel_types([label], stated if stated in _SIGNAL_TYPES else "misc" if kind else "eeg")[0]


def _channel_facts(info: Any, key: str) -> list[str]:
    """Return one field of each channel's description, "" where there is none."""
    facts, channel = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        facts.append(channel.child_value(key).strip())
        channel = channel.next_sibling("channel")
    return facts
