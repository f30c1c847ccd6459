"""The formats. Each is a module of this package, with a function ``read(path, options) -> Recording``."""

import importlib
from types import ModuleType
from typing import NamedTuple


class Format(NamedTuple):
    """How a format is told from the others.

    Attributes
    ----------
    title : str
    signature : bytes
        A pattern for the file's first bytes.
    extensions : tuple of str
    needs_signature : bool
        Whether a file with one of those extensions, but not the format's content, is damaged. If not,
        writers bend the signature or there is none, and the extension is enough.
    """

    title: str
    signature: bytes | None = None
    extensions: tuple[str, ...] = ()
    needs_signature: bool = True


_KNOWN_TO_MNE = (
    *(".nxe", ".snirf", ".sqd", ".con", ".ds", ".mefd", ".nedf", ".ns3", ".lay"),
    *(".cdt", ".dap", ".rs3", ".cef", ".dpa", ".hdr"),
)
FORMATS = {
    "edf": Format(
        "EDF or BDF", rb"0 {7}[^\n]{160}\d\d\D\d\d\D\d\d|\xffBIOSEMI", (".edf", ".bdf"), needs_signature=False
    ),
    "gdf": Format("GDF", rb"GDF \d\.\d", (".gdf",)),
    "brainvision": Format(
        "BrainVision",
        rb"(\xef\xbb\xbf)?Brain ?Vision [ -~]*Header File",
        (".vhdr", ".ahdr"),
        needs_signature=False,
    ),
    "fif": Format("FIF", rb"\x00\x00\x00\x64\x00\x00\x00\x1f", (".fif",)),
    "xdf": Format("XDF", rb"XDF:", (".xdf",)),
    "stream_log": Format("a recorded stream", rb"SKNSTATE STREAM\n"),
    "cfs": Format("CED Signal", rb"CEDFILE", (".cfs",)),
    "spike2": Format("Spike2", rb"..\(C\) CED 87", (".smr",)),
    "numpy_files": Format("NumPy", rb"\x93NUMPY", (".npy", ".npz")),
    "bci2000": Format("BCI2000", rb"(BCI2000V= *[\d.]+ +)?HeaderLen="),
    "egi": Format("EGI simple binary", rb"\0\0\0[\x02-\x07][\0\x07\x08].\0[\0-\x0c]\0[\0-\x1f]", (".raw",)),
    "mff": Format("EGI MFF", extensions=(".mff",), needs_signature=False),
    "ant": Format("ANT Neuro", rb"(RIFF.{4}|RF64.{8})CNT "),
    "neuroscan": Format("Neuroscan", extensions=(".cnt",), needs_signature=False),
    "acqknowledge": Format("AcqKnowledge", extensions=(".acq",), needs_signature=False),
    "nwb": Format("NWB", extensions=(".nwb",), needs_signature=False),
    "matlab": Format("MATLAB", rb"MATLAB \d\.\d MAT-file", (".mat",), needs_signature=False),
    "eeglab": Format("EEGLAB", extensions=(".set",)),  # a MATLAB file
    "xlsx": Format("an Excel workbook", extensions=(".xlsx",)),  # an archive, as .npz is
    "mne_files": Format("a format that MNE knows", extensions=_KNOWN_TO_MNE, needs_signature=False),
    "text_files": Format("text"),  # which tells the programs' texts apart
}
# Text, with ``recognises(first_lines)`` and ``from_lines(lines, path, options)``.
TOLD_BY_LINES = {
    "labchart": "LabChart",
    "brainsight": "Brainsight",
    "emotiv": "Emotiv",
    "mind_monitor": "Mind Monitor",
    "vicon": "Vicon Nexus",
}
# Tables, with ``recognises(table)`` and ``from_table(table, path, options)``.
TOLD_BY_TABLE = {
    "openbci": "the OpenBCI GUI",
    "emokit": "emokit",
    "openvibe": "OpenViBE",
    "brainflow": "BrainFlow",
}
# MATLAB files, with ``find(variables)``, which lists the variables that are each such a recording, and
# ``from_variable(variables, name, options)``.
TOLD_BY_VARIABLES = {
    "signal_export": "CED Signal",
    "bnci": "BNCI Horizon 2020",
    "bci_competition": "the BCI competitions",
    "fieldtrip": "FieldTrip",
}


def module_of(name: str) -> ModuleType:
    """Import a format on first use, since most bring a large library with them."""
    return importlib.import_module(f".{name}", __package__)
