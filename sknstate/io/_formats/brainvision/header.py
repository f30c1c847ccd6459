"""The settings of a BrainVision header or marker file, and the files that a header names."""

import re
from pathlib import Path, PureWindowsPath

from ..._decoding import MAX_TEXT_BYTES

Sections = dict[str, dict[str, str]]


def read_sections(path: Path) -> Sections:
    """Give each section's settings. The names of both are in lower case."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise ValueError(f"{path.name} is too large to be a header or a list of markers.")
    content = path.read_bytes()
    try:
        text = content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    sections: Sections = {}
    settings: dict[str, str] = {}
    for line in re.split(r"[\r\n]+", text):
        if heading := re.fullmatch(r"\s*\[(.*)\]\s*", line):
            if heading[1].lower() == "comment":  # free text from here on
                break
            settings = sections.setdefault(heading[1].lower(), {})
        elif setting := re.match(r"\s*(\w+)[ \t]*=(.*)", line):
            settings[setting[1].lower()] = setting[2].strip()
    return sections


def fields(entry: str, count: int) -> list[str]:
    """Split an entry at its commas, into `count` fields of which the last may have been left out."""
    return [field.replace("\\1", ",") for field in [*entry.split(","), *[""] * count][:count]]


def linked_files(path: Path) -> dict[str, Path]:
    """Find the data and marker files that the header names, or that were renamed along with it."""
    settings = read_sections(path).get("common infos", {})
    files = {}
    for key in ("datafile", "markerfile"):
        if name := settings.get(key, "").replace("$b", path.stem).replace("\0", ""):
            suffix = PureWindowsPath(name).suffix
            names = [name, PureWindowsPath(name).name, path.stem + suffix, path.stem + suffix.lower()]
            candidates = [path.parent / each for each in names]
            files[key] = next((file for file in candidates if file.is_file()), candidates[0])
    return files
