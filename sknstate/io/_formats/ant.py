"""ANT Neuro's ``.cnt``, decoded by antio once the file is known to be whole.

MNE asks antio for the patient too, which ends the process if the file describes none.
"""

import re
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._core.typing import Array
from .._decoding import ReadOptions, import_extra, require_bytes, require_channels
from .._events.table import event_table, split_seams
from .._recording import Recording
from .._samples import StoredSamples
from .stated import in_units

_VALUES_AT_ONCE = 2**20
_library = threading.Lock()  # antio keeps all its open files in one table


@dataclass(frozen=True)
class _Decoder:
    path: Path

    def __call__(self, channels: Array, start: int, stop: int) -> Array:
        values = np.empty((len(channels), stop - start))
        with _library:
            file = import_extra("antio").read_cnt(self.path)
            at_once = max(1, _VALUES_AT_ONCE // file.get_channel_count())
            for first in range(start, stop, at_once):
                block = file.get_samples_as_nparray(first, min(first + at_once, stop))
                values[:, first - start : first - start + at_once] = block[channels]
            del file  # which closes it
        return values


def read(path: Path, options: ReadOptions) -> Recording:
    """Open the recording, with the triggers in it or in the ``.evt`` file beside it."""
    antio, parser = import_extra("antio"), import_extra("antio.parser")
    with path.open("rb") as content:
        head = content.read(12)
    end = 8 if head.startswith(b"RIFF") else 12
    require_bytes(int.from_bytes(head[4:end], "little") + end, path.stat().st_size)
    if path.suffix != ".cnt":
        raise ValueError("it is from ANT Neuro, whose library opens only names that end in .cnt. Rename it.")
    with _library:
        file = antio.read_cnt(path)
        rows = range(require_channels(file.get_channel_count()))
        names, units, *_ = zip(*(file.get_channel(row, encoding="latin-1") for row in rows), strict=True)
        sfreq, n_times = file.get_sample_frequency(), file.get_sample_count()
        starts, lengths, texts, _, outages = parser.read_triggers(file)
        del file
    for start in outages["start"]:
        starts.append(start)
        lengths.append(min((stop for stop in outages["stop"] if stop >= start), default=n_times) - start)
        texts.append("BAD_disconnection")
    texts = ["BAD_impedance" if text == "impedance" else text for text in texts]
    table = event_table(
        {"onset": np.divide(starts, sfreq), "duration": np.divide(lengths, sfreq), "name": texts}
    )
    events, joins = split_seams(table, sfreq, n_times)
    data = StoredSamples.of(_Decoder(path.absolute()), len(names), n_times, [path])
    kinds = ["misc" if re.fullmatch(r"BIP\d+", name) else "eeg" for name in names]  # the bipolar inputs
    return in_units(data, sfreq, names, options, units, ch_types=kinds, events=events, joins=joins)
