"""The readers' views of a stream: its signal conditioned as it arrives, the filters keeping their state."""

import math
import threading
from collections.abc import Callable, Sequence

from ..._core.typing import Array
from .._conditioning.cache import cache
from .._conditioning.conditioned import ConditionedRecording, Parts
from .._conditioning.steps import Conditioner, FilterRun, Settings
from .acquisition import Acquisition
from .replay import Replay
from .ring import Ring

_MAX_TAPS = 8


class Tap:
    """Conditions each of the acquisition's samples once, and holds as many seconds as it does.

    While it waits for samples it calls `meanwhile`.
    """

    _ring: Ring
    _run: FilterRun

    def __init__(self, settings: Settings, acquisition: Acquisition, meanwhile: Callable[[], None]) -> None:
        self._conditioner = Conditioner(settings, acquisition.header)
        if self._conditioner.filters and not settings.causal:
            raise ValueError(
                f"Zero-phase filters look ahead in time, which the stream {acquisition.header.name} cannot. "
                "Fit the pipeline with HardwareReader(causal=True)."
            )
        self._acquisition = acquisition
        self._meanwhile = meanwhile
        self._lock = threading.Lock()
        self._restart(0)

    @property
    def conditioner(self) -> Conditioner:
        """It knows the bad spans and the gaps so far."""
        if self._conditioner.header is not (header := self._acquisition.header):
            self._conditioner = Conditioner(self._conditioner.settings, header)
        return self._conditioner

    def catch_up(self) -> None:
        """Condition what has arrived since the last call."""
        with self._lock:
            start, data = self._acquisition.samples_from(self._run.sample)
            if start > self._run.sample:
                self._restart(start)
            if data.size:
                self._run.conditioner = self.conditioner
                mixer = self._run.conditioner.mixer
                self._ring.append(
                    self._run.feed(mixer(data if len(mixer.needed) == len(data) else data[mixer.needed]))
                )

    def fill(self, starts: Array, targets: Sequence[Array], standardize: bool | str) -> None:
        """Copy the signal from each of `starts` on into its target, waiting for what is still to come."""
        device = self._acquisition.device
        if standardize:
            raise ValueError(
                f"standardize scales by the whole recording, which the stream {device.header.name} does "
                "not have yet. Fit the pipeline with standardize=False, or record the stream and read the "
                "file."
            )
        missed = [
            (start, target)
            for start, target in zip(starts.tolist(), targets, strict=True)
            if not self._copy(start, target)
        ]
        if isinstance(device, Replay) and (missed or not self._is_unbroken):
            # The file can serve what the buffer cannot.
            key = self.conditioner.settings, self.conditioner.header
            parts = cache.get(key, lambda: Parts(self.conditioner, key[1]))
            ConditionedRecording(parts, lambda: device.recording).fill(starts, targets, False)
        elif missed:
            raise ValueError(self._describe_miss(missed[0][0], missed[0][1].shape[1]))

    def _restart(self, sample: int) -> None:
        timeline = self.conditioner.timeline
        self._run = FilterRun(self.conditioner, sample)
        capacity = math.ceil(self._acquisition.held * timeline.sfreq)
        self._ring = Ring(self.conditioner.settings.n_outputs, capacity, int(timeline.place(sample)))
        self._is_unbroken = sample == 0

    def _copy(self, start: int, target: Array) -> bool:
        stop = start + target.shape[1]
        n_needed = self.conditioner.timeline.sample(stop - 1) + 1
        self._acquisition.wait(lambda: self._acquisition.n_samples >= n_needed, self._meanwhile)
        self.catch_up()
        with self._lock:
            if is_held := self._ring.start <= start and stop <= self._ring.stop:
                self._ring.read(start, stop, out=target)
        return is_held

    def _describe_miss(self, start: int, n_times: int) -> str:
        header, sfreq = self.conditioner.header, self.conditioner.timeline.sfreq
        now, first, last = (
            self._acquisition.n_samples / header.sfreq,
            start / sfreq,
            (start + n_times) / sfreq,
        )
        if last > now:
            cause = f"it ended at {now:g} s. Give windows and markers the reader's tmax as their length."
        else:
            cause = (
                f"it is at {now:g} s and keeps that no longer. Use rows as they come, raise open_stream's "
                "buffer, or record the stream and use find_trials on the file."
            )
        return f"A row needs the signal of {header.name} from {first:g} to {last:g} s, but {cause}"


class Taps:
    """One `Tap` for each setting that readers have lately asked of a stream."""

    def __init__(self, acquisition: Acquisition) -> None:
        self._acquisition = acquisition
        self._taps: dict[Settings, Tap] = {}
        self._lock = threading.Lock()

    def catch_up(self) -> None:
        """Keep every filter abreast of the stream, so that little is left to do when a window is whole."""
        with self._lock:
            taps = list(self._taps.values())
        for tap in taps:
            tap.catch_up()

    def tap(self, settings: Settings) -> Tap:
        """Return the tap for these settings."""
        with self._lock:
            tap = self._taps.pop(settings, None) or Tap(settings, self._acquisition, self.catch_up)
            if len(self._taps) == _MAX_TAPS:
                del self._taps[next(iter(self._taps))]
            self._taps[settings] = tap
        return tap
