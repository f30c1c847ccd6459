"""``sknstate states`` and ``sknstate microstates``: from a folder of recordings to a group result."""

import argparse
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import matplotlib
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from tqdm import tqdm

from .. import __version__, study
from .._core.channels import match_channels
from .._core.tables import require_columns
from ..pipelines import make_microstate_pipeline, make_state_pipeline
from ..plotting import write_study_page
from ._files import attempt, printable
from ._output import all_or_nothing, require_free, require_writable
from ._report import write_csv
from ._study_rows import list_recordings, list_trials

_TABLES = ["summary", "subjects", "comparison", "spectra", "maps", "own_maps", "events", "stability"]
_OUTPUTS = ["index.html", "model.joblib", "settings.json", *(f"{name}.csv" for name in _TABLES)]
_STATISTICS = ["coverage", "duration", "occurrence", "interval", "switching_rate"]
# Seconds before and after a trial that its figure shows, and the longest trial that it shows whole.
_MARGIN, _LONGEST_TRIAL = 0.5, 10.0


@dataclass(frozen=True)
class _Plan:
    """What has been checked, and is ready for the long work. `rows` are the recordings, or their trials."""

    pipe: Pipeline
    recordings: pd.DataFrame
    rows: pd.DataFrame
    test: dict[str, Any] | None


def run(args: argparse.Namespace) -> int:
    """Check all that can be checked, then do the work, and return the exit status."""
    require_free(args.out, _OUTPUTS, args.overwrite, [args.table] if args.table else [])
    with attempt(str(args.folder)) as checking:
        plan = _make_plan(args)
    if checking.error:
        return 2
    require_writable(args.out)
    with attempt(str(args.folder), said=checking.warnings) as working:
        tables = _analyse(plan, args)
    if working.error:
        return 1
    with all_or_nothing(args.out, _OUTPUTS) as folder:
        _write(folder, plan, tables, args, checking.warnings + working.warnings)
    print(printable(f"Open {args.out / 'index.html'}"))
    return 0


def _write(
    folder: Path, plan: _Plan, tables: dict[str, pd.DataFrame], args: argparse.Namespace, notes: list[str]
) -> None:
    settings = _settings(plan, args)
    (folder / "settings.json").write_text(json.dumps(settings, indent=2, default=str) + "\n", "utf-8")
    joblib.dump(plan.pipe, folder / "model.joblib")
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv", digits=10)
    matplotlib.use("Agg")
    shown = {
        f"--{name}": " ".join(map(str, np.ravel(value)))
        for name, value in settings["arguments"].items()
        if value is not None
    }
    write_study_page(
        folder / "index.html",
        **{name: table for name, table in tables.items() if name != "subjects"},
        by=args.compare,
        title=f"{args.command.capitalize()} of {args.folder.resolve().name}",
        notes=notes,
        settings=shown | {name: repr(step) for name, step in plan.pipe.steps},
    )


def _make_plan(args: argparse.Namespace) -> _Plan:
    if (args.covariate or args.level) and not args.compare:
        raise ValueError("--covariate and --level need --compare COLUMN.")
    if args.window and not (args.event and args.window[0] < args.window[1]):
        raise ValueError("--window needs --event, and a START before its STOP.")
    recordings = list_recordings(args)
    rows = list_trials(recordings, args) if args.event else recordings
    settings: dict[str, Any] = {"random_state": args.seed, "channels": args.channel} | (
        {"band": tuple(args.band)} if args.band else {}
    )
    if args.command == "states":
        pipe = make_state_pipeline(args.n_states, args.kind, **settings)
    else:
        pipe = make_microstate_pipeline(args.n_states, **settings)
    channels = clone(pipe[0]).fit(recordings).channels_
    if args.exclude:
        excluded = match_channels(args.exclude, channels, "The study")
        pipe[0].set_params(channels=[name for index, name in enumerate(channels) if index not in excluded])
        clone(pipe[0]).fit(recordings)
    return _Plan(pipe, recordings, rows, _rehearsed_test(rows, args) if args.compare else None)


