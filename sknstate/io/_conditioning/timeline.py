"""Where a source's samples, marks and trials lie once it is resampled."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._core.marks import Marks
from ..._core.typing import Array
from .header import Header


class Timeline:
    """Maps a source's samples to places in its conditioned signal, at ``up / down`` times its rate.

    Each segment is resampled from its own first sample, and the results are laid end to end.

    Attributes
    ----------
    bounds : ndarray of int
        Segment ``i`` is places ``bounds[i]:bounds[i + 1]``.
    edges : ndarray of int
        The samples at which the filters start anew, and the end.
    """

    def __init__(self, header: Header, up: int, down: int, causal: bool) -> None:
        self.header = header
        self._up, self._down = up, down
        # Where no small ratio gives the wanted rate, onsets must be counted at the true one.
        self.sfreq = header.sfreq * up / down
        self.bounds = np.append(0, np.cumsum(-(-np.diff(header.bounds) * up // down)))
        # A live stream learns of a gap too late, so its filters run on, and those that stand for it must too.
        self.edges = header.marks.edges() if causal else np.union1d(header.marks.edges(), header.gaps)

    @cached_property
    def marks(self) -> Marks:
        """The conditioned signal's bad spans and breaks. A span never shrinks to nothing."""
        spans = self.place(self.header.marks.spans)
        spans[:, 0] = np.minimum(spans[:, 0], spans[:, 1] - 1)
        return Marks.of(self.bounds[-1], spans, np.append(self.bounds, self.place(self.header.gaps)))

    def place(self, samples: Any) -> Any:
        """Give the first place that is not before each sample."""
        segments = self.header.bounds.searchsorted(samples, "right") - 1
        return self.bounds[segments] - (self.header.bounds[segments] - samples) * self._up // self._down

    def sample(self, place: int) -> int:
        """Give the last sample that is not after a place."""
        segment = self.bounds.searchsorted(place, "right") - 1
        return int(self.header.bounds[segment] + (place - self.bounds[segment]) * self._down // self._up)

    def within_segment(self, sample: int) -> int:
        """Count the samples of its segment that come before this one."""
        return int(sample - self.header.bounds[self.header.bounds.searchsorted(sample, "right") - 1])

    def stretch(self, sample: int) -> tuple[int, int]:
        """Give the edges on either side of a sample."""
        after = self.edges.searchsorted(sample, "right")
        return int(self.edges[after - 1]), int(self.edges[after])

    def epochs(self, onsets: Array, tmin: float, tmax: float, n_times: int) -> tuple[Array, Array, Array]:
        """Give each epoch's first place and its end, and whether it lies within one segment."""
        segments, inside = self.header.locate(onsets, tmin, tmax)
        room = self.bounds[segments + 1] - self.bounds[segments] - n_times
        first = self._from_segment(onsets, segments) + round(tmin * self.sfreq)
        # Rounding to a new rate can put an epoch that touches an edge one sample over it.
        starts = self.bounds[segments] + np.minimum(np.maximum(first, 0), room).astype(np.int64)
        return starts, starts + n_times, inside & (room >= 0)

    def spans(self, onsets: Array, tmin: float, ends: Array) -> tuple[Array, Array, Array]:
        """Do as `epochs` for rows that run to `ends`, in seconds, across any joins."""
        header = self.header
        first, last = (
            np.rint(onsets * header.sfreq) + round(tmin * header.sfreq),
            np.rint(ends * header.sfreq),
        )
        segments = header.bounds[1:-1].searchsorted(first, "right")
        starts = self.bounds[segments] + self._from_segment(onsets, segments) + round(tmin * self.sfreq)
        segments = header.bounds[1:-1].searchsorted(last)
        stops = self.bounds[segments] + self._from_segment(ends, segments)
        stops = np.where(last >= header.bounds[segments + 1], self.bounds[segments + 1], stops)
        starts, stops = (places.clip(0, self.bounds[-1]).astype(np.int64) for places in (starts, stops))
        # A duration that was rounded, as in a table saved as text, may end one sample late.
        return starts, stops, (first >= 0) & (last <= header.marks.n_times + 1) & (starts < stops)

    def _from_segment(self, times: Array, segments: Array) -> Array:
        return np.rint((times - self.header.bounds[segments] / self.header.sfreq) * self.sfreq)
