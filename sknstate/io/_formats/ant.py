"""ANT Neuro's ``.cnt``, decoded by MNE with antio once the file is known to be whole."""

import threading
from pathlib import Path

import mne

from ..._core.typing import Array
from .._decoding import ReadOptions, import_extra, require_bytes
from .._recording import Recording
from .mne_files import RawDecoder, load

_library = threading.Lock()  # antio keeps all its open files in one table


class _LockedDecoder(RawDecoder):
    def __call__(self, channels: Array, start: int, stop: int) -> Array:
        with _library:
            return super().__call__(channels, start, stop)


def read(path: Path, options: ReadOptions) -> Recording:
    """Open the recording, with the triggers in it or in the ``.evt`` file beside it."""
    import_extra("antio")
    with path.open("rb") as file:
        head = file.read(12)
    end = 8 if head.startswith(b"RIFF") else 12
    require_bytes(int.from_bytes(head[4:end], "little") + end, path.stat().st_size)
    if path.suffix != ".cnt":
        raise ValueError("it is from ANT Neuro, whose library opens only names that end in .cnt. Rename it.")
    with _library:
        raw = mne.io.read_raw_ant(path, impedance_annotation="BAD_impedance", verbose="error")
    return load(raw, options, scale=1e-6, decoder=_LockedDecoder(raw))
