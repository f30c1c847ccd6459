"""Events from trigger channels and marker columns, and their place in a recording with pauses."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import warn
from .table import event_table

# Codes hold still between events; an analogue channel changes at most samples.
_ANALOGUE_SHARE_OF_CHANGES = 0.3
_PULSE_IN_NOISE_DEVIATIONS = 10


def trigger_events(values: Array, sfreq: float, channel: str, *, idle_high: bool = False) -> pd.DataFrame:
    """Make an event of each run of one code or text, or of each pulse of an analogue channel.

    Zero and empty cells are no event. With `idle_high`, a port that never reads zero rests at its
    commonest code.
    """
    idle: str | float = 0.0
    if values.dtype.kind in "OU":
        values, idle = np.where((values == "0") | (values == "0.0"), "", values), ""
    else:
        values = np.where(np.isfinite(values), values, 0.0)
        if len(values) > 50 and np.mean(values[1:] != values[:-1]) > _ANALOGUE_SHARE_OF_CHANGES:
            values, idle = np.where(_in_pulse(values), channel, ""), ""
        elif idle_high and values.all():
            codes, counts = np.unique(values, return_counts=True)
            idle = codes[counts.argmax()]
    starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    lengths = np.diff(starts, append=len(values))
    active = values[starts] != idle
    events = {"onset": starts[active] / sfreq, "duration": lengths[active] / sfreq}
    return event_table({**events, "name": values[starts[active]], "channel": channel})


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


def _in_pulse(values: Array) -> Array:
    """Mark the samples that are more than half way from the resting level to the highest pulse."""
    height = np.abs(values - np.median(values))
    if height.max() <= _PULSE_IN_NOISE_DEVIATIONS * np.median(np.abs(np.diff(values))):
        return np.zeros(len(values), dtype=bool)
    # A pulse lasts until it is back under a quarter, so that noise on a slow edge does not repeat it.
    decided = (height > height.max() / 2) | (height < height.max() / 4)
    last_decided = np.maximum.accumulate(np.where(decided, np.arange(len(values)), 0))
    return height[last_decided] > height.max() / 2
