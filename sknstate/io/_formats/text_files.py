"""Text files, whose extensions say little: the content tells which program wrote them."""

from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from .._decoding import ReadOptions, note
from .._recording import Recording
from .._text.encodings import Line, read_lines
from .._text.separators import parse_table
from .plain_table import from_table
from .table import TOLD_BY_LINES, TOLD_BY_TABLE, module_of


def read(path: Path, options: ReadOptions) -> Recording:
    """Read any text format."""
    return from_lines(read_lines(path, options.encoding), path, options)


def from_lines(
    lines: Iterable[Line], path: Path, options: ReadOptions, delimiter: str | None = None
) -> Recording:
    """Hand the lines to the reader that recognises them."""
    head = list(islice(lines, 30))
    for name, title in TOLD_BY_LINES.items():
        if module_of(name).recognises(head):
            note(f"Its first lines are those of {title}.")
            return module_of(name).from_lines(lines, path, options)
    table = parse_table(lines, path, options.decimal, delimiter)
    for name, title in TOLD_BY_TABLE.items():
        if module_of(name).recognises(table):
            note(f"Its columns are those of {title}.")
            return module_of(name).from_table(table, path, options)
    return from_table(table, path, options)
