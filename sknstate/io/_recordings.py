"""From files, folders and objects to a table with one row for each recording."""

import glob
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._bids.dataset import describe_files, is_dataset, list_recordings
from ._listing import shorten
from ._rows import seconds, source_column
from ._sources import TrialSource, as_source, is_in_memory, open_each

# Columns whose labels are numbers, so that "01" is 1.
_INDICES = ("run", "split")
_PREFIXES = {"subject": "sub-", "session": "ses-"}


def find_recordings(
    sources: Any, *, read_options: Mapping[str, Any] | None = None, **entities: Any
) -> pd.DataFrame:
    """List whole recordings, one row for each, as ``HardwareReader(tmax=None)`` and `find_trials` take them.

    Only headers and events are read, where the format allows that. One error names every file that cannot be.

    Parameters
    ----------
    sources : path, glob, BIDS folder, Recording, mne.io.Raw, mne.Epochs, or a list of these
        A BIDS folder, or the folder of one of its subjects, stands for its EEG, iEEG and EMG recordings,
        without ``derivatives`` and ``sourcedata``. A table with a column ``source`` keeps its other columns.
    read_options : dict, optional
        Arguments of `read_recording` for what the files leave unsaid, such as ``{"sfreq": 250}``.
    **entities
        Select by any column, with a value or a list of them: ``task="rest"``, ``run=[1, 2]``,
        ``group="patient"``. Files that are not selected are not opened.

    Returns
    -------
    DataFrame of n_recordings rows
        ``source`` as in `find_trials`, ``onset`` (0) and ``duration`` in seconds. Files with BIDS names have
        their entities, as text: ``subject``, ``session``, ``task``, ``run`` and so on. Those in a
        dataset have the columns of its ``participants.tsv``, where ``n/a`` is missing.

    Examples
    --------
    >>> recordings = find_recordings("bids_folder", task="rest")  # doctest: +SKIP
    """
    found, table = list_sources(sources, read_options, entities)
    lengths = open_each(found, lambda source: source._open_anew()[1].duration)
    durations = table["duration"].fillna(np.array([lengths[source] for source in found]) - table["onset"])
    return table.assign(duration=durations)


def list_sources(
    sources: Any, read_options: Mapping[str, Any] | None, entities: Mapping[str, Any]
) -> tuple[list[TrialSource], pd.DataFrame]:
    """Give each recording's source and its row, without opening any. An unknown duration is NaN."""
    if isinstance(sources, pd.DataFrame):
        found, table = _from_table(sources, read_options)
    else:
        found = _expand(sources, read_options)
        table = describe_files([None if source._recording else Path(source.name) for source in found])
        table.insert(0, "onset", 0.0)
        table.insert(1, "duration", np.nan)
    table.insert(0, "source", source_column([source._column_value() for source in found]))
    for name, wanted in entities.items():
        if wanted is not None:
            table = table[_matches(table, name, wanted)]
    return [found[row] for row in table.index], table.reset_index(drop=True)


def _from_table(
    table: pd.DataFrame, read_options: Mapping[str, Any] | None
) -> tuple[list[TrialSource], pd.DataFrame]:
    if "source" not in table.columns or table.empty:
        raise ValueError(
            f"A table of recordings needs a column 'source' and at least one row; this has {len(table)} rows "
            f"and the columns {shorten(table.columns, 10)}. Make one with find_recordings."
        )
    items = table["source"].tolist()
    by_identity = {id(item): item for item in items}
    sources = {key: as_source(item, read_options) for key, item in by_identity.items()}
    rest = table.drop(columns=["source", "onset", "duration"], errors="ignore").reset_index(drop=True)
    rest.insert(0, "onset", seconds(table, "onset"))
    rest.insert(1, "duration", seconds(table, "duration"))
    return [sources[id(item)] for item in items], rest


def _expand(sources: Any, read_options: Mapping[str, Any] | None) -> list[TrialSource]:
    if isinstance(sources, str | np.ndarray) or is_in_memory(sources) or not isinstance(sources, Iterable):
        is_path_array = isinstance(sources, np.ndarray) and sources.dtype.kind in "OU"
        sources = list(sources) if is_path_array else [sources]
    expanded: dict[TrialSource, None] = {}
    for one in (file for item in sources for match in _glob(item) for file in _files_in(match)):
        if (source := as_source(one, read_options)) in expanded:
            raise ValueError(f"{source} is among the sources twice, so its rows would be too. Drop one.")
        expanded[source] = None
    if not expanded:
        raise ValueError("sources is empty. Give at least one file, Recording or MNE object.")
    return list(expanded)


def _glob(item: Any) -> list[Any]:
    if not isinstance(item, str | os.PathLike):
        return [item]
    pattern = os.path.expanduser(item)
    if os.path.exists(pattern) or glob.escape(pattern) == pattern:
        return [pattern]
    if matches := sorted(glob.glob(pattern, recursive=True)):
        return matches
    raise FileNotFoundError(f"No file matches {pattern}. Check the pattern and the working directory.")


def _files_in(item: Any) -> list[Any]:
    if not (isinstance(item, str) and os.path.isdir(item)):
        return [item]
    folder = Path(os.path.abspath(item))
    if is_dataset(folder):
        return list_recordings(folder)
    if folder.suffix:  # some formats are folders, such as .mff and .ds
        return [item]
    raise ValueError(
        f"{folder} is a folder, but not one of BIDS: it has no sub-<label> in it. Choose its recordings with "
        f"a pattern, such as {str(folder / '*.edf')!r}."
    )


def _matches(table: pd.DataFrame, name: str, wanted: Any) -> pd.Series:
    """Tell the rows whose column `name` is `wanted`, or among those. Each wanted value must occur."""
    if name not in table.columns:
        known = [column for column in table.columns if column not in ("source", "onset", "duration")]
        raise ValueError(
            f"The recordings have no {name!r} to select by. They have: "
            f"{shorten(known, 30) or 'no entities'}. Entities come from files that are named as BIDS says."
        )
    labels, chosen = table[name].dropna().unique().tolist(), []
    for value in wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]:
        if not (alike := [label for label in labels if _is_label(name, label, value)]):
            raise ValueError(
                f"No recording has {name}={value!r}, among those selected so far. They have: "
                f"{shorten(map(repr, sorted(labels, key=str)), 40) or 'none'}. Choose among those."
            )
        chosen += alike
    if not chosen:
        raise ValueError(f"{name} is an empty list. Give the values to select, or None for all.")
    return table[name].isin(chosen)


def _is_label(column: str, label: Any, value: Any) -> bool:
    if label == value or _PREFIXES.get(column, "") + str(label) == value:
        return True
    if not (isinstance(label, Real) or isinstance(value, Real) or column in _INDICES):
        return False
    try:
        return float(label) == float(value)
    except (TypeError, ValueError):
        return False
