"""The command's arguments. Each subcommand is imported only when it runs, so that --help is quick."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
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
    args = build_parser().parse_args(argv)
    command = importlib.import_module(f"._{args.command.replace('-', '_')}", __package__)
    try:
        return command.run(args)
    except OSError as error:
        print(f"sknstate: {error}", file=sys.stderr)
        return 2


def build_parser() -> argparse.ArgumentParser:
    """Describe every subcommand and flag."""
    parser = argparse.ArgumentParser("sknstate", description="Find states in EEG, ECoG and EMG.")
    parser.add_argument("--version", action="version", version=f"sknstate {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def add_command(name: str, summary: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would stop working when a flag is added.
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    _add_output_arguments(add_command("demo", "Run all five analyses on simulated recordings."))
    add_file_arguments(add_command("info", "Say what a recording holds."))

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
    return parser


def _add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in that folder")
