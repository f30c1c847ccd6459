"""BIOPAC AcqKnowledge's ``.acq``, decoded by bioread once its header is known to fit the file."""

import re
from pathlib import Path
from typing import Any

from .._decoding import (
    BEST_COMPRESSION,
    ReadOptions,
    channels_of_one_rate,
    import_extra,
    rate_from_interval,
    require_bytes,
    require_within_limit,
    stack_channels,
    unique_names,
)
from .._events.table import event_table, split_seams
from .._recording import Recording
from .._text.names import channel_types, words
from .._units import volts_per


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the channels of one rate, and the markers. Each appended segment starts with a join."""
    bioread = import_extra("bioread")
    with path.open("rb") as file:
        reader = bioread.reader_for_streaming(file)
    if reader.datafile is None:
        raise ValueError("its header is truncated or damaged. Copy or export it again.")
    channels = reader.datafile.channels
    n_bytes = sum(abs(channel.data_length) for channel in channels)
    stored = n_bytes // BEST_COMPRESSION if reader.is_compressed else n_bytes
    require_bytes(reader.data_start_offset + stored, path.stat().st_size)
    if reader.datafile.event_markers is None:
        raise ValueError("its list of markers is truncated or damaged. Copy or export it again.")
    require_within_limit(sum(channel.point_count for channel in channels))
    names = unique_names([channel.name for channel in channels])
    rates = [rate_from_interval(1 / channel.samples_per_second) for channel in channels]
    picks = channels_of_one_rate(names, rates, options.stream)

    content = bioread.read(str(path), picks)
    data, sfreq = stack_channels([content.channels[pick].data for pick in picks]), rates[picks[0]]
    markers = [
        (marker.sample_index / content.samples_per_second, _name(marker)) for marker in content.event_markers
    ]
    events, joins = split_seams(event_table(markers), sfreq, data.shape[1])
    names, units = [names[pick] for pick in picks], [channels[pick].units for pick in picks]
    kinds = [_type_of(name, unit) for name, unit in zip(names, units, strict=True)]
    if isinstance(options.unit, str):
        units = [unit if kind == "misc" else options.unit for unit, kind in zip(units, kinds, strict=True)]
    elif options.unit is not None:
        units = list(options.unit)
    return Recording(data, sfreq, names, events, ch_types=kinds, units=units, joins=joins)


def _name(marker: Any) -> str:
    # Before version 4 a marker has no type, and those of appended segments show by their text.
    if marker.type_code == "apnd" or (marker.type_code is None and re.match(r"Segment \d+", marker.text)):
        return "boundary"
    return marker.text.strip() or (marker.type if marker.type_code else "marker")


def _type_of(name: str, unit: str) -> str:
    default = "eeg" if "eeg" in words(name) else "emg" if volts_per(unit) or not unit else "misc"
    return channel_types([name], default)[0]
