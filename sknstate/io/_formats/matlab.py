"""MATLAB files: up to version 7.2 decoded by SciPy, and version 7.3 by pymatreader."""

import math
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io

from .._decoding import ReadOptions, import_extra, require_bytes, require_within_limit
from .._recording import Recording
from .._tables.arrays import from_variables
from .signal_export import from_export, is_export

_HEADER_BYTES = 128
HDF5_VERSION = 2
_BEST_COMPRESSION = 1032  # of the deflate algorithm
_MATRIX = 14  # the type of an uncompressed variable
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_COMPLEX_FLAG = 0x800


class StoredMatrix(NamedTuple):
    """Numbers that lie column after column from byte `position` on."""

    position: int
    dtype: str
    shape: tuple[int, int]


def read(path: Path, options: ReadOptions) -> Recording:
    """Read a CED Signal export, or an array of signals with the variables beside it."""
    if check_sizes(path) == HDF5_VERSION:
        variables = import_extra("pymatreader").read_mat(path)
    else:
        variables = _by_field(scipy.io.loadmat(path, appendmat=False, simplify_cells=True))
    if {"data", "datastart", "dataend"} <= set(variables):  # `data` holds all its channels end to end
        raise ValueError("LabChart's MATLAB export is not read. Export it as text, with the block header.")
    exports = [name for name, value in variables.items() if is_export(value)]
    if options.variable in exports or (len(exports) == 1 and options.variable is None):
        return from_export(variables[options.variable or exports[0]], options)
    if exports and options.variable is None:
        raise ValueError(f"it holds several exports of Signal. Pass variable= with one of {exports}.")
    return from_variables(_flatten(variables), path, options)


def check_sizes(path: Path, unloaded: str | None = None) -> int:
    """Check that the file can hold the variables it lists, and return SciPy's number for its version.

    All of them but the one named `unloaded` must also fit in memory.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header.startswith(b"MATLAB"):
            require_bytes(_HEADER_BYTES, size)
        version, _ = scipy.io.matlab.matfile_version(file)
        if version == 1:
            tag = struct.Struct("<4xI" if header.endswith(b"IM") else ">4xI")
            position = _HEADER_BYTES
            while position < size:
                require_bytes(position + tag.size, size, "its last variable")
                file.seek(position)
                position += tag.size + tag.unpack(file.read(tag.size))[0]
            require_bytes(position, size, "its last variable")
    if version == HDF5_VERSION:
        sizes = _hdf5_sizes(path)
    else:
        listing = scipy.io.whosmat(path, appendmat=False)
        sizes = [(name, math.prod(map(int, shape))) for name, shape, kind in listing if kind != "sparse"]
    n_values = sum(count for _, count in sizes)
    require_bytes(n_values // (_BEST_COMPRESSION if version else 1), size, "its list of variables")
    require_within_limit(sum(count for name, count in sizes if name != unloaded))
    return version


def locate_matrix(path: Path, name: str) -> StoredMatrix | None:
    """Find a real, uncompressed matrix with a name of up to four letters, in a file of version 5 to 7.2."""
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        # The tags of the variable, its flags, its two dimensions, its name and its numbers.
        layout = struct.Struct(f"{order}II 8xI4x 4xIii 4x4s II")
        position = _HEADER_BYTES
        while len(head := file.read(layout.size)) == layout.size:
            kind, length, flags, shape_bytes, n_rows, n_columns, label, code, n_bytes = layout.unpack(head)
            if (kind, shape_bytes, label.rstrip(b"\0")) == (_MATRIX, 8, name.encode()):
                dtype = order + _NUMBER_TYPES.get(code, "V0")
                is_whole = 0 < n_bytes == n_rows * n_columns * np.dtype(dtype).itemsize <= length
                is_plain = is_whole and not flags & _COMPLEX_FLAG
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
