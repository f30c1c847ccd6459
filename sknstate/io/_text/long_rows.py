"""Tables with a long row of plain numbers for each channel, which are parsed a row at a time."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from ..._core.typing import Array
from .cells import likely_delimiter
from .encodings import Line
from .numerals import MISSING, is_number

_LEAST_CELLS = 2000
_CHARACTERS_AT_ONCE = 2**16


def read_long_rows(lines: Iterable[Line]) -> tuple[list[str], Array] | None:
    """Give each row's name, which may be empty, and the numbers. For any less plain table, give None."""
    first = next((line.text for line in islice(lines, 1)), "")
    delimiter = likely_delimiter(first)
    is_named = not is_number(first[:100].partition(delimiter)[0].strip())
    width = first.count(delimiter) + 1 - is_named
    del first
    if width < _LEAST_CELLS:
        return None
    widths = [text.count(delimiter) + 1 - is_named for _, text in lines]
    if set(widths) != {width} or width < 4 * len(widths):
        return None
    names, matrix = [], np.empty((len(widths), width))
    for (_, text), row in zip(lines, matrix, strict=True):
        start = text.index(delimiter) + 1 if is_named else 0
        names.append(name := text[: max(start - 1, 0)].strip())
        is_odd = is_named and (name in MISSING or is_number(name) or name[0] in '"#%/')
        if is_odd or not _parse(text, start, delimiter, row):
            return None
    counts_rows = len(matrix) > 2 and bool((np.diff(matrix[:, 0]) == 1).all())
    return None if counts_rows else (names, matrix)


def _parse(text: str, start: int, delimiter: str, out: Array) -> bool:
    """Fill `out` with the cells from `start` on, if each is a number as Python writes it."""
    n_done = 0
    while n_done < len(out):
        stop = text.find(delimiter, start + _CHARACTERS_AT_ONCE) % (len(text) + 1)
        cells = text[start:stop].split(delimiter)
        try:
            out[n_done : n_done + len(cells)] = list(map(float, cells))
        except ValueError:
            return False
        n_done, start = n_done + len(cells), stop + 1
    return "_" not in text[text.index(delimiter) :]
