"""The cells of rows of text, parsed a block at a time into one matrix."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import require_within_limit
from .encodings import Line
from .numerals import MISSING

_OPEN_QUOTE = re.compile(r'(?:^|[\t;,])"(?:[^"]|"")*$')
_SEPARATOR = "\x1f"  # stands for the delimiter once quotes are dealt with
_CHARACTERS_AT_ONCE, _LEAST_ROWS_AT_ONCE, _MOST_ROWS_AT_ONCE = 2**17, 256, 4096
_MOST_LINES_IN_A_CELL = 100
# Before 3.1, pandas may round the last digit wrongly unless it is told not to.
_PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}


def split(text: str, delimiter: str) -> list[str]:
    """Split a line into cells, without their quotes and the blanks around them."""
    if delimiter == " ":
        text = " ".join(text.split())
    if '"' not in text:
        return [cell.strip() for cell in text.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [text]


def whole_rows(lines: Iterable[Line], joiner: str = " ") -> Iterator[Line]:
    """Join the lines of a quoted cell that holds line breaks. A stray quotation mark joins nothing."""
    rest = iter(lines)
    for first in rest:
        if '"' not in first.text:
            yield first
            continue
        waiting = [first]
        while waiting:
            line = waiting.pop(0)
            if is_open(text := line.text):
                waiting += islice(rest, _MOST_LINES_IN_A_CELL - len(waiting))
                for index, following in enumerate(waiting):
                    if _is_a_row_like(following.text, line.text):
                        break
                    if not is_open(text := text + joiner + following.text):
                        line, waiting = Line(line.number, text), waiting[index + 1 :]
                        break
            yield line


def is_open(text: str) -> bool:
    """Whether a line ends inside a quoted cell."""
    return text.count('"') % 2 == 1 and _OPEN_QUOTE.search(text) is not None


def _is_a_row_like(text: str, other: str) -> bool:
    start = re.match(r"\s*-?[\d.]+([\t;,])", text)
    return start is not None and text.count(start[1]) >= other.rpartition('"')[0].count(start[1]) > 1


def read_cells(
    rows: Iterable[Line], delimiter: str, decimal: str, size: tuple[int, int], optional: range = range(0)
) -> tuple[list[Array], Array]:
    """Parse rows, and return each column, as float64 or as text, and the number of each row's line.

    `size` bounds the number of rows and of characters. All rows must have the same number of cells, except
    that they may end before any of the last columns that are `optional`.
    """
    blocks = _blocks(rows, delimiter)
    first = next(blocks)
    widths = _widths(first[1])
    width = int(np.bincount(widths[:-1] if len(widths) > 1 else widths).argmax())  # the last may be cut short
    is_ragged = optional.start <= width < optional.stop or (
        width == optional.stop and widths[:-1].min(initial=width) < width
    )
    least, width = (optional.start, optional.stop) if is_ragged else (width, width)
    most_rows = min(size[0], size[1] // max(least - 1, 1) + 1)
    require_within_limit(width * most_rows)
    numbers, matrix = np.empty(most_rows, np.uint32), np.empty((width, most_rows))
    texts: dict[int, Array] = {}
    misread: set[int] = set()  # columns of text, of which earlier cells were taken for numbers
    n_rows = 0
    for lines, separated, is_last in chain([first], blocks):
        frame = _parse(_evened(lines, separated, is_last, least, width), width, decimal, texts)
        place = slice(n_rows, n_rows + len(lines))
        is_text = np.array([dtype.kind not in "fiub" for dtype in frame.dtypes])
        matrix[~is_text, place] = (frame.loc[:, ~is_text] if is_text.any() else frame).to_numpy(np.float64).T
        for index in np.flatnonzero(is_text).tolist():
            if index not in texts:
                texts[index] = np.full(most_rows, "", dtype=object)
                misread |= set() if np.isnan(matrix[index, :n_rows]).all() else {index}
            texts[index][place] = _as_texts(frame[index])
        numbers[place], n_rows = [line.number for line in lines], place.stop
    start = 0
    for lines, separated, is_last in _blocks(rows, delimiter) if misread else ():
        frame = _parse(_evened(lines, separated, is_last, least, width), width, decimal, texts)
        for index in misread:
            texts[index][start : start + len(lines)] = _as_texts(frame[index])
        start += len(lines)
    return [texts.get(index, row)[:n_rows] for index, row in enumerate(matrix)], numbers[:n_rows]


def _blocks(rows: Iterable[Line], delimiter: str) -> Iterator[tuple[list[Line], list[str], bool]]:
    """Yield some rows, the same with separators between their cells, and whether they are the last."""
    rest = iter(rows)
    following = next(rest, None)
    while following:
        count = np.clip(_CHARACTERS_AT_ONCE // len(following.text), _LEAST_ROWS_AT_ONCE, _MOST_ROWS_AT_ONCE)
        lines = [following, *islice(rest, int(count))]
        following = next(rest, None)
        separated = [
            _SEPARATOR.join(split(text, delimiter))
            if '"' in text or delimiter == " "
            else text.replace(delimiter, _SEPARATOR)
            for _, text in lines
        ]
        yield lines, separated, following is None


def _widths(separated: list[str]) -> Array:
    return np.array([text.count(_SEPARATOR) + 1 for text in separated])


def _evened(lines: list[Line], separated: list[str], is_last: bool, least: int, width: int) -> list[str]:
    """Give each row `width` cells, by adding or dropping empty ones."""
    widths = _widths(separated)
    for index in np.flatnonzero(widths != width):
        cells = separated[index].split(_SEPARATOR)
        if len(cells) < least or any(cell.strip() for cell in cells[width:]):
            is_cut = is_last and index == len(lines) - 1 and len(cells) < least
            raise ValueError(
                f"{'the file is truncated: ' if is_cut else ''}line {lines[index].number} has {len(cells)} "
                f"cells, and most have {width}: {lines[index].text[:60]!r}. Correct or delete it."
            )
        separated[index] = _SEPARATOR.join(cells[:width] + [""] * (width - len(cells)))
    return separated


def _parse(separated: list[str], width: int, decimal: str, texts: Iterable[int]) -> pd.DataFrame:
    return pd.read_csv(
        io.BytesIO(("\n".join(separated) + "\n").encode()),
        sep=_SEPARATOR,
        names=range(width),
        index_col=False,
        dtype=dict.fromkeys(texts, object) or None,
        decimal=decimal,
        quoting=csv.QUOTE_NONE,
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=list(MISSING),
        low_memory=False,
        **_EXACT_FLOATS,
    )


def _as_texts(cells: pd.Series) -> Array:
    """Strip the cells, and let equal ones share their memory."""
    codes, distinct = pd.factorize(cells)
    return np.array([*(str(cell).strip() for cell in distinct), ""], dtype=object)[codes]


def likely_delimiter(text: str) -> str:
    """Tell the delimiter of a line that is known to be a header."""
    return max("\t;,", key=text.count)
