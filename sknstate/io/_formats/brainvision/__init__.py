"""BrainVision's header, data and marker files, with the numbers and the names of events that MNE gives.

MNE reads big-endian samples as little-endian, and refuses unsigned ones and text with a row for each channel.
So the files are decoded here.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from ...._core.typing import Array
from ..._decoding import ReadOptions, header_number, require_channels, unique_names
from ..._events.table import event_table, split_seams
from ..._recording import Recording
from ..._text.names import channel_types
from ..._units import volts_per
from ..stated import with_stated_units
from .header import Sections, fields, linked_files, read_sections
from .samples import read_samples

# Recorders write a last marker a little after the last sample.
_MARKER_OVERHANG_SECONDS = 1.0
_HEAD_RADIUS = 0.095  # in metres, for coordinates on a sphere of radius 1
_MICROSIEMENS = ("µS", "uS")


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the recording that a ``.vhdr`` or ``.ahdr`` file describes."""
    sections, files = read_sections(path), linked_files(path)
    if "datafile" not in files:
        raise ValueError("its header names no DataFile: it is truncated or damaged.")
    if missing := [file.name for file in files.values() if not file.is_file()]:
        raise FileNotFoundError(f"its header names {missing[0]}, which is missing. Keep the files together.")
    common = sections["common infos"]
    sfreq = 1e6 / header_number(common.get("samplinginterval", ""), "SamplingInterval", 1e-3)
    names, resolutions, units = _channels(sections)
    sizes = np.array([volts_per(unit) or (1e-6 if unit in _MICROSIEMENS else 1.0) for unit in units])
    data = read_samples(files["datafile"], sections, sizes * resolutions, int(path.suffix.lower() == ".ahdr"))
    events, joins = split_seams(_markers(files, sfreq, data.shape[1]), sfreq, data.shape[1])
    if common.get("segmentationtype", "NOTSEGMENTED").upper() != "NOTSEGMENTED" and not joins.any():
        length = header_number(common.get("segmentdatapoints") or "0", "SegmentDataPoints", 0)
        joins = np.arange(0, data.shape[1], int(min(length, data.shape[1])) or data.shape[1])
    positions = _positions(sections.get("coordinates", {}), len(names))
    # Among electrodes with coordinates, a channel without any is another sensor.
    is_placed = np.isfinite(positions[:, 0]) | np.isnan(positions).all()
    arguments = {
        "data": data,
        "sfreq": sfreq,
        "ch_names": names,
        "ch_types": [_type_of(*facts) for facts in zip(names, units, is_placed, strict=True)],
        "units": ["V" if volts_per(unit) else "°C" if unit in ("C", "°C") else "" for unit in units],
        "events": events,
        "joins": joins,
        "positions": positions,
    }
    return with_stated_units(arguments, options, [volts_per(unit) or 1.0 for unit in units], ())


def _type_of(name: str, unit: str, is_placed: bool) -> str:
    return channel_types([name], "eeg" if is_placed else "misc")[0] if volts_per(unit) else "misc"


def _channels(sections: Sections) -> tuple[list[str], Array, list[str]]:
    """Give the names, the units in a step, and the units."""
    stated = sections["common infos"].get("numberofchannels", "")
    numbers = range(1, require_channels(int(header_number(stated, "NumberOfChannels", 1))) + 1)
    entries = sections.get("channel infos", {})
    if missing := [number for number in numbers if f"ch{number}" not in entries]:
        raise ValueError(f"its header does not describe channel {missing[0]}: it is truncated or damaged.")
    names, _, steps, units = zip(*(fields(entries[f"ch{number}"], 4) for number in numbers), strict=True)
    resolutions = np.array([header_number(step.strip() or "1", "resolution of a channel") for step in steps])
    return unique_names(names), resolutions, [unit.replace("\xc2", "").strip() or "µV" for unit in units]


def _markers(files: dict[str, Path], sfreq: float, n_times: int) -> pd.DataFrame:
    entries = read_sections(files["markerfile"]).get("marker infos", {}) if "markerfile" in files else {}
    markers = [fields(entry, 4) for key, entry in entries.items() if key.startswith("mk")]
    starts = np.array([header_number(at, "position of a marker") - 1 for _, _, at, _ in markers])
    lengths = np.array([float(size[:15]) if size.strip().isdecimal() else 0.0 for *_, size in markers])
    if starts.max(initial=0) >= n_times + _MARKER_OVERHANG_SECONDS * sfreq:
        raise ValueError(
            f"{files['datafile'].name} is truncated: it ends at sample {n_times:,}, but there is a "
            f"marker at sample {starts.max() + 1:,.0f}. Copy or export it again."
        )
    names = ["boundary" if kind == "New Segment" else f"{kind}/{text}" for kind, text, *_ in markers]
    firsts, stops = np.clip([starts, starts + lengths], 0, n_times)
    events = {"onset": firsts / sfreq, "duration": (stops - firsts) / sfreq, "name": np.array(names, object)}
    is_within = (starts <= n_times) & (starts + lengths >= 0)
    return event_table({key: column[is_within] for key, column in events.items()})


def _positions(entries: dict[str, str], n_channels: int) -> Array:
    """Turn a radius in millimetres and two angles into metres; NaN where the radius is zero."""
    places = [fields(entries.get(f"ch{number}", ""), 3) for number in range(1, n_channels + 1)]
    radius, theta, phi = np.array(
        [[header_number(x or "0", "place of a channel") for x in row] for row in places]
    ).T
    metres = np.select([radius == 0, radius == 1], [np.nan, _HEAD_RADIUS], radius / 1000)
    theta, phi = np.deg2rad([theta, phi])
    return (metres * [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]).T
