"""The one way kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# These let sums vectorise. The other fast-math flags assume no infinities, and log(0) is common here.
_FAST_MATH = {"reassoc", "contract", "nsz"}


def _compile(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, letting the compiler reorder sums."""
    return _compile(function, fastmath=_FAST_MATH)


def exact_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, keeping the arithmetic in the order written."""
    return _compile(function)
