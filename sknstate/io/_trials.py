"""From recordings and their events to a table with one row for each trial."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.parameters import check_number
from .._core.typing import Array
from ._conditioning.header import Header, is_event
from ._events.table import event_name
from ._listing import shorten
from ._recordings import list_sources
from ._rows import LONGEST_TIME, OWN_COLUMNS, trial_table
from ._sources import TrialSource, open_each


def find_trials(
    sources: Any,
    events: Mapping[Any, Any] | Sequence[Any] | str | None = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    max_bad: float | None = None,
    read_options: Mapping[str, Any] | None = None,
) -> tuple[pd.DataFrame, Array]:
    """List the trials of some recordings, one row for each, as `HardwareReader` takes them.

    Parameters
    ----------
    sources : path, glob, BIDS folder, Recording, mne.io.Raw, mne.Epochs, a list of these, or DataFrame
        A glob stands for its files in sorted order. An object in memory is copied. Of a table from
        `find_recordings`, each row gives the events from its onset to the end of its duration.
    events : dict, list or str, optional
        The events that mark trials: a dict from event name (or trigger code) to label, or just the names.
        By default all of them, labelled by name; MNE's ``BAD_`` and ``EDGE`` annotations are not events.
    tmin, tmax : float, optional
        Leave out each event whose epoch, from `tmin` to `tmax` seconds after it, would run over the edge of
        its recording or sweep. By default none is left out, and the reader refuses such a row.
    max_bad : float, optional
        Leave out each trial of which more than this share, from 0 to 1, is marked bad.
    read_options : dict, optional
        Arguments of `read_recording` for what the files leave unsaid, such as ``{"sfreq": 250}``.

    Returns
    -------
    trials : DataFrame of n_trials rows
        ``source`` (an absolute path, or a `TrialSource`; either serves as ``groups``), ``onset`` and
        ``duration`` in seconds, and ``event``, the name; any other columns of the recordings' events;
        ``bad``, the share that is marked bad from `tmin` (or the onset) to `tmax` (or the event's end); and
        the columns that `find_recordings` gives. In order of source, then of onset.
    y : ndarray of shape (n_trials,)
        The labels.

    Examples
    --------
    >>> trials, y = find_trials("run*.edf", events={"T1": "left", "T2": "right"})  # doctest: +SKIP
    """
    labels = _labels_by_name(events)
    window = _check_window(tmin, tmax)
    max_bad = 1.0 if max_bad is None else check_number("max_bad", max_bad, 0, 1)
    found, recordings = list_sources(sources, read_options, {})
    opened = open_each(found, _events_and_header)
    names_by_source = {source: set(opened[source][0]["name"]) for source in opened}
    _require_events(
        labels, names_by_source, is_folder=isinstance(sources, str | os.PathLike) and os.path.isdir(sources)
    )

    tables = []
    for source, value, start, length in zip(
        found, *(recordings[name] for name in OWN_COLUMNS[:3]), strict=True
    ):
        rows, header = opened[source]
        onsets = rows["onset"].to_numpy()
        is_taken = np.array(
            [is_event(name) if labels is None else name in labels for name in rows["name"]], bool
        )
        is_taken &= _within(onsets, start, length, header)
        if window is not None:
            is_taken &= header.locate(onsets, *window)[1]
        tables.append(_trial_rows(value, rows[is_taken], header, tmin, tmax))
    trials = _with_recordings(tables, recordings)
    if trials.empty:
        cause = (
            f"has room for an epoch from tmin={tmin} to tmax={tmax} s. Shorten the epoch"
            if window
            else "lies within the rows. Check their onset and duration"
        )
        raise ValueError(f"No event of {shorten(opened, 3)} {cause}; times are in seconds.")
    if (least := trials["bad"].min()) > max_bad:
        raise ValueError(
            f"Every trial of {shorten(opened, 3)} has more than max_bad={max_bad:g} of it marked bad; the "
            f"least is {least:.3g}. Raise max_bad, or check the annotations."
        )
    if max_bad < 1:
        has_spans = any(len(header.marks.spans) for _, header in opened.values())
        if has_spans and tmax is None and not (trials["duration"] > 0).all():
            warnings.warn(
                "Some events have no duration, so max_bad does not see the bad spans after their onset. Pass "
                "the epoch's tmin and tmax too.",
                stacklevel=2,
            )
        trials = trials[trials["bad"] <= max_bad].reset_index(drop=True)
    return trials, np.array([name if labels is None else labels[name] for name in trials["event"]])


def event_names(events: Iterable[Any] | str | int) -> list[str]:
    """Spell one or several event names or trigger codes as text."""
    several = isinstance(events, Iterable) and not isinstance(events, str)
    return [event_name(event) for event in (events if several else [events])]  # type: ignore[union-attr]


def _events_and_header(source: TrialSource) -> tuple[pd.DataFrame, Header]:
    recording, header = source._open_anew()
    return recording.events, header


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
    start = 0.0 if tmin is None else check_number("tmin", tmin, -LONGEST_TIME, LONGEST_TIME)
    return start, max(start, 0.0) if tmax is None else check_number("tmax", tmax, start, LONGEST_TIME)


def _within(onsets: Array, start: float, length: float, header: Header) -> Array:
    """Tell the events of one row of recordings. One that reaches an end also has those beyond it."""
    slack = 0.5 / header.sfreq
    first, stop = start - slack, start + length - slack
    return ((onsets >= first) | (first < 0)) & ~((onsets >= stop) & (stop < header.duration - 2 * slack))


def _trial_rows(
    source: Any, events: pd.DataFrame, header: Header, tmin: float | None, tmax: float | None
) -> pd.DataFrame:
    onsets, durations = events["onset"].to_numpy(), events["duration"].to_numpy()
    shares = header.bad_shares(onsets, tmin or 0.0, durations if tmax is None else tmax)
    table = trial_table(source, onsets, durations, events["name"], shares)
    if others := [column for column in events if column not in ("onset", "duration", "name")]:
        renamed = {name: f"event_{name}" for name in OWN_COLUMNS}
        return table.join(events[others].rename(columns=renamed).reset_index(drop=True))
    return table


def _with_recordings(tables: list[pd.DataFrame], recordings: pd.DataFrame) -> pd.DataFrame:
    """Join the recordings' trials, and give each the other columns of its recording."""
    trials = pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
    if trials.columns[-1] != "bad":
        trials["bad"] = trials.pop("bad")
    if len(recordings.columns) == 3:
        return trials
    carried = recordings.iloc[np.repeat(np.arange(len(tables)), list(map(len, tables))), 3:]
    carried = carried.rename(columns={name: f"recording_{name}" for name in trials.columns})
    return trials.join(carried.reset_index(drop=True))


def _require_events(
    labels: dict[str, Any] | None, names_by_source: dict[TrialSource, set[str]], is_folder: bool
) -> None:
    """Each name must occur somewhere, and each source must have one. A folder may hold other tasks too."""
    is_wanted = is_event if labels is None else labels.__contains__
    without = [source for source, names in names_by_source.items() if not any(map(is_wanted, names))]
    if without and not (is_folder and len(without) < len(names_by_source)):
        if labels is not None and (names := names_by_source[without[0]]):
            raise _unknown_event(labels, {without[0]: names})
        raise ValueError(
            f"{without[0]} has no events. To read it whole, list it with find_recordings, for "
            "HardwareReader(tmax=None). Or say where the events are in read_options: events= (a file or a "
            "list), trigger= (a channel or column), or threshold='auto' (stimulus artefacts)."
        )
    if unknown := [
        name for name in labels or () if not any(name in names for names in names_by_source.values())
    ]:
        raise _unknown_event(unknown, names_by_source)
    if without:
        warnings.warn(
            f"{len(without)} recording(s) have none of the events, and give no trials: "
            f"{shorten(without, 3)}. To choose recordings, pass find_recordings(folder, task=...) as the "
            "sources.",
            stacklevel=3,
        )


def _unknown_event(unknown: Iterable[str], names_by_source: dict[TrialSource, set[str]]) -> ValueError:
    known = sorted(set().union(*names_by_source.values()))
    return ValueError(
        f"There is no event {' or '.join(map(repr, unknown))} in {shorten(names_by_source, 3)}. "
        f"The events there are: {shorten(map(repr, known), 30)}. Choose among those."
    )
