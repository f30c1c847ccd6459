"""EGI's ``.mff``, which is a folder, decoded by MNE with mffpy."""

from pathlib import Path

import mne

from .._decoding import ReadOptions, import_extra
from .._recording import Recording
from .mne_files import RawDecoder, load


def read(path: Path, options: ReadOptions) -> Recording:
    """Open a continuous recording. Its pauses are bad spans between joins."""
    for module in ("mffpy", "defusedxml"):
        import_extra(module)
    if not (path / "signal1.bin").is_file():
        raise ValueError("it is no folder with a signal1.bin. Copy the whole .mff, and unpack it if need be.")
    raw = mne.io.read_raw_egi(path, verbose="error")
    return load(raw, options, scale=1e-6, decoder=RawDecoder(raw))
