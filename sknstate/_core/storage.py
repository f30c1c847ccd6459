"""Room for signals: in memory, or beyond a limit in a temporary file that is mapped into it."""

import math
import mmap
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np

from .typing import Array

LIMIT_VARIABLE = "SKNSTATE_CACHE_MB"
_DEFAULT_LIMIT_MB = 1024
# Of what a process may allocate, the default takes at most this share: the cache, a step's input and its
# output each take as much, beside the libraries.
_SHARE_OF_PROCESS = 1 / 12
# What is made from data on disk stays in memory only if it is below this share of the limit.
_SHARE_FROM_DISK = 1 / 16
_SHARE_OF_DISK = 1 / 3
_MAX_SHELF_FILES = 64


def limit_bytes() -> float:
    """Return the size of the cache of recordings, which is also the most that one result takes in memory."""
    if not (text := os.environ.get(LIMIT_VARIABLE)):
        return _default_limit()
    if not text.replace(".", "", 1).isdecimal():
        raise ValueError(f"{LIMIT_VARIABLE} must be a number of megabytes, or 0 for no cache; got {text!r}.")
    return float(text) * 2**20


def _default_limit() -> float:
    limit = _DEFAULT_LIMIT_MB * 2.0**20
    with suppress(ImportError):  # Windows has no such limit
        import resource

        if (allowed := resource.getrlimit(resource.RLIMIT_DATA)[0]) > 0:
            return min(limit, _SHARE_OF_PROCESS * allowed)
    return limit


def allocate(shapes: Sequence[tuple[int, ...]], *, from_disk: bool = False) -> list[Array]:
    """Return an empty float64 array of each shape: on disk if together they are too large.

    `from_disk` says that they will be filled from data that is itself on disk.
    """
    limit = (limit_bytes() or _default_limit()) * (_SHARE_FROM_DISK if from_disk else 1)
    if 8 * sum(map(math.prod, shapes)) <= limit:
        return [np.empty(shape) for shape in shapes]
    return allocate_on_disk(shapes)


def allocate_on_disk(shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    """Return a float64 array of each shape, all in one temporary file.

    The file has no name, so the system frees it when the last of the arrays is gone or the process ends,
    however it ends. Until then it takes one of the process's open files.
    """
    offsets = np.cumsum([0, *map(math.prod, shapes)])
    whole = DiskArray.empty((max(int(offsets[-1]), 1),)).open()
    return [
        whole[at : at + math.prod(shape)].reshape(shape) for shape, at in zip(shapes, offsets, strict=False)
    ]


def is_on_disk(array: Any) -> bool:
    """Tell a memory-mapped array, or a view of one."""
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, mmap.mmap)


class _File:
    """A temporary file without a name, which is closed when nothing refers to it."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.n_taken = 0
        with tempfile.TemporaryFile(prefix="sknstate-") as file:
            file.truncate(size)
            self.descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self.descriptor)

    def take(self, shape: tuple[int, ...]) -> "DiskArray":
        """Set aside room for an array, after that of the last."""
        offset, size = self.n_taken, 8 * math.prod(shape)
        if hasattr(os, "posix_fallocate"):  # else a full disk would show only later, as a bus error
            os.posix_fallocate(self.descriptor, offset, size)
        self.n_taken += size
        return DiskArray(self, offset, shape)


class DiskArray(NamedTuple):
    """Room for a float64 array in a temporary file. It takes memory only while it is open."""

    file: _File
    offset: int
    shape: tuple[int, ...]

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Self:
        """Make room in a file of its own."""
        size = 8 * math.prod(shape)
        try:
            return cls(*_File(size).take(shape))
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot keep {size / 2**20:.0f} MB of signals in {tempfile.gettempdir()} "
                f"({error.strerror}). Set TMPDIR to a folder with more room, or raise {LIMIT_VARIABLE} to "
                "keep them in memory.",
            ) from error

    def open(self) -> Array:
        """Map the array into memory."""
        skipped = self.offset % mmap.ALLOCATIONGRANULARITY
        size = skipped + 8 * math.prod(self.shape)
        memory = mmap.mmap(self.file.descriptor, size, offset=self.offset - skipped)
        return np.ndarray(self.shape, buffer=memory, offset=skipped)


class Shelf:
    """Keeps any number of arrays in a few temporary files, within a share of the free disk.

    Nothing is ever overwritten, so a forked child may go on reading what its parent stored.
    """

    def __init__(self) -> None:
        self._arrays: dict[Hashable, DiskArray] = {}
        self.after_fork()

    def after_fork(self) -> None:
        """Leave the parent its lock, and the file that it is filling."""
        self._lock = threading.Lock()
        self._newest: Callable[[], _File | None] = lambda: None

    def get(self, key: Hashable) -> Array | None:
        """Return the array for `key`, memory-mapped, or None."""
        stored = self._arrays.get(key)
        return None if stored is None else stored.open()

    def put(self, key: Hashable, values: Array) -> bool:
        """Store a copy of `values`. Return False if there was no room, or only by dropping older arrays."""
        try:
            with self._lock:
                file, had_room = self._newest(), True
                if file is None or file.n_taken + 8 * values.size > file.size:
                    file, had_room = self._add_file(8 * values.size)
                stored = file.take(values.shape)
            stored.open()[:] = values
        except OSError:
            return False
        with self._lock:
            self._arrays[key] = stored
        return had_room

    def discard(self, is_stale: Callable[[Any], bool]) -> None:
        """Drop the arrays for whose key `is_stale` is true. A file goes with its last array."""
        with self._lock:
            self._arrays = {key: stored for key, stored in self._arrays.items() if not is_stale(key)}

    def _add_file(self, n_bytes: int) -> tuple[_File, bool]:
        files = list(dict.fromkeys(stored.file for stored in self._arrays.values()))
        held = sum(file.n_taken for file in files)
        room = _SHARE_OF_DISK * (held + shutil.disk_usage(tempfile.gettempdir()).free)
        if n_bytes > room:
            raise OSError("The disk is full.")
        n_files = len(files)
        while files and (len(files) >= _MAX_SHELF_FILES or held + n_bytes > room):
            held -= files.pop(0).n_taken
        self._arrays = {key: stored for key, stored in self._arrays.items() if stored.file in files}
        # Each is as large as all before it, up to a limit, so that a few arrays do not claim a large file.
        file = _File(max(n_bytes, int(min(max(held, 2**26), 2 * room / _MAX_SHELF_FILES))))
        self._newest = weakref.ref(file)
        return file, len(files) == n_files
