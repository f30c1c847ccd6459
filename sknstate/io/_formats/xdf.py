"""XDF, as LabRecorder writes it, decoded by pyxdf: one stream of signals with all the marker streams."""

import re
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from .._decoding import ReadOptions, import_extra, require_bytes, require_within_limit, unique_names
from .._events.table import event_name, event_table, merge_events
from .._events.triggers import close_pauses, trigger_events
from .._recording import Recording
from .._text.names import channel_types, role_of

_STREAM_HEADER, _SAMPLES = 2, 3
_SIGNAL_TYPES = {"eeg", "emg", "ecog", "seeg", "exg"}
_PAUSE_SECONDS = 1.0
_RATE_TOLERANCE = 0.1


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the stream that `options` names, or the only one that holds signals."""
    pyxdf = import_extra("pyxdf")
    counts = _count_samples(path)
    with path.open("rb") as file:
        streams, _ = pyxdf.load_xdf(
            file, jitter_break_threshold_seconds=_PAUSE_SECONDS, jitter_break_threshold_samples=5
        )
    for stream in streams:
        # pyxdf skips a chunk that it cannot decode.
        if len(stream["time_stamps"]) != counts[stream["info"]["stream_id"]]:
            raise ValueError(f"some samples of the stream {_field(stream['info'], 'name')!r} are damaged.")
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    chosen = _choose(streams, options.stream)
    sfreq = options.sfreq or _nominal_rate(chosen)

    firsts, lasts = np.array(chosen["info"]["segments"]).T
    stamps, lengths = chosen["time_stamps"], lasts - firsts + 1
    step = np.where(lengths > 1, (stamps[lasts] - stamps[firsts]) / np.maximum(lengths - 1, 1), 1 / sfreq)
    markers = merge_events(
        _markers(stream) for stream in streams if stream is not chosen and _has_markers(stream)
    )
    events = [close_pauses(markers, stamps[firsts], stamps[lasts] + step, lengths / sfreq, path)]

    data = np.asarray(chosen["time_series"], dtype=np.float64).T
    names, units = _channels(chosen, len(data))
    roles = ["trigger" if name == options.trigger else role_of(name) for name in names]
    events += [trigger_events(data[i], sfreq, names[i]) for i, role in enumerate(roles) if role == "trigger"]
    keep = [i for i, role in enumerate(roles) if role == "signal"] or list(range(len(names)))
    names, kind = [names[i] for i in keep], _field(chosen["info"], "type").lower()
    return Recording(
        data[keep],
        sfreq,
        names,
        merge_events(events),
        ch_types=channel_types(names, kind if kind in _SIGNAL_TYPES - {"exg"} else "eeg"),
        units=options.unit or [units[i] for i in keep],
        joins=firsts[1:],
    )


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
            require_bytes(end, size, "its last chunk")
            tag, stream = int.from_bytes(file.read(2), "little"), int.from_bytes(file.read(4), "little")
            if tag == _STREAM_HEADER:
                width = re.search(rb"<channel_count>\s*(\d{1,9})", file.read(max(length - 6, 0)))
                widths[stream] = int(width[1]) if width else 0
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


def _nominal_rate(stream: dict[str, Any]) -> float:
    nominal, measured = float(_field(stream["info"], "nominal_srate")), stream["info"]["effective_srate"]
    if nominal == 0:
        raise ValueError("its stream declares no sampling rate. Pass sfreq=, in Hz.")
    long_enough = np.ptp(stream["time_stamps"]) > 5
    if long_enough and measured and abs(measured / nominal - 1) > _RATE_TOLERANCE:
        raise ValueError(
            f"its stream declares {nominal:g} Hz, but the samples came at {measured:.1f} Hz. "
            "Pass sfreq= to say which is right."
        )
    return nominal


def _channels(stream: dict[str, Any], n_channels: int) -> tuple[list[str], list[str]]:
    listing = _field(stream["info"], "desc", "channels")
    channels = listing.get("channel", []) if isinstance(listing, dict) else []
    if len(channels) != n_channels:
        channels = [None] * n_channels
    names = [_field(channel, "label") or _field(channel, "name") for channel in channels]
    return unique_names(names), [_field(channel, "unit") for channel in channels]


def _markers(stream: dict[str, Any]) -> pd.DataFrame:
    """List a marker stream's events, on the recorder's clock."""
    info, stamps = stream["info"], stream["time_stamps"]
    names = np.array(["/".join(map(event_name, sample)) for sample in stream["time_series"]], dtype=object)
    is_event = names != ""
    if float(_field(info, "nominal_srate")) > 0 and _field(info, "channel_format") != "string":
        # A trigger line that is sampled regularly repeats its code.
        is_event = np.any(stream["time_series"], axis=1) & np.concatenate([[True], names[1:] != names[:-1]])
    return event_table({"onset": stamps[is_event], "name": names[is_event], "channel": _field(info, "name")})
