"""EEGLAB's ``.set``, continuous or in epochs, decoded by MNE."""

from pathlib import Path

import mne

from .._decoding import ReadOptions, require_bytes
from .._recording import Recording
from .matlab import check_sizes
from .mne_files import load

_MICROVOLT = 1e-6


def read(path: Path, options: ReadOptions) -> Recording:
    """Read a ``.set`` file, and the ``.fdt`` file that may hold its samples."""
    check_sizes(path)
    try:
        raw = mne.io.read_raw_eeglab(path, verbose="error")
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        return load(mne.read_epochs_eeglab(path, verbose="error"), options, scale=_MICROVOLT)
    samples = Path(raw.filenames[0])
    if samples.suffix.lower() == ".fdt":
        require_bytes(4 * len(raw.ch_names) * int(raw.n_times), samples.stat().st_size, samples.name)
    return load(raw, options, scale=_MICROVOLT)
