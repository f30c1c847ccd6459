"""An open stream, which hands out rows of trials as their samples arrive."""

import math
import uuid
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from ..._core.parameters import check_number, check_positive
from .._conditioning.conditioned import ConditionedSignal
from .._conditioning.header import Header, is_event
from .._conditioning.steps import Settings
from .._events.table import event_name, event_table
from .._rows import trial_table
from .._sources import Source
from .._trials import event_names
from .acquisition import Acquisition
from .device import Device, Marker
from .taps import Taps

# A consumer that is this many seconds behind gets a warning.
_LAG_WARNING_SECONDS = 1.0
# Held beyond the buffer, so that a row handed out at its very edge is still there when the reader comes.
_BUFFER_MARGIN = 1.25


class Stream(Source):
    """A running amplifier, LSL stream or replay, as `open_stream` returns it.

    Use it in a ``with`` block, which releases the device and closes the recording whatever happens. Its
    rows go to a fitted pipeline as they are. Times count the samples received, in seconds from the first.

    Attributes
    ----------
    name : str
    sfreq : float
        Sampling rate in Hz.
    ch_names : list of str
    lag : float
        Seconds of signal that had arrived after the last row's end when it was handed out.
    n_skipped : int
        Rows that were left out because the consumer was too far behind.
    handle : object
        BrainFlow's ``BoardShim`` or pylsl's ``StreamInlet``, for settings of the device. Do not read from it.
    """

    def __init__(
        self, device: Device, *, buffer: float, timeout: float, duration: float | None, record: Path | None
    ) -> None:
        acquisition = Acquisition(device, _BUFFER_MARGIN * buffer, timeout, duration, record)
        header = device.header
        super().__init__(header.name, f"{header.name} {uuid.uuid4().hex}")
        self.sfreq = header.sfreq
        self.ch_names = list(header.ch_names)
        self.handle = device.handle
        self.lag = 0.0
        self.n_skipped = 0
        self._acquisition = acquisition
        self._buffer = buffer
        self._taps = Taps(acquisition)
        self._end_of_last_row = 0
        self._n_markers_taken = 0
        self._n_gaps_reported = 0
        self._is_behind = False
        self._is_closed = False
        # A stream that is forgotten, or open when Python exits, is released too.
        weakref.finalize(self, acquisition.close)

    @property
    def n_samples(self) -> int:
        """Samples received so far."""
        return self._acquisition.n_samples

    @property
    def n_lost(self) -> int:
        """Samples that never arrived: exact on boards with a packet counter, else from the time stamps."""
        return sum(gap.n_lost for gap in self._acquisition.gaps)

    @property
    def events(self) -> pd.DataFrame:
        """The markers so far, with columns ``onset``, ``duration`` and ``name``."""
        return event_table(pd.DataFrame(list(self._acquisition.markers), columns=Marker._fields))

    def windows(
        self,
        length: float,
        step: float | None = None,
        *,
        start: float | None = None,
        max_lag: float | None = None,
    ) -> Iterator[pd.DataFrame]:
        """Yield a row for each sliding window, as soon as its last sample has arrived.

        Parameters
        ----------
        length : float
            Seconds from a row's onset to the end of its window: the reader's ``tmax``.
        step : float, optional
            Seconds between onsets. By default `length`, so that each sample is in exactly one window.
        start : float, optional
            The first onset in seconds. By default the end of the last row handed out, or 0.
        max_lag : float, optional
            Skip to the newest window when more than this many seconds behind, as feedback should. By default
            no window is skipped while the buffer still holds it.

        Yields
        ------
        DataFrame of one row
            With the columns of `find_trials`; ``event`` is ``"window"``.
        """
        n_times = self._count_samples(length)
        step = length if step is None else check_positive("step", step)
        # Abutting windows move by whole samples; others keep the mean step, each on its nearest sample.
        hop = n_times if step == length else step * self.sfreq
        if hop < 1 - 1e-9:
            raise ValueError(f"step is {step:g} s, under one sample of {self.name} at {self.sfreq:g} Hz.")
        first = (
            self._end_of_last_row if start is None else round(check_number("start", start, 0) * self.sfreq)
        )
        max_lag = math.inf if max_lag is None else check_number("max_lag", max_lag, 0)
        return self._windows(first, n_times, hop, max_lag)

    def markers(self, length: float, events: Iterable[Any] | str | None = None) -> Iterator[pd.DataFrame]:
        """Yield a row for each marker, once, holding it back until its window is whole.

        Parameters
        ----------
        length : float
            Seconds from the marker to the end of its window: the reader's ``tmax``.
        events : dict, list or str, optional
            The names of the markers to take, as in `find_trials`. By default all.

        Yields
        ------
        DataFrame of one row
            With the columns of `find_trials`; ``event`` is the marker's name.
        """
        is_wanted = is_event if events is None else set(event_names(events)).__contains__
        return self._markers(self._count_samples(length), is_wanted)

    def mark(self, name: Any, duration: float = 0.0) -> None:
        """Add a marker, such as a cue just shown, after the latest sample fetched. It is recorded too.

        That is early by the device's own delay, and by up to 10 ms more.
        """
        self._acquisition.mark(event_name(name), check_number("duration", duration, 0))

    def close(self) -> None:
        """Release the device and close the recording. Loops over its rows end, on other threads too."""
        self._is_closed = True
        self._acquisition.close()
        self._report_gaps()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"The stream {self.name} and its rows cannot leave this process. Record it, with "
            "open_stream(..., record=path), and use find_trials on that file."
        )

    def _windows(self, first: int, n_times: int, hop: float, max_lag: float) -> Iterator[pd.DataFrame]:
        index = 0
        while True:
            sample = first + round(index * hop)
            # Made while its samples are still on their way.
            window, header = Marker(sample / self.sfreq, n_times / self.sfreq, "window"), self._header()
            row = self._row(window, n_times)
            is_unbroken = self._is_unbroken(sample, n_times)
            if not self._wait_for(sample + n_times):
                return
            newest = int((self.n_samples - n_times - first) / hop)
            is_stale = self.n_samples - n_times - sample > max_lag * self.sfreq
            if newest > index and (is_stale or self._has_dropped(sample)):
                if not is_stale:
                    self._warn_of_skip(f"The windows from {sample / self.sfreq:g} s on")
                self.n_skipped += newest - index
                index = newest
                continue
            index += 1
            if is_unbroken:
                self._note_row(sample + n_times)
                yield row if self._header() is header else self._row(window, n_times)

    def _markers(self, n_times: int, is_wanted: Callable[[str], bool]) -> Iterator[pd.DataFrame]:
        markers = self._acquisition.markers
        while self._wait(lambda: self._n_markers_taken < len(markers)):
            marker = markers[self._n_markers_taken]
            sample = round(marker.onset * self.sfreq)
            header, row = self._header(), self._row(marker, n_times) if is_wanted(marker.name) else None
            is_whole = row is not None and self._wait_for(sample + n_times)
            self._n_markers_taken += 1
            if self._is_closed or row is None:
                continue
            what = f"Marker {marker.name!r} at {marker.onset:g} s"
            if not (is_whole and self._is_unbroken(sample, n_times)):
                warnings.warn(f"{what} is left out: {self.name} has no whole window for it.", stacklevel=2)
            elif self._has_dropped(sample):
                self.n_skipped += 1
                self._warn_of_skip(what)
            else:
                self._note_row(sample + n_times)
                yield row if self._header() is header else self._row(marker, n_times)

    def _row(self, marker: Marker, n_times: int) -> pd.DataFrame:
        shares = self._header().bad_shares([marker.onset], 0, n_times / self.sfreq)
        return trial_table(self, [marker.onset], [marker.duration], [marker.name], shares)

    def _note_row(self, stop: int) -> None:
        """Bring the lag up to date for a row that ends at sample `stop`, and warn of lag and loss."""
        self._end_of_last_row = stop
        self.lag = (self.n_samples - stop) / self.sfreq
        if self.lag > _LAG_WARNING_SECONDS and not self._is_behind and self._acquisition.device.is_paced:
            self._is_behind = True
            warnings.warn(
                f"The consumer lags {self.lag:.1f} s behind {self.name}. Do less for each row, take longer "
                "steps, or skip stale windows with max_lag.",
                stacklevel=3,
            )
        self._is_behind &= self.lag > _LAG_WARNING_SECONDS / 2
        self._report_gaps()

    def _count_samples(self, length: float) -> int:
        if self._is_closed:
            raise ValueError(f"The stream {self.name} is closed. Take its rows inside the with block.")
        n_times = round(check_positive("length", length) * self.sfreq)
        if n_times < 1 or length > self._buffer:
            raise ValueError(
                f"length is {length:g} s, but must be from one sample to the {self._buffer:g} s that "
                f"{self.name} keeps. It is in seconds; for longer windows raise open_stream's buffer."
            )
        return n_times

    def _wait(self, is_ready: Callable[[], bool]) -> bool:
        return not self._is_closed and self._acquisition.wait(is_ready, self._taps.catch_up)

    def _wait_for(self, n_samples: int) -> bool:
        return self._wait(lambda: self.n_samples >= n_samples)

    def _has_dropped(self, sample: int) -> bool:
        return self._acquisition.device.is_paced and self.n_samples - sample > self._buffer * self.sfreq

    def _is_unbroken(self, sample: int, n_times: int) -> bool:
        return bool(self._header().locate(np.array([sample / self.sfreq]), 0, n_times / self.sfreq)[1][0])

    def _warn_of_skip(self, what: str) -> None:
        warnings.warn(
            f"{what} had to be skipped and lost: the consumer lags more than the {self._buffer:g} s that "
            f"{self.name} keeps. Do less for each row, or raise open_stream's buffer.",
            stacklevel=3,
        )

    def _report_gaps(self) -> None:
        gaps = self._acquisition.gaps[self._n_gaps_reported :]
        self._n_gaps_reported += len(gaps)
        if gaps:
            warnings.warn(
                f"{self.name} lost {sum(gap.n_lost for gap in gaps)} samples at "
                f"{gaps[0].sample / self.sfreq:g} s. The signal goes on without them. Check the connection.",
                stacklevel=4,
            )

    def _header(self) -> Header:
        return self._acquisition.header

    def _conditioned(self, settings: Settings) -> ConditionedSignal:
        return self._taps.tap(settings)

    def _describe_overrun(self, label: Any, onset: float, tmin: float, tmax: float) -> str:
        if onset + tmin >= 0:
            return super()._describe_overrun(label, onset, tmin, tmax)
        return (
            f"The row at {onset:g} s needs the signal of {self.name} from {onset + tmin:g} s on, but it "
            f"begins at 0 s. Use windows(..., start={-tmin:g}), or pass over that marker."
        )
