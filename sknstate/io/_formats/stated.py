"""The units and types of a binary file's channels, as the file, their names or the caller state them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.typing import Array
from .._decoding import ReadOptions, unique_names
from .._recording import Recording, with_unit_sizes
from .._samples import StoredSamples, scaled
from .._text.names import channel_types
from .._units import volts_per


def with_stated_units(
    arguments: dict[str, Any],
    options: ReadOptions,
    scales: Any,
    in_file: Sequence[str],
    *,
    has_types: bool = False,
) -> Recording:
    """Build a recording from its `arguments`, in which the file's numbers were multiplied by `scales`.

    `in_file` has the unit that the file gives each channel, if the decoder may have misunderstood it. Unless
    the format `has_types`, nearly everything is called EEG, and the names tell better.
    """
    kinds = arguments["ch_types"]
    stated = _units(kinds, options, in_file)
    pairs = zip(stated, np.broadcast_to(scales, len(kinds)), strict=True)
    gain = np.array([1.0 if unit is None else (volts_per(unit) or 1.0) / scale for unit, scale in pairs])
    units = [
        decoded if unit is None else "V" if volts_per(unit) else unit
        for unit, decoded in zip(stated, arguments["units"], strict=True)
    ]
    if not has_types:
        by_name = channel_types(arguments["ch_names"], "eeg")
        kinds = [named if kind == "eeg" else kind for kind, named in zip(kinds, by_name, strict=True)]
    changes: dict[str, Any] = {"data": scaled(arguments["data"], gain), "units": units, "ch_types": kinds}
    return with_unit_sizes(Recording(**arguments | changes), gain * scales)


def _units(kinds: list[str], options: ReadOptions, in_file: Sequence[str]) -> list[str | None]:
    """List the unit of each channel's numbers; None where the decoder's result stands."""
    stated: list[str | None] = [str(unit) for unit in in_file] or [None] * len(kinds)
    if isinstance(options.unit, str):
        return [own if kind == "misc" else options.unit for own, kind in zip(stated, kinds, strict=True)]
    if options.unit is not None and len(options.unit) != len(kinds):
        raise ValueError(f"unit has {len(options.unit)} entries for {len(kinds)} channels.")
    return stated if options.unit is None else list(options.unit)


def in_units(
    data: Array | StoredSamples,
    sfreq: float,
    names: Sequence[str],
    options: ReadOptions,
    units: Sequence[str],
    **facts: Any,
) -> Recording:
    """Build a recording from numbers that are in the file's `units`, or in the caller's."""
    kinds = facts.pop("ch_types", ["eeg"] * len(names))
    arguments = {
        "data": data,
        "sfreq": sfreq,
        "ch_names": unique_names(names),
        "ch_types": kinds,
        "units": units,
    }
    return with_stated_units(arguments | facts, options, 1.0, units)
