"""The header of an EDF or BDF file, and the bytes of its records."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from ...._core.typing import Array
from ..._decoding import header_number, require_bytes, warn
from ..._samples import read_rows

_BLOCK = 256  # bytes in the general header, and in each channel's
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_BYTES_AT_ONCE = 2**21  # NumPy is slower on shorter rows


@dataclass(frozen=True, eq=False)
class EdfHeader:
    """A file's layout. Lists and arrays have an entry for each channel, those of annotations included."""

    path: Path
    sample_bytes: int
    has_pauses: bool
    n_records: int
    record_seconds: float
    labels: list[str]
    units: list[str]
    samples_per_record: Array
    steps: Array  # a sample is its integer times the step, plus the zero
    zeros: Array
    start: datetime | None

    @property
    def size(self) -> int:
        return _BLOCK * (len(self.labels) + 1)

    @cached_property
    def offsets(self) -> Array:
        """Where each channel starts in a record, and where the record ends, in bytes."""
        return np.cumsum([0, *self.samples_per_record]) * self.sample_bytes

    @property
    def annotation_channels(self) -> list[int]:
        return [index for index, label in enumerate(self.labels) if label in _ANNOTATION_LABELS]

    def records(self, channels: Array | list[int], first: int, stop: int) -> Iterator[tuple[Array, Array]]:
        """Yield records ``first:stop``, a few at a time, cut down to the part that holds `channels`.

        Each block is (n_records, n_bytes), and comes with the byte at which each channel starts in it.
        """
        starts, record_bytes = self.offsets[channels], int(self.offsets[-1])
        low, high = int(starts.min()), int(self.offsets[np.max(channels) + 1])
        at_once = max(1, _BYTES_AT_ONCE // (high - low))
        with self.path.open("rb", buffering=0) as file:
            for record in range(first, stop, at_once):
                position = self.size + record * record_bytes + low
                yield (
                    read_rows(file, position, min(at_once, stop - record), high - low, record_bytes),
                    starts - low,
                )


def read_header(path: Path) -> EdfHeader:
    """Read the header, and check that the file holds what it promises."""
    size = path.stat().st_size
    require_bytes(_BLOCK, size)
    with path.open("rb", buffering=0) as file:
        general = file.read(_BLOCK).decode("latin-1")
        n_channels = int(header_number(general[252:256], "number of channels", 1))
        require_bytes(_BLOCK * (n_channels + 1), size)
        channels = file.read(_BLOCK * n_channels).decode("latin-1")

    def field(start: int, width: int) -> list[str]:
        # Each field is stored for all the channels before the next field begins.
        places = range(start * n_channels, (start + width) * n_channels, width)
        return [channels[place : place + width].strip(" \0\t\r\n") for place in places]

    low, high, digital_low, digital_high = (
        np.array([header_number(text, "limit of a channel's range") for text in field(start, 8)])
        for start in (104, 112, 120, 128)
    )
    # As in MNE, an empty range counts as 1.
    steps = np.where(high == low, 1, high - low) / np.where(
        digital_high == digital_low, 1, digital_high - digital_low
    )
    header = EdfHeader(
        path=path.absolute(),
        sample_bytes=3 if general[0] == "\xff" else 2,
        has_pauses=general[193:197] == "DF+D",
        n_records=int(header_number(general[236:244], "number of records", -1)),
        record_seconds=header_number(general[244:252], "duration of a record", 0),
        labels=field(0, 16),
        units=field(96, 8),
        samples_per_record=np.array(
            [int(header_number(text, "number of samples", 1)) for text in field(216, 8)]
        ),
        steps=steps,
        zeros=low - digital_low * steps,
        start=_start(general[168:184]),
    )
    if header_number(general[184:192], "length of the header") != header.size:
        raise ValueError(f"its header's length does not fit its {n_channels} channels: the file is damaged.")
    return replace(header, n_records=_count_records(path, header, size))


def _start(text: str) -> datetime | None:
    try:
        return datetime.strptime(text.replace(":", "."), "%d.%m.%y%H.%M.%S")
    except ValueError:
        return None


def _count_records(path: Path, header: EdfHeader, size: int) -> int:
    record_bytes = sum(header.samples_per_record.tolist()) * header.sample_bytes
    require_bytes(header.size + max(header.n_records, 1) * record_bytes, size)
    held, left_over = divmod(size - header.size, record_bytes)
    if header.n_records == -1 and left_over:
        warn(
            path, f"the recording was never closed, and ends within a record. Reading the {held} whole ones."
        )
    elif header.n_records not in (-1, held):
        warn(path, f"its header counts {header.n_records} records, but it holds {held}. Reading them all.")
    return held
