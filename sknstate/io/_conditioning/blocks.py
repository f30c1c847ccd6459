"""Conditioning parts of a recording in bounded memory, with the result that the whole would give."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._core.storage import DiskArray
from ..._core.typing import Array
from .steps import Conditioner, FilterRun

# Takes channels, a start and a stop, as `Recording.read` does.
Read = Callable[[list[int], int, int], Array]
Span = tuple[int, int]
# Conditioned samples, (n_outputs, n_times), and the place of the first.
Piece = tuple[int, Array]

# The most values that are worked on at once.
BLOCK_VALUES = 2**19
# Up to here causal filters run from the very start, which gives a live stream's result to the last bit.
_EXACT_VALUES = 2**26


class Blocks:
    """Conditions spans of a recording, each from as much signal around it as the filters can see."""

    def __init__(self, conditioner: Conditioner, read: Read) -> None:
        self._conditioner = conditioner
        self._timeline = conditioner.timeline
        self._read = read
        header, settings = conditioner.header, conditioner.settings
        self._n_channels = len(settings.montage.channels)
        rate = conditioner.up / conditioner.down
        # In the source's samples. A file may have to decode all its channels to give one.
        self._chunk = max(1, int(BLOCK_VALUES / max(len(header.ch_names), settings.n_outputs * rate)))
        self._margin = conditioner.margin
        # In places. A block is several margins long, so that not most of the work goes into those.
        self._piece_length = max(1, int(self._chunk * rate))
        self._block_length = max(self._piece_length, int(6 * self._margin * rate))
        self._widest_gap = 2 * self._margin * rate
        is_short = len(header.ch_names) * header.marks.n_times <= _EXACT_VALUES
        self._runs_through = settings.causal and conditioner.filters and is_short

    def condition(self, spans: list[Span]) -> Iterator[Piece]:
        """Yield pieces that together are exactly these spans of places, which are sorted and apart."""
        length = self._piece_length
        spans = [(at, min(at + length, stop)) for start, stop in spans for at in range(start, stop, length)]
        if self._runs_through:
            yield from self._run_through(spans)
            return
        block: list[Span] = []
        for start, stop in spans:
            if block and (start - block[-1][1] > self._widest_gap or stop - block[0][0] > self._block_length):
                yield from self._condition_block(block)
                block = []
            block.append((start, stop))
        if block:
            yield from self._condition_block(block)

    def _run_through(self, spans: list[Span]) -> Iterator[Piece]:
        timeline, run = self._timeline, FilterRun(self._conditioner, 0)
        at, values = 0, np.empty((0, 0))
        for start, stop in spans:
            if (first := timeline.stretch(timeline.sample(start))[0]) > run.sample:
                run, at, values = FilterRun(self._conditioner, first), timeline.place(first), values[:, :0]
            while start < stop:
                if start < at + values.shape[1]:
                    piece = values[:, start - at : stop - at].copy()
                    yield start, piece
                    start += piece.shape[1]
                else:
                    at += values.shape[1]
                    end = min(run.sample + self._chunk, timeline.header.marks.n_times)
                    values = run.feed(self._mixed(run.sample, end))

    def _condition_block(self, spans: list[Span]) -> Iterator[Piece]:
        timeline, start, stop = self._timeline, spans[0][0], spans[-1][1]
        first, last = timeline.sample(start), timeline.sample(stop - 1)
        ahead = 0 if self._conditioner.settings.causal else self._margin
        first, window = self._window(first, min(last + 1 + ahead, timeline.stretch(last)[1]))
        skipped, n_times = start - timeline.place(first), window().shape[1]

        def condition(rows: slice) -> Array:
            return FilterRun(self._conditioner, first).feed(window()[rows])[
                :, skipped : skipped + stop - start
            ]

        output: Callable[[], Array]
        if n_times <= 2 * self._chunk:
            output = partial(np.asarray, condition(slice(None)))
        else:  # slow filters need long blocks, so take a few channels at a time
            n_bands, n_rows = (
                len(self._conditioner.settings.bands),
                max(1, self._n_channels * self._chunk // n_times),
            )
            output = _scratch((n_bands * self._n_channels, stop - start))
            for row in range(0, self._n_channels, n_rows):
                rows = slice(row, row + n_rows)
                values = condition(rows).reshape(n_bands, -1, stop - start)
                output().reshape(n_bands, self._n_channels, -1)[:, rows] = values
        for at, end in spans:
            yield at, output()[:, at - start : end - start].copy()

    def _window(self, first: int, stop: int) -> tuple[int, Callable[[], Array]]:
        """Read up to `stop`, from early enough for the filters to have settled by `first`."""
        earliest, lead = self._timeline.stretch(first)[0], self._margin
        while True:
            start = max(earliest, first - lead)
            window = _scratch((self._n_channels, stop - start))
            n_before, n_after = np.zeros((2, self._n_channels), dtype=np.int64)
            for at in range(start, stop, self._chunk):
                chunk = self._mixed(at, min(at + self._chunk, stop))
                window()[:, at - start : at - start + chunk.shape[1]] = chunk
                before, after = np.split(np.isfinite(chunk), [max(first - at, 0)], axis=1)
                n_before += np.count_nonzero(before, axis=1)
                n_after += after.any(axis=1)
            # Across missing samples the filters hold the last value, so only the others help them forget.
            if start == earliest or (n_before[n_after > 0] >= self._margin).all():
                return start, window
            lead *= 2

    def _mixed(self, start: int, stop: int) -> Array:
        mixer = self._conditioner.mixer
        return mixer(self._read(mixer.needed, start, stop))


def _scratch(shape: tuple[int, int]) -> Callable[[], Array]:
    """Return what opens an empty array. A large one is on disk, and takes memory only while it is open."""
    if shape[0] * shape[1] > 2 * BLOCK_VALUES:
        return DiskArray.empty(shape).open
    return partial(np.asarray, np.empty(shape))
