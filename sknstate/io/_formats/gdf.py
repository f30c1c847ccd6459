"""GDF 1 and 2, decoded by MNE once the header is known to fit the file."""

import struct
from pathlib import Path

import mne

from .._decoding import ReadOptions, require_bytes
from .._recording import Recording
from .mne_files import load

_BLOCK = 256
_BYTES_PER_SAMPLE = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_NEW_SEGMENT = "32766"
_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}


def read(path: Path, options: ReadOptions) -> Recording:
    """Read a GDF file."""
    units = _check_header(path)
    if path.suffix.lower() == ".gdf":
        raw = mne.io.read_raw_gdf(path, verbose="error")
    else:  # MNE insists on the extension of a path
        with path.open("rb") as file:
            raw = mne.io.read_raw_gdf(file, preload=True, verbose="error")
    raw.annotations.rename({_NEW_SEGMENT: "boundary"} if _NEW_SEGMENT in raw.annotations.description else {})
    return load(raw, options, scale=raw._raw_extras[0]["units"], units=units)


def _check_header(path: Path) -> list[str]:
    """Check that the records and the table of events are all there, and return the channels' units."""
    size = path.stat().st_size
    require_bytes(_BLOCK, size)
    with path.open("rb") as file:
        general = file.read(_BLOCK)
        version = float(general[4:8])
        (n_channels,) = struct.unpack_from("<H", general, 252)
        require_bytes(_BLOCK * (n_channels + 1), size)
        channels = file.read(_BLOCK * n_channels)
        counts = struct.unpack_from(f"<{n_channels}I", channels, 216 * n_channels)
        kinds = struct.unpack_from(f"<{n_channels}I", channels, 220 * n_channels)
        if unknown := set(kinds) - set(_BYTES_PER_SAMPLE):
            raise ValueError(f"its samples are of GDF type {min(unknown)}, which MNE does not decode.")
        record_bytes = sum(count * _BYTES_PER_SAMPLE[kind] for count, kind in zip(counts, kinds, strict=True))
        start = (
            int.from_bytes(general[184:192], "little")
            if version < 1.9
            else _BLOCK * (general[184] + 256 * general[185])
        )
        end = start + max(struct.unpack_from("<q", general, 236)[0], 1) * record_bytes
        require_bytes(end, size)
        file.seek(end)
        if table := file.read(8):
            n_events = int.from_bytes(table[4:8] if version < 1.94 else table[1:4], "little")
            require_bytes(end + 8 + n_events * (12 if table[0] == 3 else 6), size, "its table of events")

    if version < 1.9:
        texts = struct.unpack_from("8s" * n_channels, channels, 96 * n_channels)
        return [text.decode("latin-1").strip(" \0") for text in texts]
    codes = struct.unpack_from(f"<{n_channels}H", channels, 102 * n_channels)
    return [_UNIT_CODES.get(code, "") for code in codes]
