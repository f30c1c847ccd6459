"""The file that a stream is recorded to: appended as it runs, and readable wherever it was cut off.

After `MAGIC` come records, each a kind (one letter), the payload's length and its CRC-32 (little-endian
uint32), and the payload. docs/live.md describes the payloads.
"""

import json
import os
import struct
import time
import zlib
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.typing import Array
from .._decoding import ReadOptions, require_within_limit, warn
from .._header import Header
from .._recording import Recording

MAGIC = b"SKNSTATE STREAM\n"
VERSION = 1

_RECORD = struct.Struct("<cII")
_HEADER, _SAMPLES, _MARKER, _END = b"H", b"S", b"M", b"E"
_SAMPLE_TYPE = np.dtype("<f8")
_FLUSH_SECONDS = 0.25


class StreamLog:
    """Writes a new file. Samples reach the operating system within a quarter of a second, markers at once."""

    def __init__(self, path: Path, header: Header) -> None:
        self._file = path.open("xb")
        self._max_pending = _FLUSH_SECONDS * header.sfreq
        self._pending: list[bytes] = []
        self._n_pending = 0
        self._flushed_at = time.monotonic()
        facts = {
            "version": VERSION,
            "source": header.name,
            "started": datetime.now(UTC).isoformat(),
            **{key: getattr(header, key) for key in ("sfreq", "ch_names", "ch_types", "units", "bads")},
            "joins": header.bounds[1:-1].tolist(),
        }
        self._write(MAGIC + _record(_HEADER, json.dumps(facts).encode()))

    def append(self, data: Array, markers: Sequence[tuple[float, float, str]]) -> None:
        """Add samples, (n_channels, n_times), and markers. Call it with none too: it keeps the time."""
        if data.size:
            self._pending.append(data.T.astype(_SAMPLE_TYPE).tobytes())
            self._n_pending += data.shape[1]
        is_due = self._n_pending >= self._max_pending or time.monotonic() > self._flushed_at + _FLUSH_SECONDS
        if markers or is_due:
            self._flush(b"".join(_record(_MARKER, json.dumps(marker).encode()) for marker in markers))

    def close(self) -> None:
        """Write what is pending and the closing record, through to the disk."""
        with self._file:
            self._flush(_record(_END, b""))
            os.fsync(self._file.fileno())

    def _flush(self, after: bytes) -> None:
        samples = _record(_SAMPLES, b"".join(self._pending)) if self._pending else b""
        self._pending, self._n_pending, self._flushed_at = [], 0, time.monotonic()
        self._write(samples + after)

    def _write(self, content: bytes) -> None:
        self._file.write(content)
        self._file.flush()


def read(path: Path, options: ReadOptions) -> Recording:
    """Read a recorded stream. One that was never closed gives all that reached the file, and a warning."""
    require_within_limit(path.stat().st_size // _SAMPLE_TYPE.itemsize)
    content = memoryview(path.read_bytes())
    records, n_sound = _sound_records(content)
    is_closed = bool(records) and records[-1][0] == _END and n_sound == len(content)
    if content[: len(MAGIC)] != MAGIC or not records or records[0][0] != _HEADER:
        raise ValueError("it does not begin with the whole header of a recorded stream.")
    facts = json.loads(bytes(records[0][1]))
    if facts["version"] > VERSION:
        raise ValueError(
            f"it is a recorded stream of version {facts['version']}, and this sknstate reads versions up to "
            f"{VERSION}. Upgrade sknstate to open it."
        )
    if not is_closed and content[-_RECORD.size :] == _record(_END, b""):
        raise ValueError(
            f"it is damaged after byte {n_sound}. A copy cut to that length opens, with all that came before."
        )
    recording = _assemble(facts | {"units": options.unit or facts["units"]}, records)
    if not is_closed:
        warn(
            path,
            "it was not closed: its recorder is still running, or was killed. It holds "
            f"{recording.duration:g} s; the last {len(content) - n_sound} bytes were no whole record.",
        )
    return recording


def _record(kind: bytes, payload: bytes) -> bytes:
    return _RECORD.pack(kind, len(payload), _checksum(kind, payload)) + payload


def _checksum(kind: bytes, payload: bytes | memoryview) -> int:
    # With the kind in it, the zeros that a power cut leaves are no valid record.
    return zlib.crc32(payload, zlib.crc32(kind))


def _sound_records(content: memoryview) -> tuple[list[tuple[bytes, memoryview]], int]:
    """Return the records before the first that is cut off or spoiled, and the bytes that they reach to."""
    records, position = [], len(MAGIC)
    while position + _RECORD.size <= len(content):
        kind, length, checksum = _RECORD.unpack_from(content, position)
        payload = content[position + _RECORD.size : position + _RECORD.size + length]
        if len(payload) < length or _checksum(kind, payload) != checksum:
            break
        records.append((kind, payload))
        position += _RECORD.size + length
    return records, position


def _assemble(facts: dict[str, Any], records: list[tuple[bytes, memoryview]]) -> Recording:
    n_channels = len(facts["ch_names"])
    blocks = [
        np.frombuffer(payload, _SAMPLE_TYPE).reshape(-1, n_channels).T
        for kind, payload in records
        if kind == _SAMPLES
    ]
    if not blocks:
        raise ValueError("the stream ended before any sample was recorded.")
    data = np.concatenate(blocks, axis=1, out=np.empty((n_channels, sum(block.shape[1] for block in blocks))))
    markers = [json.loads(bytes(payload)) for kind, payload in records if kind == _MARKER]
    return Recording(
        data,
        facts["sfreq"],
        facts["ch_names"],
        {
            key: [marker[index] for marker in markers]
            for index, key in enumerate(("onset", "duration", "name"))
        },
        ch_types=facts["ch_types"],
        units=facts["units"],
        bads=facts["bads"],
        joins=[join for join in facts["joins"] if join < data.shape[1]],
    )
