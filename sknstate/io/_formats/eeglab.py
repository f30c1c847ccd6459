"""EEGLAB's ``.set``, continuous or in epochs, opened by MNE."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._decoding import (
    BEST_COMPRESSION,
    ReadOptions,
    note,
    require_bytes,
    require_channels,
    require_within_limit,
)
from .._recording import Recording
from .._samples import Decoder, Hdf5Decoder, MatrixDecoder
from .matlab import HDF5_VERSION, check_sizes, locate_matrix, read_variables
from .matlab_sizes import MAX_ARRAYS
from .mne_files import RawDecoder, calibrations, load
from .structures import numbers, texts

_MICROVOLT = 1e-6
_SMALL_BYTES = 2**22


def read(path: Path, options: ReadOptions) -> Recording:
    """Open a ``.set`` file, and the ``.fdt`` file that may hold its samples."""
    version = check_sizes(path, unloaded="data")
    # MNE makes a name for each channel that is claimed. A large structure would take long to load twice.
    facts = read_variables(path, ["nbchan", *["EEG"] * (path.stat().st_size < _SMALL_BYTES)], version)
    require_channels(int(facts.get("EEG", facts).get("nbchan", 1)))
    try:
        raw = mne.io.read_raw_eeglab(path, verbose="error")
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        return _read_epochs(path, options)
    names = {name: _event_type(name) for name in set(raw.annotations.description)}
    raw.annotations.rename({old: new for old, new in names.items() if old != new})
    return load(raw, options, scale=_MICROVOLT, decoder=None if raw.preload else _decoder(raw, version))


def _event_type(name: str) -> str:
    """Spell a number as a code. Among numbers, -99 stands for a boundary."""
    return "boundary" if name in ("-99", "-99.0") else re.sub(r"^(-?\d+)\.0$", r"\1", name)


def _read_epochs(path: Path, options: ReadOptions) -> Recording:
    """Name each epoch by its event at time zero. MNE would string together all the events in it."""
    facts = read_variables(path, ["EEG", "event", "trials", "pnts", "srate", "xmin"], check_sizes(path))
    facts = facts.get("EEG", facts)
    n_epochs, n_times = int(facts["trials"]), int(facts["pnts"])
    if not (n_times > 0 and n_epochs <= MAX_ARRAYS):
        raise ValueError(f"it claims {n_epochs:,} epochs of {n_times:,} samples: the file is damaged.")
    require_within_limit(n_epochs * n_times)
    events = facts["event"] if isinstance(facts.get("event"), dict) else {}
    epochs, samples = np.divmod(numbers(events.get("latency")) - 0.5, n_times)
    lags = np.abs(samples - 0.5 + float(facts["xmin"]) * float(facts["srate"]))
    kinds = [_event_type(kind) for kind in texts(events.get("type"))]
    at_zero: dict[int, str] = {}
    for index in np.argsort(np.round(lags, 1), kind="stable"):
        # An epoch that was cut so as not to hold its time zero is named by its only event.
        is_alone = np.count_nonzero(epochs == epochs[index]) == 1 if lags[index] > 1.5 else False
        if (lags[index] <= 1.5 or is_alone) and kinds[index] != "boundary":
            at_zero.setdefault(int(epochs[index]), kinds[index])
    if len(kinds) > len(at_zero):
        note(
            f"Each epoch is named by its event at time zero; {len(kinds) - len(at_zero)} others are left out."
        )
    names, codes = np.unique(
        [at_zero.get(epoch, "unknown") for epoch in range(n_epochs)], return_inverse=True
    )
    table = np.column_stack([np.arange(n_epochs) * n_times, np.zeros_like(codes), codes + 1])
    event_id = {str(name): code for code, name in enumerate(names, 1)}
    return load(mne.read_epochs_eeglab(path, table, event_id, verbose="error"), options, scale=_MICROVOLT)


def _decoder(raw: Any, version: int) -> Decoder:
    file, shape = Path(raw.filenames[0]), (len(raw.ch_names), int(raw.n_times))
    if file.suffix.lower() == ".fdt":
        require_bytes(4 * shape[0] * shape[1], file.stat().st_size, file.name)
        return MatrixDecoder(file, "<f4", shape, calibrations(raw))
    if version == HDF5_VERSION:
        return Hdf5Decoder(file, "data", calibrations(raw), rounded_to="f4")
    if (matrix := locate_matrix(file, "data")) and matrix.shape == shape:
        # MNE rounds samples that lie in the .set to single precision.
        return MatrixDecoder(file, matrix.dtype, shape, calibrations(raw), matrix.position, rounded_to="f4")
    require_bytes(shape[0] * shape[1] // BEST_COMPRESSION, file.stat().st_size)
    require_within_limit(shape[0] * shape[1])  # it is compressed, so the first read unpacks it whole
    return RawDecoder(raw)
