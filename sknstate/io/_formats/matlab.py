"""MATLAB files: up to version 7.2 decoded by SciPy, and version 7.3 by pymatreader."""

import math
import struct
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from .._decoding import ReadOptions, import_extra, require_bytes, require_within_limit
from .._recording import Recording
from .._tables.arrays import from_variables
from .signal_export import from_export, is_export

_HEADER_BYTES = 128
_HDF5_VERSION = 2
_BEST_COMPRESSION = 1032  # of the deflate algorithm


def read(path: Path, options: ReadOptions) -> Recording:
    """Read a CED Signal export, or an array of signals with the variables beside it."""
    if check_sizes(path) == _HDF5_VERSION:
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


def check_sizes(path: Path) -> int:
    """Check that the file can hold the variables it lists, and return SciPy's number for its version."""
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
    if version == _HDF5_VERSION:
        n_values = _count_hdf5_values(path)
    else:
        listing = scipy.io.whosmat(path, appendmat=False)
        n_values = sum(math.prod(map(int, shape)) for _, shape, kind in listing if kind != "sparse")
    require_bytes(n_values // (_BEST_COMPRESSION if version else 1), size, "its list of variables")
    require_within_limit(n_values)
    return version


def _count_hdf5_values(path: Path) -> int:
    h5py = import_extra("h5py")
    sizes = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    return sum(sizes)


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
