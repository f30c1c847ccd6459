"""Recordings named on the command line, and the options that say how to read them."""

import argparse
import glob
import os
import re
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


def _number_or_auto(text: str) -> float | str:
    return text if text == "auto" else float(text)


# Arguments of read_recording, each with its type and help.
_READ_OPTIONS: dict[str, tuple[Any, str]] = {
    "sfreq": (float, "sampling rate in Hz"),
    "unit": (str, "unit of the numbers in the file, such as mV"),
    "layout": (
        str,
        "axes of a plain table: trials,times has a trial in each row, and times,trials in each column",
    ),
    "tmin": (float, "time of a sweep's first sample from the stimulus, in seconds, such as -0.1"),
    "threshold": (_number_or_auto, "find stimuli by their artefacts: auto, or a size in volts"),
    "trigger": (str, "the column, channel, stream or state that holds the events"),
    "events": (Path, "a file of events, such as a BIDS events.tsv or a hypnogram in EDF+"),
    "stream": (str, "a stream of XDF, a series of NWB, a BrainFlow board, or a channel whose rate to read"),
    "variable": (str, "the array of a MATLAB or NumPy file, or the sheet of a workbook"),
    "encoding": (str, "encoding of a text file"),
    "decimal": (str, "decimal mark of a text file"),
}


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the files, and a flag for each thing that a file may leave unsaid."""
    parser.add_argument("files", nargs="+", metavar="FILE")
    group = parser.add_argument_group("for what a file leaves unsaid")
    for name, (kind, summary) in _READ_OPTIONS.items():
        group.add_argument(f"--{name}", type=kind, help=summary)


def read_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments for `read_recording` that were given."""
    return {name: getattr(args, name) for name in _READ_OPTIONS if getattr(args, name) is not None}


def list_files(args: argparse.Namespace) -> list[str]:
    """Return each file once, expanding the patterns that a shell such as Windows' leaves alone."""
    matches = ([name] if os.path.exists(name) else sorted(glob.glob(name)) or [name] for name in args.files)
    return list(dict.fromkeys(file for files in matches for file in files))


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


@dataclass
class Outcome:
    """What went wrong in one piece of work, in words."""

    error: str = ""
    warnings: list[str] = field(default_factory=list)


@contextmanager
def attempt(subject: str, said: Collection[str] = ()) -> Iterator[Outcome]:
    """Report an error and any warnings about `subject`, and go on: one bad file must not stop the rest.

    The warnings `said` before are not repeated.
    """
    outcome = Outcome()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        try:
            yield outcome
        except Exception as error:
            is_expected = isinstance(error, ValueError | OSError | ImportError)
            outcome.error = _in_flags(str(error)) if is_expected else f"{type(error).__name__}: {error}"
    outcome.warnings = list(
        dict.fromkeys(str(warning.message) for warning in caught if str(warning.message) not in said)
    )
    for kind, message in [*(("warning", text) for text in outcome.warnings), ("error", outcome.error)]:
        if message:
            named = message if os.path.basename(subject) in message else f"{subject}: {message}"
            print(printable(f"sknstate: {kind}: {named}"), file=sys.stderr)


def _in_flags(message: str) -> str:
    """Turn the library's advice, such as ``sfreq=250``, into the command's: ``--sfreq=250``."""
    return re.sub(rf"(?<![\w/\\.-])({'|'.join(_READ_OPTIONS)})=", r"--\1=", message)
