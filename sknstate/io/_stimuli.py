"""Finding stimuli by their artefacts, in recordings that have no trigger."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from .._core.channels import match_channels
from .._core.typing import Array
from ._events.table import event_table
from ._recording import Recording

_BACKGROUND_SECONDS = 0.05
_TIMES_BACKGROUND = 15
_FASTEST_MUSCLE_HZ = 400
# Stimuli leave artefacts of like size, and a twitch at rest is far smaller.
_SHARE_OF_LARGE_ARTEFACT = 0.2
_VALUES_AT_ONCE = 2**23


def find_stimuli(
    recording: Recording,
    threshold: float | str = "auto",
    *,
    channel: str | None = None,
    min_interval: float = 0.5,
) -> pd.DataFrame:
    """Find the stimuli in a recording by the artefacts that they leave.

    Parameters
    ----------
    recording : Recording
    threshold : float or "auto", default="auto"
        A number is a distance from the channel's median, in the unit of ``recording.data``: volts, where the
        unit is known. ``"auto"`` looks for a sudden kink instead, a second difference 15 times the mean of
        the 50 ms before it, and sharper than a wave of 400 Hz. That tells an artefact from an evoked
        potential of the same size.
    channel : str, optional
        The channel to search. By default, all but those marked bad or of type ``"misc"``.
    min_interval : float, default=0.5
        Seconds after a stimulus in which no other is looked for: the response lies there.

    Returns
    -------
    events : DataFrame
        An event named ``"stimulus"`` at the first sample of each artefact, in the form of
        ``recording.events``. The search uses the whole recording, so it looks ahead in time.
    """
    is_level = isinstance(threshold, int | float | np.number) and not isinstance(threshold, bool)
    if threshold != "auto" and not (is_level and 0 < float(threshold) < np.inf):
        raise ValueError(f'threshold must be "auto" or a positive number, got {threshold!r}.')
    if not min_interval > 0:
        raise ValueError(f"min_interval must be a positive number of seconds, got {min_interval!r}.")
    picks = _searched_channels(recording, channel)
    dead_time = max(1, round(min_interval * recording.sfreq))
    sizes = np.zeros(recording.n_times)
    for values in each_channel(recording, picks):
        level = _level(values, is_level)
        for start, stop in pairwise(recording.bounds):
            if is_level:
                size = np.abs(values[start:stop] - level) > float(threshold)
            else:
                size = _sudden_kinks(values[start:stop], level, recording.sfreq)
            sizes[start:stop] = np.fmax(sizes[start:stop], size)
    onsets = _first_of_each(np.flatnonzero(sizes), sizes[sizes > 0], recording, dead_time)
    return event_table({"onset": onsets / recording.sfreq, "name": "stimulus"})


def each_channel(recording: Recording, picks: Sequence[int] | None = None) -> Iterator[Array]:
    """Yield whole channels one by one, reading a few at a time."""
    picks = range(len(recording.ch_names)) if picks is None else picks
    at_once = max(1, _VALUES_AT_ONCE // recording.n_times)
    for first in range(0, len(picks), at_once):
        yield from recording.read(picks[first : first + at_once], 0, recording.n_times)


def _searched_channels(recording: Recording, channel: str | None) -> list[int]:
    if channel is not None:
        return match_channels([channel], recording.ch_names, "The recording")
    good = [index for index, name in enumerate(recording.ch_names) if name not in recording.bads]
    return [index for index in good if recording.ch_types[index] != "misc"] or good


def _level(values: Array, is_level: bool) -> float:
    """Return a channel's median, or the usual size of its kinks."""
    measured = values if is_level else np.abs(np.diff(values, 2))
    measured = measured[np.isfinite(measured)]
    if not is_level:
        measured = measured[measured > 0]
    return float(np.median(measured)) if measured.size else np.inf


def _sudden_kinks(values: Array, usual: float, sfreq: float) -> Array:
    """Return each kink's size over the `usual` one, or zero unless it is both sudden and sharp."""
    if len(values) < 4:
        return np.zeros(len(values))
    slopes = np.nan_to_num(np.diff(values), posinf=0.0, neginf=0.0) / usual
    kinks = np.abs(np.diff(slopes))
    window = 2 * max(2, round(_BACKGROUND_SECONDS * sfreq / 2)) + 1
    trailing = uniform_filter1d(kinks, window, mode="constant", cval=1.0, origin=window // 2)
    is_sudden = kinks > _TIMES_BACKGROUND * np.maximum(np.concatenate([[1.0], trailing[:-1]]), 1.0)
    # The kinks of a sine wave are 2 sin(pi f / sfreq) times its slopes, and those of a step once.
    sharpness = min(2 * np.sin(np.pi * min(_FASTEST_MUSCLE_HZ / sfreq, 0.5)), 0.8)
    reach = 2 * max(1, round(sfreq / _FASTEST_MUSCLE_HZ / 2)) + 1
    is_sharp = maximum_filter1d(kinks, reach) >= sharpness * maximum_filter1d(np.abs(slopes), reach)[1:]
    # A second difference belongs to the last of its three samples, which is the first to be disturbed.
    return np.concatenate([[0.0, 0.0], np.where(is_sudden & is_sharp, kinks, 0.0)])


def _first_of_each(samples: Array, sizes: Array, recording: Recording, dead_time: int) -> Array:
    """Keep the first sample of each large artefact."""
    if not samples.size:
        return samples
    # Kinks with no quiet stretch between them are one disturbance: an artefact and the response to it.
    quiet = min(dead_time, _BACKGROUND_SECONDS * recording.sfreq)
    segments = np.searchsorted(recording.joins, samples, side="right")
    firsts = np.flatnonzero((np.diff(samples, prepend=-np.inf) >= quiet) | (np.diff(segments, prepend=0) > 0))
    peaks = np.maximum.reduceat(sizes, firsts)
    # The third largest, so that a pop or two of an electrode does not set the scale.
    large = np.sort(peaks)[-3:][0] if len(peaks) > 3 else peaks.max()
    kept: list[int] = []
    for first in firsts[peaks >= _SHARE_OF_LARGE_ARTEFACT * large]:
        if (
            not kept
            or samples[first] - samples[kept[-1]] >= dead_time
            or segments[first] > segments[kept[-1]]
        ):
            kept.append(first)
    return samples[kept]
