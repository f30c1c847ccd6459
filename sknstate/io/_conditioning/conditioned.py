"""A source's conditioned signal, whose parts are made when they are first asked for, and then cached."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..._core.marks import Marks
from ..._core.storage import is_on_disk, limit_bytes
from ..._core.typing import Array
from .._recording import Recording
from .blocks import Blocks, Piece, Span
from .cache import cache
from .scaling import WindowMoments, warn_of_loud_reference
from .steps import Conditioner, FilterRun

# A recording of up to so many values is conditioned in one piece, whichever rows are asked for.
_SHORT_VALUES = 2**21


class ConditionedSignal(Protocol):
    """What the reader cuts from: a recording or a stream, under one setting."""

    @property
    def conditioner(self) -> Conditioner:
        """It describes the source as that is now."""

    def fill(self, starts: Array, targets: Sequence[Array], standardize: bool | str) -> None:
        """Copy the signal from each of `starts` on into its target, (n_outputs, n_times)."""


@dataclass(eq=False)
class Parts:
    """What has been made of a recording under one setting. It is cached, and so must not hold the recording.

    Attributes
    ----------
    version : hashable
        It comes second in the keys of the pieces, so that they go when the recording changes.
    kept : set of (start, stop)
        The pieces that were put in the cache.
    scales : dict
        The mean and the gain for each way to standardize that was asked for.
    """

    conditioner: Conditioner
    version: Hashable
    kept: set[Span] = field(default_factory=set)
    scales: dict[bool | str, tuple[Array, Array]] = field(default_factory=dict)


class ConditionedRecording:
    """A `ConditionedSignal` of a recording, which `open_recording` gives when samples must be read."""

    def __init__(self, parts: Parts, open_recording: Callable[[], Recording]) -> None:
        self.conditioner = conditioner = parts.conditioner
        self._parts = parts
        self._open = open_recording
        self._n_times = int(conditioner.timeline.bounds[-1])
        self._n_values = conditioner.settings.n_outputs * self._n_times
        header = conditioner.header
        self._is_short = max(len(header.ch_names) * header.marks.n_times, self._n_values / 4) <= _SHORT_VALUES

    def fill(self, starts: Array, targets: Sequence[Array], standardize: bool | str) -> None:
        """Copy the signal from each of `starts` on into its target, (n_outputs, n_times)."""
        stops = starts + [target.shape[1] for target in targets]
        # What belongs to a large job would only push everything else out of memory.
        to_disk = is_on_disk(targets[0]) or (not self._is_short and 8 * self._n_values > limit_bytes() / 4)
        with cache.turn(self._parts):
            whole = [(0, self._whole(to_disk))] if self._is_short else None
            for at, piece in whole or self._pieces(np.column_stack([starts, stops]), to_disk):
                end = at + piece.shape[1]
                for row in np.flatnonzero((starts < end) & (stops > at)).tolist():
                    start = int(starts[row])
                    first, last = max(start, at), min(int(stops[row]), end)
                    targets[row][:, first - start : last - start] = piece[:, first - at : last - at]
            if standardize and standardize not in self._parts.scales:
                timeline = self.conditioner.timeline
                moments = WindowMoments(len(targets[0]), timeline.marks, timeline.sfreq)
                for at, piece in whole or self._pieces(np.array([[0, self._n_times]]), None):
                    moments.add(at, piece)
                self._parts.scales[standardize] = moments.mean_and_gain(robust=standardize == "robust")
        if standardize:
            mean, gain = self._parts.scales[standardize]
            warn_of_loud_reference(gain, self.conditioner)
            for target in targets:
                target -= mean
                target *= gain

    def _whole(self, to_disk: bool) -> Array:
        if (whole := cache.peek(self._key((0, self._n_times)))) is not None:
            return whole
        conditioner, needed = self.conditioner, self.conditioner.mixer.needed

        def decode() -> Array:
            return recording.read(needed, 0, recording.n_times)

        recording = self._open()
        # A search over bands then decodes once.
        is_worth_keeping = conditioner.filters and not (to_disk or recording.in_memory)
        data = cache.get((tuple(needed), self._parts.version), decode) if is_worth_keeping else decode()
        whole = FilterRun(conditioner, 0).feed(conditioner.mixer(data))
        self._keep(0, whole, to_disk)
        return whole

    def _pieces(self, spans: Array, to_disk: bool | None) -> Iterator[Piece]:
        """Yield pieces that do not overlap, and cover `spans`. New ones are kept unless `to_disk` is None."""
        wanted, kept = (
            Marks.of(self._n_times, spans),
            np.array(sorted(self._parts.kept), dtype=int).reshape(-1, 2),
        )
        settled = _between(wanted)
        for start, stop in kept[wanted.count_bad(kept[:, 0], kept[:, 1] - kept[:, 0]) > 0].tolist():
            if (piece := cache.peek(self._key((start, stop)))) is None:
                self._parts.kept.discard((start, stop))
            else:
                settled.append((start, stop))
                yield start, piece
        if missing := _between(Marks.of(self._n_times, settled)):
            for start, piece in Blocks(self.conditioner, self._open().read).condition(missing):
                if to_disk is not None:
                    self._keep(start, piece, to_disk)
                yield start, piece

    def _keep(self, start: int, piece: Array, to_disk: bool) -> None:
        span = int(start), int(start) + piece.shape[1]
        self._parts.kept.add(span)
        if to_disk:
            cache.put_on_disk(self._key(span), piece)
        else:
            cache.put(self._key(span), piece, may_spill=True)

    def _key(self, span: Span) -> Hashable:
        return self._parts, self._parts.version, span


def _between(marks: Marks) -> list[Span]:
    """List what lies outside the spans."""
    edges = [0, *marks.spans.ravel().tolist(), marks.n_times]
    return [(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop]
