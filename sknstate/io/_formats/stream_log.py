"""The file that a stream is recorded to: appended as it runs, and readable wherever it was cut off.

After `MAGIC` come records, each a kind (one letter), the payload's length and its CRC-32 (little-endian
uint32), and the payload. docs/live.md describes the payloads.
"""

import json
import os
import struct
import time
import zlib
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._core.typing import Array
from .._conditioning.header import Header
from .._decoding import ReadOptions, warn
from .._recording import Recording
from .._samples import StoredSamples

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
    """Open a recorded stream. One that was never closed gives all that reached the file, and a warning."""
    with path.open("rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        file.seek(max(0, size - _RECORD.size))
        has_end = file.read(_RECORD.size) == _record(_END, b"")
        # Where an unclosed file stops being sound shows only in the checksums of its samples.
        index = _Index.of(file, size, checks_samples=not has_end)
    if not index.notes or index.notes[0][0] != _HEADER:
        raise ValueError("it does not begin with the whole header of a recorded stream.")
    facts = json.loads(index.notes[0][1])
    if facts["version"] > VERSION:
        raise ValueError(
            f"it is a recorded stream of version {facts['version']}, and this sknstate reads versions up to "
            f"{VERSION}. Upgrade sknstate to open it."
        )
    if has_end and index.n_sound < size:
        with path.open("rb", buffering=0) as file:
            raise _damaged(_Index.of(file, size, checks_samples=True).n_sound)
    recording = _assemble(path, facts | {"units": options.unit or facts["units"]}, index)
    if not has_end:
        warn(
            path,
            "it was not closed: its recorder is still running, or was killed. It holds "
            f"{recording.duration:g} s; the last {size - index.n_sound} bytes were no whole record.",
        )
    return recording


def _record(kind: bytes, payload: bytes) -> bytes:
    return _RECORD.pack(kind, len(payload), _checksum(kind, payload)) + payload


def _checksum(kind: bytes, payload: bytes | memoryview) -> int:
    # With the kind in it, the zeros that a power cut leaves are no valid record.
    return zlib.crc32(payload, zlib.crc32(kind))


def _damaged(position: int) -> ValueError:
    return ValueError(
        f"it is damaged after byte {position}. A copy cut to that length opens, with all that came before."
    )


class _Index(NamedTuple):
    """The records before the first that is cut off or spoiled, and the bytes that they reach to."""

    blocks: Array  # of each record of samples: its position, and its payload's length and checksum
    notes: list[tuple[bytes, bytes]]  # of each other record: its kind and payload
    n_sound: int

    @classmethod
    def of(cls, file: FileIO, size: int, *, checks_samples: bool) -> "_Index":
        blocks, notes, position = array("q"), [], len(MAGIC)
        while position + _RECORD.size <= size:
            file.seek(position)
            kind, length, checksum = _RECORD.unpack(file.read(_RECORD.size))
            if position + _RECORD.size + length > size:
                break
            if kind != _SAMPLES or checks_samples:
                payload = file.read(length)
                if _checksum(kind, payload) != checksum:
                    break
            if kind == _SAMPLES:
                blocks.extend((position, length, checksum))
            else:
                notes.append((kind, payload))
            position += _RECORD.size + length
        return cls(np.array(blocks).reshape(-1, 3), notes, position)


@dataclass(frozen=True, eq=False)
class _Decoder:
    """Reads the records that hold a range, and checks each. Record ``i`` starts at sample ``firsts[i]``."""

    path: Path
    n_channels: int
    blocks: Array
    firsts: Array

    def __call__(self, channels: Array, start: int, stop: int) -> Array:
        values = np.empty((len(channels), stop - start))
        records = slice(self.firsts.searchsorted(start, "right") - 1, self.firsts.searchsorted(stop))
        with self.path.open("rb") as file:
            for (position, length, checksum), first in zip(
                self.blocks[records].tolist(), self.firsts[records].tolist(), strict=True
            ):
                file.seek(position + _RECORD.size)
                if _checksum(_SAMPLES, payload := file.read(length)) != checksum:
                    raise _damaged(position)
                frames = np.frombuffer(payload, _SAMPLE_TYPE).reshape(-1, self.n_channels)
                frames, at = frames[max(0, start - first) : stop - first], max(0, first - start)
                values[:, at : at + len(frames)] = frames.T[channels]
        return values


def _assemble(path: Path, facts: dict[str, Any], index: _Index) -> Recording:
    n_channels = len(facts["ch_names"])
    if not len(index.blocks):
        raise ValueError("the stream ended before any sample was recorded.")
    lengths, left_over = np.divmod(index.blocks[:, 1], n_channels * _SAMPLE_TYPE.itemsize)
    if left_over.any():
        raise _damaged(index.blocks[left_over.astype(bool).argmax(), 0])
    decoder = _Decoder(path.absolute(), n_channels, index.blocks, np.cumsum(lengths) - lengths)
    data = StoredSamples.of(decoder, n_channels, lengths.sum(), [path], may_grow=True)
    markers = [json.loads(payload) for kind, payload in index.notes if kind == _MARKER]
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
