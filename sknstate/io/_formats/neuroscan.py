"""Neuroscan's ``.cnt``, decoded by MNE once it is known whether a sample has 16 or 32 bits."""

import struct
from pathlib import Path

import mne
import numpy as np

from ..._core.typing import Array
from .._decoding import ReadOptions, note, require_bytes, require_channels
from .._recording import Recording, revised
from .mne_files import RawDecoder, load

_SETUP = struct.Struct("<370xH492xi18xI4xi2x")  # channels, samples, where the events are, bytes in a block
_CHANNEL_BYTES = 75
_EVENTS = struct.Struct("<BI4x")  # their type, and their bytes
_WORDS_LOOKED_AT = 2**18


def read(path: Path, options: ReadOptions) -> Recording:
    """Open a continuous file."""
    size = path.stat().st_size
    require_bytes(_SETUP.size, size)
    with path.open("rb") as file:
        n_channels, n_stated, end, block = _SETUP.unpack(file.read(_SETUP.size))
        start = _SETUP.size + _CHANNEL_BYTES * require_channels(n_channels)
        require_bytes(max(start, end) + _EVENTS.size, size)
        file.seek(end)
        kind, n_event_bytes = _EVENTS.unpack(file.read(_EVENTS.size))
        if end <= start or kind not in (1, 2, 3):
            raise ValueError("it has no table of events after its samples: it is damaged, or not continuous.")
        require_bytes(end + _EVENTS.size + n_event_bytes, size, "its table of events")
        per_channel = (end - start) // n_channels
        file.seek(start + per_channel // 8 * 4 * n_channels)
        words = np.frombuffer(file.read(min(per_channel // 8 * 4 * n_channels, 2 * _WORDS_LOOKED_AT)), "<i2")
    width = (
        per_channel // n_stated if per_channel in (2 * n_stated, 4 * n_stated) else _width(words, per_channel)
    )
    # Recorders often leave the count of samples unset, or wrong.
    recount = {} if 0.9 * per_channel <= n_stated * width <= per_channel else {"recompute_n_samples": True}
    with np.errstate(all="ignore"):  # MNE makes positions of a layout that may be empty
        raw = mne.io.read_raw_cnt(
            path, data_format=f"int{8 * width}", header="new", verbose="error", **recount
        )
    recording = load(raw, options, scale=1e-6, decoder=RawDecoder(raw) if block <= width else None)
    return revised(recording, positions=None)  # those are places on a screen


def _width(words: Array, bytes_per_channel: int) -> int:
    """Tell the bytes in a sample. If there are four, every second pair of them holds little but the sign."""
    low, high = (np.abs(words[first::2].astype(float)).mean() if len(words) else 0.0 for first in (0, 1))
    if bytes_per_channel % 4 or 0 < low < 4 * high:
        width = 2
    elif low > 12 * high:
        width = 4
    else:
        raise ValueError(
            "neither its header nor its samples tell whether they have 16 or 32 bits. Open it with "
            "mne.io.read_raw_cnt(data_format=...), and use Recording.from_mne."
        )
    note(f"Its header does not give the size of a sample; the samples themselves look like {8 * width} bits.")
    return width
