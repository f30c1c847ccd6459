"""``sknstate silent-period``: tables and figures for people who do not program."""

import argparse
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..io import read_recording
from ..plotting import plot_sweeps
from ..silent_period import DaskalakisCSP, GarveyCSP, WPIVSegmenter
from ._files import attempt, list_files, printable, read_options
from ._report import Report, open_report
from ._sets import TrialSet, find_sets

_METHODS: dict[str, Any] = {"wpiv": WPIVSegmenter, "daskalakis": DaskalakisCSP, "garvey": GarveyCSP}
_NAMES = ["file", "channel", "condition"]
_RESULTS = [
    "status",
    "n_trials",
    "n_used",
    "onset_ms",
    "offset_ms",
    "duration_ms",
    "offset_low_ms",
    "offset_high_ms",
]
_SETTINGS = ["method", "settings", "version"]
_TRIAL_TIMES = ["onset", "offset", "duration", "mep_latency", "mep_end"]
_TRIAL_RESULTS = ["trial", "stimulus_s", "status", *(f"{name}_ms" for name in _TRIAL_TIMES)]
_TRIAL_SIZES = ["has_mep", "mep_amplitude", "background", "unit"]


def run(args: argparse.Namespace) -> int:
    """Measure every set of every file, and return the exit status."""
    files = list_files(args)
    with open_report(args, "Cortical silent period", ["sets", "trials"], files) as report:
        sets, trials = _measure_files(files, args, report)
        _write(report, sets, trials)
    n_failed = sum(row["status"] == "error" for row in sets)
    failures = f"; {n_failed} failed" if n_failed else ""
    print(printable(f"Review the figures in {args.out / 'index.html'}{failures}"))
    return int(n_failed > 0)


def _measure_files(
    files: list[str], args: argparse.Namespace, report: Report
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Return a row for each set, and one for each trial."""
    sets: list[dict[str, Any]] = []
    trials: list[dict[str, Any]] = []
    for file in files:
        found: list[TrialSet] = []
        with attempt(file) as reading:
            found = list(find_sets(read_recording(file, **read_options(args)), args.channel, args.event))
        if reading.error:
            sets.append({"file": file, "status": "error", "message": reading.error})
        for trial_set in found:
            row = {"file": file, "channel": trial_set.channel, "condition": trial_set.condition}
            with attempt(_title(row)) as measuring:
                row, by_trial = _measure(trial_set, row, args, report, len(sets) + 1)
                trials += by_trial
                offset = f", offset {row['offset_ms']:.0f} ms" if row["status"] == "ok" else ""
                print(printable(f"{_title(row)}: {row['status']}{offset}"))
            message = " ".join([*reading.warnings, *measuring.warnings, measuring.error]).strip()
            sets.append({"status": "error", **row, "message": message})
    return sets, trials


def _measure(
    trial_set: TrialSet, names: dict[str, Any], args: argparse.Namespace, report: Report, number: int
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the set's row and its trials' rows, and save its figure."""
    X, reader, fits = trial_set.read(args.before, args.after)
    model = _METHODS[args.method](onset=args.onset)
    if "random_state" in model.get_params():
        model.set_params(random_state=0)
    measures = model.fit(X).transform(X)
    settings = model.get_params(deep=False) | {
        "sfreq": model.sfreq_,
        "tmin": model.tmin_,
        "tmax": float(reader.tmax),
        "read_options": read_options(args),
    }
    shared = names | {
        "method": args.method,
        "settings": json.dumps(settings, default=str),
        "version": __version__,
    }

    measures[[f"{name}_ms" for name in _TRIAL_TIMES]] = 1e3 * measures[_TRIAL_TIMES].to_numpy()
    by_trial = measures.set_axis(np.flatnonzero(fits)).reindex(range(len(fits))).fillna({"status": "cut_off"})
    by_trial = by_trial.assign(
        trial=by_trial.index + 1,
        stimulus_s=trial_set.trials["onset"].to_numpy(),
        unit=trial_set.unit or "unknown",
        **shared,
    )

    ax = plot_sweeps(model, X)
    every = 1 + len(X) // 80
    ax.set_yticks(range(0, len(X), every), by_trial["trial"][fits][::every])  # as numbered in the table
    ax.figure.suptitle(printable(_title(names | {"file": Path(names["file"]).name})), parse_math=False)
    times = (
        model.onset_,
        model.offset_,
        model.duration_,
        *getattr(model, "offset_interval_", (np.nan, np.nan)),
    )
    results = model.status_, len(fits), int(model.used_trials_.sum()), *(1e3 * time for time in times)
    figure = report.save_figure(f"{number:03} {Path(names['file']).stem} {trial_set.channel}", ax)
    return shared | dict(zip(_RESULTS, results, strict=True)) | {"figure": figure}, by_trial.to_dict(
        "records"
    )


def _title(row: dict[str, Any]) -> str:
    return ", ".join(row[name] for name in _NAMES if name in row)


def _write(report: Report, sets: list[dict[str, Any]], trials: list[dict[str, Any]]) -> None:
    by_set = pd.DataFrame(sets, columns=[*_NAMES, *_RESULTS, "message", "figure", *_SETTINGS])
    by_trial = pd.DataFrame(trials, columns=[*_NAMES, *_TRIAL_RESULTS, *_TRIAL_SIZES, *_SETTINGS])
    report.text(
        "Times are in milliseconds from the stimulus. An empty cell means that there is no such value, and "
        "the status says why. Check every figure before you use its numbers."
    )
    report.table(
        "sets", by_set, by_set[[*_NAMES, *_RESULTS]].assign(file=by_set["file"].map(os.path.basename))
    )
    report.table("trials", by_trial, by_trial[:0])
    for row in sets:
        report.heading(_title(row))
        if row["message"]:
            report.text(row["message"])
        if "figure" in row:
            report.image(row["figure"], "Each trial with its offset")
            report.text(f"Method {row['method']}, sknstate {row['version']}: {row['settings']}")
