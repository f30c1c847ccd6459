"""The one way kernels are compiled."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.registry import CPUDispatcher

from . import lanes

# These let sums vectorise. The other fast-math flags assume no infinities, and log(0) is common here.
_FAST_MATH = {"reassoc", "contract", "nsz"}
# numba's cache watches a kernel's own file only, so the state of lanes.py goes into its name there.
_LANES_SOURCE = lanes.__loader__.get_data(lanes.__file__)  # type: ignore[union-attr]
_LANES_VERSION = f"{zlib.crc32(_LANES_SOURCE):x}_{lanes.WIDTH}"


class _Kernel(CPUDispatcher):
    def __call__(self, *arguments: Any) -> Any:
        try:
            return super().__call__(*arguments)
        except SystemError as error:
            # Ctrl-C while numba wraps a result comes out as this, which a search takes for one failed fit.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if cause is None:
                raise
            raise cause from None


def _compile(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    function.__qualname__ += f"_{_LANES_VERSION}"
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache
        compiled = numba.njit(**options)(function)
    if compiled is not function:  # else numba is turned off
        compiled.__class__ = _Kernel
        compiled._cache.save_overload = _if_there_is_room(compiled._cache.save_overload)
    return compiled


def _if_there_is_room(save: Callable[..., None]) -> Callable[..., None]:
    def try_to_save(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return try_to_save


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, letting the compiler reorder sums."""
    return _compile(function, fastmath=_FAST_MATH)


def exact_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, keeping the arithmetic in the order written."""
    return _compile(function)
