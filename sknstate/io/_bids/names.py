"""What the name of a file in a BIDS dataset says, and which side files apply to it."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

_NAME = re.compile(r"((?:[a-z]+-[A-Za-z0-9+]+_)*)([A-Za-z0-9]+)(\.[A-Za-z0-9.]+)")
# Electrodes may be given in several spaces, which a recording's name never has.
_OF_SIDE_FILES_ALONE = {"space"}


class BidsName(NamedTuple):
    """``sub-01_task-rest_eeg.edf`` is ``({"sub": "01", "task": "rest"}, "eeg", ".edf")``."""

    entities: dict[str, str]
    suffix: str
    extension: str


def parse_name(name: str) -> BidsName | None:
    """Split a file's name, if it has the form that BIDS prescribes."""
    if not (match := _NAME.fullmatch(name)):
        return None
    return BidsName(dict(re.findall(r"([a-z]+)-([^_]+)_", match[1])), match[2], match[3])


def entities_of(path: Path) -> dict[str, str]:
    """Give the entities of a subject's file by their short keys, such as "sub"; of any other file, none."""
    name = parse_name(path.name) if path.name.startswith("sub-") else None
    return name.entities if name else {}


def dataset_root(path: Path) -> Path | None:
    """Return the folder above the subject's, if the file lies in that, or at most two folders below it."""
    subject = entities_of(path).get("sub")
    folders = Path(os.path.abspath(path)).parents[:3]  # not resolved: DataLad's files are links
    return next((folder.parent for folder in folders if subject and folder.name == f"sub-{subject}"), None)


def side_files(path: Path, endings: Collection[str]) -> dict[str, list[Path]]:
    """Find the files that apply to `path` by the inheritance principle.

    For each of `endings`, such as ``"channels.tsv"``, that has any, they come in order of precedence: the
    nearest folder first, and within a folder the name that shares most entities. Of tables, only the first
    counts. A file that is not named as a subject's has none, and costs no look at the disk.
    """
    if not (entities := entities_of(path)):
        return {}
    found: dict[str, list[Path]] = {}
    root = dataset_root(path)
    for folder in Path(os.path.abspath(path)).parents:
        for name in _applicable(folder, entities, tuple(endings)):
            found.setdefault(name.rpartition("_")[2], []).append(folder / name)
        if root is None or folder == root:
            break
    return found


def _applicable(folder: Path, entities: dict[str, str], endings: tuple[str, ...]) -> list[str]:
    try:
        names = [name for name in os.listdir(folder) if name.endswith(endings)]
    except OSError:
        return []
    ranked = []
    for name in names:
        if (parsed := parse_name(name)) and parsed.suffix + parsed.extension in endings:
            needed = {key: label for key, label in parsed.entities.items() if key not in _OF_SIDE_FILES_ALONE}
            if needed.items() <= entities.items():
                ranked.append((-len(needed), name))
    return [name for _, name in sorted(ranked)]
