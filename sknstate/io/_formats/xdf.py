"""XDF, as LabRecorder writes it, decoded by pyxdf: one stream of signals with all the marker streams."""

import re
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from .._decoding import (
    ReadOptions,
    import_extra,
    note,
    note_left_out,
    require_bytes,
    require_channels,
    require_within_limit,
    unique_names,
    warn,
)
from .._events.stamps import Pieces
from .._events.table import event_name, event_table, merge_events
from .._events.triggers import combine_triggers, trigger_events
from .._recording import Recording, check_sfreq
from .._text.names import channel_types, role_of

_STREAM_HEADER, _SAMPLES, _FOOTER = 2, 3, 6
_SIGNAL_TYPES = {"eeg", "emg", "ecog", "seeg", "exg"}
_CHANNEL_TYPES = {kind: kind for kind in ("eeg", "emg", "ecog", "seeg", "dbs")}
_UNSTATED_TYPES = {"", "exg", "data", "signal", "unknown", "n/a", "none"}
_RATE_TOLERANCE = 0.1


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the stream that `options` names, or the only one that holds signals."""
    pyxdf = import_extra("pyxdf")
    counts = _count_samples(path)
    with path.open("rb") as file:
        # pyxdf would fit one line through a dropout, and even out the markers of a stream that has a rate.
        streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    for stream in streams:
        # It skips a chunk that it cannot decode, and drops a sample that came after the source had closed.
        n_read, stated = (
            len(stream["time_stamps"]),
            _field(stream.get("footer", {}).get("info"), "sample_count"),
        )
        is_whole = n_read == counts[stream["info"]["stream_id"]] or str(n_read) == stated
        if not (is_whole and np.isfinite(stream["time_stamps"]).all()):
            raise ValueError(f"some samples of the stream {_field(stream['info'], 'name')!r} are damaged.")
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    chosen = _choose(streams, options.stream)
    others = [stream for stream in streams if stream is not chosen]
    note(f"The signals are the stream {_field(chosen['info'], 'name')}.")
    unread = [_field(stream["info"], "name") for stream in others if not _has_markers(stream)]
    note_left_out(unread, "other streams: see stream=")
    sfreq, pieces = _timing(chosen, options)
    markers = [_placed(_markers(stream), pieces, sfreq, path) for stream in others if _has_markers(stream)]

    data = np.asarray(chosen["time_series"], dtype=np.float64).T
    names, units, stated_types = _channels(chosen, len(data))
    roles = [
        "trigger" if name == options.trigger or role_of(kind) == "trigger" else role_of(name)
        for name, kind in zip(names, stated_types, strict=True)
    ]
    lines = [trigger_events(data[i], sfreq, names[i]) for i, role in enumerate(roles) if role == "trigger"]
    keep = [i for i, role in enumerate(roles) if role == "signal"] or list(range(len(names)))
    note_left_out(
        [name for i, name in enumerate(names) if i not in keep], "markers, counters or other sensors"
    )
    default = _CHANNEL_TYPES.get(_field(chosen["info"], "type").lower(), "eeg")
    return Recording(
        data[keep],
        sfreq,
        [names[i] for i in keep],
        merge_events([*markers, combine_triggers(lines, path, options.trigger)]),
        ch_types=[_channel_type(names[i], stated_types[i], default) for i in keep],
        units=options.unit or [units[i] for i in keep],
        joins=pieces.firsts[1:][pieces.is_join],
    )


def _channel_type(name: str, stated: str, default: str) -> str:
    """Take the type that a channel states. Many programs call every channel EEG, so a name outranks that."""
    kind = stated.strip().lower()
    if kind in _UNSTATED_TYPES or kind == "eeg":
        return channel_types([name], _CHANNEL_TYPES.get(kind, default))[0]
    return _CHANNEL_TYPES.get(kind) or channel_types([stated], "misc")[0]


def _placed(markers: pd.DataFrame, pieces: Pieces, sfreq: float, path: Path) -> pd.DataFrame:
    """Move a stream's markers from the recorder's clock to their samples."""
    if markers.empty:
        return markers
    name, times = markers["channel"].iloc[0], markers["onset"].to_numpy()
    samples = pieces.samples(times)
    if ((samples < -1) | (samples > pieces.lasts[-1] + 1)).all():
        apart = np.abs(np.subtract.outer(times, [pieces.starts[0], pieces.ends[-1]])).min()
        warn(
            path,
            f"every marker of {name!r} lies outside the recording, the nearest by {apart:.4g} s. Their time "
            "stamps may be on another clock than the signals'. They are left out.",
        )
        return event_table()
    if n_lost := np.isnan(samples).sum():
        warn(path, f"{n_lost} events of {name!r} fall in pauses of the recording, and are left out.")
    return event_table(markers.assign(onset=samples / sfreq)[~np.isnan(samples)])


def _count_samples(path: Path) -> Counter[int]:
    """Count each stream's samples, checking that every chunk has room for what it claims."""
    size = path.stat().st_size
    counts: Counter[int] = Counter()
    widths: dict[int, int] = {}
    with path.open("rb") as file:
        file.seek(len(b"XDF:"))
        while file.tell() < size:
            length = _read_count(file)
            end = file.tell() + length
            tag, stream = int.from_bytes(file.read(2), "little"), int.from_bytes(file.read(4), "little")
            if tag == _FOOTER and size < end < size + 2**24:
                warn(path, "its last footer is cut short. That comes after the samples, which are read.")
                break
            require_bytes(end, size, "its last chunk")
            if length < 2:
                raise ValueError(f"the file is damaged near byte {end:,}. Copy it again.")
            if tag == _STREAM_HEADER:
                width = re.search(rb"<channel_count>\s*(\d{1,9})", file.read(max(length - 6, 0)))
                widths[stream] = require_channels(int(width[1])) if width and int(width[1]) else 0
            elif tag == _SAMPLES:
                n_samples = _read_count(file)
                require_bytes(n_samples * (1 + widths.get(stream, 0)), length, "a chunk of samples")
                counts[stream] += n_samples
            file.seek(end)
    require_within_limit(sum(count * widths.get(stream, 0) for stream, count in counts.items()))
    return counts


