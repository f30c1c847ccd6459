"""Opening a file of any supported format."""

import os
from pathlib import Path

from ._recording import Recording


def read_recording(path: str | os.PathLike[str]) -> Recording:
    """Read a recording from a file."""
    import mne

    if not Path(path).exists():
        raise FileNotFoundError(f"Cannot read {path}: there is no such file.")
    return Recording.from_mne(mne.io.read_raw(path, verbose="error"))


def companion_files(path: str | os.PathLike[str]) -> list[Path]:
    """List the other existing files that `read_recording` may read for `path`."""
    others = [Path(path).with_suffix(suffix) for suffix in (".eeg", ".vmrk", ".fdt")]
    return [other for other in others if other.exists()]
