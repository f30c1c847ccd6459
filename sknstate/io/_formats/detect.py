"""Which format a file is in: by its first bytes where they tell, and otherwise by its extension."""

import re
import zipfile
from pathlib import Path

from .._text.encodings import looks_like_text
from .table import FORMATS

_BY_EXTENSION = {extension: name for name, format in FORMATS.items() for extension in format.extensions}
_BINARY_MNE_EXTENSIONS = {".eeg", ".dat", ".data", ".bin"}
_HEADERS = {".eeg": (".vhdr", ".ahdr"), ".vmrk": (".vhdr",), ".amrk": (".ahdr",), ".fdt": (".set",)}
_HEADERS |= dict.fromkeys([".dat", ".seg", ".avg"], (".vhdr",))
_PICKLE = "it is a pickle, and those are never opened. Save the arrays as .npz."
_CONVERSIONS = {
    ".smrx": "Spike2's 64-bit files are not read. Export it from Spike2 as a 32-bit .smr file.",
    ".adicht": "LabChart's own files are not read. Export it from LabChart as text, with the block header.",
    ".xls": "Excel's old format is not read. Save it as .xlsx or .csv.",
    **dict.fromkeys([".gz", ".zip", ".xdfz"], "it is a compressed archive. Unpack it first."),
    **dict.fromkeys([".pkl", ".pickle", ".joblib"], _PICKLE),
}
_KNOWN = ", ".join(format.title for format in FORMATS.values())


def header_of(path: Path) -> Path:
    """Return the file that describes a recording, when `path` holds only its samples or markers."""
    headers = (path.with_suffix(suffix) for suffix in _HEADERS.get(path.suffix.lower(), ()))
    return next((header for header in headers if header.is_file()), path)


def detect_format(path: Path) -> str:
    """Name the module that reads `path`."""
    suffix = path.suffix.lower()
    named = _BY_EXTENSION.get(suffix)
    if path.is_dir() and named in ("mne_files", "mff"):
        return named
    if not path.is_file():
        raise ValueError("it is a folder or a device, not a file. Name the recording itself.")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise ValueError("the file is empty. Copy or export it again.")
    if head.startswith(b"version https://git-lfs"):
        raise ValueError("it is a Git LFS pointer, not the recording. Fetch that with: git lfs pull")
    if found := _by_content(path, head):
        return "eeglab" if (found, named) == ("matlab", "eeglab") else found
    if suffix in _CONVERSIONS:
        raise ValueError(_CONVERSIONS[suffix])
    if suffix in _BINARY_MNE_EXTENSIONS and not looks_like_text(head):
        return "mne_files"
    if named and FORMATS[named].needs_signature:
        raise ValueError(f"it does not begin as a {suffix} file does: it is damaged, or in another format.")
    if named and not (named == "matlab" and looks_like_text(head)):
        return named
    if looks_like_text(head):
        return "text_files"
    raise ValueError(f"its format is unknown. The supported formats are {_KNOWN}.")


def _by_content(path: Path, head: bytes) -> str | None:
    for module, (_, signature, *_) in FORMATS.items():
        if signature and re.match(signature, head, re.DOTALL):
            return module
    if path.name.lower().endswith(".fif.gz"):
        return "fif"
    if not head.startswith(b"PK\x03\x04"):
        return None
    if not zipfile.is_zipfile(path):
        raise ValueError("the file is truncated: its archive has no list of contents. Copy it again.")
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        return "xlsx"
    return "numpy_files" if any(member.endswith(".npy") for member in members) else None
