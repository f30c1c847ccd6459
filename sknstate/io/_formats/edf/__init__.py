"""EDF and BDF, with the numbers that MNE gives.

MNE overlooks a cut-off file and the pauses of EDF+D, reads every sample to find the annotations, and gives
a range of a slower channel other values than the whole. So the records are decoded here.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..._decoding import ReadOptions, unique_names
from ..._events.table import merge_events, split_seams
from ..._events.triggers import choose_ports, port_events
from ..._recording import Recording
from ..._samples import StoredSamples
from ..._units import volts_per
from ..stated import with_stated_units
from .annotations import read_annotations, restore_utf8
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
        raise ValueError("it has only trigger channels and annotations, and no signal.")
    rows = list(signals.values())
    decoder = _decoder(header, rows, list(triggers.values()))
    sfreq = decoder.per_record / header.record_seconds

    notes, after_pauses = read_annotations(header, sfreq, named)
    notes, seams = split_seams(notes, sfreq, decoder.n_times)
    tables = [notes]
    for name in choose_ports(triggers):
        per_record = max(decoder.per_record, int(header.samples_per_record[triggers[name]]))
        codes = partial(decoder.codes, triggers[name])
        tables.append(
            port_events(codes, header.n_records * per_record, per_record / header.record_seconds, name)
        )

    arguments = {
        "data": StoredSamples.of(decoder, len(header.labels), decoder.n_times, [path]).of_channels(rows),
        "sfreq": sfreq,
        "ch_names": list(signals),
        "ch_types": ["eeg"] * len(rows),
        "units": [restore_utf8(header.units[row]).replace(_SHIFT_JIS_MICRO, "µ") for row in rows],
        "events": merge_events(tables),
        "joins": np.concatenate([seams, after_pauses * decoder.per_record]),
    }
    recording = with_stated_units(arguments, options, decoder.gains[rows], arguments["units"])
    for index, unit in enumerate(recording.units):
        if not volts_per(unit) and unit.casefold() in _OTHER_QUANTITIES:
            recording.ch_types[index] = "misc"
    return recording


def _decoder(header: EdfHeader, signals: list[int], triggers: list[int]) -> EdfDecoder:
    is_trigger = np.isin(np.arange(len(header.labels)), triggers)
    if header.sample_bytes == 3:  # BioSemi's codes are the integers themselves
        steps, zeros = np.where(is_trigger, 1.0, header.steps), np.where(is_trigger, 0.0, header.zeros)
        header = replace(header, steps=steps, zeros=zeros)
    gains = np.where(is_trigger, 1.0, [_GAINS.get(unit, 1.0) for unit in header.units])
    return EdfDecoder(header, int(header.samples_per_record[signals].max()), gains)
