"""Dividing a recording of TMS-evoked EMG into sets: one muscle, in one condition."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core.channels import match_channels, pick_signal_channels
from .._core.typing import Array
from ..io import HardwareReader, Recording, find_trials

_DERIVED_CHANNEL = re.compile(r"rms|rect|envelope|integr", re.IGNORECASE)
_MOST_CHANNELS = 8
_SHORTEST_BASELINE = 0.04


@dataclass(frozen=True)
class TrialSet:
    """The rows of one condition, read on one channel. `room` is each row's seconds before and after."""

    channel: str
    condition: str
    unit: str
    trials: pd.DataFrame
    room: Array

    def read(self, before: float, after: float) -> tuple[Array, HardwareReader, Array]:
        """Return epochs as long as the sweeps allow, their reader, and which rows had room for one."""
        # The median, so that one stimulus at the very edge of a recording does not shorten the others.
        baseline, response = np.minimum([before, after], np.quantile(self.room, 0.5, axis=0, method="lower"))
        if baseline < _SHORTEST_BASELINE and baseline < before:
            raise ValueError(
                f"there are only {1e3 * baseline:.0f} ms of signal before the stimuli. If the stimulus lies "
                "within each sweep, give the time of its first sample, as in --tmin=-0.1, or find the "
                "stimuli by their artefacts with --threshold=auto."
            )
        fits = (self.room[:, 0] >= baseline) & (self.room[:, 1] >= response)
        reader = HardwareReader(-baseline, response, channels=self.channel)
        return reader.fit_transform(self.trials[fits]), reader, fits


def find_sets(
    recording: Recording, channels: list[str] | None, events: list[str] | None
) -> Iterator[TrialSet]:
    """Yield a set for each channel and condition."""
    if recording.events.empty:
        raise ValueError(
            "no stimulus is marked in it. Find the stimuli by their artefacts with --threshold=auto, or name "
            "a trigger channel with --trigger."
        )
    trials, _ = find_trials(recording, events)
    zero = np.rint(trials["onset"].to_numpy() * recording.sfreq)
    segment = np.searchsorted(recording.joins, zero, "right")
    room = np.column_stack([zero - recording.bounds[segment], recording.bounds[segment + 1] - zero])

    conditions = trials["event"].astype(str)
    if "state" in trials and trials["state"].nunique() > 1:
        conditions += ", state " + trials["state"].astype(str)
    # Long frames with several stimuli each are blocks, often of different intensities: never pool them.
    if recording.joins.size and trials.groupby([segment, conditions]).size().median() > 2:
        conditions += ", frame " + (segment + 1).astype(str)

    for index in _choose_channels(recording, channels):
        for condition in conditions.unique():
            rows = (conditions == condition).to_numpy()
            name, unit = recording.ch_names[index], recording.units[index]
            yield TrialSet(name, condition, unit, trials[rows], room[rows] / recording.sfreq)


def _choose_channels(recording: Recording, channels: list[str] | None) -> list[int]:
    if channels is None:
        muscles = [
            name for name, kind in zip(recording.ch_names, recording.ch_types, strict=True) if kind == "emg"
        ]
        picks = pick_signal_channels(recording.ch_names, recording.ch_types, recording.bads)
        if not (signals := muscles or [recording.ch_names[pick] for pick in picks]):
            raise ValueError("every channel of it is marked bad. Name the muscle with --channel.")
        channels = [name for name in signals if not _DERIVED_CHANNEL.search(name)] or signals
        if len(channels) > _MOST_CHANNELS:
            raise ValueError(
                f"it has {len(channels)} channels. Name the muscle with --channel: {', '.join(channels)}."
            )
    return match_channels(channels, recording.ch_names, "it")