def _rehearsed_test(rows: pd.DataFrame, args: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments of `compare`, after trying them on noise for their errors and warnings."""
    columns = list(dict.fromkeys([args.compare, *(args.covariate or ())]))
    require_columns(rows, columns, "The table of trials" if args.event else "The table of recordings")
    if taken := [name for name in columns if name in ("state", *_STATISTICS)]:
        raise ValueError(f"{taken[0]!r} is also the name of a result. Give it another name, with --table.")
    by_text = {str(value): value for value in rows[args.compare].dropna().unique().tolist()}
    levels = args.level and [by_text.get(text, text) for text in args.level]
    test = {"by": args.compare, "covariates": args.covariate, "levels": levels, "random_state": args.seed}
    noise = np.random.default_rng(0).random(len(rows))
    study.compare(rows.assign(state=0, coverage=noise), statistics="coverage", n_permutations=999, **test)
    return test


def _arguments(args: argparse.Namespace) -> dict[str, Any]:
    """Give the flags that bear on the results."""
    others = "command", "module", "folder", "out", "overwrite"
    return {name.replace("_", "-"): value for name, value in vars(args).items() if name not in others}


def _settings(plan: _Plan, args: argparse.Namespace) -> dict[str, Any]:
    return {
        "version": __version__,
        "command": args.command,
        "folder": args.folder.resolve(),
        "arguments": _arguments(args),
        "steps": {name: step.get_params(deep=False) for name, step in plan.pipe.steps},
        "recordings": list(map(str, plan.recordings["source"])),
    }


def _analyse(plan: _Plan, args: argparse.Namespace) -> dict[str, pd.DataFrame]:
    pipe, recordings, tables = plan.pipe, plan.recordings, {}
    _fit(pipe, recordings)
    tmin, tmax = args.window or (None, None)
    tables["summary"] = study.summarize(pipe, plan.rows, tmin=tmin, tmax=tmax, verbose=True)
    tables["subjects"] = study.pool_rows(tables["summary"], ["subject", args.compare or "subject"])
    if plan.test:
        tables["comparison"] = study.compare(tables["summary"], statistics=_STATISTICS, **plan.test)
    tables["spectra"] = study.state_spectra(pipe, recordings, verbose=True)
    tables["maps"] = study.state_maps(pipe, recordings, verbose=True)
    if args.event:
        start, stop = args.window or (0, min(plan.rows["duration"].median(), _LONGEST_TRIAL))
        window = min(start, 0) - _MARGIN, stop + _MARGIN
        tables["events"] = study.around_events(
            pipe, plan.rows, *window, by=["subject", "event"], verbose=True
        )

    seconds = tables["summary"].groupby("subject")["labelled_seconds"].sum()
    usable = recordings[recordings["subject"].isin(seconds.index[seconds > 0])]
    has_several = usable["subject"].nunique() > 1
    if has_several:
        with _quiet_about_little_data():
            own = study.refit_each(pipe, usable, verbose=True)
        tables["own_maps"] = study.state_maps(own, usable, verbose=True)
    if args.stability:
        repeats = {"n_seeds": args.stability, "n_splits": args.stability * has_several}
        tables["stability"] = study.stability(pipe, usable, **repeats, random_state=args.seed, verbose=True)
    return tables


def _fit(pipe: Pipeline, recordings: pd.DataFrame) -> None:
    """Do what ``pipe.fit`` does, with a bar that names each step."""
    X = recordings
    with tqdm(total=len(pipe), unit=" steps") as bar:
        for name, step in pipe.steps:
            bar.set_description(f"Fitting {len(recordings)} recordings: {name}")
            X = step.fit(X) if step is pipe[-1] else step.fit_transform(X)
            bar.update()


@contextmanager
def _quiet_about_little_data() -> Iterator[None]:
    """One subject's lack of a state must not read as a fault of the group's model."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data (does not support|holds only)")
        yield
