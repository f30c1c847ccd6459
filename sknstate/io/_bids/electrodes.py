"""The positions in ``electrodes.tsv``, in the system and unit that ``coordsystem.json`` names."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.typing import Array
from .._decoding import warn
from .._text.encodings import read_lines
from .._text.tsv import as_numbers, read_tsv
from .names import parse_name

_METRES_PER = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_HEAD_SYSTEMS = ("CapTrak", "ElektaNeuromag", "NeuromagElektaMEGIN", "ChietiItab")
# In these x points to the nose and y to the left ear. In MNE's, x points to the right ear and y to the nose.
_NOSE_FIRST_SYSTEMS = ("CTF", "EEGLAB", "EEGLAB-HJ", "4DBti", "KitYokogawa")
_LANDMARKS = ("NAS", "LPA", "RPA")


def read_positions(tables: list[Path], descriptions: list[Path], encoding: str | None) -> dict[str, Array]:
    """Give each electrode's position in metres, from the nearest of `tables` that can be placed on a head.

    Positions are not needed for most analyses, so a table that cannot be used gives only a warning.
    """
    nearest = [table for table in tables if table.parent == tables[0].parent]
    for table in sorted(nearest, key=lambda table: _space(table) not in _HEAD_SYSTEMS):
        try:
            description = _description(
                [file for file in descriptions if _space(file) in (_space(table), None)]
            )
            if places := _read_table(table, description, encoding):
                return places
        except (ValueError, TypeError, OSError) as error:
            warn(table, f"its positions are left out: {error}")
    return {}


def _space(path: Path) -> str | None:
    name = parse_name(path.name)
    return name.entities.get("space") if name else None


def _description(files: list[Path]) -> dict[str, Any]:
    """Merge files that are in order of precedence."""
    merged: dict[str, Any] = {}
    for file in sorted(files, key=lambda file: _space(file) is None)[::-1]:
        try:
            merged |= json.loads("\n".join(line.text for line in read_lines(file, None)))
        except (ValueError, TypeError) as error:
            raise ValueError(f"{file.name} is no JSON object ({error}).") from error
    return merged


def _read_table(table: Path, description: dict[str, Any], encoding: str | None) -> dict[str, Array]:
    columns = read_tsv(table, "name", ["x", "y", "z"], encoding)
    if not {"x", "y"} <= set(columns):
        raise ValueError("it needs the columns x, y and z.")
    axes = [as_numbers(columns[axis], "a coordinate") for axis in "xyz" if axis in columns]
    points = np.column_stack(axes)
    is_placed = np.isfinite(points).all(axis=1) & points.any(axis=1)
    if len(axes) < 3 or not is_placed.any():  # none is known, or they are places on a photograph
        return {}
    kind = next((kind for kind in ("EEG", "iEEG", "EMG") if f"{kind}CoordinateUnits" in description), "EEG")
    unit = description.get(f"{kind}CoordinateUnits")
    if unit not in _METRES_PER:
        raise ValueError(f"no coordsystem.json gives its {kind}CoordinateUnits as m, cm or mm.")
    placed = _in_head(points[is_placed] * _METRES_PER[unit], kind, description)
    return {} if placed is None else dict(zip(columns["name"][is_placed], placed, strict=True))


def _in_head(points: Array, kind: str, description: dict[str, Any]) -> Array | None:
    """Turn points to MNE's head coordinates, as far as the description allows."""
    system = description.get(f"{kind}CoordinateSystem", "Other")
    if system in _HEAD_SYSTEMS:
        return points
    if (landmarks := _landmarks(description, system)) is not None:
        from mne.transforms import apply_trans, get_ras_to_neuromag_trans

        return apply_trans(get_ras_to_neuromag_trans(*landmarks), points)
    if system in _NOSE_FIRST_SYSTEMS:
        return points[:, [1, 0, 2]] * [-1, 1, 1]
    # The other named systems are those of brain images. Their axes point the same way as the head's.
    return None if system == "Other" and kind != "iEEG" else points


def _landmarks(description: dict[str, Any], system: str) -> Array | None:
    """Give the nasion and the left and right ears in metres, if they are known in `system`."""
    given = description.get("AnatomicalLandmarkCoordinates")
    unit = _METRES_PER.get(description.get("AnatomicalLandmarkCoordinateUnits", ""))
    is_same_system = description.get("AnatomicalLandmarkCoordinateSystem") == system
    if not (unit and is_same_system and isinstance(given, dict) and set(_LANDMARKS) <= set(given)):
        return None
    landmarks = np.array([given[name] for name in _LANDMARKS], dtype=np.float64) * unit
    is_triangle = (
        landmarks.shape == (3, 3) and np.linalg.norm(np.cross(*(landmarks[1:] - landmarks[0]))) > 1e-12
    )
    return landmarks if is_triangle else None
