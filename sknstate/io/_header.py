"""What is known of a signal without its samples, and where a trial lies in it."""

from dataclasses import dataclass, field

import numpy as np

from .._core.channels import match_channels, pick_signal_channels
from .._core.typing import Array
from ._recording import Recording


@dataclass(frozen=True, eq=False)
class Header:
    """The rate, channels and unbroken segments of a recording or a stream."""

    name: str
    sfreq: float
    ch_names: list[str]
    ch_types: list[str]
    units: list[str]
    bads: list[str] = field(default_factory=list)
    # Segment i is samples bounds[i]:bounds[i + 1]. By default there is one, with no end, as on an amplifier.
    bounds: Array = field(default_factory=lambda: np.array([0, np.inf]))

    @classmethod
    def of(cls, recording: Recording, name: str) -> "Header":
        """Describe `recording`, which errors will call `name`."""
        channels = recording.ch_names, recording.ch_types, recording.units, recording.bads
        return cls(name, recording.sfreq, *channels, recording.bounds)

    def signal_channels(self) -> list[str]:
        """Name the good brain channels; failing those the EMG; failing that all good channels."""
        if picks := pick_signal_channels(self.ch_names, self.ch_types, self.bads):
            return [self.ch_names[index] for index in picks]
        raise ValueError(f"Every channel of {self.name} is marked bad. Name the ones to use in channels.")

    def unit_of(self, channels: list[str]) -> str:
        """Return the unit that these channels share, or "" if it is unknown or they differ."""
        units = {self.units[index] for index in match_channels(channels, self.ch_names, self.name)}
        return units.pop() if len(units) == 1 else ""

    def locate(self, onsets: Array, tmin: float, tmax: float) -> tuple[Array, Array]:
        """Return each onset's segment, and whether the epoch from `tmin` to `tmax` lies wholly within it."""
        zero = np.rint(onsets * self.sfreq)
        segments = np.searchsorted(self.bounds[1:-1], zero, "right")
        first = zero + round(tmin * self.sfreq)
        stop = first + round((tmax - tmin) * self.sfreq)
        return segments, (first >= self.bounds[segments]) & (stop <= self.bounds[segments + 1])
