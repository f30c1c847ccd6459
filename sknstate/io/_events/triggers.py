"""Events from trigger channels and marker columns, and their place in a recording with pauses."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import listed, note, warn
from .._text.names import words
from .codes import resting_code, settled, whole_codes, without_repeats
from .table import event_table, merge_events

# Codes hold still between events; an analogue channel changes at most samples.
_ANALOGUE_SHARE_OF_CHANGES = 0.3
_PULSE_IN_NOISE_DEVIATIONS = 10
_SUMS_OF_TRIGGER_LINES = ["STI101", "STI 014"]
_BIOSEMI_NEW_EPOCH = 2**16  # the bits below it are triggers, and those above the amplifier's state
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
    read: Read,
    n_times: int,
    sfreq: float,
    channel: str,
    *,
    is_port: bool = False,
    scalings: Sequence[tuple[float, float]] = (),
) -> pd.DataFrame:
    """Do as `trigger_events` for numbers, of which ``read(start, stop)`` gives a block at a time.

    A port may rest at another code than zero. Each of `scalings` is a factor and an offset that may have
    been applied to the codes.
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
        note(f"{channel} is an analogue line: each pulse of over half the greatest height is an event.")
        return _table(starts, np.full(len(starts), channel), codes, n_times, sfreq, channel)
    codes, pauses = whole_codes(codes, scalings) if scalings else codes, event_table()
    if is_port and channel.lower() == "status" and not (codes % 1).any():
        bits = codes.astype(np.int64)
        # A negative number of 16 bits sets that bit too, but along with the one below.
        is_resumed = bits[1:] & ~bits[:-1] & (_BIOSEMI_NEW_EPOCH * 3 // 2) == _BIOSEMI_NEW_EPOCH
        pauses = event_table({"onset": starts[1:][is_resumed] / sfreq, "name": "boundary"})
        starts, codes = without_repeats(starts, bits % _BIOSEMI_NEW_EPOCH)
    idle = resting_code(starts, codes, n_times, sfreq) if is_port else 0.0
    starts, codes = settled(starts, codes, n_times, sfreq, idle or 0.0)
    if idle is None:
        note(f"{channel} holds each code until the next: every change is an event.")
    elif idle:
        note(f"{channel} rests at {idle:g}, which is no event.")
    is_event = starts > 0 if idle is None else codes != idle
    return merge_events([_table(starts, codes, is_event, n_times, sfreq, channel), pauses])


def choose_ports(names: Collection[str]) -> list[str]:
    """Of an amplifier's trigger channels, name the one that sums the others, or else all."""
    return [name for name in _SUMS_OF_TRIGGER_LINES if name in names][:1] or list(names)


def port_events(
    read: Read, n_times: int, sfreq: float, channel: str, scalings: Sequence[tuple[float, float]] = ()
) -> pd.DataFrame:
    """Scan a channel that its file declares to be a trigger. Where BioSemi resumed saving is a boundary."""
    return scan_trigger(read, n_times, sfreq, channel, is_port=True, scalings=[(1.0, 0.0), *scalings])


def without_twins(events: pd.DataFrame, annotations: pd.DataFrame, sfreq: float) -> pd.DataFrame:
    """Leave out a channel's events that annotations repeat, under their code or the channel's name."""
    if events.empty or annotations.empty:
        return events
    known = set(zip(np.rint(annotations["onset"] * sfreq), annotations["name"], strict=True))
    rows = zip(np.rint(events["onset"] * sfreq), events["name"], events["channel"], strict=True)
    is_new = [(at, name) not in known and (at, channel) not in known for at, name, channel in rows]
    return events[is_new].reset_index(drop=True)


def combine_triggers(tables: Iterable[pd.DataFrame], path: Path, wanted: str | None = None) -> pd.DataFrame:
    """Merge the events of several marker columns. Columns that fire together describe one event.

    One of those names it, and the others become columns of the table.
    """
    by_name = {
        table["channel"].dropna().iloc[0]: table for table in tables if "channel" in table and len(table)
    }
    if wanted is not None or len(by_name) < 2:
        return merge_events(by_name.values())

    def merit(name: str) -> tuple[int, bool, bool, bool]:
        names = by_name[name]["name"]
        return len(names), "value" in name.lower(), not names.str.isdecimal().all(), names.nunique() > 1

    def describes(lead: str, other: str) -> bool:
        is_kin = words(lead)[:1] == words(other)[:1] or len(by_name[lead]) == len(by_name[other])
        return is_kin and bool(by_name[other]["onset"].isin(by_name[lead]["onset"]).all())

    groups: dict[str, list[str]] = {}
    for name in sorted(by_name, key=merit, reverse=True):
        if lead := next((lead for lead in groups if describes(lead, name)), None):
            groups[lead].append(name)
        else:
            groups[name] = []
    for lead, others in groups.items():
        for other in others:
            values = dict(zip(by_name[other]["onset"], by_name[other]["name"], strict=True))
            column = other if other not in by_name[lead] else f"{other}_in_file"
            by_name[lead] = by_name[lead].assign(**{column: by_name[lead]["onset"].map(values)})
        if others:
            choice = f"{listed(others)} and {lead} mark the same samples, so {lead} names those events."
            note(choice)
            if "value" not in lead.lower():
                warn(path, f"{choice} To have another name them, pass trigger=.")
    return merge_events(by_name[lead] for lead in groups)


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
