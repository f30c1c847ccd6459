"""Opening a file of any supported format."""

import codecs
import glob
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.channels import channel_key
from .._core.marks import is_bad_span
from ._bids.channels import with_side_files
from ._bids.names import side_files
from ._decoding import ReadOptions, listed, naming_the_file, note, note_left_out, taking_notes
from ._events.side_files import find_event_file, read_event_file
from ._events.table import event_table, split_seams, with_bad_spans
from ._events.triggers import combine_triggers, port_events
from ._formats.detect import detect_format, header_of
from ._formats.table import FORMATS, module_of
from ._recording import Recording, check_sfreq, revised, unit_sizes
from ._stimuli import each_channel, find_stimuli
from ._tables.layout import parse_layout
from ._text.names import role_of
from ._units import volts_per

_BIDS_FILES = ("events.tsv", "channels.tsv", "electrodes.tsv", "coordsystem.json")


def read_recording(
    path: str | os.PathLike[str],
    *,
    sfreq: float | None = None,
    unit: str | Sequence[str] | None = None,
    ch_names: Sequence[str] | None = None,
    layout: str | Sequence[str] | None = None,
    tmin: float | None = None,
    stream: str | int | None = None,
    variable: str | None = None,
    events: Any = None,
    trigger: str | None = None,
    threshold: float | str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    preload: bool = True,
) -> Recording:
    """Read a recording from a file, telling the format by its content.

    The formats are EDF, BDF, GDF, BrainVision, EEGLAB, FieldTrip, FIF, Neuroscan, ANT, EGI and the others
    that MNE reads; BCI2000, XDF and NWB; the text of OpenBCI, BrainFlow, Emotiv, Muse and OpenViBE; for EMG
    LabChart, Brainsight, Vicon, AcqKnowledge, CED Signal and Spike2; the BCI competitions' and BNCI's
    ``.mat``; and plain tables and arrays in CSV, TSV, ``.xlsx``, ``.npy``, ``.npz`` and ``.mat``. The other
    arguments supply what a file leaves unsaid, and an error names the one that is needed.

    For a file of a BIDS dataset, its ``channels.tsv``, ``events.tsv`` and ``electrodes.tsv`` are read too.

    Parameters
    ----------
    path : path
    sfreq : float, optional
        Sampling rate in Hz. It does not resample: for that, see `HardwareReader`.
    unit : str or sequence of str, optional
        The unit of the numbers in the file, such as ``"uV"``, in place of any that the file gives. With
        neither, the numbers are returned as they are.
    ch_names : sequence of str, optional
        A name for each signal channel, in place of the file's.
    layout : str or sequence of str, optional
        The axes of a plain table or array, in order: ``"times,channels"`` for channels in columns,
        ``"trials,times"`` for trials in rows, ``"channels,times,trials"``, and so on.
    tmin : float, optional
        For sweeps, the time of the first sample from the stimulus, in seconds.
    stream : str or int, optional
        An XDF stream's name, type or number; an NWB series; a BrainFlow board's name; or, where the channels
        of a CED or AcqKnowledge file differ in rate, the name of a channel whose rate to read.
    variable : str, optional
        The array of a MATLAB or NumPy file (``"session.eeg"`` for a field), or the sheet of a workbook.
    events : path, DataFrame or sequence, optional
        Events in place of the file's own: a BIDS ``events.tsv``, an MNE ``-eve.fif``, an EDF+ of
        annotations, or a form that `Recording` takes. By default, one of the first two is used if it is
        named after the recording. Spans that the file marks as bad are kept, wherever the events come from.
    trigger : str, optional
        Take the events from this column, channel, variable, marker stream, BCI2000 state or NWB table.
    threshold : float or "auto", optional
        Take the events from stimulus artefacts: see `find_stimuli`.
    encoding : str, optional
        The encoding of text that is neither Unicode nor Windows-1252.
    decimal : {".", ","}, optional
        The decimal mark of text that can be read in both ways.
    preload : bool, default=True
        If False, read only the header and the events of a format that is read by range, such as EDF,
        BrainVision or FIF, however long it is. `Recording.read` then takes a range from the file, and
        `Recording.data` loads all of it. Text, XDF and MATLAB arrays are read whole in any case.

    Returns
    -------
    recording : Recording
        In volts where the unit is known. Sweeps are laid end to end, each with an event at its time zero.

    Raises
    ------
    FileNotFoundError
        If the file, or one that it refers to, is missing.
    ValueError
        If it is truncated, damaged, ambiguous, too large, or of an unknown format.
    ImportError
        If its format needs an extra that is not installed.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must name a file, got {type(path).__name__}. For arrays, use Recording.")
    with naming_the_file(path), taking_notes() as notes:
        if sum(source is not None for source in (events, trigger, threshold)) > 1:
            raise ValueError(
                "events, trigger and threshold each say where the events come from. Pass only one."
            )
        axes = None if layout is None else parse_layout(layout)
        ch_names = [ch_names] if isinstance(ch_names, str) else None if ch_names is None else list(ch_names)
        options = ReadOptions(sfreq, unit, ch_names, axes, tmin, stream, variable, trigger, encoding, decimal)
        _check_options(options)
        file = header_of(Path(path).expanduser())
        described = side_files(file, _BIDS_FILES)
        recording = with_side_files(_decode(file, options), file, described, options)
        own_events = recording.events
        if trigger is not None:
            recording = _use_trigger(recording, file, trigger)
        elif threshold is not None:
            recording.events = _artefact_events(recording, threshold)
            note("The events are stimulus artefacts, as threshold= asks.")
        else:
            events = find_event_file(file, described.get("events.tsv", ())) if events is None else events
            recording = _use_events(recording, file, events, options)
        recording.events = with_bad_spans(recording.events, own_events, recording.sfreq)
        recording = recording if ch_names is None else _rename(recording, ch_names)
        if sides := [files[0].name for kind, files in described.items() if files and kind != "events.tsv"]:
            note(f"The channels are as described in {listed(sides)}.")
        recording.notes = tuple(dict.fromkeys(notes))
        if preload:
            recording.data = recording.data  # loads it
        return recording


def open_recording(path: str | os.PathLike[str], **options: Any) -> Recording:
    """Do as `read_recording`, but leave the samples in the file if its format can be read by range."""
    options["preload"] = False
    return read_recording(path, **options)


def companion_files(path: str | os.PathLike[str], events: Any = None) -> list[Path]:
    """List the other existing files that ``read_recording(path, events=events)`` may read."""
    given = Path(path).expanduser()
    file = header_of(given)
    suffix = file.suffix.lower()
    described = side_files(file, _BIDS_FILES)
    inherited = described.pop("events.tsv", [])
    others = [
        file,
        Path(events).expanduser()
        if isinstance(events, str | os.PathLike)
        else find_event_file(file, inherited),
        *(side for files in described.values() for side in files),
    ]
    if suffix in (".vhdr", ".ahdr"):
        from ._formats.brainvision.header import linked_files

        with suppress(OSError, ValueError):  # read_recording words the error
            others += linked_files(file).values()
    elif suffix == ".set":
        others.append(file.with_suffix(".fdt"))
    elif suffix == ".cnt":
        others += [file.with_suffix(ending) for ending in (".evt", ".trg")]
    elif suffix == ".fif":
        others += sorted(file.parent.glob(f"{glob.escape(file.stem)}-[0-9]*.fif"))  # its later parts
    elif file.is_dir():
        others += sorted(file.iterdir())
    return [other for other in others if other is not None and other != given and other.is_file()]


def _check_options(options: ReadOptions) -> None:
    if options.sfreq is not None:
        check_sfreq(options.sfreq)
    if isinstance(options.unit, str) and volts_per(options.unit) is None:
        raise ValueError(f"unit must be 'V', 'mV', 'uV', 'nV' or a list of units, got {options.unit!r}.")
    if options.tmin is not None and not (
        pd.api.types.is_number(options.tmin) and math.isfinite(options.tmin)
    ):
        raise ValueError(f"tmin must be a number of seconds, got {options.tmin!r}.")
    if options.decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", got {options.decimal!r}.')
    try:
        codecs.lookup(options.encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding must be a name such as 'cp1251', got {options.encoding!r}.") from None


def _decode(path: Path, options: ReadOptions) -> Recording:
    if not path.exists():
        raise FileNotFoundError("there is no such file.")
    format = detect_format(path)
    note(f"Read as {FORMATS[format].title}.")
    recording = module_of(format).read(path, options)
    if options.sfreq is not None and not math.isclose(recording.sfreq, options.sfreq, rel_tol=1e-4):
        raise ValueError(
            f"it is sampled at {recording.sfreq:g} Hz, not at sfreq={options.sfreq:g}. To resample, pass "
            "sfreq to HardwareReader instead."
        )
    return recording


def _use_events(recording: Recording, path: Path, events: Any, options: ReadOptions) -> Recording:
    """Take `events`, which may name a file; without any, those of an analogue trigger."""
    if isinstance(events, str | os.PathLike):
        table = _read_events(Path(events).expanduser(), path, recording, options)
        note(f"The events are those of {Path(events).name}, in place of any in the file.")
        return _with_events(recording, table)
    if events is not None:
        recording.events = event_table(events)
        return recording
    kinds = zip(recording.ch_names, recording.ch_types, strict=True)
    lines = [row for row, (name, kind) in enumerate(kinds) if kind == "stim" or role_of(name) == "trigger"]
    if not 0 < len(lines) < len(recording.ch_names):
        return recording
    if all(map(is_bad_span, recording.events["name"])):
        return _without_trigger_channels(recording, path, lines)
    names = listed([recording.ch_names[row] for row in lines])
    note(f"{names} may hold triggers, but the file has events of its own. To use one, pass trigger=.")
    return recording


def _read_events(file: Path, path: Path, recording: Recording, options: ReadOptions) -> pd.DataFrame:
    format = next(
        (name for name in ("edf", "matlab") if file.suffix.lower() in FORMATS[name].extensions), None
    )
    if format is None or not file.is_file():
        return read_event_file(file, path, recording.sfreq, options)
    try:
        if format == "matlab":
            return module_of("bci_competition").with_true_labels(recording.events, file)
        return module_of("edf").read_events(
            file, path if detect_format(path) == "edf" else None, recording.duration
        )
    except ValueError as error:
        raise ValueError(f"in its events, {file.name}, {error}") from error


def _with_events(recording: Recording, events: pd.DataFrame, picks: Sequence[int] | None = None) -> Recording:
    """Replace the events, and make joins of the seams among them."""
    events, seams = split_seams(events, recording.sfreq, recording.n_times)
    # The file may have the same seam, rounded the other way.
    is_known = np.isin(seams, np.add.outer(recording.joins, [-1, 0, 1]))
    return revised(recording, picks, events=events, joins=np.concatenate([recording.joins, seams[~is_known]]))


def _use_trigger(recording: Recording, path: Path, trigger: str) -> Recording:
    sources = recording.events.get("channel", pd.Series(index=recording.events.index, dtype=object))
    keys = [channel_key(name) for name in recording.ch_names]
    if (sources == trigger).any():
        recording.events = event_table(recording.events[sources == trigger])
    elif channel_key(str(trigger)) in keys and len(keys) > 1:
        recording = _without_trigger_channels(recording, path, [keys.index(channel_key(str(trigger)))])
    else:
        raise ValueError(
            f"it has no trigger {trigger!r} with any events. Its events come from "
            f"{sorted(set(sources.dropna()))}, and its channels are {recording.ch_names}."
        )
    return recording


def _without_trigger_channels(recording: Recording, path: Path, rows: list[int]) -> Recording:
    def events_of(row: int) -> pd.DataFrame:
        size = unit_sizes(recording)[row]
        return port_events(
            lambda start, stop: recording.read([row], start, stop)[0] / size,
            recording.n_times,
            recording.sfreq,
            recording.ch_names[row],
            [(1e-6, 0.0)],  # a converter may have taken the codes for microvolts
        )

    note_left_out([recording.ch_names[row] for row in rows], "triggers")
    others = [row for row in range(len(recording.ch_names)) if row not in rows]
    events = combine_triggers(map(events_of, rows), path)
    if len(events) and events["name"].nunique() == 1 < events["channel"].nunique():
        events["name"] = events["channel"]  # lines that are only on or off
    return _with_events(recording, events, others)


def _artefact_events(recording: Recording, threshold: float | str) -> pd.DataFrame:
    events = find_stimuli(recording, threshold)
    if events.empty:
        extremes = [(np.fmin.reduce(values), np.fmax.reduce(values)) for values in each_channel(recording)]
        raise ValueError(
            f"no stimulus artefact passes threshold={threshold!r}. Its values run from "
            f"{np.nanmin(extremes):.3g} to {np.nanmax(extremes):.3g}: give a level within those."
        )
    return events


def _rename(recording: Recording, ch_names: Sequence[str]) -> Recording:
    if len(ch_names) != len(recording.ch_names):
        raise ValueError(f"ch_names has {len(ch_names)} names for its channels {recording.ch_names}.")
    return revised(recording, ch_names=ch_names)
