"""The samples of a BrainVision data file, binary or text, in either order."""

from pathlib import Path

import numpy as np

from ...._core.typing import Array
from ..._decoding import header_number, require_bytes
from ..._samples import MatrixDecoder, StoredSamples
from ..._text.encodings import read_lines
from .header import Sections

_SAMPLE_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def read_samples(file: Path, sections: Sections, gains: Array, n_hidden: int) -> Array | StoredSamples:
    """Give the numbers times their `gains`. Binary data may end each time point with hidden channels."""
    common = sections["common infos"]
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise ValueError(f"its data are of the type {common['datatype']}. Export signals in the time domain.")
    by_channel = _choice(common, "DataOrientation", "MULTIPLEXED", "VECTORIZED") == "VECTORIZED"
    n_stated = _count(common, "DataPoints")
    if _choice(common, "DataFormat", "ASCII", "BINARY") == "ASCII":
        values = _read_text(file, sections.get("ascii infos", {}), len(gains), n_stated, by_channel)
        values *= gains[:, np.newaxis]
        return values

    binary = sections.get("binary infos", {})
    if _count(binary, "SegmentHeaderSize") or _count(binary, "ChannelOffset"):
        raise ValueError("its segments or channels have headers of their own. Export it again without them.")
    order = ">" if _choice(binary, "UseBigEndianOrder", "NO", "YES") == "YES" else "<"
    dtype = order + _SAMPLE_TYPES[_choice(binary, "BinaryFormat", *_SAMPLE_TYPES)]
    n_stored, start = len(gains) + n_hidden, _count(binary, "DataOffset")
    frame, size = (
        n_stored * np.dtype(dtype).itemsize,
        file.stat().st_size - start - _count(binary, "TrailerSize"),
    )
    n_times = max(n_stated, -(-size // frame), 1)
    require_bytes(n_times * frame, max(size, 0), file.name)
    if by_channel and n_stated not in (0, n_times):
        raise ValueError(f"its header counts {n_stated:,} samples, but {file.name} holds {n_times:,}.")
    decoder = MatrixDecoder(file.absolute(), dtype, (n_stored, n_times), gains, start, by_channel)
    return StoredSamples.of(decoder, len(gains), n_times, [file])


def _choice(settings: dict[str, str], key: str, *allowed: str) -> str:
    """Read a setting, which is the first of its values unless it is given."""
    if (value := settings.get(key.lower(), allowed[0]).upper()) not in allowed:
        raise ValueError(f"its header gives {value[:40]!r} as the {key}, which is none of {list(allowed)}.")
    return value


def _count(settings: dict[str, str], key: str) -> int:
    return int(header_number(settings.get(key.lower()) or "0", key, 0))


def _read_text(
    file: Path, settings: dict[str, str], n_channels: int, n_stated: int, by_channel: bool
) -> Array:
    n_lines, n_columns = _count(settings, "SkipLines"), _count(settings, "SkipColumns")
    comma = "." if settings.get("decimalsymbol") == "," else " "
    width = n_stated if by_channel else n_channels
    numbers, n_rows = bytearray(), 0
    for number, text in read_lines(file, "latin-1"):
        if number <= n_lines:
            continue
        cells = text.replace(",", comma).replace(";", " ").split()
        cells = cells[n_columns:]
        if n_columns and by_channel and 0 < len(cells) - width <= 3 and width:  # a name with spaces
            cells = cells[-width:]
        if len(cells) != (width := width or len(cells)):
            raise ValueError(
                f"{file.name} is truncated or damaged: line {number} has {len(cells)} numbers, not {width}."
            )
        try:
            numbers += np.array(cells, dtype=np.float64).tobytes()
        except ValueError:
            raise ValueError(f"line {number} of {file.name} holds something that is no number.") from None
        n_rows += 1
    n_wanted = n_channels if by_channel else max(n_stated, n_rows, 1)
    if n_rows != n_wanted or not width:
        raise ValueError(
            f"{file.name} is truncated or damaged: it has {n_rows} rows of numbers, not {n_wanted}."
        )
    values = np.frombuffer(numbers).reshape(n_rows, width)
    return values if by_channel else values.T
