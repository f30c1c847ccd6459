"""Finding LSL streams, and following the one that carries markers."""

import time
from contextlib import suppress
from typing import Any

from .._events.table import event_name

# LSL asks its known peers half a second after it multicasts, and some streams answer only then.
_SEARCH_SECONDS = 1.0
_RETRY_SECONDS = 0.1


class MarkerStream:
    """Follows a marker stream, which may start after the signal does, and may stop and start again."""

    def __init__(self, driver: Any, signal_name: str, name: str | bool | None) -> None:
        self._driver = driver
        self._signal_name = signal_name
        self._name = name if isinstance(name, str) else None
        self._resolver = driver.ContinuousResolver(*(("name", name) if self._name else ("type", "Markers")))
        self._next_search = time.monotonic() + _SEARCH_SECONDS
        self._inlet: Any = None
        self._is_regular = False
        self._left: set[str] = set()
        # Time stamps are on the marker stream's own clock.
        self._pending: list[tuple[float, str]] = []
        self._clock_offset: float | None = None

    def connect(self, signal: Any, timeout: float) -> None:
        """Subscribe to the stream if it is there, and compare its clock with that of the inlet `signal`."""
        if self._name is None:
            time.sleep(max(0.0, self._next_search - time.monotonic()))
            info = self._choose()
        else:
            info = find_stream(self._driver, self._name, timeout)
        if info is not None:
            self._subscribe(info)
            self._compare_clocks(signal, 0.0)  # starts both measurements, which then run side by side
            self._inlet.open_stream(timeout)
            self._compare_clocks(signal, timeout)

    def take(self, signal: Any, until: float) -> list[tuple[float, str]]:
        """Return, once, each marker stamped no later than `until`; times are on the clock of `signal`."""
        if self._inlet is not None:
            self._pull(signal)
        elif time.monotonic() > self._next_search:
            self._next_search = time.monotonic() + _RETRY_SECONDS
            if (info := self._choose()) is not None:
                self._subscribe(info)
        offset = self._clock_offset
        if offset is None or not self._pending:
            return []
        due = [(stamp + offset, name) for stamp, name in self._pending if stamp + offset <= until]
        self._pending = [(stamp, name) for stamp, name in self._pending if stamp + offset > until]
        return due

    def close(self) -> None:
        """Stop searching, and leave the stream."""
        self._resolver = self._inlet = None

    def _choose(self) -> Any:
        found = [info for info in self._resolver.results() if info.uid() not in self._left]
        found = [info for info in found if info.name().startswith(self._signal_name)] or found
        if len(found) > 1:
            raise ValueError(
                f"lsl:{self._signal_name} could go with any of the marker streams "
                f"{sorted(info.name() for info in found)}. Name one in marker_stream, or pass False for none."
            )
        return found[0] if found else None

    def _subscribe(self, info: Any) -> None:
        # Without recovery a lost stream says so, and its successor is found whatever its source_id.
        self._inlet = self._driver.StreamInlet(info, recover=False)
        self._uid, self._is_regular = info.uid(), bool(info.nominal_srate())
        self._clock_offset = None

    def _pull(self, signal: Any) -> None:
        try:
            while (sample := self._inlet.pull_sample(0.0))[0] is not None:
                # A stream at a regular rate fills the time between its markers with blanks or zeros.
                blanks = ("", "0") if self._is_regular else ("",)
                self._pending += [
                    (sample[1], name) for name in map(event_name, sample[0]) if name not in blanks
                ]
            if self._pending or self._clock_offset is None:
                self._compare_clocks(signal, 0.0)
        except self._driver.util.LostError:
            self._left.add(self._uid)
            self._inlet = None

    def _compare_clocks(self, signal: Any, timeout: float) -> None:
        corrections = []
        for inlet in (self._inlet, signal):
            with suppress(self._driver.util.TimeoutError, self._driver.util.LostError):
                corrections.append(inlet.time_correction(timeout))
        if len(corrections) == 2:
            self._clock_offset = corrections[0] - corrections[1]
        elif timeout:
            raise self._driver.util.TimeoutError("the clocks could not be compared.")


def find_stream(driver: Any, name: str, timeout: float) -> Any:
    """Return the description of the one stream called `name`."""
    found = driver.resolve_byprop("name", name, timeout=timeout)
    if not found:
        others = sorted(info.name() for info in driver.resolve_streams(_SEARCH_SECONDS))
        raise TimeoutError(
            f"No LSL stream named {name!r} appeared within {timeout:g} s. "
            + (
                f"The streams that are there: {others}."
                if others
                else "There is none at all: start its program."
            )
        )
    if len(found) > 1:
        hosts = sorted(info.hostname() for info in found)
        raise ValueError(f"{len(found)} LSL streams are named {name!r}, on {hosts}. Give each its own name.")
    return found[0]
