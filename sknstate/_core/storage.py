"""Room for signals: in memory, or beyond a limit in a temporary file that is mapped into it."""

import math
import mmap
import os
import tempfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from .typing import Array

LIMIT_VARIABLE = "SKNSTATE_CACHE_MB"
_DEFAULT_LIMIT_MB = 1024
# What is made from data on disk stays in memory only if it is below this share of the limit.
_SHARE_FROM_DISK = 1 / 16


def limit_bytes() -> float:
    """Return the size of the cache of recordings, which is also the most that one result takes in memory."""
    text = os.environ.get(LIMIT_VARIABLE) or str(_DEFAULT_LIMIT_MB)
    if not text.replace(".", "", 1).isdecimal():
        raise ValueError(f"{LIMIT_VARIABLE} must be a number of megabytes, or 0 for no cache; got {text!r}.")
    return float(text) * 2**20


def allocate(shapes: Sequence[tuple[int, ...]], *, from_disk: bool = False) -> list[Array]:
    """Return an empty float64 array of each shape: on disk if together they are too large.

    `from_disk` says that they will be filled from data that is itself on disk.
    """
    limit = (limit_bytes() or _DEFAULT_LIMIT_MB * 2**20) * (_SHARE_FROM_DISK if from_disk else 1)
    if 8 * sum(map(math.prod, shapes)) <= limit:
        return [np.empty(shape) for shape in shapes]
    return allocate_on_disk(shapes)


def allocate_on_disk(shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    """Return a float64 array of each shape, all in one temporary file.

    The file has no name, so the system frees it when the last of the arrays is gone or the process ends,
    however it ends. Until then it takes one of the process's open files.
    """
    offsets = 8 * np.cumsum([0, *map(math.prod, shapes)])
    size = max(int(offsets[-1]), 1)
    try:
        with tempfile.TemporaryFile(prefix="sknstate-") as file:
            file.truncate(size)
            if hasattr(os, "posix_fallocate"):  # else a full disk would show only later, as a bus error
                os.posix_fallocate(file.fileno(), 0, size)
            memory = mmap.mmap(file.fileno(), size)
    except OSError as error:
        raise OSError(
            error.errno,
            f"Cannot keep {size / 2**20:.0f} MB of signals in {tempfile.gettempdir()} ({error.strerror}). "
            f"Set TMPDIR to a folder with more room, or raise {LIMIT_VARIABLE} to keep them in memory.",
        ) from error
    return [np.ndarray(shape, buffer=memory, offset=at) for shape, at in zip(shapes, offsets, strict=False)]


def is_on_disk(array: Any) -> bool:
    """Tell a memory-mapped array, or a view of one."""
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, mmap.mmap)
