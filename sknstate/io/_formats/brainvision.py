"""BrainVision's header, data and marker files, opened by MNE once they are known to agree."""

import re
from pathlib import Path

import mne
import numpy as np

from .._decoding import ReadOptions, require_bytes
from .._recording import Recording
from .._samples import Decoder, MatrixDecoder
from .._units import volts_per
from .mne_files import RawDecoder, calibrations, load

_SAMPLE_TYPES = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}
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
    decoder: Decoder = RawDecoder(raw)
    if settings.get("dataformat", "").upper() == "BINARY":
        dtype = _SAMPLE_TYPES[settings["binaryformat"].upper()]
        frame = int(settings["numberofchannels"]) * np.dtype(dtype).itemsize
        size = files["datafile"].stat().st_size
        n_frames = max(int(settings.get("datapoints") or 0), -(-size // frame))
        require_bytes(n_frames * frame, size, files["datafile"].name)
        if path.suffix != ".ahdr":  # which has a hidden channel
            shape, by_channel = (
                (len(raw.ch_names), int(raw.n_times)),
                settings["dataorientation"].upper() == "VECTORIZED",
            )
            decoder = MatrixDecoder(
                Path(raw.filenames[0]), dtype, shape, calibrations(raw), by_channel=by_channel
            )
    if "markerfile" in files:
        last = max(map(int, _MARKER_POSITION.findall(_text(files["markerfile"]))), default=0)
        if last > raw.n_times + _MARKER_OVERHANG_SECONDS * raw.info["sfreq"]:
            raise ValueError(
                f"{files['datafile'].name} is truncated: it ends at sample {raw.n_times:,}, but there is a "
                f"marker at sample {last:,}. Copy or export it again."
            )
    scale = [volts_per(raw._orig_units.get(name, "")) or 1.0 for name in raw.ch_names]
    return load(raw, options, scale=scale, decoder=decoder)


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
