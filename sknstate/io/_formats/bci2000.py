"""BCI2000's ``.dat``: a header of text, and then each time point's samples followed by its states.

MNE leaves out the gains, the offsets and the channels' names, so it is decoded here.
"""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import ReadOptions, header_number, note, require_bytes, require_channels, warn
from .._events.table import event_table
from .._events.triggers import scan_trigger
from .._recording import Recording
from .._samples import MatrixDecoder, StoredSamples, read_rows
from .stated import in_units

_SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_CUES = ("StimulusCode", "TargetCode")
_STATE = re.compile(r"^(\w+) (\d{1,2}) \d+ (\d{1,6}) (\d)\s*$", re.MULTILINE)
_MICROVOLTS = {"": 1.0, "muV": 1.0, "uV": 1.0, "nV": 1e-3, "mV": 1e3, "V": 1e6}
_HERTZ = {"": 1.0, "Hz": 1.0, "kHz": 1e3}


@dataclass(frozen=True)
class _States:
    """The bytes after each time point's samples, in which each state has a first bit and a width."""

    path: Path
    position: int
    n_bytes: int
    stride: int
    places: dict[str, tuple[int, int]]

    def read(self, name: str, start: int, stop: int) -> Array:
        first, width = self.places[name]
        n_bytes = -(-(first % 8 + width) // 8)
        if not 0 < width <= 32 or first // 8 + n_bytes > self.n_bytes:
            raise ValueError(f"its state {name} lies outside the bytes of the states: the file is damaged.")
        with self.path.open("rb", buffering=0) as file:
            position = self.position + start * self.stride + first // 8
            rows = read_rows(file, position, stop - start, n_bytes, self.stride)
        return (rows @ 256 ** np.arange(n_bytes, dtype=np.int64)) >> first % 8 & (2**width - 1)


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the channels, and the events of the state that `options` names or that gives the cues."""
    size = path.stat().st_size
    with path.open("rb") as file:
        first_line = file.readline(400).decode("latin-1")
        sizes = {key.lower(): value for key, value in re.findall(r"(\w+)= *(\S+)", first_line)}
        length = int(header_number(sizes.get("headerlen", ""), "HeaderLen", len(first_line)))
        require_bytes(length, size)
        header = file.read(length - len(first_line)).decode("latin-1")
    n_channels = require_channels(int(header_number(sizes.get("sourcech", ""), "SourceCh", 1)))
    stated = sizes.get("statevectorlen") or sizes.get("statevectorlength", "")
    n_state_bytes = int(header_number(stated, "StatevectorLen", 0))
    if not (dtype := _SAMPLE_TYPES.get(sizes.get("dataformat", "int16"))) or not header.endswith("\n"):
        raise ValueError("its first line gives an unknown DataFormat or a false HeaderLen: it is damaged.")
    frame = n_channels * np.dtype(dtype).itemsize
    require_bytes(length + frame + n_state_bytes, size)
    n_times, left_over = divmod(size - length, frame + n_state_bytes)
    if left_over:
        warn(path, f"it is cut off within a sample. Reading the {n_times:,} whole ones.")

    sfreq = _quantity((_parameter(header, "SamplingRate") or [""])[0], _HERTZ, "SamplingRate", 1e-9)
    stated_gains, stated_offsets = (_list(header, name) for name in ("SourceChGain", "SourceChOffset"))
    if len(stated_gains) < n_channels:
        raise ValueError(
            f"its SourceChGain has {len(stated_gains)} values for {n_channels} channels: the file is damaged."
        )
    if len(stated_offsets) < n_channels:  # BCI2000's own reader takes them as zero too
        warn(path, f"its SourceChOffset covers {len(stated_offsets)} channels. The others' is taken as zero.")
        stated_offsets += ["0"] * n_channels
    gains = np.array([_quantity(text, _MICROVOLTS, "SourceChGain") for text in stated_gains[:n_channels]])
    offsets = np.array([_quantity(text, {"": 1.0}, "SourceChOffset") for text in stated_offsets[:n_channels]])
    names = [unquote(name).strip("%") for name in _list(header, "ChannelNames")] + [""] * n_channels
    decoder = MatrixDecoder(
        path.absolute(), dtype, (n_channels, n_times), gains, length, padding=n_state_bytes, offsets=offsets
    )
    places = {
        name: (8 * int(byte) + int(bit), int(width)) for name, width, byte, bit in _STATE.findall(header)
    }
    states = _States(path, length + frame, n_state_bytes, frame + n_state_bytes, places)
    data = StoredSamples.of(decoder, n_channels, n_times, [path])
    events = _events(states, n_times, sfreq, options.trigger)
    return in_units(data, sfreq, names[:n_channels], options, ["uV"] * n_channels, events=events)


def _events(states: _States, n_times: int, sfreq: float, wanted: str | None) -> pd.DataFrame:
    note(f"Its states, any of which trigger= can name, are {', '.join(states.places)}.")
    asked = [name for name in states.places if name == wanted]
    for name in asked or [name for name in _CUES if name in states.places]:
        events = scan_trigger(partial(states.read, name), n_times, sfreq, name)
        if (
            name == "StimulusCode" and "StimulusType" in states.places
        ):  # whether a speller's flash was a target
            starts = np.rint(events["onset"] * sfreq).astype(int)
            events["StimulusType"] = [int(states.read("StimulusType", at, at + 1)[0]) for at in starts]
        if len(events):
            return events
    return event_table()


def _parameter(header: str, name: str) -> list[str]:
    """List the words after a parameter's name: its values, then its default and its range."""
    line = re.search(rf"^\S+ \w+ {name}=(.*)", header, re.MULTILINE)
    return re.sub(r"([{}\[\]])", r" \1 ", line[1].partition("//")[0]).split() if line else []


def _list(header: str, name: str) -> list[str]:
    """Give a list's values, which follow their number or their labels in brackets."""
    first, *rest = _parameter(header, name) or ["0"]
    closing = {"{": "}", "[": "]"}.get(first)
    if closing and closing in rest:
        return rest[rest.index(closing) + 1 :][: rest.index(closing)]
    return rest[: int(header_number(first, f"length of {name}", 0))]


def _quantity(text: str, units: dict[str, float], what: str, least: float = -1e99) -> float:
    unit = max((unit for unit in units if text.endswith(unit)), key=len)
    return header_number(text.removesuffix(unit), what, least) * units[unit]
