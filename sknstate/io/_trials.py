"""From recordings and their events to a table with one row for each trial."""

import glob
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.parameters import check_number
from .._core.typing import Array
from ._events.table import event_name
from ._header import Header
from ._sources import TrialSource, as_source, is_in_memory

# MNE's annotations for spoiled stretches and for seams, which are not events of the experiment.
_NOT_EVENTS = ("BAD_", "BAD ", "EDGE ")


def find_trials(
    sources: Any,
    events: Mapping[Any, Any] | Sequence[Any] | str | None = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    read_options: Mapping[str, Any] | None = None,
) -> tuple[pd.DataFrame, Array]:
    """List the trials of some recordings, one row for each, as `HardwareReader` takes them.

    Parameters
    ----------
    sources : path, glob, Recording, mne.io.Raw, mne.Epochs, or a list of these
        A glob stands for its files in sorted order. An object in memory is copied.
    events : dict, list or str, optional
        The events that mark trials: a dict from event name (or trigger code) to label, or just the names.
        By default all of them, labelled by name; MNE's ``BAD_`` and ``EDGE`` annotations are not events.
    tmin, tmax : float, optional
        Leave out each event whose epoch, from `tmin` to `tmax` seconds after it, would run over the edge of
        its recording or sweep. By default none is left out, and the reader refuses such a row.
    read_options : dict, optional
        Arguments of `read_recording` for what the files leave unsaid, such as ``{"sfreq": 250}``.

    Returns
    -------
    trials : DataFrame of n_trials rows
        ``source`` (an absolute path, or a `TrialSource`; either serves as ``groups``), ``onset`` and
        ``duration`` in seconds, and ``event``, the name; then any other columns of the recordings' events.
        In order of source, then of onset.
    y : ndarray of shape (n_trials,)
        The labels.

    Examples
    --------
    >>> trials, y = find_trials("run*.edf", events={"T1": "left", "T2": "right"})  # doctest: +SKIP
    """
    labels = _labels_by_name(events)
    window = _check_window(tmin, tmax)
    tables, names_by_source = [], {}
    for source in _expand(sources, read_options):
        recording = source._read_anew()
        names_by_source[source] = set(recording.events["name"])
        found = _select_events(recording.events, labels, source)
        if window is not None:
            found = found[Header.of(recording, source.name).locate(found["onset"].to_numpy(), *window)[1]]
        table = trial_table(source._column_value(), found["onset"], found["duration"], found["name"])
        others = [column for column in found if column not in (*table, "name")]
        tables.append(table.join(found[others].reset_index(drop=True)) if others else table)

    _require_events(labels or (), names_by_source)
    trials = pd.concat(tables, ignore_index=True)
    if trials.empty:
        raise ValueError(
            f"No event of {_list_sources(names_by_source)} has room for an epoch from tmin={tmin} to "
            f"tmax={tmax} s. Shorten the epoch; times are in seconds."
        )
    return trials, np.array([name if labels is None else labels[name] for name in trials["event"]])


def trial_table(source: Any, onsets: Any, durations: Any, names: Any) -> pd.DataFrame:
    """Make the rows for some trials of one source."""
    return pd.DataFrame(
        {
            "source": np.full(len(onsets), source, dtype=object),
            "onset": np.asarray(onsets, dtype=np.float64),
            "duration": np.asarray(durations, dtype=np.float64),
            "event": np.asarray(names, dtype=object),
        }
    )


def event_names(events: Iterable[Any] | str | int) -> list[str]:
    """Spell one or several event names or trigger codes as text."""
    several = isinstance(events, Iterable) and not isinstance(events, str)
    return [event_name(event) for event in (events if several else [events])]  # type: ignore[union-attr]


def is_event(name: str) -> bool:
    """Tell an event of the experiment from a note on the signal's quality."""
    return not name.startswith(_NOT_EVENTS)


def _labels_by_name(events: Any) -> dict[str, Any] | None:
    if events is None:
        return None
    names = event_names(events)
    if not names:
        raise ValueError("events is empty. Name the events that mark trials, or pass None for all of them.")
    return dict(zip(names, events.values() if isinstance(events, Mapping) else names, strict=True))


def _check_window(tmin: float | None, tmax: float | None) -> tuple[float, float] | None:
    if tmin is None and tmax is None:
        return None
    start = 0.0 if tmin is None else check_number("tmin", tmin)
    return start, max(start, 0.0) if tmax is None else check_number("tmax", tmax, low=start)


def _expand(sources: Any, read_options: Mapping[str, Any] | None) -> list[TrialSource]:
    if isinstance(sources, str | np.ndarray) or is_in_memory(sources) or not isinstance(sources, Iterable):
        is_path_array = isinstance(sources, np.ndarray) and sources.dtype.kind in "OU"
        sources = list(sources) if is_path_array else [sources]
    expanded: dict[TrialSource, None] = {}
    for item in sources:
        for source in (as_source(match, read_options) for match in _glob(item)):
            if source in expanded:
                raise ValueError(
                    f"{source} is among the sources twice, so its trials would be too. Drop one."
                )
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


def _select_events(events: pd.DataFrame, labels: dict[str, Any] | None, source: TrialSource) -> pd.DataFrame:
    wanted = [is_event(name) if labels is None else name in labels for name in events["name"]]
    if any(wanted):
        return events[wanted]
    if labels is None or events.empty:
        raise ValueError(
            f"{source} has no events. Say where they are in read_options: events= (a file or a list), "
            "trigger= (a channel or column), or threshold='auto' (stimulus artefacts)."
        )
    raise _unknown_event(labels, {source: set(events["name"])})


def _require_events(wanted: Iterable[str], names_by_source: dict[TrialSource, set[str]]) -> None:
    if unknown := [name for name in wanted if not any(name in names for names in names_by_source.values())]:
        raise _unknown_event(unknown, names_by_source)


def _unknown_event(unknown: Iterable[str], names_by_source: dict[TrialSource, set[str]]) -> ValueError:
    known = sorted(set().union(*names_by_source.values()))
    return ValueError(
        f"There is no event {' or '.join(map(repr, unknown))} in {_list_sources(names_by_source)}. "
        f"The events there are: {_shorten([repr(name) for name in known], 30)}. Choose among those."
    )


def _list_sources(sources: Iterable[TrialSource]) -> str:
    return _shorten([source.name for source in sources], 3)


def _shorten(items: list[str], limit: int) -> str:
    return ", ".join(items[:limit]) + (f" and {len(items) - limit} more" if len(items) > limit else "")
