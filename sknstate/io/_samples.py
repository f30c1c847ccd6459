"""Samples that stay in their file until a range of them is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np

from .._core.typing import Array
from ._decoding import naming_the_file, require_within_limit

# Takes the file's own channel numbers, a start and a stop, and returns a new float64 array. It must pickle,
# be safe in threads, and keep no file open.
Decoder: TypeAlias = Callable[[Array, int, int], Array]


@dataclass(frozen=True, eq=False)
class StoredSamples:
    """Some channels of a file, and the factors that turn its numbers into theirs.

    Attributes
    ----------
    decode : callable
    rows : ndarray of int, shape (n_channels,)
        The number by which `decode` knows each channel.
    n_times : int
    versions : dict
        Each file that `decode` reads, and its state when it was opened. Errors name the first.
    gains : tuple of ndarray of shape (n_channels,)
        Applied in turn.
    """

    decode: Decoder
    rows: Array
    n_times: int
    versions: dict[Path, tuple[int, int]] = field(default_factory=dict)
    gains: tuple[Array, ...] = ()

    @classmethod
    def of(cls, decode: Decoder, n_channels: int, n_times: int, files: Sequence[Path]) -> Self:
        """Take all the channels that `decode` finds in `files`, as those are now."""
        versions = {file.absolute(): _version(file) for file in files}
        return cls(decode, np.arange(n_channels), int(n_times), versions)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.n_times

    def of_channels(self, picks: Sequence[int] | Array) -> Self:
        """Keep some channels."""
        return replace(self, rows=self.rows[picks], gains=tuple(gain[picks] for gain in self.gains))

    def scaled(self, gain: Array) -> Self:
        """Multiply each channel by a number."""
        return replace(self, gains=(*self.gains, gain)) if (gain != 1).any() else self

    def read(self, picks: Array, start: int, stop: int) -> Array:
        """Decode a range that lies within the recording into a new array, (n_picks, stop - start)."""
        if start == stop or not len(picks):
            return np.empty((len(picks), stop - start))
        with naming_the_file(next(iter(self.versions), "the recording")):
            require_within_limit(len(picks) * (stop - start))
            self._require_unchanged()
            values = self.decode(self.rows[picks], start, stop)
        for gain in self.gains:
            values *= gain[picks, np.newaxis]
        return values

    def _require_unchanged(self) -> None:
        for file, version in self.versions.items():
            if not file.exists():
                raise FileNotFoundError(f"{file.name} was moved or deleted after it was opened.")
            if (current := _version(file)) != version:
                what = "truncated" if current[0] < version[0] else "changed"
                raise ValueError(f"{file.name} was {what} after it was opened. Open it again.")


def _version(file: Path) -> tuple[int, int]:
    status = file.stat()
    return status.st_size, status.st_mtime_ns
