"""A recording played back as if it were an amplifier."""

import math
import time

import numpy as np

from ..._core.typing import Array
from .._sources import TrialSource
from .device import Chunk, Device, Marker

_BLOCK_SECONDS = 0.05
_READ_VALUES = 2**20
_POLL_SECONDS = 0.002


class Replay(Device):
    """Delivers a recording in small chunks with its events: by the clock if `realtime`, else on demand."""

    def __init__(self, source: TrialSource, realtime: bool) -> None:
        self.recording, self.header = source._open_anew()
        self.is_paced = realtime
        events = self.recording.events
        self._markers = list(map(Marker, events["onset"], events["duration"], events["name"]))
        self._marker_samples = np.rint(events["onset"].to_numpy() * self.header.sfreq)
        self._n_samples = 0
        self._n_markers = 0
        self._ahead = np.empty((len(self.header.ch_names), 0))
        self._started_at: float | None = None

    def read(self) -> Chunk | None:
        """Return the samples that are due, and the events among them."""
        start, end = self._n_samples, self.recording.n_times
        if start == end:
            return None
        self._n_samples = min(self._count_due(), end)
        first_marker = self._n_markers
        reach = math.inf if self._n_samples == end else self._n_samples
        self._n_markers = int(np.searchsorted(self._marker_samples, reach))
        return Chunk(self._take(start, self._n_samples), self._markers[first_marker : self._n_markers])

    def close(self) -> None:
        """Do nothing: the file is open only while it is read."""

    def _take(self, start: int, stop: int) -> Array:
        """Return the next samples, reading many at a time."""
        n_channels, n_held = self._ahead.shape
        if start + n_held < stop:
            end = min(max(stop, start + _READ_VALUES // n_channels), self.recording.n_times)
            self._ahead = self.recording.read(np.arange(n_channels), start, end)
        taken, self._ahead = np.split(self._ahead, [stop - start], axis=1)
        return taken

    def _count_due(self) -> int:
        if not self.is_paced:
            return self._n_samples + math.ceil(_BLOCK_SECONDS * self.header.sfreq)
        if self._started_at is None:
            self._started_at = time.monotonic()
        time.sleep(_POLL_SECONDS)
        return int((time.monotonic() - self._started_at) * self.header.sfreq)
