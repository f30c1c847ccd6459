"""NumPy's ``.npy`` and ``.npz``. Nothing is ever unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from ..._core.typing import Array
from .._decoding import BEST_COMPRESSION, ReadOptions, require_bytes, require_within_limit, warn
from .._recording import Recording
from .._tables.arrays import from_variables
from . import brainflow

_PICKLED = "holds Python objects, which are never unpickled. Save numbers and text as plain arrays."


def read(path: Path, options: ReadOptions) -> Recording:
    """Read one array, or an archive of arrays."""
    size = path.stat().st_size
    with path.open("rb") as file:
        is_single = file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX
        arrays = {"data": _read_array(file, size)} if is_single else _read_archive(file, size)
    variables = {name: array for name, array in arrays.items() if array is not None}
    if pickled := [name for name in arrays if name not in variables]:
        if options.variable in pickled or all(array.size <= 1 for array in variables.values()):
            raise ValueError(f"it {_PICKLED}")
        warn(path, f"{', '.join(pickled)} is left out: it {_PICKLED}")
    if is_single and options.layout is None and (rows := brainflow.board_rows(variables["data"])):
        return brainflow.from_rows(rows, path, options)
    return from_variables(variables, path, options)


def _read_archive(file: IO[bytes], size: int) -> dict[str, Array | None]:
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        unpacked = sum(member.file_size for member in members)
        require_bytes(unpacked // BEST_COMPRESSION, size, "its list of arrays")
        require_within_limit(unpacked // 8)
        for member in members:
            with archive.open(member) as content:
                arrays[member.filename.removesuffix(".npy")] = _read_array(content, member.file_size)
    return arrays


def _read_array(file: IO[bytes], size: int) -> Array | None:
    """Read an array whose header fits its `size` in bytes; None if it is pickled."""
    file.seek(0)
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return None
    require_bytes(file.tell() + math.prod(shape) * dtype.itemsize, size)
    require_within_limit(math.prod(shape))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
