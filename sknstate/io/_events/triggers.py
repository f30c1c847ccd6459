"""Events from trigger channels and marker columns, and their place in a recording with pauses."""

from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import warn
from .table import event_table

# Codes hold still between events; an analogue channel changes at most samples.
_ANALOGUE_SHARE_OF_CHANGES = 0.3
_PULSE_IN_NOISE_DEVIATIONS = 10
_SUMS_OF_TRIGGER_LINES = ["STI101", "STI 014"]
_BIOSEMI_TRIGGER_BITS = 0xFFFF  # the higher bits report the amplifier's state
_SAMPLES_AT_ONCE = 2**17
_SAMPLES_FOR_MEDIANS = 2**20

Read: TypeAlias = Callable[[int, int], Array]


def trigger_events(values: Array, sfreq: float, channel: str) -> pd.DataFrame:
    """Make an event of each run of one code or text, or of each pulse of an analogue channel.

    Zero and empty cells are no event.
    """
    if values.dtype.kind not in "OU":
        return scan_trigger(lambda start, stop: values[start:stop], len(values), sfreq, channel)
    starts, texts = next(_runs([np.where((values == "0") | (values == "0.0"), "", values)]))
    return _table(starts, texts, texts != "", len(values), sfreq, channel)


def scan_trigger(
    read: Read, n_times: int, sfreq: float, channel: str, *, idle_high: bool = False
) -> pd.DataFrame:
    """Do as `trigger_events` for numbers, of which ``read(start, stop)`` gives a block at a time.

    With `idle_high`, a port that never reads zero rests at its commonest code.
    """

    def blocks() -> Iterator[Array]:
        for start in range(0, n_times, _SAMPLES_AT_ONCE):
            values = read(start, min(start + _SAMPLES_AT_ONCE, n_times))
            yield np.where(np.isfinite(values), values, 0.0)

    runs, n_runs = [], 0
    for run in _runs(blocks()):
        n_runs += len(run[0])
        if n_runs <= _SAMPLES_AT_ONCE:  # an analogue channel has nearly as many runs as samples
            runs.append(run)
    is_analogue = n_times > 50 and (n_runs - 1) / (n_times - 1) > _ANALOGUE_SHARE_OF_CHANGES
    if is_analogue or n_runs > _SAMPLES_AT_ONCE:
        runs = list(_runs(_in_pulse(blocks, n_times) if is_analogue else blocks()))
    starts, codes = map(np.concatenate, zip(*runs, strict=True))
    if is_analogue:
        return _table(starts, np.full(len(starts), channel), codes, n_times, sfreq, channel)
    idle = 0.0
    if idle_high and codes.all():
        distinct, which = np.unique(codes, return_inverse=True)
        idle = distinct[np.bincount(which, np.diff(starts, append=n_times)).argmax()]
    return _table(starts, codes, codes != idle, n_times, sfreq, channel)


def choose_ports(names: Collection[str]) -> list[str]:
    """Of an amplifier's trigger channels, name the one that sums the others, or else all."""
    return [name for name in _SUMS_OF_TRIGGER_LINES if name in names][:1] or list(names)


def port_events(read: Read, n_times: int, sfreq: float, channel: str) -> pd.DataFrame:
    """Scan a channel that its file declares to be a trigger."""

    def trigger_bits(start: int, stop: int) -> Array:
        return np.nan_to_num(read(start, stop)).astype(np.int64) & _BIOSEMI_TRIGGER_BITS

    return scan_trigger(
        trigger_bits if channel == "Status" else read, n_times, sfreq, channel, idle_high=True
    )


def close_pauses(
    events: pd.DataFrame, starts: Array, stops: Array, durations: Array, path: Path
) -> pd.DataFrame:
    """Move events from the recorder's clock to segments laid end to end.

    Segment ``i`` ran from ``starts[i]`` to ``stops[i]`` on that clock, and its samples last ``durations[i]``
    at the nominal rate. Events in a pause have no place, and are left out with a warning.
    """
    times = events["onset"].to_numpy()
    segment = np.maximum(np.searchsorted(starts, times + 1e-9, side="right") - 1, 0)
    spans = stops - starts
    pace = np.divide(durations, spans, out=np.ones(len(spans)), where=spans > 0)
    onsets = (np.cumsum(durations) - durations)[segment] + (times - starts[segment]) * pace[segment]
    in_pause = (times >= stops[segment]) & (segment < len(starts) - 1)
    if in_pause.any():
        warn(path, f"{in_pause.sum()} events fall in pauses of the recording, and are left out.")
    return event_table(events.assign(onset=onsets)[~in_pause])


def _runs(blocks: Iterable[Array]) -> Iterator[tuple[Array, Array]]:
    """Yield the first sample and the value of each run that starts in a block."""
    position, last = 0, None
    for values in blocks:
        starts = np.flatnonzero(
            np.concatenate([[last is None or values[0] != last], values[1:] != values[:-1]])
        )
        yield position + starts, values[starts]
        position, last = position + len(values), values[-1]


def _table(
    starts: Array, names: Array, is_event: Array, n_times: int, sfreq: float, channel: str
) -> pd.DataFrame:
    lengths = np.diff(starts, append=n_times)
    events = {"onset": starts[is_event] / sfreq, "duration": lengths[is_event] / sfreq}
    return event_table({**events, "name": names[is_event], "channel": channel})


def _in_pulse(blocks: Callable[[], Iterator[Array]], n_times: int) -> Iterator[Array]:
    """Mark the samples that are more than half way from the resting level to the highest pulse."""
    rest, noise, highest = _levels(blocks(), -(-n_times // _SAMPLES_FOR_MEDIANS))
    if highest <= _PULSE_IN_NOISE_DEVIATIONS * noise:
        yield np.zeros(1, dtype=bool)
        return
    was_high = False
    for values in blocks():
        height = np.abs(values - rest)
        is_high = np.append(was_high, height > highest / 2)
        # A pulse lasts until it is back under a quarter, so that noise on a slow edge does not repeat it.
        is_decided = is_high | np.append(True, height < highest / 4)
        in_pulse = is_high[np.maximum.accumulate(np.where(is_decided, np.arange(len(is_high)), 0))][1:]
        was_high = in_pulse[-1]
        yield in_pulse


def _levels(blocks: Iterable[Array], stride: int) -> tuple[float, float, float]:
    """Give the median and the median step, of every `stride`-th sample, and the farthest from the median."""
    samples, steps, extremes = [], [], []
    for values in blocks:
        samples.append(values[::stride].copy())
        steps.append(np.abs(np.diff(values)[::stride]))
        extremes += [values.min(), values.max()]
    rest = np.median(np.concatenate(samples))
    return rest, np.median(np.concatenate(steps)), np.abs(np.array(extremes) - rest).max()
