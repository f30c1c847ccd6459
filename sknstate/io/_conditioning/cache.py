"""The process's cache of opened and filtered recordings, outside the estimators to survive clone."""

import os
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from ..._core.storage import LIMIT_VARIABLE, Shelf, limit_bytes
from ..._core.typing import Array

Value = TypeVar("Value")

_MAX_NOTES = 10_000
# Counted for each entry on top of its samples, so that tiny arrays are bounded too.
_ENTRY_BYTES = 1000


class _Entry(NamedTuple):
    value: Any
    size: int
    may_spill: bool


class Cache:
    """Keeps the most recently used values.

    Those with samples stay within the limit on memory, and arrays that are dear to make move on to disk.
    Notes, such as headers, are kept apart, so that samples never push them out.
    """

    def __init__(self) -> None:
        self.n_bytes = 0
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._notes: OrderedDict[Hashable, Any] = OrderedDict()
        self._shelf = Shelf()
        self.after_fork()

    def after_fork(self) -> None:
        """Make new locks: in a forked child, the threads that held the old ones are gone."""
        self._lock = threading.Lock()
        self._turns: WeakValueDictionary[Hashable, threading.Lock] = WeakValueDictionary()
        self._shelf.after_fork()

    def turn(self, key: Hashable) -> "threading.Lock":
        """Return the lock that lets one thread at a time work on `key`."""
        with self._lock:
            return self._turns.setdefault(key, threading.Lock())

    def get(self, key: Hashable, compute: Callable[[], Value], *, may_spill: bool = False) -> Value:
        """Return the value for `key`. Of several threads that miss it at once, only one computes it."""
        if (value := self.peek(key)) is None:
            with self.turn(key):
                if (value := self.peek(key)) is None:
                    self.put(key, value := compute(), may_spill=may_spill)
        return value

    def peek(self, key: Hashable) -> Any:
        """Return the value for `key`, or None. Never write to it."""
        with self._lock:
            if key in self._notes:
                self._notes.move_to_end(key)
                return self._notes[key]
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key].value
        return self._shelf.get(key)

    def discard(self, is_stale: Callable[[Any], bool]) -> None:
        """Drop the entries for whose key `is_stale` is true."""
        with self._lock:
            for key in list(filter(is_stale, self._notes)):
                del self._notes[key]
            for key in list(filter(is_stale, self._entries)):
                self.n_bytes -= self._entries.pop(key).size
        self._shelf.discard(is_stale)

    def put(self, key: Hashable, value: Any, *, may_spill: bool = False) -> None:
        """Keep `value`, and make room by dropping what was used longest ago, or moving it to disk."""
        limit, size = limit_bytes(), _sample_bytes(value)
        evicted = []
        with self._lock:
            if key in self._entries:
                self.n_bytes -= self._entries.pop(key).size
            if size:
                self._entries[key] = _Entry(value, size + _ENTRY_BYTES, may_spill)
                self._entries.move_to_end(key, last=size + _ENTRY_BYTES <= limit)
                self.n_bytes += size + _ENTRY_BYTES
            else:
                self._notes[key] = value
            while len(self._notes) > (_MAX_NOTES if limit else 0):
                self._notes.popitem(last=False)
            while self.n_bytes > limit:
                evicted.append(self._entries.popitem(last=False))
                self.n_bytes -= evicted[-1][1].size
        for old_key, entry in evicted:
            if entry.may_spill:
                self.put_on_disk(old_key, entry.value)

    def put_on_disk(self, key: Hashable, values: Array) -> None:
        """Keep an array on disk, if there is room."""
        if limit_bytes() and not self._shelf.put(key, values):
            warnings.warn(
                "The filtered recordings fit neither the cache nor the temporary folder, so some are read "
                f"anew on each use. Raise the environment variable {LIMIT_VARIABLE}, or set TMPDIR to a "
                "folder with more room.",
                stacklevel=2,
            )


def _sample_bytes(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    return value.data.nbytes if getattr(value, "in_memory", False) else 0


cache = Cache()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=cache.after_fork)
