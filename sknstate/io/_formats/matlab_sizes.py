"""A walk through a MATLAB file of version 5 to 7.2, before SciPy trusts the sizes and the nesting in it."""

import math
import struct
import zlib
from typing import BinaryIO

from .._decoding import BEST_COMPRESSION, require_bytes

HEADER_BYTES = 128
MATRIX = 14
MAX_DEPTH = 200
MAX_ARRAYS = 5_000_000
_COMPRESSED = 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCTURE, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
COMPLEX_FLAG = 0x800
_BYTES_AT_ONCE = 2**18
_DAMAGED = "its variables do not hold what their headers say: the file is damaged. Copy or save it again."


class _Unpacked:
    """The content of a compressed variable, of which little is in memory at a time."""

    def __init__(self, file: BinaryIO, n_bytes: int) -> None:
        self._file, self._left, self._inflater = file, n_bytes, zlib.decompressobj()
        self._buffer, self._at = b"", 0

    def read(self, n_bytes: int) -> bytes:
        while len(self._buffer) - self._at < n_bytes:
            self._buffer, self._at = self._buffer[self._at :] + self._more(), 0
        self._at += n_bytes
        return self._buffer[self._at - n_bytes : self._at]

    def seek(self, n_bytes: int, whence: int) -> None:
        self._at += n_bytes
        while self._at > len(self._buffer):
            self._at -= len(self._buffer)
            self._buffer = self._more()

    def _more(self) -> bytes:
        if not (packed := self._inflater.unconsumed_tail):
            packed = self._file.read(min(self._left, _BYTES_AT_ONCE))
            self._left -= len(packed)
        try:
            content = self._inflater.decompress(packed, _BYTES_AT_ONCE)
        except zlib.error:
            raise ValueError(_DAMAGED) from None
        if not (content or packed):
            raise ValueError(_DAMAGED)
        return content


class _Walk:
    def __init__(self, order: str) -> None:
        self.order, self.tag = order, struct.Struct(f"{order}II")
        self.n_arrays = 0

    def array(self, source: BinaryIO | _Unpacked, left: int, depth: int) -> tuple[str, int]:
        """Check an array of `left` bytes, and give its name and how many numbers it holds."""
        if depth > MAX_DEPTH:
            raise ValueError(
                f"its cells or structures are nested more than {MAX_DEPTH} deep. Save it flatter."
            )
        parts: list[tuple[int, bytes]] = []  # the length and the beginning of each that is no array
        n_values = n_children = 0
        while left >= 8:
            raw, left = source.read(8), left - 8
            kind, length = self.tag.unpack(raw)
            if kind >> 16:  # up to four bytes lie within the tag
                kind, length, stored = kind & 0xFFFF, kind >> 16, 0
            else:
                stored = min(length + -length % 8, max(left, length))
                require_bytes(stored, left, "a part of a variable")
            left -= stored
            if kind == MATRIX and stored == length:
                if not n_children:
                    self._claims(parts, left + stored + 8)
                n_values += self.array(source, length, depth + 1)[1] if length else 0
                n_children += 1
            elif kind in _PLAIN_TYPES and not n_children and len(parts) < 8:
                parts.append((length, source.read(min(stored, 256)) if stored else raw[4:]))
                if depth or left:  # the end of a variable need not be unpacked
                    source.seek(max(stored - 256, 0), 1)
            else:
                raise ValueError(_DAMAGED)
        name, n_own, n_expected = self._claims(parts, 8 * n_children, count=not n_children)
        if left or n_expected != n_children:
            raise ValueError(_DAMAGED)
        return name, n_own + n_values

    def _claims(self, parts: list[tuple[int, bytes]], room: int, count: bool = True) -> tuple[str, int, int]:
        """Give an array's name, its own numbers, and how many arrays lie in its `room` bytes."""
        if len(parts) < 3 or parts[0][0] != 8:
            raise ValueError(_DAMAGED)
        (flags,) = struct.unpack_from(f"{self.order}I", parts[0][1])
        kind, name = flags & 0xFF, parts[2][1][: parts[2][0]].decode("latin-1")
        if kind in (_FUNCTION, _OPAQUE):
            return name, 0, 1
        n_axes = min(parts[1][0], len(parts[1][1])) // 4
        size = math.prod(struct.unpack_from(f"{self.order}{n_axes}I", parts[1][1]))
        if kind not in (_CELL, _STRUCTURE, _OBJECT):
            n_parts = (6 if kind == _SPARSE else 4) + bool(flags & COMPLEX_FLAG)
            if len(parts) != n_parts or not 0 < kind < _FUNCTION:
                raise ValueError(_DAMAGED)
            size = 0 if kind == _SPARSE else size
            require_bytes(size if size > 256 else 0, parts[3][0], "an array")  # blank text may be left out
            return name, size, 0
        if len(parts) != {_CELL: 3, _STRUCTURE: 5, _OBJECT: 6}[kind]:
            raise ValueError(_DAMAGED)
        n_fields = 1
        if kind != _CELL:
            n_fields = parts[-1][0] // max(struct.unpack_from(f"{self.order}I", parts[-2][1])[0], 1)
        require_bytes(8 * size * n_fields, room, f"a cell or structure of {size:,} elements")
        self.n_arrays += size * max(n_fields, 1) * count
        if self.n_arrays > MAX_ARRAYS:
            raise ValueError(f"it holds more than {MAX_ARRAYS:,} cells and fields. Save the signals alone.")
        return name, 0, size * n_fields


def list_variables(file: BinaryIO, size: int) -> list[tuple[str, int]]:
    """Check each variable of a file of `size` bytes, and give its name and how many numbers it holds."""
    file.seek(HEADER_BYTES - 2)
    walk, position, variables = _Walk("<" if file.read(2) == b"IM" else ">"), HEADER_BYTES, []
    while position < size:
        require_bytes(position + 8, size, "its last variable")
        file.seek(position)
        kind, length = walk.tag.unpack(file.read(8))
        require_bytes(position := position + 8 + length, size, "its last variable")
        source: BinaryIO | _Unpacked = file
        if kind == _COMPRESSED:
            source, n_packed = _Unpacked(file, length), length
            kind, length = walk.tag.unpack(source.read(8))
            require_bytes(length // BEST_COMPRESSION, n_packed, "a compressed variable")
        if kind != MATRIX:
            raise ValueError(_DAMAGED)
        variables.append(walk.array(source, length, 0))
    return variables
