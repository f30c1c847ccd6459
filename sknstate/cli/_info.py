"""``sknstate info``: what a recording holds, what of it will be used, and why."""

import argparse
import textwrap

import numpy as np
import pandas as pd

from .._core.channels import pick_signal_channels
from .._core.marks import is_bad_span
from ..io import Recording, read_recording
from ._files import attempt, list_files, printable, read_options

_MOST_EVENT_NAMES = 30
_VALUES_AT_ONCE = 2**20


def run(args: argparse.Namespace) -> int:
    """Describe each file, and return the exit status."""
    status = 0
    for file in list_files(args):
        with attempt(file) as outcome:
            facts = _describe(read_recording(file, preload=False, **read_options(args)), args.scan)
            print(printable(file))
            for label, text in facts:
                print(
                    textwrap.fill(
                        printable(text),
                        100,
                        break_on_hyphens=False,
                        initial_indent=f"  {label:10}",
                        subsequent_indent=" " * 12,
                    )
                )
        status |= bool(outcome.error)
    return status


def _describe(recording: Recording, scan: bool) -> list[tuple[str, str]]:
    facts = [("Length", f"{recording.duration:g} s: {recording.n_times} samples at {recording.sfreq:g} Hz")]
    if recording.joins.size:
        seconds = np.diff(recording.bounds) / recording.sfreq
        span = f"{seconds.min():g}" + (f" to {seconds.max():g}" if np.ptp(seconds) else "")
        facts.append(("Sweeps", f"{len(seconds)} of {span} s"))

    groups: dict[tuple[str, str], list[str]] = {}
    for name, kind, unit in zip(recording.ch_names, recording.ch_types, recording.units, strict=True):
        groups.setdefault((kind, unit), []).append(name)
    for (kind, unit), names in groups.items():
        facts.append(
            ("Channels", f"{len(names)} {kind}, read in {unit or 'an unknown unit'}: {', '.join(names)}")
        )

    doubtful = {"Bad": recording.bads, **(_scan(recording) if scan or recording.in_memory else {})}
    facts += [(label, ", ".join(names)) for label, names in doubtful.items() if len(names)]

    return [
        *facts,
        _used_channels(recording),
        *_events(recording),
        *(("Note", note) for note in recording.notes),
    ]


def _used_channels(recording: Recording) -> tuple[str, str]:
    """Say which channels an analysis takes unless it is told others."""
    names, kinds = recording.ch_names, recording.ch_types
    picks = pick_signal_channels(names, kinds, recording.bads)
    if not picks:
        return "Used", "no channel, since all are marked bad"
    used = sorted({kinds[pick] for pick in picks})
    if len(picks) == len(names):
        return "Used", f"all {len(names)} channels" if len(names) > 1 else "its only channel"
    left = sorted(set(range(len(names))) - set(picks))
    reasons = (f"{names[row]} ({'marked bad' if kinds[row] in used else kinds[row]})" for row in left)
    return (
        "Used",
        f"{len(picks)} of {len(names)} channels, the good {' and '.join(used)}; not {', '.join(reasons)}",
    )


def _events(recording: Recording) -> list[tuple[str, str]]:
    """List the events that make trials, by where they come from, and then the bad spans."""
    events = recording.events
    is_bad = np.array([is_bad_span(name) for name in events["name"]], dtype=bool)
    trials, spans, facts = events[~is_bad], events[is_bad], []
    sources = trials["channel"].fillna("") if "channel" in trials else np.full(len(trials), "")
    for source, rows in trials.groupby(sources, sort=False):
        when = f"at {rows['onset'].min():g}" + (f" to {rows['onset'].max():g}" if len(rows) > 1 else "")
        where = f" from {source}" if source else ""
        facts.append(("Events", f"{len(rows)}: {_counted(rows['name'])};{where} {when} s"))
    facts = facts or [("Events", "none")]
    if n_outside := (~trials["onset"].between(0, recording.duration)).sum():
        facts.append(("Outside", f"{n_outside} of the events lie before the first sample or after the last"))
    if len(spans):
        facts.append(
            ("Bad spans", f"{_counted(spans['name'])}; {spans['duration'].sum():g} s, and no trials")
        )
    return facts


def _counted(names: pd.Series) -> str:
    counts = names.value_counts()
    listed = [f"{name} ({count})" for name, count in counts.head(_MOST_EVENT_NAMES).items()]
    if len(counts) > _MOST_EVENT_NAMES:
        listed.append(f"and {len(counts) - _MOST_EVENT_NAMES} other names")
    return ", ".join(listed)


def _scan(recording: Recording) -> dict[str, list[str]]:
    """Name the channels that never change, and those with missing samples."""
    names = np.array(recording.ch_names)
    picks, at_once = np.arange(len(names)), max(1, _VALUES_AT_ONCE // len(names))
    lowest, highest = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    for start in range(0, recording.n_times, at_once):
        values = recording.read(picks, start, min(start + at_once, recording.n_times))
        lowest, highest = np.minimum(lowest, values.min(axis=1)), np.maximum(highest, values.max(axis=1))
    return {"Flat": names[lowest == highest].tolist(), "With gaps": names[np.isnan(lowest)].tolist()}
