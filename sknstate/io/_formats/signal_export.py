"""The structure that CED Signal exports to MATLAB."""

from typing import Any

import numpy as np

from .._decoding import ReadOptions, rate_from_interval, unique_names
from .._recording import Recording
from .._text.names import SECONDS_PER, channel_types
from .structures import having_fields

_FIELDS = {"values", "interval", "points", "chans", "frames"}


def find(variables: dict[str, Any]) -> list[str]:
    """Name the variables that are such a structure."""
    return having_fields(variables, _FIELDS)


def from_variable(variables: dict[str, Any], name: str, options: ReadOptions) -> Recording:
    """Read the frames as sweeps, each with its state."""
    export = variables[name]
    shape = tuple(int(export[key]) for key in ("points", "chans", "frames"))
    values = np.asarray(export["values"], dtype=np.float64)
    if not values.size or [size for size in values.shape if size != 1] != [
        size for size in shape if size != 1
    ]:
        raise ValueError(f"its values have shape {values.shape}, but points, chans and frames say {shape}.")
    n_points, n_channels, n_frames = shape
    channels, frames = export.get("chaninfo"), export.get("frameinfo")
    # Frames of unequal length are padded to the longest.
    lengths = _column(frames, "points", n_frames, n_points)
    sweeps = [frame[:, : int(length)] for frame, length in zip(values.reshape(shape).T, lengths, strict=True)]
    seconds = SECONDS_PER.get(_column(export, "xunits", 1, "s")[0], 1.0)
    names = unique_names(_column(channels, "title", n_channels, ""))
    recording = Recording.from_sweeps(
        sweeps,
        rate_from_interval(float(export["interval"]) * seconds),
        names,
        tmin=options.sweep_start(float(export.get("start", 0.0)) * seconds),
        ch_types=channel_types(names, "emg"),
        units=options.unit or _column(channels, "units", n_channels, ""),
    )
    recording.events["state"] = [int(state) for state in _column(frames, "state", n_frames, 0)]
    return recording


def _column(structure: Any, field: str, length: int, default: Any) -> list[Any]:
    """List a field of an array of structures, with `default` for what is empty or absent."""
    values = structure.get(field, default) if isinstance(structure, dict) else default
    if not (isinstance(values, list | np.ndarray) and len(values) == length):
        values = [values] * length
    return [value if np.size(value) == 1 else default for value in values]
