"""Samples that stay in their file until a range of them is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from io import RawIOBase
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np

from .._core.typing import Array
from ._decoding import import_extra, naming_the_file, require_within_limit

# Takes the file's own channel numbers, a start and a stop, and returns a new float64 array. It must pickle,
# be safe in threads, and keep no file open.
Decoder: TypeAlias = Callable[[Array, int, int], Array]

_PAGE_BYTES = 4096  # a shorter gap is quicker to read than to skip
_BYTES_AT_ONCE = 2**18
_HDF5_VALUES_AT_ONCE = 2**20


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
    may_grow : bool
        Whether the files may be appended to. Then `decode` must notice any other change.
    """

    decode: Decoder
    rows: Array
    n_times: int
    versions: dict[Path, tuple[int, int]]
    gains: tuple[Array, ...] = ()
    may_grow: bool = False

    @classmethod
    def of(
        cls, decode: Decoder, n_channels: int, n_times: int, files: Sequence[Path], *, may_grow: bool = False
    ) -> Self:
        """Take all the channels that `decode` finds in `files`, as those are now."""
        versions = {file.absolute(): _version(file) for file in files}
        return cls(decode, np.arange(n_channels), int(n_times), versions, may_grow=may_grow)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.n_times

    def of_channels(self, picks: Sequence[int] | Array) -> Self:
        """Keep some channels."""
        return replace(self, rows=self.rows[picks], gains=tuple(gain[picks] for gain in self.gains))

    def read(self, picks: Array, start: int, stop: int) -> Array:
        """Decode a range that lies within the recording into a new array, (n_picks, stop - start)."""
        if start == stop or not len(picks):
            return np.empty((len(picks), stop - start))
        with naming_the_file(next(iter(self.versions))):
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
            current = _version(file)
            if current[0] < version[0] or (current != version and not self.may_grow):
                what = "truncated" if current[0] < version[0] else "changed"
                raise ValueError(f"{file.name} was {what} after it was opened. Open it again.")


def scaled(samples: Array | StoredSamples, gain: Array) -> Array | StoredSamples:
    """Multiply each channel by a number, now or when it is read. `samples` is left as it is."""
    if (gain == 1).all():
        return samples
    if isinstance(samples, StoredSamples):
        return replace(samples, gains=(*samples.gains, gain))
    return samples * gain[:, np.newaxis]


@dataclass(frozen=True, eq=False)
class MatrixDecoder:
    """Reads a plain matrix of `shape` (n_channels, n_times) that starts at byte `position` of a file.

    It is stored time point after time point, each followed by `padding` other bytes, or if `by_channel`
    channel after channel. `offsets` are subtracted before the `gains` apply.
    """

    path: Path
    dtype: str
    shape: tuple[int, int]
    gains: Array
    position: int = 0
    by_channel: bool = False
    rounded_to: str | None = None
    padding: int = 0
    offsets: Array | None = None

    def __call__(self, channels: Array, start: int, stop: int) -> Array:
        values, size = np.empty((len(channels), stop - start)), np.dtype(self.dtype).itemsize
        frame = self.shape[0] * size
        at_once = max(1, _BYTES_AT_ONCE // (size if self.by_channel else frame))
        with self.path.open("rb", buffering=0) as file:
            for first in range(start, stop, at_once):
                n_times = min(at_once, stop - first)
                if self.by_channel:
                    places = self.position + (channels * self.shape[1] + first) * size
                    rows = [read_rows(file, place, 1, n_times * size) for place in places]
                    block = np.vstack(rows).view(self.dtype)
                else:
                    stride = frame + self.padding
                    frames = read_rows(file, self.position + first * stride, n_times, frame, stride)
                    block = frames.view(self.dtype).T[channels]
                block = block.astype(self.rounded_to or self.dtype, copy=False)
                if self.offsets is not None:
                    block = block - self.offsets[channels, np.newaxis]
                out = values[:, first - start : first - start + n_times]
                np.multiply(block, self.gains[channels, np.newaxis], out=out)
        return values


@dataclass(frozen=True, eq=False)
class Hdf5Decoder:
    """Reads a `dataset` of shape (n_times, n_channels), times its `gains` and plus an `offset`."""

    path: Path
    dataset: str
    gains: Array
    offset: float = 0.0
    rounded_to: str | None = None

    def __call__(self, channels: Array, start: int, stop: int) -> Array:
        values = np.empty((len(channels), stop - start))
        at_once = max(1, _HDF5_VALUES_AT_ONCE // len(self.gains))
        with import_extra("h5py").File(self.path, "r") as file:
            for first in range(start, stop, at_once):
                frames = file[self.dataset][first : min(first + at_once, stop)]
                frames = frames.astype(self.rounded_to or frames.dtype, copy=False)
                values[:, first - start : first - start + at_once] = np.atleast_2d(frames.T)[channels]
        values *= self.gains[channels, np.newaxis]
        if self.offset:
            values += self.offset
        return values


def read_rows(file: RawIOBase, position: int, n_rows: int, n_bytes: int, stride: int | None = None) -> Array:
    """Read `n_bytes` at every `stride` bytes from `position` on, as uint8 of shape (n_rows, n_bytes)."""
    rows, stride = np.empty((n_rows, n_bytes), np.uint8), stride or n_bytes
    if stride == n_bytes:
        _fill(file, position, rows.reshape(-1))
    elif stride - n_bytes >= _PAGE_BYTES:
        for index, row in enumerate(rows):
            _fill(file, position + index * stride, row)
    else:
        spaced = np.empty((max(1, min(n_rows, _BYTES_AT_ONCE // stride)), stride), np.uint8)
        for first in range(0, n_rows, len(spaced)):
            part = rows[first : first + len(spaced)]
            _fill(file, position + first * stride, spaced.reshape(-1)[: (len(part) - 1) * stride + n_bytes])
            part[:] = spaced[: len(part), :n_bytes]
    return rows


def _fill(file: RawIOBase, position: int, buffer: Array) -> None:
    file.seek(position)
    rest = buffer.data
    while len(rest):
        if not (n_read := file.readinto(rest)):
            raise ValueError(
                "the file is truncated: it ends before its last sample. Copy or export it again."
            )
        rest = rest[n_read:]


def _version(file: Path) -> tuple[int, int]:
    status = file.stat()
    return status.st_size, status.st_mtime_ns
