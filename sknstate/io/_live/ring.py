"""The latest samples of a signal, in memory that never grows."""

import numpy as np

from ..._core.typing import Array


class Ring:
    """Holds samples ``start:stop`` of a signal, at most `capacity` of them, numbered from `first` on."""

    def __init__(self, n_channels: int, capacity: int, first: int = 0) -> None:
        # Sample after sample, so that its pages are touched little by little and no decision waits for all.
        self._data = np.empty((n_channels, capacity), order="F")
        self._capacity = capacity
        self._first = first
        self.stop = first

    @property
    def start(self) -> int:
        """The oldest sample that is still held."""
        return max(self._first, self.stop - self._capacity)

    def append(self, chunk: Array) -> None:
        """Add samples, (n_channels, n_times), over the oldest."""
        stop = self.stop + chunk.shape[1]
        kept = chunk[:, -self._capacity :]
        head, tail = self._places(stop - kept.shape[1], stop)
        head[:] = kept[:, : head.shape[1]]
        tail[:] = kept[:, head.shape[1] :]
        self.stop = stop

    def read(self, start: int, stop: int, out: Array | None = None) -> Array:
        """Copy samples ``start:stop``, into `out` if it is given."""
        if not self.start <= start <= stop <= self.stop:
            raise IndexError(f"Samples {start}:{stop} are not among those held, {self.start}:{self.stop}.")
        out = np.empty((len(self._data), stop - start)) if out is None else out
        return np.concatenate(self._places(start, stop), axis=1, out=out)

    def _places(self, start: int, stop: int) -> tuple[Array, Array]:
        offset = start % self._capacity
        head = self._data[:, offset : offset + stop - start]
        return head, self._data[:, : stop - start - head.shape[1]]
