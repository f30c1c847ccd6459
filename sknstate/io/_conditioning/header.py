"""What is known of a signal without its samples, and where a trial lies in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._core.channels import pick_signal_channels
from ..._core.marks import SEAMS, Marks, is_bad_span
from ..._core.typing import Array
from .._recording import Recording

# The event that says where a stream lost samples.
GAP_NAME = "BAD_gap"
# The length of a signal that has no end, as on an amplifier.
ENDLESS = 2**40


@dataclass(frozen=True, eq=False)
class Header:
    """The rate, channels, bad spans and unbroken segments of a recording or a stream.

    Attributes
    ----------
    marks : Marks
        The bad spans, and the joins between segments.
    gaps : ndarray of int
        The first sample after each loss of samples. Unlike a join, a gap may lie within an epoch.
    lead : int
        Samples from an event to the middle of its sweep, if the sweeps do not hold their own events.
    """

    name: str
    sfreq: float
    ch_names: list[str]
    ch_types: list[str]
    units: list[str]
    bads: list[str] = field(default_factory=list)
    positions: Array | None = None
    marks: Marks = field(default_factory=lambda: Marks.of(ENDLESS))
    gaps: Array = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    lead: int = 0

    @classmethod
    def of(cls, recording: Recording, name: str) -> Self:
        """Describe `recording`, which errors will call `name`."""
        channels = (
            recording.ch_names,
            recording.ch_types,
            recording.units,
            recording.bads,
            recording.positions,
        )
        marks = Marks.of(recording.n_times, (), recording.joins)
        header = cls(name, recording.sfreq, *channels, marks, lead=_lead(recording))
        return header.with_events(*(recording.events[key].tolist() for key in ("onset", "duration", "name")))

    @cached_property
    def bounds(self) -> Array:
        """Segment ``i`` is samples ``bounds[i]:bounds[i + 1]``."""
        return np.concatenate([[0], self.marks.breaks, [self.marks.n_times]])

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.marks.n_times / self.sfreq

    def with_events(self, onsets: Sequence[float], durations: Sequence[float], names: Sequence[str]) -> Self:
        """Add the bad spans, seams and gaps among some events. With none, return this very header."""
        if not any(is_bad_span(name) or name in SEAMS for name in set(names)):
            return self
        added = Marks.from_events(self.marks.n_times, self.sfreq, onsets, durations, names, self.marks.breaks)
        gaps = np.rint(np.array(onsets)[np.array(names) == GAP_NAME] * self.sfreq).astype(np.int64)
        gaps = np.union1d(self.gaps, gaps[(gaps > 0) & (gaps < self.marks.n_times)])
        return replace(self, marks=added.with_spans(self.marks.spans), gaps=gaps)

    def signal_channels(self, *, with_bads: bool = False) -> list[str]:
        """Name the good brain channels; failing those the EMG; failing that all good channels."""
        if picks := pick_signal_channels(self.ch_names, self.ch_types, () if with_bads else self.bads):
            return [self.ch_names[index] for index in picks]
        raise ValueError(f"Every channel of {self.name} is marked bad. Name the ones to use in channels.")

    def locate(self, onsets: Array, tmin: float, tmax: float) -> tuple[Array, Array]:
        """Return each onset's segment, and whether the epoch from `tmin` to `tmax` lies wholly within it."""
        zero = np.rint(onsets * self.sfreq)
        segments = np.searchsorted(self.bounds[1:-1], zero + self.lead, "right")
        first = zero + round(tmin * self.sfreq)
        stop = first + round((tmax - tmin) * self.sfreq)
        return segments, (first >= self.bounds[segments]) & (stop <= self.bounds[segments + 1])

    def bad_shares(self, onsets: Any, tmin: float, tmax: Any) -> Array:
        """Give the share of each epoch that is marked bad. One without length stands for its first sample."""
        if not len(self.marks.spans):
            return np.zeros(len(onsets))
        starts = np.rint(np.asarray(onsets) * self.sfreq) + round(tmin * self.sfreq)
        lengths = np.fmax(np.rint(np.subtract(tmax, tmin) * self.sfreq), 1)
        return self.marks.count_bad(starts, lengths) / lengths


def is_event(name: str) -> bool:
    """Tell an event of the experiment from a note on the signal's quality, or on a seam."""
    return not (is_bad_span(name) or name in SEAMS or name.startswith("EDGE "))


def _lead(recording: Recording) -> int:
    """Notice sweeps that each begin after their event, or end before it, by the same time."""
    if not recording.joins.size:
        return 0
    events, bounds = recording.events, recording.bounds
    onsets = events["onset"].to_numpy()[np.array([is_event(name) for name in events["name"]], dtype=bool)]
    if len(onsets) != len(bounds) - 1:
        return 0
    offsets, length = np.rint(onsets * recording.sfreq) - bounds[:-1], np.diff(bounds).min()
    is_outside = np.ptp(offsets) <= 1 and not 0 <= offsets[0] < length
    return int(length // 2 - offsets[0]) if is_outside else 0
