"""The recordings of a dataset, and what its names and its table of participants say of each."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from .._listing import shorten
from .._rows import OWN_COLUMNS
from .names import dataset_root, entities_of, parse_name
from .participants import read_participants

_DATA_TYPES = ("eeg", "ieeg", "emg")
# Side files, and the parts of a recording that its header refers to.
_NO_RECORDINGS = (".json", ".tsv", ".tsv.gz", ".eeg", ".vmrk", ".fdt", ".dat")
_ENTITIES = {
    "sub": "subject",
    "ses": "session",
    "task": "task",
    "acq": "acquisition",
    "run": "run",
    "proc": "processing",
    "rec": "reconstruction",
    "desc": "description",
}


def is_dataset(folder: Path) -> bool:
    """Tell the folder of a dataset, or one of those within a subject's."""
    is_within = any(part.startswith("sub-") for part in folder.parts[-3:]) and (
        folder.name in _DATA_TYPES or (folder.name.startswith(("sub-", "ses-")) and not folder.suffix)
    )
    has_subjects = any(path.is_dir() for path in folder.glob("sub-*"))
    return is_within or has_subjects or (folder / "dataset_description.json").exists()


def list_recordings(folder: Path) -> list[Path]:
    """List the recordings, by subject, session, task and run. Only the subjects' own folders count."""
    places = [folder]
    for level in ("sub-*", "ses-*", *_DATA_TYPES):
        places += [inner for place in places for inner in place.glob(level) if inner.is_dir()]
    by_name: dict[Path, list[Path]] = {}
    for path in sorted(path for place in places if place.name in _DATA_TYPES for path in place.iterdir()):
        name = parse_name(path.name)
        if name is None or name.suffix not in _DATA_TYPES or name.extension.lower() in _NO_RECORDINGS:
            continue
        # The first part of a split file leads to the others.
        if "sub" in name.entities and name.entities.get("split", "1").lstrip("0") == "1":
            by_name.setdefault(path.with_name(path.name.removesuffix(name.extension)), []).append(path)
    if not by_name:
        raise ValueError(
            f"The BIDS folder {folder} has no recording such as sub-01/eeg/sub-01_task-rest_eeg.edf, of EEG, "
            "iEEG or EMG. Choose other files with a pattern."
        )
    if twins := [path for paths in by_name.values() if len(paths) > 1 for path in paths]:
        raise ValueError(
            f"{shorten(twins, 6)} differ only in their extension, so a recording would count twice. Keep "
            "one, or choose the files with a pattern."
        )
    return sorted((paths[0] for paths in by_name.values()), key=_order)


def describe_files(paths: Sequence[Path | None]) -> pd.DataFrame:
    """Give a row for each file: its entities, and what ``participants.tsv`` says of its subject."""
    entities = [{} if path is None else entities_of(path) for path in paths]
    keys = dict.fromkeys([*_ENTITIES, *(key for one in entities for key in one)])
    columns = {_ENTITIES.get(key, key): [one.get(key) for one in entities] for key in keys}
    table = pd.DataFrame(
        {name: labels for name, labels in columns.items() if any(labels)}, index=range(len(paths))
    )
    rows_by_root: dict[Path, list[int]] = {}
    for row, path in enumerate(paths):
        if path is not None and (root := dataset_root(path)) and (root / "participants.tsv").is_file():
            rows_by_root.setdefault(root, []).append(row)
    if not rows_by_root:
        return table
    people = pd.concat(
        [
            _participants(root / "participants.tsv", table["subject"][rows])
            for root, rows in rows_by_root.items()
        ]
    )
    taken = [name for name in people.columns if name in table.columns or name in OWN_COLUMNS]
    return table.join(people.rename(columns={name: f"participant_{name}" for name in taken}))


def _participants(path: Path, subjects: pd.Series) -> pd.DataFrame:
    people = read_participants(path)
    if absent := sorted(set(subjects) - set(people.index)):
        warnings.warn(
            f"{path} has no row for {shorten([f'sub-{label}' for label in absent], 10)}, whose columns are "
            "therefore missing. Add the rows.",
            stacklevel=2,
        )
    return people.reindex(subjects.tolist()).set_axis(subjects.index)


def _order(path: Path) -> tuple[tuple[str, str], ...]:
    """Put run 2 before run 10."""
    return tuple(
        (key, label.zfill(20) if label.isdecimal() else label) for key, label in entities_of(path).items()
    )
