"""Text files, whose extensions say little: the content tells which program wrote them."""

from pathlib import Path

from .._decoding import ReadOptions
from .._recording import Recording
from .._text.encodings import Line, read_lines
from .._text.separators import parse_table
from . import brainflow, brainsight, emokit, labchart, openbci
from .plain_table import from_table


def read(path: Path, options: ReadOptions) -> Recording:
    """Read any text format."""
    return from_lines(read_lines(path, options.encoding), path, options)


def from_lines(
    lines: list[Line], path: Path, options: ReadOptions, delimiter: str | None = None
) -> Recording:
    """Hand the lines to the reader that recognises them."""
    if labchart.recognises(lines):
        return labchart.from_lines(lines, options)
    if brainsight.recognises(lines):
        return brainsight.from_lines(lines, path, options)
    table = parse_table(lines, path, options.decimal, delimiter)
    for amplifier in (openbci, emokit, brainflow):
        if amplifier.recognises(table):
            return amplifier.from_table(table, path, options)
    return from_table(table, path, options)
