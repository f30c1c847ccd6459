"""Text files, whose extensions say little: the content tells which program wrote them."""

from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from .._decoding import ReadOptions, note
from .._recording import Recording
from .._tables.columns import Column, from_columns
from .._text.encodings import Line, read_lines
from .._text.long_rows import read_long_rows
from .._text.separators import parse_table
from .plain_table import from_table
from .table import TOLD_BY_LINES, TOLD_BY_TABLE, module_of

_CHARACTERS_LOOKED_AT = 5000


def read(path: Path, options: ReadOptions) -> Recording:
    """Read any text format."""
    return from_lines(read_lines(path, options.encoding), path, options)


def from_lines(
    lines: Iterable[Line], path: Path, options: ReadOptions, delimiter: str | None = None
) -> Recording:
    """Hand the lines to the reader that recognises them."""
    head = [Line(number, text[:_CHARACTERS_LOOKED_AT]) for number, text in islice(lines, 30)]
    for name, title in TOLD_BY_LINES.items():
        if module_of(name).recognises(head):
            note(f"Its first lines are those of {title}.")
            return module_of(name).from_lines(lines, path, options)
    is_across = options.layout is None or options.layout[1:] == ("times",)
    if is_across and options.decimal != "," and (rows := read_long_rows(lines)):
        if not any(rows[0]) and (board := module_of("brainflow").board_rows(rows[1])):
            return module_of("brainflow").from_rows(board, path, options)
        return from_columns(list(map(Column, *rows)), path, options)
    table = parse_table(lines, path, options.decimal, delimiter)
    for name, title in TOLD_BY_TABLE.items():
        if module_of(name).recognises(table):
            note(f"Its columns are those of {title}.")
            return module_of(name).from_table(table, path, options)
    return from_table(table, path, options)
