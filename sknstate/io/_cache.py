"""The process's cache of decoded and filtered recordings, outside the estimators to survive clone."""

import os
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")

_LIMIT_VARIABLE = "SKNSTATE_CACHE_MB"
_DEFAULT_LIMIT_MB = 1024
# Counted for each entry on top of its samples, so that entries without samples are bounded too.
_ENTRY_BYTES = 10_000


class Cache:
    """Keeps the most recently used values within a size limit. A value's size is that of its ``data``."""

    def __init__(self) -> None:
        self.n_bytes = 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self.reset_locks()

    def reset_locks(self) -> None:
        """Make new locks: in a forked child, the threads that held the old ones are gone."""
        self._lock = threading.Lock()
        self._computing: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Return the value for `key`. Of several threads that miss it at once, only one computes it."""
        with self._lock:
            turn = self._computing.setdefault(key, threading.Lock())
        try:
            with turn:
                with self._lock:
                    if key in self._entries:
                        self._entries.move_to_end(key)
                        return self._entries[key][0]
                value = compute()
                self.put(key, value)
                return value
        finally:
            with self._lock:
                self._computing.pop(key, None)

    def discard(self, is_stale: Callable[[Any], bool]) -> None:
        """Drop the entries for whose key `is_stale` is true."""
        with self._lock:
            for key in list(filter(is_stale, self._entries)):
                self.n_bytes -= self._entries.pop(key)[1]

    def put(self, key: Hashable, value: Any) -> None:
        """Keep `value` if it fits, and make room by dropping what was used longest ago."""
        size = _ENTRY_BYTES + (value.data.nbytes if hasattr(value, "data") else 0)
        limit = _limit_bytes()
        with self._lock:
            self.n_bytes -= self._entries.pop(key, (None, 0))[1]
            if size <= limit:
                self._entries[key] = value, size
                self.n_bytes += size
            while self.n_bytes > limit:
                self.n_bytes -= self._entries.popitem(last=False)[1][1]
        if size > limit > 0:
            warnings.warn(
                f"A recording of {size / 2**20:.0f} MB does not fit the cache of {limit / 2**20:g} MB, so "
                f"it is read or filtered anew on each use. Raise the environment variable {_LIMIT_VARIABLE}.",
                stacklevel=2,
            )


def _limit_bytes() -> float:
    text = os.environ.get(_LIMIT_VARIABLE) or str(_DEFAULT_LIMIT_MB)
    if not text.replace(".", "", 1).isdecimal():
        raise ValueError(f"{_LIMIT_VARIABLE} must be a number of megabytes, or 0 for no cache; got {text!r}.")
    return float(text) * 2**20


cache = Cache()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=cache.reset_locks)
