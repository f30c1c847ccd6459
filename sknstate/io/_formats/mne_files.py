"""Files that MNE decodes: what is common to them all, and the formats that need nothing more."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._decoding import ReadOptions, require_within_limit
from .._recording import Recording
from .._text.names import channel_types
from .._units import volts_per


def read(path: Path, options: ReadOptions) -> Recording:
    """Read a format that MNE knows by its extension."""
    if options.unit is not None:
        raise ValueError(
            "this format's unit cannot be replaced. Leave out unit=, and scale the data instead."
        )
    return load(mne.io.read_raw(path, verbose="error"), options)


def load(
    instance: Any,
    options: ReadOptions,
    *,
    scale: Any = 1.0,
    units: Sequence[str] = (),
    has_types: bool = False,
) -> Recording:
    """Decode an opened Raw or Epochs.

    `scale` is what MNE multiplies the file's numbers by, and `units` are the units that the file gives them,
    if MNE may have misunderstood those. Both cover every channel, triggers included. Unless the format
    `has_types`, MNE calls nearly everything EEG, and the names tell better.
    """
    require_within_limit(len(instance.ch_names) * int(np.size(instance.times)))
    recording = Recording.from_mne(instance)
    kept = np.isin(instance.ch_names, recording.ch_names)
    scales = np.broadcast_to(scale, kept.shape)[kept]
    named_types = channel_types(recording.ch_names, "eeg")
    for index, unit in enumerate(_units(recording, options, np.array(units)[kept] if units else [])):
        if unit is not None:
            factor = (volts_per(unit) or 1.0) / scales[index]
            if factor != 1:
                recording.data[index] *= factor
            recording.units[index] = "V" if volts_per(unit) else unit
        if recording.ch_types[index] == "eeg" and not has_types:
            recording.ch_types[index] = named_types[index]
    return recording


def _units(recording: Recording, options: ReadOptions, in_file: Any) -> list[str | None]:
    """List the unit of each channel's numbers; None where MNE's result stands."""
    n_channels = len(recording.ch_names)
    stated: list[str | None] = [str(unit) for unit in in_file] or [None] * n_channels
    if isinstance(options.unit, str):
        return [
            own if kind == "misc" else options.unit
            for own, kind in zip(stated, recording.ch_types, strict=True)
        ]
    if options.unit is not None and len(options.unit) != n_channels:
        raise ValueError(f"unit has {len(options.unit)} entries for {n_channels} channels.")
    return stated if options.unit is None else list(options.unit)
