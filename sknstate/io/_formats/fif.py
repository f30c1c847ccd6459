"""MNE's own FIF, continuous or in epochs."""

import gzip
import struct
from pathlib import Path

import mne
from mne.io.constants import FIFF

from .._decoding import ReadOptions
from .._recording import Recording
from .mne_files import RawDecoder, load

_TAG = struct.Struct(">iiIi")  # kind, type, size, next
_RAW_BLOCKS = {FIFF.FIFFB_RAW_DATA, FIFF.FIFFB_CONTINUOUS_DATA, FIFF.FIFFB_IAS_RAW_DATA}


def read(path: Path, options: ReadOptions) -> Recording:
    """Read a raw or an epochs file."""
    blocks = _list_blocks(path)
    if FIFF.FIFFB_MNE_EPOCHS in blocks:
        return load(mne.read_epochs(path, verbose="error"), options, has_types=True)
    if not blocks & _RAW_BLOCKS:
        raise ValueError("this FIF file holds neither a continuous recording nor epochs.")
    raw = mne.io.read_raw_fif(path, verbose="error")
    for part in raw.filenames[1:]:
        _list_blocks(Path(part))
    # A range of a compressed file costs as much as all that comes before it.
    decoder = None if path.suffix.lower() == ".gz" else RawDecoder(raw)
    return load(raw, options, has_types=True, decoder=decoder)


def _list_blocks(path: Path) -> set[int]:
    """Return the kinds of block in a file. MNE takes one that ends inside a block for whole."""
    blocks, depth = set(), 0
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        while len(header := file.read(_TAG.size)) == _TAG.size:
            kind, _, size, following = _TAG.unpack(header)
            end = file.tell() + size
            if kind == FIFF.FIFF_BLOCK_START:
                blocks.add(int.from_bytes(file.read(4), "big"))
            depth += (kind == FIFF.FIFF_BLOCK_START) - (kind == FIFF.FIFF_BLOCK_END)
            if following == FIFF.FIFFV_NEXT_NONE:
                break
            file.seek(max(end, following))
    if depth or not blocks:
        raise ValueError(f"{path.name} is truncated: it ends inside a block. Copy or export it again.")
    return blocks
