"""Units of voltage, however they are spelled."""

from functools import lru_cache

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9}
_VOLTS = {prefix + word: scale for prefix, scale in _PREFIXES.items() for word in ("v", "volt", "volts")}


@lru_cache(maxsize=256)
def volts_per(unit: str) -> float | None:
    """Return the size of `unit` in volts, or None if it is no voltage."""
    return _VOLTS.get(unit.strip().casefold())
