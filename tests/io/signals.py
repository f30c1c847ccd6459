"""Small seeded recordings for the tests of reading and streaming."""

import queue
import time

import numpy as np

from sknstate import Recording
from sknstate.io import Stream
from sknstate.io._conditioning.header import Header
from sknstate.io._live.device import Chunk, Device, Marker

NAMES = ["C3", "Cz", "C4", "Pz"]
EVENTS = [(1.0, "left"), (3.5, "right"), (6.25, "left"), (8.0, "right")]


def make_recording(seed=0, sfreq=200, seconds=10, events=EVENTS, ch_names=NAMES, **facts):
    data = 1e-5 * np.random.default_rng(seed).standard_normal((len(ch_names), round(seconds * sfreq)))
    return Recording(data, sfreq, ch_names, events, **{"units": "V", **facts})


def write_fif(path, **settings):
    make_recording(**settings).to_mne().save(path, fmt="double", overwrite=True, verbose="error")
    return path


class HandFed(Device):
    """An amplifier that sends a recording's next samples when the test says so."""

    def __init__(self, recording, is_paced=True):
        self.header = Header(
            "amplifier", recording.sfreq, recording.ch_names, recording.ch_types, recording.units
        )
        self.is_paced = is_paced
        self.chunks = queue.Queue()
        self.n_closes = 0
        self._data, self._n_sent = recording.data, 0

    def open(self, buffer=30, timeout=30, duration=None, record=None):
        return Stream(self, buffer=buffer, timeout=timeout, duration=duration, record=record)

    def send(self, n_samples, markers=()):
        data = self._data[:, self._n_sent : self._n_sent + n_samples]
        self._n_sent += n_samples
        self.chunks.put(Chunk(data, [Marker(*marker) for marker in markers]))

    def deliver(self, stream, n_samples, markers=()):
        self.send(n_samples, markers)
        while stream.n_samples < self._n_sent:
            time.sleep(0.001)

    def read(self):
        try:
            chunk = self.chunks.get(timeout=0.01)
        except queue.Empty:
            return Chunk(self._data[:, :0])
        if isinstance(chunk, Exception):
            raise chunk
        return chunk

    def close(self):
        self.n_closes += 1
