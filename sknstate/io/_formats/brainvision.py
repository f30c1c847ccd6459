"""BrainVision's header, data and marker files, decoded by MNE once they are known to agree."""

import re
from pathlib import Path

import mne

from .._decoding import ReadOptions, require_bytes
from .._recording import Recording
from .._units import volts_per
from .mne_files import load

_BYTES_PER_SAMPLE = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_MARKER_POSITION = re.compile(r"^Mk\d+=[^,\n]*,[^,\n]*,(\d+)", re.MULTILINE)
# Recorders write a last marker a little after the last sample.
_MARKER_OVERHANG_SECONDS = 1.0


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the recording that a ``.vhdr`` file describes."""
    settings = _settings(path)
    files = linked_files(path)
    for file in files.values():
        if not file.is_file():
            raise FileNotFoundError(
                f"its header names {file.name}, which is missing. Keep the files together."
            )
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    if settings.get("dataformat", "").upper() == "BINARY":
        frame = int(settings["numberofchannels"]) * _BYTES_PER_SAMPLE[settings["binaryformat"].upper()]
        size = files["datafile"].stat().st_size
        n_frames = max(int(settings.get("datapoints") or 0), -(-size // frame))
        require_bytes(n_frames * frame, size, files["datafile"].name)
    if "markerfile" in files:
        last = max(map(int, _MARKER_POSITION.findall(_text(files["markerfile"]))), default=0)
        if last > raw.n_times + _MARKER_OVERHANG_SECONDS * raw.info["sfreq"]:
            raise ValueError(
                f"{files['datafile'].name} is truncated: it ends at sample {raw.n_times:,}, but there is a "
                f"marker at sample {last:,}. Copy or export it again."
            )
    scale = [volts_per(raw._orig_units.get(name, "")) or 1.0 for name in raw.ch_names]
    return load(raw, options, scale=scale)


def linked_files(path: Path) -> dict[str, Path]:
    """Find the data and marker files that the header names, or that were renamed along with it."""
    settings = _settings(path)
    files = {}
    for key in ("datafile", "markerfile"):
        if name := settings.get(key):
            named = path.parent / name
            renamed = path.with_suffix(named.suffix)
            files[key] = renamed if renamed.exists() and not named.exists() else named
    return files


def _settings(path: Path) -> dict[str, str]:
    pairs = re.findall(r"^(\w+)[ \t]*=(.*)$", _text(path).split("[Comment]")[0], re.MULTILINE)
    return {key.lower(): value.strip() for key, value in pairs}


def _text(path: Path) -> str:
    content = path.read_bytes()
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
