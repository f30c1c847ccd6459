"""Neurodata Without Borders: an electrical series with its electrodes and trials, described by pynwb."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import (
    ReadOptions,
    import_extra,
    note,
    note_left_out,
    require_channels,
    require_within_limit,
    warn,
)
from .._events.stamps import Pieces
from .._events.table import event_name, event_table, merge_events
from .._recording import Recording, check_sfreq
from .._samples import Hdf5Decoder, StoredSamples
from .._text.clocks import read_clock
from .._text.names import words
from .stated import in_units

_CHANNEL_NAMES = ("label", "channel_name", "name", "electrode_name")
_TRIAL_NAMES = ("trial_type", "condition", "label", "labels", "stimulus", "event", "name", "tags")


def read(path: Path, options: ReadOptions) -> Recording:
    """Open the series that `options` names, or the only one that was acquired."""
    pynwb = import_extra("pynwb", "nwb")
    with pynwb.NWBHDF5IO(path, "r") as file:
        content = file.read()
        found = [item for item in content.objects.values() if _is_signal(item, pynwb.ecephys)]
        series = _choose({item.data.name.removesuffix("/data")[1:]: item for item in found}, options)
        n_times, n_channels = (*series.data.shape, 1)[:2]
        if series.data.ndim > 2 or len(series.electrodes) != require_channels(n_channels):
            raise ValueError(
                f"its samples have shape {series.data.shape}, which is not (times, {len(series.electrodes)} "
                "electrodes). Export it again."
            )
        gains = np.full(n_channels, float(series.conversion))
        gains *= 1 if series.channel_conversion is None else series.channel_conversion[:]
        source = Path(series.data.file.filename).absolute()
        decoder = Hdf5Decoder(source, series.data.name, gains, float(series.offset or 0))
        sfreq, pieces = _timing(series, n_times, options)
        events = _events(content, pieces, sfreq, path, options.trigger)
        names, bads = _electrodes(series.electrodes)
    kind = next((word for word in words(series.name.lower()) if word in ("eeg", "emg", "seeg")), "ecog")
    facts = {"ch_types": [kind] * n_channels, "joins": pieces.firsts[1:][pieces.is_join]}
    data = StoredSamples.of(decoder, n_channels, n_times, [source])
    recording = in_units(data, sfreq, names, options, ["V"] * n_channels, events=events, **facts)
    recording.bads = [name for name, is_bad in zip(recording.ch_names, bads, strict=True) if is_bad]
    return recording


def _is_signal(item: Any, ecephys: Any) -> bool:
    return isinstance(item, ecephys.ElectricalSeries) and not isinstance(item, ecephys.SpikeEventSeries)


def _choose(by_path: dict[str, Any], options: ReadOptions) -> Any:
    if not by_path:
        raise ValueError("it holds no ElectricalSeries, and so no EEG, ECoG or EMG.")
    if (wanted := options.stream or options.variable) is None:
        found = [name for name in by_path if name.startswith("acquisition/")] or list(by_path)
    else:
        found = [name for name, series in by_path.items() if wanted in (name, series.name)]
    if len(found) != 1:
        raise ValueError(
            f"{len(found)} of its series could be meant. Pass stream= with one of {sorted(by_path)}."
        )
    note(f"The signals are {found[0]}.")
    note_left_out(sorted(set(by_path) - set(found)), "other series: see stream=")
    return by_path[found[0]]


def _timing(series: Any, n_times: int, options: ReadOptions) -> tuple[float, Pieces]:
    if series.timestamps is None:
        sfreq, start = check_sfreq(float(series.rate)), np.array([float(series.starting_time or 0)])
        return sfreq, Pieces(
            np.array([0]), np.array([n_times - 1]), start, start + (n_times - 1) / sfreq, 1 / sfreq
        )
    require_within_limit(len(series.timestamps))
    stamps = np.asarray(series.timestamps[:], dtype=np.float64)
    if len(stamps) != n_times or not np.isfinite(stamps).all():
        raise ValueError(f"it lacks a time stamp for some of its {n_times:,} samples. Export it again.")
    sfreq = read_clock(stamps, "s", options.sfreq, n_times).sfreq
    return sfreq, Pieces.of(stamps, sfreq)


def _electrodes(region: Any) -> tuple[list[str], Array]:
    """Give the names, and which are bad. NWB has no column for either, but these are the customary ones."""
    table, rows = region.table, np.asarray(region.data[:])

    def column(key: str) -> Array:
        return np.asarray(table[key].data[:])[rows]

    labels = next((column(key) for key in _CHANNEL_NAMES if key in table.colnames), None)
    names = (
        [f"ch{number}" for number in np.asarray(table.id[:])[rows]]
        if labels is None
        else list(map(_text, labels))
    )
    is_bad = column("bad").astype(bool) if "bad" in table.colnames else np.zeros(len(rows), dtype=bool)
    return names, is_bad | (~column("good").astype(bool) if "good" in table.colnames else False)


def _events(content: Any, pieces: Pieces, sfreq: float, path: Path, wanted: str | None) -> pd.DataFrame:
    """List the trials, or the table of intervals that is `wanted`, and the invalid times as bad spans."""
    tables = dict(content.intervals or {})
    choices = [name for name in tables if name != "invalid_times"]
    chosen = next((name for name in [wanted, "trials", *choices] if name in choices), None)
    if len(choices) > 1:
        note(f"Its tables of events, any of which trigger= can name, are {', '.join(choices)}.")
    parts = []
    for name in [name for name in tables if name in (chosen, "invalid_times")]:
        rows = tables[name].to_dataframe(exclude={"timeseries"}, index=True)
        starts, stops = (rows.pop(key).to_numpy(np.float64) for key in ("start_time", "stop_time"))
        if "tags" in rows:
            rows["tags"] = ["/".join(map(_text, tags)) or name for tags in rows["tags"]]
        columns = {key: rows[key].to_numpy() for key in rows if all(map(np.isscalar, rows[key]))}
        labels = next((columns[key] for key in _TRIAL_NAMES if key in columns), [name] * len(rows))
        if name == "invalid_times":
            columns, labels = {}, ["BAD_invalid"] * len(rows)
        onsets = pieces.samples(starts) / sfreq
        if not (is_kept := np.isfinite(onsets)).all():
            warn(
                path, f"{(~is_kept).sum()} of its {name} have no time or start in a pause, and are left out."
            )
        columns |= {
            "onset": onsets,
            "duration": np.nan_to_num(stops - starts),
            "channel": np.full(len(rows), name),
        }
        columns["name"] = np.array([_text(label) for label in labels], dtype=object)
        parts.append(event_table({key: values[is_kept] for key, values in columns.items()}))
    return merge_events(parts)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else event_name(value)
