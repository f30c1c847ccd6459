"""Any range of an EDF or BDF file's samples, with the arithmetic by which MNE reads the whole."""

import os
import tempfile
import threading
import weakref
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...._core.typing import Array
from ..._decoding import require_within_limit
from .header import EdfHeader

_UPSAMPLED_BYTES_IN_MEMORY = 2**22


@dataclass(frozen=True, eq=False)
class EdfDecoder:
    """Gives every channel `per_record` samples in a record, and multiplies it by its gain.

    Slower channels are resampled, but those that are `held` keep each value until the next.
    """

    header: EdfHeader
    per_record: int
    gains: Array
    held: frozenset[int] = frozenset()

    @property
    def n_times(self) -> int:
        return self.header.n_records * self.per_record

    def __call__(self, channels: Array, start: int, stop: int) -> Array:
        is_slow = self.header.samples_per_record[channels] != self.per_record
        if not is_slow.any():
            return self._at_own_rate(channels, start, stop)
        values = np.empty((len(channels), stop - start))
        if not is_slow.all():
            values[~is_slow] = self._at_own_rate(channels[~is_slow], start, stop)
        for row in np.flatnonzero(is_slow):
            if channels[row] in self.held:
                values[row] = self.codes(channels[row], start, stop)
            elif stop - start == self.n_times:
                values[row] = self.upsampled(channels[row])
            else:
                _upsampled_channels(self, os.getpid()).read(channels[row], start, values[row])
        return values

    def upsampled(self, channel: int) -> Array:
        """Bring a slower channel to the full rate. The Fourier method needs the whole of it."""
        from mne.filter import resample

        require_within_limit(self.n_times)
        n_own = self.header.n_records * int(self.header.samples_per_record[channel])
        return resample(self._at_own_rate(np.array([channel]), 0, n_own)[0], self.n_times, n_own, npad=0)

    def codes(self, channel: int, start: int, stop: int) -> Array:
        """Read a trigger channel. If it is slower than the signals, each code is held until the next."""
        n_own = int(self.header.samples_per_record[channel])
        if n_own >= self.per_record:
            return self._at_own_rate(np.array([channel]), start, stop)[0]
        phases = np.linspace(0, 1, self.per_record, endpoint=False)
        held = np.linspace(0, 1, n_own + 1).searchsorted(phases, "right") - 1
        records, within = np.divmod(np.arange(start, stop), self.per_record)
        own = records * n_own + held[within]
        return self._at_own_rate(np.array([channel]), own[0], own[-1] + 1)[0, own - own[0]]

    def _at_own_rate(self, channels: Array, start: int, stop: int) -> Array:
        """Read channels that share a rate, counting samples at that rate."""
        header, per_record = self.header, int(self.header.samples_per_record[channels[0]])
        steps, zeros, gains = (
            each[channels, np.newaxis] for each in (header.steps, header.zeros, self.gains)
        )
        values = np.empty((len(channels), stop - start))
        done, skip = 0, start % per_record
        for records, starts in header.records(channels, start // per_record, -(-stop // per_record)):
            windows = sliding_window_view(records, per_record * header.sample_bytes, axis=1)
            picked = np.ascontiguousarray(windows.transpose(1, 0, 2)[starts]).reshape(len(channels), -1)
            integers = _integers(picked, header.sample_bytes)[:, skip : skip + stop - start - done]
            block = values[:, done : done + integers.shape[1]]
            np.multiply(integers, steps, out=block)
            block += zeros
            block *= gains
            done, skip = done + integers.shape[1], 0
        return values


def _integers(rows: Array, sample_bytes: int) -> Array:
    if sample_bytes == 2:
        return rows.view("<i2")
    # Three bytes are read as four, with the byte before them, which a shift then drops.
    padded = np.concatenate([np.zeros(1, np.uint8), rows.ravel()])
    return (np.ndarray(rows.size // 3, "<i4", padded, strides=(3,)) >> 8).reshape(len(rows), -1)


class _UpsampledChannels:
    """Slow channels at the full rate, each made once. Long ones wait in a temporary file."""

    def __init__(self, decoder: EdfDecoder) -> None:
        self._decoder = decoder
        self._lock = threading.Lock()
        self._positions: dict[int, int] = {}
        self._file = tempfile.SpooledTemporaryFile(_UPSAMPLED_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def read(self, channel: int, start: int, out: Array) -> None:
        with self._lock:
            if channel not in self._positions:
                position = self._file.seek(0, os.SEEK_END)
                self._file.write(np.ascontiguousarray(self._decoder.upsampled(channel)).data)
                self._positions[channel] = position
            self._file.seek(self._positions[channel] + start * out.itemsize)
            self._file.readinto(out.data)


@lru_cache(maxsize=2 + (os.cpu_count() or 1))  # each thread may be reading another file
def _upsampled_channels(decoder: EdfDecoder, process: int) -> _UpsampledChannels:
    """Keep those of the last few files. A forked process must not share its parent's place in them."""
    return _UpsampledChannels(decoder)
