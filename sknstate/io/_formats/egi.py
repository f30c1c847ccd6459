"""EGI's simple binary format, ``.raw``, as Net Station exports it: continuous or in segments.

MNE takes the microvolts of integer samples for volts, and refuses segments, so it is decoded here.
"""

import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import ReadOptions, note, require_bytes, require_channels, require_within_limit
from .._events.table import event_table, split_seams
from .._recording import Recording
from .._samples import Decoder, MatrixDecoder, StoredSamples
from .stated import in_units

_SAMPLE_TYPES = {2: ">i2", 4: ">f4", 6: ">f8"}  # by version; the next one up is the same in segments
_NEW_EPOCH = "epoc"
_SAMPLES_AT_ONCE = 2**16


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the channels, which are in microvolts, and a line for each kind of event."""
    with path.open("rb") as file:
        version, sfreq, n_channels, bits, full_range = _unpack(file, ">i16xHH2xHH")
        has_segments = version % 2 == 1
        n_categories = _unpack(file, ">H")[0] if has_segments else 0
        categories = [_text(file, _unpack(file, "B")[0]) for _ in range(n_categories)]
        n_segments, n_times, n_codes = _unpack(file, ">HIH") if has_segments else (1, *_unpack(file, ">IH"))
        codes, start = [_text(file, 4) for _ in range(n_codes)], file.tell()
    if not (sfreq and n_times and n_segments) or bits > 64:
        raise ValueError("its header gives no rate, no samples, or an impossible scale: the file is damaged.")
    dtype, shape = _SAMPLE_TYPES[version & 6], (require_channels(n_channels) + n_codes, n_times)
    segment_bytes = 6 * has_segments + shape[0] * n_times * np.dtype(dtype).itemsize
    require_bytes(start + n_segments * segment_bytes, path.stat().st_size)
    if start + n_segments * segment_bytes < path.stat().st_size - 512:
        raise ValueError("it holds more than its header counts: the file is damaged. Export it again.")
    gains = np.append(
        np.full(n_channels, full_range / 2**bits if bits and full_range else 1.0), np.ones(n_codes)
    )
    data: Array | StoredSamples
    if has_segments:
        require_within_limit(n_segments * shape[0] * n_times)
        layout = np.dtype([("category", ">u2"), ("time", ">i4"), ("samples", dtype, shape[::-1])])
        segments = np.fromfile(path, layout, n_segments, offset=start)
        data = segments["samples"].reshape(-1, shape[0]).T[:n_channels] * gains[0]
        joins = np.arange(n_segments) * n_times
        if not np.isin(segments["category"], np.arange(1, n_categories + 1)).all():
            raise ValueError("a segment belongs to no category of its header: the file is damaged.")
        labels = [categories[number - 1] for number in segments["category"]]
        events = event_table({"onset": joins / sfreq - options.sweep_start(0.0), "name": labels})
        note("Each segment is a trial of its category. The file gives no time zero: for that, pass tmin=.")
    else:
        decoder = MatrixDecoder(path.absolute(), dtype, shape, gains, start)
        data = StoredSamples.of(decoder, n_channels, n_times, [path])
        events, joins = split_seams(_events(decoder, codes, shape, sfreq), sfreq, n_times)
    names = [f"E{number}" for number in range(1, n_channels + 1)]
    return in_units(data, sfreq, names, options, ["uV"] * n_channels, events=events, joins=joins)


def _unpack(file: BinaryIO, layout: str) -> tuple[Any, ...]:
    content = file.read(struct.calcsize(layout))
    require_bytes(file.tell() - len(content) + struct.calcsize(layout), file.tell())
    return struct.unpack(layout, content)


def _text(file: BinaryIO, length: int) -> str:
    return _unpack(file, f"{length}s")[0].decode("mac-roman").strip(" \0")


def _events(decode: Decoder, codes: list[str], shape: tuple[int, int], sfreq: float) -> pd.DataFrame:
    """Make an event of each run of samples for which a code's line is set."""
    if not codes:
        return event_table()
    rows, edges = np.arange(shape[0] - len(codes), shape[0]), []
    last = np.zeros((len(codes), 1), dtype=bool)
    for start in range(0, shape[1], _SAMPLES_AT_ONCE):
        is_set = decode(rows, start, min(start + _SAMPLES_AT_ONCE, shape[1])) != 0
        edges.append(np.argwhere(np.diff(is_set, prepend=last)) + np.array([0, start]))
        last = is_set[:, -1:]
    edges.append(np.argwhere(last) + np.array([0, shape[1]]))
    lines, samples = np.unique(np.concatenate(edges), axis=0).T
    names = ["boundary" if codes[line] == _NEW_EPOCH else codes[line] for line in lines[::2]]
    durations = (samples[1::2] - samples[::2]) / sfreq
    return event_table({"onset": samples[::2] / sfreq, "duration": durations, "name": names})
