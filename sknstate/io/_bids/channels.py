"""What ``channels.tsv`` and ``electrodes.tsv`` say of a recording's channels."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.channels import channel_key
from .._decoding import ReadOptions, warn
from .._recording import Recording, revised
from .._text.numerals import MISSING
from .._text.tsv import read_tsv
from .electrodes import read_positions

_TYPES = {
    **{kind.upper(): kind for kind in ("eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg", "resp", "gsr")},
    **dict.fromkeys(["HEOG", "VEOG"], "eog"),
    **dict.fromkeys(["MISC", "OTHER", "REF", "AUDIO", "PD", "PPG", "ADC", "DAC", "SYSCLOCK"], "misc"),
    **dict.fromkeys(["EYEGAZE", "PUPIL", "ACCEL", "GYRO", "MAGN", "ORNT", "POS", "VEL"], "misc"),
    "EKG": "ecg",
    "TEMP": "temperature",
    "TRIG": "stim",
}
_TYPES_THAT_THE_FILE_KNOWS = ("MEG", "NIRS", "HLU", "FITERR")


def with_side_files(
    recording: Recording, path: Path, files: dict[str, list[Path]], options: ReadOptions
) -> Recording:
    """Give the channels the status, type, unit and position that the side `files` of `path` state."""
    changes: dict[str, Any] = {}
    if tables := files.get("channels.tsv"):
        try:
            changes = _read_channels(tables[0], recording, path, options)
        except ValueError as error:
            raise ValueError(f"in its table of channels, {tables[0].name}, {error}") from error
    if places := read_positions(
        files.get("electrodes.tsv", []), files.get("coordsystem.json", []), options.encoding
    ):
        known = [*places.values(), np.full(3, np.nan)]
        positions = np.array([known[row] for row in _rows(list(places), recording, options)])
        if np.isfinite(positions).any():  # and none of the file's own, which may be in another system
            changes["positions"] = positions
    return revised(recording, **changes) if changes else recording


def _read_channels(table: Path, recording: Recording, path: Path, options: ReadOptions) -> dict[str, Any]:
    columns = read_tsv(table, "name", ["type", "units", "status"], options.encoding)
    if (is_repeated := columns["name"].duplicated()).any():
        raise ValueError(
            f"line {is_repeated.idxmax()} lists a channel for the second time. Delete one of the two."
        )
    lines, entries = columns.index.tolist(), columns.to_dict("records")
    types, units, bads = list(recording.ch_types), list(recording.units), set(recording.bads)
    rows = _rows(columns["name"].tolist(), recording, options)
    for index, (name, row) in enumerate(zip(recording.ch_names, rows, strict=True)):
        stated = (
            {key: cell for key, cell in entries[row].items() if cell.lower() not in MISSING}
            if row >= 0
            else {}
        )
        if (status := stated.get("status", "").lower()) not in ("good", "bad", ""):
            raise ValueError(
                f"line {lines[row]} has the status {stated['status']!r}. Write good, bad or n/a."
            )
        if status:
            (bads.add if status == "bad" else bads.discard)(name)
        if (kind := stated.get("type", "").upper()) in _TYPES:
            types[index] = _TYPES[kind]
        elif kind and not kind.startswith(_TYPES_THAT_THE_FILE_KNOWS):
            warn(table, f"{kind!r} is no type of channel in BIDS, and is ignored.")
        # Converters often copy the source's unit into the table, so the file's own comes first.
        if units[index] in MISSING and options.unit is None:
            units[index] = stated.get("units", units[index])
    if unlisted := [name for name, row in zip(recording.ch_names, rows, strict=True) if row < 0]:
        warn(
            path,
            f"{table.name} does not list its channels {unlisted}, so they stay as in the file.",
        )
    return {"ch_types": types, "units": units, "bads": [name for name in recording.ch_names if name in bads]}


def _rows(listed: Sequence[str], recording: Recording, options: ReadOptions) -> list[int]:
    """Find each channel in a table, or give -1. The table may use the file's names or the caller's."""
    spellings = [recording.ch_names]
    if options.ch_names is not None and len(options.ch_names) == len(recording.ch_names):
        spellings.append([str(name) for name in options.ch_names])
    return min((_match(names, listed) for names in spellings), key=lambda rows: rows.count(-1))


def _match(names: Sequence[str], listed: Sequence[str]) -> list[int]:
    exact = {name: row for row, name in enumerate(listed)}
    alike: dict[str, int] = {}
    for name in exact.keys() - set(names):
        alike[channel_key(name)] = -1 if channel_key(name) in alike else exact[name]
    return [exact[name] if name in exact else alike.get(channel_key(name), -1) for name in names]
