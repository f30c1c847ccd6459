"""The one way kernels are compiled."""

import zlib
from collections.abc import Callable
from typing import Any

import numba

from . import lanes

# These let sums vectorise. The other fast-math flags assume no infinities, and log(0) is common here.
_FAST_MATH = {"reassoc", "contract", "nsz"}
# numba's cache watches a kernel's own file only, so the state of lanes.py goes into its name there.
_LANES_SOURCE = lanes.__loader__.get_data(lanes.__file__)  # type: ignore[union-attr]
_LANES_VERSION = f"{zlib.crc32(_LANES_SOURCE):x}_{lanes.WIDTH}"


def _compile(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    function.__qualname__ += f"_{_LANES_VERSION}"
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
