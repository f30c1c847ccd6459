"""The readers' views of a stream: its signal conditioned as it arrives, the filters keeping their state."""

import math
import threading
import uuid

from ..._core.typing import Array
from .._cache import cache
from .._conditioning import ConditionedRecording, Conditioner, Settings
from .acquisition import Acquisition
from .replay import Replay
from .ring import Ring

_MAX_TAPS = 8


class Tap:
    """Conditions each of the acquisition's samples once, and holds as many seconds as it does.

    Attributes
    ----------
    ring : Ring
        The conditioned samples, numbered from the start of the stream.
    is_unbroken : bool
        Whether the filters have seen every sample from the first on.
    """

    ring: Ring

    def __init__(self, conditioner: Conditioner, acquisition: Acquisition) -> None:
        self.conditioner = conditioner
        self._acquisition = acquisition
        self._restart(0)

    def catch_up(self) -> None:
        """Condition what has arrived since the last call."""
        start, data = self._acquisition.samples_from(self._next_sample)
        if start > self._next_sample:
            self._restart(start)
        self._feed(data[:, self._next_sample - start :])

    def samples_needed(self, stop: int) -> int:
        """Count the stream's samples that must have arrived for the conditioned ones before `stop`."""
        return (stop - 1) * self.conditioner.down // self.conditioner.up + 1

    def _restart(self, sample: int) -> None:
        conditioner, settings = self.conditioner, self.conditioner.settings
        # Start where a resampled sample falls on an original one, to keep the numbering.
        n_periods = math.ceil(sample / conditioner.down)
        self._next_sample = n_periods * conditioner.down
        self._condition = conditioner.start()
        capacity = math.ceil(self._acquisition.held * conditioner.sfreq)
        self.ring = Ring(len(settings.channels) * len(settings.bands), capacity, n_periods * conditioner.up)
        self.is_unbroken = sample == 0

    def _feed(self, data: Array) -> None:
        if data.size:
            self.ring.append(self._condition(data))
            self._next_sample += data.shape[1]


class Taps:
    """One `Tap` for each setting that readers have lately asked of a stream."""

    def __init__(self, acquisition: Acquisition) -> None:
        self._acquisition = acquisition
        self._header = acquisition.header
        self._taps: dict[Settings, Tap] = {}
        self._lock = threading.RLock()
        self._cache_key = uuid.uuid4()

    def catch_up(self) -> None:
        """Keep every filter abreast of the stream, so that little is left to do when a window is whole."""
        with self._lock:
            for tap in self._taps.values():
                tap.catch_up()

    def cut(
        self, settings: Settings, onsets: Array, tmin: float, tmax: float, n_times: int
    ) -> list[Array | None]:
        """Return each epoch, (n_channels, n_times), waiting for samples that are still to come."""
        device = self._acquisition.device
        with self._lock:
            tap = self._tap(settings)
            epochs = [
                self._epoch(tap, first, n_times) for first in tap.conditioner.first_samples(onsets, tmin)
            ]
        is_served = all(epoch is not None for epoch in epochs)
        if isinstance(device, Replay) and not (
            is_served and tap.is_unbroken and not device.recording.joins.size
        ):
            # The file can serve what the buffer cannot: rows kept for later, and filters restarted at joins.
            whole = cache.get(
                (settings, self._cache_key),
                lambda: ConditionedRecording(tap.conditioner, device.recording.data),
            )
            epochs = whole.cut(onsets, tmin, tmax, n_times)
        for onset, epoch in zip(onsets, epochs, strict=True):
            if epoch is None and (onset + tmin < 0 or not isinstance(device, Replay)):
                raise ValueError(self._describe_miss(onset, tmin, tmax))
        return epochs

    def _tap(self, settings: Settings) -> Tap:
        tap = self._taps.pop(settings, None)
        if tap is None:
            conditioner = Conditioner(settings, self._header)
            if conditioner.looks_ahead:
                raise ValueError(
                    f"Zero-phase filters look ahead in time, which the stream {self._header.name} cannot. "
                    "Fit the pipeline with HardwareReader(causal=True)."
                )
            tap = Tap(conditioner, self._acquisition)
        if len(self._taps) == _MAX_TAPS:
            del self._taps[next(iter(self._taps))]
        self._taps[settings] = tap
        return tap

    def _epoch(self, tap: Tap, first: int, n_times: int) -> Array | None:
        n_needed = tap.samples_needed(first + n_times)
        self._acquisition.wait(lambda: self._acquisition.n_samples >= n_needed, self.catch_up)
        tap.catch_up()
        is_held = tap.ring.start <= first and first + n_times <= tap.ring.stop
        return tap.ring.read(first, first + n_times) if is_held else None

    def _describe_miss(self, onset: float, tmin: float, tmax: float) -> str:
        now = self._acquisition.n_samples / self._header.sfreq
        if onset + tmin < 0:
            cause = f"it begins at 0 s. Use windows(..., start={-tmin:g}), or pass over that marker."
        elif onset + tmax > now:
            cause = f"it ended at {now:g} s. Give windows and markers the reader's tmax as their length."
        else:
            cause = (
                f"it is at {now:g} s and keeps that no longer. Use rows as they come, raise open_stream's "
                "buffer, or record the stream and use find_trials on the file."
            )
        return (
            f"The row at {onset:g} s needs the signal of {self._header.name} from {onset + tmin:g} to "
            f"{onset + tmax:g} s, but {cause}"
        )
