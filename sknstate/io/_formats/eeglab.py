"""EEGLAB's ``.set``, continuous or in epochs, opened by MNE."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._core.typing import Array
from .._decoding import ReadOptions, import_extra, require_bytes, require_within_limit
from .._recording import Recording
from .._samples import Decoder, MatrixDecoder
from .matlab import HDF5_VERSION, check_sizes, locate_matrix
from .mne_files import RawDecoder, calibrations, load

_MICROVOLT = 1e-6
_VALUES_AT_ONCE = 2**20


def read(path: Path, options: ReadOptions) -> Recording:
    """Open a ``.set`` file, and the ``.fdt`` file that may hold its samples."""
    version = check_sizes(path, unloaded="data")
    try:
        raw = mne.io.read_raw_eeglab(path, verbose="error")
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        check_sizes(path)
        return load(mne.read_epochs_eeglab(path, verbose="error"), options, scale=_MICROVOLT)
    return load(raw, options, scale=_MICROVOLT, decoder=None if raw.preload else _decoder(raw, version))


def _decoder(raw: Any, version: int) -> Decoder:
    file, shape = Path(raw.filenames[0]), (len(raw.ch_names), int(raw.n_times))
    if file.suffix.lower() == ".fdt":
        require_bytes(4 * shape[0] * shape[1], file.stat().st_size, file.name)
        return MatrixDecoder(file, "<f4", shape, calibrations(raw))
    if version == HDF5_VERSION:
        return _Hdf5Decoder(file, calibrations(raw))
    if (matrix := locate_matrix(file, "data")) and matrix.shape == shape:
        # MNE rounds samples that lie in the .set to single precision.
        return MatrixDecoder(file, matrix.dtype, shape, calibrations(raw), matrix.position, rounded_to="f4")
    require_within_limit(shape[0] * shape[1])  # it is compressed, so the first read unpacks it whole
    return RawDecoder(raw)


@dataclass(frozen=True, eq=False)
class _Hdf5Decoder:
    path: Path
    gains: Array

    def __call__(self, channels: Array, start: int, stop: int) -> Array:
        values = np.empty((len(channels), stop - start))
        at_once = max(1, _VALUES_AT_ONCE // len(self.gains))
        with import_extra("h5py").File(self.path, "r") as file:
            for first in range(start, stop, at_once):
                frames = file["data"][first : min(first + at_once, stop)].astype(np.float32, copy=False)
                values[:, first - start : first - start + at_once] = frames.T[channels]
        values *= self.gains[channels, np.newaxis]
        return values
