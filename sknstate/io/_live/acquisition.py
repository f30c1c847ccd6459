"""Fetching a device's samples into a buffer and a file, on a thread if they come by the clock."""

import math
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..._core.typing import Array
from .._conditioning.header import GAP_NAME
from .._formats.stream_log import StreamLog
from .device import Chunk, Device, Gap, Marker
from .ring import Ring

_PAUSE_SECONDS = 0.1
_REST_SECONDS = 0.01


class Acquisition:
    """Owns a device until it ends, fails or is closed; then releases it and closes the file.

    Parameters
    ----------
    device : Device
    held : float
        Seconds of signal to keep.
    timeout : float
        Seconds without a sample after which the device counts as stalled.
    duration : float or None
        Seconds of signal after which to end.
    record : Path or None
        The new file to record to.
    """

    def __init__(
        self, device: Device, held: float, timeout: float, duration: float | None, record: Path | None
    ) -> None:
        self.device = device
        self.header = device.header
        self.held = held
        self.markers: list[Marker] = []
        self.gaps: list[Gap] = []
        self.has_ended = False
        self._timeout = timeout
        self._last_sample = None if duration is None else round(duration * self.header.sfreq)
        self._changed = threading.Condition()
        self._awaited: list[Callable[[], bool]] = []
        self._writing = threading.RLock()
        self._is_closing = False
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name=f"sknstate {self.header.name}", daemon=True)
        with ExitStack() as resources:
            resources.callback(device.close)
            self._ring = Ring(len(self.header.ch_names), math.ceil(held * self.header.sfreq))
            self._log = None if record is None else StreamLog(record, self.header)
            if self._log is not None:
                resources.callback(self._log.close)
            self._resources = resources.pop_all()
        if device.is_paced:
            self._thread.start()

    @property
    def n_samples(self) -> int:
        """Samples received so far."""
        return self._ring.stop

    def samples_from(self, sample: int) -> tuple[int, Array]:
        """Return the first sample held from `sample` on, by number, and a copy of all from there."""
        with self._changed:
            start = max(sample, self._ring.start)
            return start, self._ring.read(start, self._ring.stop)

    def mark(self, name: str, duration: float) -> None:
        """Add a marker at the next sample."""
        with self._writing:
            if self.has_ended:
                raise ValueError(f"{self.header.name} has ended, so marker {name!r} has no place in it.")
            marker = Marker(self.n_samples / self.header.sfreq, duration, name)
            self._store(Chunk(np.empty((len(self.header.ch_names), 0)), [marker]))

    def wait(self, is_ready: Callable[[], bool], meanwhile: Callable[[], None]) -> bool:
        """Wait until `is_ready`, calling `meanwhile` ten times a second. False if the stream ends first."""
        # Pauses are counted, not timed, so that a computer waking from sleep does not blame the device.
        n_silent_pauses = 0
        while not is_ready():
            if self.has_ended:
                if is_ready():
                    break
                self._raise_error()
                return False
            n_before = self.n_samples
            self._pause(is_ready)
            if not is_ready():
                meanwhile()
                n_silent_pauses = 0 if self.n_samples > n_before or self.has_ended else n_silent_pauses + 1
                if n_silent_pauses * _PAUSE_SECONDS >= self._timeout:
                    raise TimeoutError(
                        f"{self.header.name} has sent no sample for {self._timeout:g} s, after {n_before} in "
                        "all. Check the amplifier and its connection, or raise timeout."
                    )
        return True

    def close(self) -> None:
        """End the acquisition, and raise a failure that nobody has seen yet."""
        self._is_closing = True
        if not self.device.is_paced:
            self._end()
        elif threading.current_thread() is not self._thread:
            # The thread does the releasing, so a second Ctrl-C cannot cut it short.
            self._thread.join()
        self._raise_error()

    def _pause(self, is_ready: Callable[[], bool]) -> None:
        if self.device.is_paced:
            with self._changed:
                self._awaited.append(is_ready)
                self._changed.notify_all()
                try:
                    self._changed.wait_for(lambda: self.has_ended or is_ready(), _PAUSE_SECONDS)
                finally:
                    self._awaited.remove(is_ready)
            return
        stop = self.n_samples + _PAUSE_SECONDS * self.header.sfreq
        with self._writing:
            while not (self.has_ended or is_ready()) and self.n_samples < stop:
                self._fetch()

    def _run(self) -> None:
        while not (self._is_closing or self.has_ended):
            self._fetch()
            # While nobody waits for samples, leave the interpreter to the consumer, who is busy deciding.
            with self._changed:
                self._changed.wait_for(
                    lambda: not all(is_ready() for is_ready in self._awaited), _REST_SECONDS
                )
        if not self.has_ended:
            self._fetch()  # what the device gathered since the last read belongs in the file too
        self._end()

    def _fetch(self) -> None:
        try:
            chunk = self.device.read()
            if chunk is not None:
                self._store(chunk)
        except Exception as error:
            error.add_note(f"This ended the stream {self.header.name}.")
            self._error, chunk = error, None
        if chunk is None or self.n_samples == self._last_sample:
            self._end()

    def _store(self, chunk: Chunk) -> None:
        sfreq, data = self.header.sfreq, chunk.data
        markers = [*chunk.markers, *(Marker(gap.sample / sfreq, 0.0, GAP_NAME) for gap in chunk.gaps)]
        with self._writing:
            if self._last_sample is not None:
                data = data[:, : self._last_sample - self.n_samples]
                markers = [marker for marker in markers if marker.onset < self._last_sample / sfreq]
            with self._changed:
                if markers:
                    self.header = self.header.with_events(*zip(*markers, strict=True))
                self._ring.append(data)
                self.markers.extend(markers)
                self.gaps.extend(chunk.gaps)
                self._changed.notify_all()
            if self._log is not None:
                self._log.append(data, markers)

    def _end(self) -> None:
        with self._writing:
            try:
                self._resources.close()
            except Exception as error:
                self._error = self._error or error
            with self._changed:
                self.has_ended = True
                self._changed.notify_all()

    def _raise_error(self) -> None:
        error, self._error = self._error, None
        if error is not None:
            raise error
