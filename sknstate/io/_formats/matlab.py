"""MATLAB files: up to version 7.2 decoded by SciPy, and version 7.3 by pymatreader."""

import math
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io

from .._decoding import BEST_COMPRESSION, ReadOptions, import_extra, note, require_bytes, require_within_limit
from .._recording import Recording
from .._tables.arrays import from_variables
from .brainflow import board_rows, from_rows
from .matlab_sizes import COMPLEX_FLAG, HEADER_BYTES, MATRIX, list_variables
from .table import TOLD_BY_VARIABLES, module_of

HDF5_VERSION = 2
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


class StoredMatrix(NamedTuple):
    """Numbers that lie column after column from byte `position` on."""

    position: int
    dtype: str
    shape: tuple[int, int]


def read(path: Path, options: ReadOptions) -> Recording:
    """Read a program's own structure, or an array of signals with the variables beside it."""
    variables = read_variables(path, None, check_sizes(path))
    if {"data", "datastart", "dataend"} <= set(variables):  # `data` holds all its channels end to end
        raise ValueError("LabChart's MATLAB export is not read. Export it as text, with the block header.")
    for kind, title in TOLD_BY_VARIABLES.items():
        names = module_of(kind).find(variables)
        if options.variable in names or (len(names) == 1 and options.variable is None):
            name = options.variable or names[0]
            note(f"Its variable {name} is laid out as by {title}.")
            return module_of(kind).from_variable(variables, name, options)
        if names and options.variable is None:
            raise ValueError(f"it holds several exports of {title}. Pass variable= with one of {names}.")
    arrays = _flatten(variables)
    only = next(iter(arrays.values())) if len(arrays) == 1 and options.layout is None else None
    if isinstance(only, np.ndarray) and (rows := board_rows(only)):
        return from_rows(rows, path, options)
    return from_variables(arrays, path, options)


def read_variables(path: Path, names: list[str] | None, version: int) -> dict[str, Any]:
    """Load a file that `check_sizes` passed. Structures are dicts, and arrays of them dicts of lists."""
    if version == HDF5_VERSION:
        return _by_field(import_extra("pymatreader").read_mat(path, variable_names=names))
    return _by_field(scipy.io.loadmat(path, appendmat=False, simplify_cells=True, variable_names=names))


def check_sizes(path: Path, unloaded: str | None = None) -> int:
    """Check that the file can hold the variables it lists, and return SciPy's number for its version.

    All of them but the one named `unloaded` must also fit in memory.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        if header.startswith(b"MATLAB"):
            require_bytes(HEADER_BYTES, size)
        try:
            version, _ = scipy.io.matlab.matfile_version(file)
        except (ValueError, IndexError, scipy.io.matlab.MatReadError):
            raise ValueError(
                "it does not begin as a MATLAB file does: it is damaged, or in another format."
            ) from None
        sizes = list_variables(file, size) if version == 1 else []
    if version == HDF5_VERSION:
        sizes = _hdf5_sizes(path)
    elif version == 0:
        listing = scipy.io.whosmat(path, appendmat=False)
        sizes = [(name, math.prod(map(int, shape))) for name, shape, kind in listing if kind != "sparse"]
    n_values = sum(count for _, count in sizes)
    require_bytes(n_values // (BEST_COMPRESSION if version else 1), size, "its list of variables")
    require_within_limit(sum(count for name, count in sizes if name != unloaded))
    return version


def locate_matrix(path: Path, name: str) -> StoredMatrix | None:
    """Find a real, uncompressed matrix with a name of up to four letters, in a file of version 5 to 7.2."""
    with path.open("rb") as file:
        order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
        # The tags of the variable, its flags, its two dimensions, its name and its numbers.
        layout = struct.Struct(f"{order}II 8xI4x 4xIii 4x4s II")
        position = HEADER_BYTES
        while len(head := file.read(layout.size)) == layout.size:
            kind, length, flags, shape_bytes, n_rows, n_columns, label, code, n_bytes = layout.unpack(head)
            if (kind, shape_bytes, label.rstrip(b"\0")) == (MATRIX, 8, name.encode()):
                dtype = order + _NUMBER_TYPES.get(code, "V0")
                is_whole = 0 < n_bytes == n_rows * n_columns * np.dtype(dtype).itemsize <= length
                is_plain = is_whole and not flags & COMPLEX_FLAG
                return StoredMatrix(position + layout.size, dtype, (n_rows, n_columns)) if is_plain else None
            position = file.seek(position + 8 + length)
    return None


def _hdf5_sizes(path: Path) -> list[tuple[str, int]]:
    sizes = []
    with import_extra("h5py").File(path, "r") as file:
        file.visititems(lambda name, item: sizes.append((name, getattr(item, "size", 0) or 0)))
    return sizes


def _by_field(value: Any) -> Any:
    """Turn arrays of structures into structures of lists, as pymatreader gives them."""
    if isinstance(value, dict):
        return {key: _by_field(item) for key, item in value.items()}
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        return {key: [_by_field(item.get(key)) for item in value] for key in value[0]}
    return value


def _flatten(structure: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Name the fields of structures like ``session.eeg``."""
    flat: dict[str, Any] = {}
    for name, value in structure.items():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{name}.")
        elif _is_cell_of_arrays(value):
            flat |= {f"{prefix}{name}{{{number}}}": item for number, item in enumerate(value, 1)}
        elif not name.startswith("__"):
            flat[prefix + name] = value
    return flat


def _is_cell_of_arrays(value: Any) -> bool:
    is_cell = isinstance(value, list) or (
        isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1
    )
    return is_cell and any(np.ndim(item) > 1 for item in value if isinstance(item, np.ndarray))
