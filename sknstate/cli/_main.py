"""The command's arguments. Each subcommand is imported only when it runs, so that --help is quick."""

import argparse
import importlib
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from .. import __version__
from ._console import escape_what_cannot_be_encoded
from ._files import add_file_arguments


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``sknstate`` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments; by default those of the process.

    Returns
    -------
    int
        The exit status: 0 if all went well, 1 if a file failed, and 2 if the command could not run.
    """
    escape_what_cannot_be_encoded()
    args = build_parser().parse_args(argv)
    module = getattr(args, "module", args.command.replace("-", "_"))
    command = importlib.import_module(f"._{module}", __package__)
    try:
        return command.run(args)
    except OSError as error:
        print(f"sknstate: {error}", file=sys.stderr)
        return 2


def run_as_program() -> int:
    """Run `main`, and end quietly at Ctrl-C, with the status that shells expect."""
    try:
        return main()
    except KeyboardInterrupt:
        print("sknstate: interrupted", file=sys.stderr)
        return 130


def build_parser() -> argparse.ArgumentParser:
    """Describe every subcommand and flag."""
    parser = argparse.ArgumentParser("sknstate", description="Find states in EEG, ECoG and EMG.")
    parser.add_argument("--version", action="version", version=f"sknstate {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def add_command(name: str, summary: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would stop working when a flag is added.
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    _add_output_arguments(add_command("demo", "Run every analysis on simulated recordings."))
    info = add_command("info", "Say what a recording holds.")
    info.add_argument(
        "--scan", action="store_true", help="read the samples too, and name flat channels and those with gaps"
    )
    add_file_arguments(info)

    silent = add_command(
        "silent-period", "Measure the cortical silent period in recordings of TMS-evoked EMG."
    )
    _add_output_arguments(silent)
    silent.add_argument(
        "--method", choices=["wpiv", "daskalakis", "garvey"], default="wpiv", help="default: wpiv"
    )
    silent.add_argument(
        "--onset",
        choices=["stimulus", "mep_onset", "mep_end"],
        default="stimulus",
        help="where the silent period starts (default: stimulus)",
    )
    silent.add_argument("--channel", action="append", help="a channel to measure; repeatable (default: each)")
    silent.add_argument(
        "--event", action="append", help="an event that marks stimuli; repeatable (default: each)"
    )
    silent.add_argument(
        "--before", type=float, default=0.2, metavar="SECONDS", help="most baseline to use (default: 0.2)"
    )
    silent.add_argument(
        "--after",
        type=float,
        default=0.6,
        metavar="SECONDS",
        help="most signal after a stimulus (default: 0.6)",
    )
    add_file_arguments(silent)

    states = add_command("states", "Find the hidden Markov states of a study, and which of them differ.")
    _add_study_arguments(states, n_states=6, band="4 30")
    states.add_argument(
        "--kind",
        choices=["embedded", "envelope"],
        default="embedded",
        help="whether states differ in spectra and phase relations (default), or in amplitude",
    )
    microstates = add_command("microstates", "Find the EEG microstates of a study, and which of them differ.")
    _add_study_arguments(microstates, n_states=4, band="2 20")
    return parser


def _add_study_arguments(parser: argparse.ArgumentParser, n_states: int, band: str) -> None:
    parser.set_defaults(module="study")
    parser.add_argument(
        "folder", type=Path, metavar="FOLDER", help="a BIDS folder, or a folder of recordings"
    )
    _add_output_arguments(parser)
    add = parser.add_argument
    add("--compare", metavar="COLUMN", help="a column to compare by, such as group, age, task or event")
    add("--covariate", action="append", metavar="COLUMN", help="a column to adjust for; repeatable")
    add("--level", action="append", help="a level to compare, the baseline first; repeatable (default: all)")
    add("--task", action="append", help="a BIDS task to use; repeatable (default: all)")
    add("--files", metavar="PATTERN", help="use only the files of such names, such as '*_rest.edf'")
    add("--table", type=Path, metavar="FILE", help="a CSV or TSV file of more columns, by file or by subject")
    add(
        "--event",
        action="append",
        help="summarize the trials of this event, not whole recordings; repeatable",
    )
    add(
        "--window",
        nargs=2,
        type=float,
        metavar=("START", "STOP"),
        help="a trial's seconds from its event (default: the event's duration)",
    )
    add("--channel", action="append", help="a channel to use; repeatable (default: the brain channels)")
    add("--exclude", action="append", metavar="CHANNEL", help="a channel to leave out; repeatable")
    add("--n-states", type=_between(2, 100), default=n_states, metavar="N", help=f"default: {n_states}")
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help=f"in Hz (default: {band})")
    add(
        "--seed",
        type=_between(0, 2**32 - 1),
        default=0,
        metavar="N",
        help="of the fit and the tests (default: 0)",
    )
    add(
        "--stability",
        type=_between(0, 1000),
        default=1,
        metavar="N",
        help="refits from another seed, and on halves of the subjects; 0 for none (default: 1)",
    )
    add("--sfreq", type=float, help="sampling rate in Hz, for files that do not say")
    add("--unit", help="unit of the numbers, such as uV, for files that do not say")


def _between(minimum: int, maximum: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not minimum <= int(text) <= maximum:
            raise argparse.ArgumentTypeError(f"must be from {minimum} to {maximum}")
        return int(text)

    return whole_number


def _add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in that folder")
