"""``sknstate info``: what a recording holds."""

import argparse
import textwrap

import numpy as np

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
                        printable(text), 100, initial_indent=f"  {label:10}", subsequent_indent=" " * 12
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

    counts = recording.events["name"].value_counts()
    listed = [f"{name} ({count})" for name, count in counts.head(_MOST_EVENT_NAMES).items()]
    if len(counts) > _MOST_EVENT_NAMES:
        listed.append(f"and {len(counts) - _MOST_EVENT_NAMES} other names")
    return [*facts, ("Events", f"{counts.sum()}: {', '.join(listed)}" if listed else "none")]


def _scan(recording: Recording) -> dict[str, list[str]]:
    """Name the channels that never change, and those with missing samples."""
    names = np.array(recording.ch_names)
    picks, at_once = np.arange(len(names)), max(1, _VALUES_AT_ONCE // len(names))
    lowest, highest = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    for start in range(0, recording.n_times, at_once):
        values = recording.read(picks, start, min(start + at_once, recording.n_times))
        lowest, highest = np.minimum(lowest, values.min(axis=1)), np.maximum(highest, values.max(axis=1))
    return {"Flat": names[lowest == highest].tolist(), "With gaps": names[np.isnan(lowest)].tolist()}
