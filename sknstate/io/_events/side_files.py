"""Events kept in a file of their own: BIDS's ``events.tsv`` and MNE's ``-eve.fif``."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .._decoding import ReadOptions, warn
from .._text.numerals import MISSING
from .._text.tsv import as_numbers, as_values, read_tsv
from .table import event_table

_NAME_COLUMNS = ("trial_type", "name", "value", "description", "label")
_RECORDING_SUFFIX = re.compile(r"([_-](raw|eeg|ieeg|emg|meg))+$")


def find_event_file(path: Path, inherited: Sequence[Path] = ()) -> Path | None:
    """Find the file of events that is named after a recording, or else take the first that it inherits."""
    stem = Path(path.name.removesuffix(".gz")).stem
    stems = dict.fromkeys([stem, _RECORDING_SUFFIX.sub("", stem)])
    endings = ["_events.tsv", *(["-eve.fif", "_eve.fif"] if ".fif" in path.name.lower() else [])]
    candidates = (path.with_name(name + ending) for ending in endings for name in stems)
    return next((candidate for candidate in [*candidates, *inherited] if candidate.is_file()), None)


def read_event_file(path: Path, recording_path: Path, sfreq: float, options: ReadOptions) -> pd.DataFrame:
    """Read the events of the recording at `recording_path`."""
    if not path.is_file():
        raise FileNotFoundError(f"its file of events, {path}, is missing. To name a column, pass trigger=.")
    try:
        return _read_fif(path, recording_path, sfreq) if path.suffix == ".fif" else _read_table(path, options)
    except ValueError as error:
        raise ValueError(f"in its events, {path.name}, {error}") from error


def _read_fif(path: Path, recording_path: Path, sfreq: float) -> pd.DataFrame:
    import mne

    events = mne.read_events(path, verbose="error")
    # MNE counts samples from the start of acquisition, which may be before the file's first.
    is_fif = ".fif" in recording_path.name.lower()
    first = mne.io.read_raw_fif(recording_path, verbose="error").first_samp if is_fif else 0
    return event_table({"onset": (events[:, 0] - first) / sfreq, "name": events[:, 2]})


def _read_table(path: Path, options: ReadOptions) -> pd.DataFrame:
    table = read_tsv(path, "onset", ["duration", *_NAME_COLUMNS], options.encoding)
    if (is_untimed := table["onset"].str.lower() == "n/a").any():
        warn(path, f"{is_untimed.sum()} of its events have the onset n/a, and are left out.")
        table = table[~is_untimed]
    onsets = as_numbers(table["onset"], "seconds", options.decimal)
    if not np.isfinite(onsets).all():
        raise ValueError(
            f"line {table.index[np.argmin(np.isfinite(onsets))]} has no onset. Correct or delete it."
        )
    durations = (
        np.nan_to_num(as_numbers(table["duration"], "seconds", options.decimal))
        if "duration" in table
        else 0.0
    )
    candidates = table[[key for key in _NAME_COLUMNS if key in table]].to_numpy().tolist()
    names = [next((cell for cell in cells if cell not in MISSING), "event") for cells in candidates]

    has_commas = "," in "".join(cell for key in ("onset", "duration") for cell in table.get(key, ()))
    decimal = options.decimal or ("," if has_commas else None)
    others = {key: as_values(table[key], decimal) for key in table if key not in ("onset", "duration")}
    if "name" in others and table["name"].tolist() != names:
        others["name_in_file"] = others["name"]
    return event_table({**others, "onset": onsets, "duration": durations, "name": names})
