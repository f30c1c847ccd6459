"""EDF and BDF, with the numbers that MNE gives.

MNE overlooks a cut-off file and the pauses of EDF+D, reads every sample to find the annotations, and gives
a range of a slower channel other values than the whole. So the records are decoded here.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..._decoding import ReadOptions, note, unique_names, warn
from ..._events.table import merge_events, split_seams
from ..._events.triggers import choose_ports, port_events, without_twins
from ..._recording import Recording
from ..._samples import StoredSamples
from ..._text.names import role_of
from ..._units import volts_per
from ..stated import with_stated_units
from .annotations import read_annotations, read_lone_annotations, restore_utf8
from .header import EdfHeader, read_header
from .samples import EdfDecoder

_TRIGGERS = ("status", "trigger")
_SHIFT_JIS_MICRO = "\x83\xca"
_GAINS = {"uV": 1e-6, "µV": 1e-6, f"{_SHIFT_JIS_MICRO}V": 1e-6, "mV": 1e-3}
_OTHER_QUANTITIES = {"%", "bpm", "cmh2o", "deg/s", "degc", "g", "mg", "mmhg", "m/s2", "ohm", "us", "°c"}


def read(path: Path, options: ReadOptions) -> Recording:
    """Open EDF, EDF+, BDF or BDF+."""
    header = read_header(path)
    channels = sorted(set(range(len(header.labels))) - set(header.annotation_channels))
    named = dict(zip(unique_names([header.labels[index] for index in channels]), channels, strict=True))
    triggers = {name: index for name, index in named.items() if name.lower() in _TRIGGERS}
    signals = {name: index for name, index in named.items() if name not in triggers}
    if not signals:
        raise ValueError("it has no signal. If it holds the events of another file, pass it as events=.")
    if header.record_seconds < 1e-9:
        raise ValueError("its header gives 0 as the duration of a record: it is damaged.")
    rows = list(signals.values())
    decoder = _decoder(header, rows, list(triggers.values()))
    sfreq = decoder.per_record / header.record_seconds

    notes, after_pauses = read_annotations(header, sfreq, named)
    tables = [notes]
    for name in choose_ports(triggers):
        row = triggers[name]
        per_record = max(decoder.per_record, int(header.samples_per_record[row]))
        # Where the range in the header makes fractions of the codes, they are the stored integers.
        integers = [(header.steps[row], header.zeros[row])]
        n_codes, rate = header.n_records * per_record, per_record / header.record_seconds
        codes = port_events(partial(decoder.codes, row), n_codes, rate, name, integers)
        tables.append(without_twins(codes, notes, sfreq))
    events, seams = split_seams(merge_events(tables), sfreq, decoder.n_times)

    arguments = {
        "data": StoredSamples.of(decoder, len(header.labels), decoder.n_times, [path]).of_channels(rows),
        "sfreq": sfreq,
        "ch_names": list(signals),
        "ch_types": ["eeg"] * len(rows),
        "units": [restore_utf8(header.units[row]).replace(_SHIFT_JIS_MICRO, "µ") for row in rows],
        "events": events,
        "joins": np.concatenate([seams, after_pauses * decoder.per_record]),
    }
    recording = with_stated_units(arguments, options, decoder.gains[rows], arguments["units"])
    for index, unit in enumerate(recording.units):
        if not volts_per(unit) and unit.casefold() in _OTHER_QUANTITIES:
            recording.ch_types[index] = "misc"
    return recording


def read_events(path: Path, recording: Path | None, seconds: float) -> pd.DataFrame:
    """Read the annotations of an EDF+ file, such as a hypnogram, timed from the start of another EDF."""
    header = read_header(path)
    events = read_lone_annotations(header)
    other = read_header(recording) if recording else None
    if other and other.has_pauses:
        warn(path, "the recording may have pauses, which the times of these events do not allow for.")
    if other and header.start and other.start and (shift := (header.start - other.start).total_seconds()):
        if not (events["onset"] + shift).between(0, seconds).any():
            raise ValueError(
                f"no event falls within the recording: they count from {header.start}, and it starts at "
                f"{other.start}. Check that the files belong together."
            )
        note(f"{path.name} starts {shift:g} s after the recording, and its events are moved by that.")
        events["onset"] += shift
    return events


def _decoder(header: EdfHeader, signals: list[int], triggers: list[int]) -> EdfDecoder:
    is_trigger = np.isin(np.arange(len(header.labels)), triggers)
    if header.sample_bytes == 3:  # BioSemi's codes are the integers themselves
        steps, zeros = np.where(is_trigger, 1.0, header.steps), np.where(is_trigger, 0.0, header.zeros)
        header = replace(header, steps=steps, zeros=zeros)
    gains = np.where(is_trigger, 1.0, [_GAINS.get(unit, 1.0) for unit in header.units])
    markers = frozenset(row for row in signals if role_of(header.labels[row]) in ("trigger", "label"))
    return EdfDecoder(header, int(header.samples_per_record[signals].max()), gains, markers)