def _read_count(file: BinaryIO) -> int:
    """Read an integer that is preceded by its width."""
    width = int.from_bytes(file.read(1), "little")
    digits = file.read(width)
    if width not in (1, 4, 8) or len(digits) < width:
        raise ValueError(f"the file is truncated or damaged near byte {file.tell():,}. Copy it again.")
    return int.from_bytes(digits, "little")


def _field(element: Any, *tags: str) -> Any:
    """Follow `tags` down pyxdf's tree of XML, in which every element is a list."""
    for tag in tags:
        element = (element.get(tag) or [None])[0] if isinstance(element, dict) else None
    return element or ""


def _has_markers(stream: dict[str, Any]) -> bool:
    info = stream["info"]
    if _field(info, "channel_format") == "string" or role_of(_field(info, "type")) == "trigger":
        return True
    return float(_field(info, "nominal_srate")) == 0 and int(_field(info, "channel_count")) == 1


def _choose(streams: list[dict[str, Any]], wanted: str | int | None) -> dict[str, Any]:
    def labels(stream: dict[str, Any]) -> tuple[int, str, str]:
        return stream["info"]["stream_id"], _field(stream["info"], "name"), _field(stream["info"], "type")

    numeric = [stream for stream in streams if _field(stream["info"], "channel_format") != "string"]
    if wanted is None:
        signals = [stream for stream in numeric if not _has_markers(stream)]
        found = [stream for stream in signals if labels(stream)[2].lower() in _SIGNAL_TYPES] or signals
    else:
        found = [stream for stream in numeric if str(wanted) in map(str, labels(stream))]
    if len(found) == 1:
        return found[0]
    if not numeric:
        raise ValueError("it has no stream of signals with any samples.")
    choices = ", ".join("{1!r} (number {0}, type {2!r})".format(*labels(stream)) for stream in numeric)
    problem = f"{len(found)} streams " + ("hold signals" if wanted is None else f"match {wanted!r}")
    raise ValueError(f"{problem}. Pass stream= with the name, number or type of one of: {choices}.")


def _timing(stream: dict[str, Any], options: ReadOptions) -> tuple[float, Pieces]:
    """Give the rate, and the runs of samples between losses."""
    sfreq = options.sfreq or float(_field(stream["info"], "nominal_srate"))
    if sfreq == 0:
        raise ValueError("its stream declares no sampling rate. Pass sfreq=, in Hz.")
    pieces = Pieces.of(stream["time_stamps"], check_sfreq(sfreq))
    is_off = np.ptp(stream["time_stamps"]) > 5 and abs(1 / (pieces.step * sfreq) - 1) > _RATE_TOLERANCE
    if is_off and options.sfreq is None:
        raise ValueError(
            f"its stream declares {sfreq:g} Hz, but the samples came at {1 / pieces.step:.1f} Hz. "
            "Pass sfreq= to say which is right."
        )
    if len(pieces.lost):
        note(
            f"The time stamps skip {pieces.lost.sum():.3g} s in {len(pieces.lost)} places, of which "
            f"{pieces.is_join.sum()} are long enough to be joins. The markers stay on their samples."
        )
    return sfreq, pieces


def _channels(stream: dict[str, Any], n_channels: int) -> tuple[list[str], list[str], list[str]]:
    """List the names, units and types."""
    listing = _field(stream["info"], "desc", "channels")
    channels = listing.get("channel", []) if isinstance(listing, dict) else []
    if len(channels) != n_channels:
        channels = [None] * n_channels
    names = [_field(channel, "label") or _field(channel, "name") for channel in channels]
    units, kinds = ([_field(channel, tag) for channel in channels] for tag in ("unit", "type"))
    return unique_names(names), units, kinds


def _markers(stream: dict[str, Any]) -> pd.DataFrame:
    """List a marker stream's events, on the recorder's clock."""
    info, stamps, values = stream["info"], stream["time_stamps"], stream["time_series"]
    names = np.array(["/".join(map(event_name, sample)) for sample in values], dtype=object)
    is_event, is_text = names != "", _field(info, "channel_format") == "string"
    rate = float(_field(info, "nominal_srate"))
    # A line that is in fact sampled at its rate repeats its code, and rests at zero.
    if (
        rate > 0
        and len(stamps) > 10
        and np.ptp(stamps) * rate < 1.5 * len(stamps)
        and (rate > 10 or not is_text)
    ):
        is_event &= (names != "0" if is_text else np.any(values, axis=1)) & np.append(
            True, names[1:] != names[:-1]
        )
    if not is_text and values.shape[1] > 1 and (np.count_nonzero(values[is_event], axis=1) == 1).all():
        labels = _channels(stream, values.shape[1])[0]
        if labels != unique_names([""] * len(labels)):  # a channel for each name
            names = np.array(labels, dtype=object)[np.argmax(values != 0, axis=1)]
    return event_table({"onset": stamps[is_event], "name": names[is_event], "channel": _field(info, "name")})
