"""The recordings and trials that a study's command names."""

import argparse
import os
from pathlib import Path

import pandas as pd

from ..io import find_recordings, find_trials

# Of formats that hold nothing but recordings; then of those that are taken only if there is none of these.
_SUFFIXES = [
    (".edf", ".bdf", ".gdf", ".vhdr", ".fif", ".fif.gz", ".set", ".xdf", ".cnt", ".mff", ".nwb"),
    (".mat", ".npz", ".npy", ".csv", ".tsv", ".txt"),
]


def list_recordings(args: argparse.Namespace) -> pd.DataFrame:
    """Give a row for each recording, with a ``subject``: by default its file's name."""
    if not args.folder.is_dir():
        raise NotADirectoryError(f"{args.folder} is not a folder. Name the folder that holds the recordings.")
    options = {name: getattr(args, name) for name in ("sfreq", "unit") if getattr(args, name) is not None}
    tasks = {"task": args.task} if args.task else {}
    recordings = find_recordings(_sources(args), read_options=options or None, **tasks)
    files = pd.Series([os.path.relpath(str(source), args.folder) for source in recordings["source"]])
    if args.table:
        recordings = _join(recordings, files, args.table)
    subjects = recordings.get("subject", files)
    return recordings.assign(subject=subjects.astype(object).where(subjects.notna(), files))


def list_trials(recordings: pd.DataFrame, args: argparse.Namespace) -> pd.DataFrame:
    """Give a row for each trial of the chosen events that fits in its recording."""
    tmin, tmax = args.window or (None, None)
    trials, _ = find_trials(recordings, args.event, tmin=tmin, tmax=tmax)
    if tmax is None and not (trials["duration"] > 0).all():
        event = trials["event"][~(trials["duration"] > 0)].iloc[0]
        raise ValueError(
            f"The event {event!r} has no duration. Give the trials one with --window START STOP."
        )
    return trials


def _sources(args: argparse.Namespace) -> Path | list[Path]:
    """Give a BIDS folder as it is, and of any other the recordings in it and below it."""
    folder = args.folder
    is_bids = folder.resolve().name.startswith("sub-") or any(path.is_dir() for path in folder.glob("sub-*"))
    if is_bids and not args.files:
        return folder
    results = args.out.resolve()
    paths = [
        path
        for path in sorted(folder.rglob(args.files or "*"))
        if not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and not (args.table and path.resolve() == args.table.resolve())
        and (results not in path.resolve().parents or folder.resolve().is_relative_to(results))
    ]
    for suffixes in [("",)] if args.files else _SUFFIXES:
        if found := [path for path in paths if path.name.lower().endswith(suffixes)]:
            return found
    raise FileNotFoundError(
        f"{folder} holds no {args.files or 'recording'}. Name the files, as with --files '*.edf'."
    )


def _join(recordings: pd.DataFrame, files: pd.Series, path: Path) -> pd.DataFrame:
    """Add the columns of a table whose rows are named by ``file``, or else by ``subject``."""
    header = path.read_text("utf-8-sig", errors="replace").partition("\n")[0]
    separator = max(",\t;", key=header.count)
    table = pd.read_csv(
        path,
        sep=separator,
        decimal="," if separator == ";" else ".",
        dtype={"file": str, "subject": str},
        encoding="utf-8-sig",
        skipinitialspace=True,
    ).dropna(how="all")
    if "file" in table:
        key, names = "file", table["file"].map(os.path.normpath, na_action="ignore")
        wanted = files.where(files.isin(names), files.map(os.path.basename))
    elif "subject" in table and "subject" in recordings:
        key, names, wanted = "subject", table["subject"].str.removeprefix("sub-"), recordings["subject"]
    else:
        raise ValueError(
            f"{path} needs a column 'file' of the recordings' names, or for BIDS one named 'subject'."
        )
    if names.duplicated().any():
        raise ValueError(f"{path} has several rows for {names[names.duplicated()].iloc[0]}. Keep one.")
    if not wanted.isin(names).all():
        raise ValueError(f"{path} has no row whose {key} is {wanted[~wanted.isin(names)].iloc[0]}. Add one.")
    added = table.drop(columns=key).set_axis(names).loc[wanted].set_axis(recordings.index)
    added = added.rename(
        columns=lambda name: f"table_{name}" if name in ("source", "onset", "duration") else name
    )
    return recordings.drop(columns=added.columns, errors="ignore").join(added)
