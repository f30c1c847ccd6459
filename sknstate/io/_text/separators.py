"""A table in lines of text: its delimiter, its title rows, its header and its columns."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import warn
from .cells import read_cells, split, whole_rows
from .encodings import Line, Lines
from .names import is_unit, role_of
from .numerals import MISSING, TIME_OF_DAY, find_decimal_mark, is_number, to_number

_DELIMITERS = ("\t", ";", ",", "|", " ")  # in order of preference; a space stands for any run of blanks
_COMMENT_MARKS = ("#", "%", "//")
_MAX_TITLE_ROWS = 1000
_SAMPLE_CHARACTERS = 20_000
_MOST_CANDIDATES = 400


@dataclass(frozen=True)
class Table:
    """The parts of a table. `names` and `units` are empty where it has no such row."""

    titles: list[str]
    names: list[str]
    units: list[str]
    cells: list[Array]  # each column, as float64 or as text
    line_numbers: Array
    decimal: str

    @property
    def width(self) -> int:
        return len(self.cells)

    @property
    def n_rows(self) -> int:
        return len(self.line_numbers)

    def column(self, index: int, *, mixed: bool = False) -> Array:
        """Return a column as float64, or as text if it is mostly text or `mixed` allows some."""
        cells = self.cells[index]
        if cells.dtype != object:
            return cells
        if all(TIME_OF_DAY.search(cell[-40:]) for cell in cells):
            return cells
        codes, distinct = pd.factorize(cells)
        numbers = [to_number(cell, self.decimal) for cell in distinct]
        is_text = np.array([number is None for number in numbers])[codes]
        if not is_text.any():
            return np.array(numbers, dtype=np.float64)[codes]
        texts = np.array(["" if cell in MISSING else cell for cell in distinct], dtype=object)[codes]
        is_time = np.array([TIME_OF_DAY.search(cell[-40:]) is not None for cell in distinct])[codes]
        if 2 * is_time.sum() > len(texts):
            is_text &= ~is_time
        elif 2 * np.array([_looks_numeric(cell) for cell in distinct])[codes].sum() < (texts != "").sum():
            return texts
        if mixed or not is_text.any():
            return texts
        row = int(is_text.argmax())
        label = repr(self.names[index]) if self.names and self.names[index] else index + 1
        hint = f" with the decimal mark {self.decimal!r} (see decimal=)" if is_number(texts[row]) else ""
        raise ValueError(
            f"line {self.line_numbers[row]} has {texts[row][:40]!r} in column {label}, which is not a "
            f"{'time' if is_time.any() else 'number'}{hint}. Correct or delete it."
        )


def parse_table(
    lines: Iterable[Line], path: Path, decimal: str | None, delimiter: str | None = None
) -> Table:
    """Find the table among the lines, which are gone through more than once."""
    head, candidates, size = _survey(whole_rows(lines))
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0].text)):  # Excel's hint
        head, candidates, delimiter = head[1:], candidates[1:], declared[1]
    sample = _sample([line for line in candidates if not _is_comment(line) and line.text.strip(' \t,;|"')])
    delimiter = delimiter or _find_delimiter(head, sample, decimal)
    start = _find_first_row(head, [split(line.text, delimiter) for line in sample], delimiter)
    above = [line for line in head[:start] if any(split(line.text, delimiter))]
    skipped: list[int] = []
    rows = Lines(lambda: _data_rows(whole_rows(lines), head[start].number, delimiter, skipped))
    decimal = decimal or decimal_mark_of(rows, delimiter)
    cells, numbers = read_cells(rows, delimiter, decimal, size, _optional_columns(above, delimiter))
    if skipped and skipped[0] < numbers[-1]:
        warn(
            path,
            f"rows of empty cells, the first on line {skipped[0]}, are skipped. Write NaN for lost samples.",
        )
    names, units, n_used = _read_header(above, delimiter, cells)
    # A delimiter at the end of each line makes an empty column.
    while len(cells) > 1 and not any(names[-1:]) and _is_empty(cells[-1]):
        cells, names, units = cells[:-1], names[:-1], units[:-1]
    return Table([line.text for line in above[: len(above) - n_used]], names, units, cells, numbers, decimal)


def _survey(lines: Iterator[Line]) -> tuple[list[Line], list[Line], tuple[int, int]]:
    """Give the first lines, some from all over the file, and the number of lines and of characters."""
    head = list(islice(lines, _MAX_TITLE_ROWS + 10))
    candidates, stride = list(head), 1
    n_lines, n_characters = len(head), sum(len(line.text) for line in head)
    while block := list(islice(lines, stride)):
        n_lines, n_characters = n_lines + len(block), n_characters + sum([len(text) for _, text in block])
        candidates.append(block[0])
        if len(candidates) > _MOST_CANDIDATES:
            candidates, stride = candidates[::2], min(2 * stride, 4096)
    return head, candidates, (n_lines, n_characters)


def _optional_columns(above: list[Line], delimiter: str) -> range:
    """Find the last columns of a header that hold markers or settings, and that many rows do not reach."""
    names = split(above[-1].text, delimiter) if above and delimiter != " " else []
    is_optional = (role_of(name) in ("trigger", "other") for name in reversed(names))
    n_optional = next((index for index, may_lack in enumerate(is_optional) if not may_lack), 0)
    return range(len(names) - n_optional, len(names)) if n_optional else range(0)


def _is_empty(column: Array) -> bool:
    return column.dtype != object and bool(np.isnan(column).all())


def decimal_mark_of(rows: Iterable[Line], delimiter: str) -> str:
    """Tell the decimal mark, without splitting the rows that can hold none."""
    marks = '."' if delimiter == "," else ".,"
    marked = (text for _, text in rows if marks[0] in text or marks[1] in text)
    return find_decimal_mark((cell for text in marked for cell in split(text, delimiter)), delimiter)


def _is_comment(line: Line) -> bool:
    text = line.text.lstrip(' "')
    # A spreadsheet's error values, such as #N/A and #DIV/0!, start like comments.
    return text.startswith(_COMMENT_MARKS) and not re.match(r"#(N/A|[A-Z/0]+[!?]|##+[,;\t])", text)


def _looks_numeric(cell: str) -> bool:
    """Whether a cell is a number, perhaps with a stray mark or a unit after it."""
    return is_number(cell.strip("'=()*").rstrip(" %Vvmuµμ")[:100])


def _sample(lines: list[Line]) -> list[Line]:
    """Take a few lines from the later part of the file, where titles are unlikely."""
    later = lines[len(lines) // 2 :]
    count = max(3, min(40, _SAMPLE_CHARACTERS // (len(later[0].text) + 1))) if later else 1
    return later[:: max(1, len(later) // count)]


def _find_delimiter(lines: list[Line], sample: list[Line], decimal: str | None) -> str:
    """Choose the delimiter that leaves the most digits inside cells that are numbers."""

    def digits(delimiter: str) -> int:
        cells = (cell for line in sample for cell in split(line.text[:_SAMPLE_CHARACTERS], delimiter))
        return sum(sum(map(str.isdigit, cell)) for cell in cells if is_number(cell))

    present = [
        mark
        for mark in _DELIMITERS
        if 2 * sum(len(split(line.text, mark)) > 1 for line in sample) > len(sample)
    ]
    best = max([*present, "\t"], key=digits)
    is_pair = all(re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", line.text) for line in sample)
    if best != "," or not is_pair:
        return best
    # "1,5" is one number with a decimal comma, or two whole numbers.
    if decimal is None:
        headers = [line for line in lines[:_MAX_TITLE_ROWS] if not is_number(line.text.strip())]
        if not headers or _is_comment(headers[-1]):
            raise ValueError(
                f'{sample[0].text.strip()!r} may be one number or two. Pass decimal="," or decimal=".".'
            )
        decimal = "." if len(split(headers[-1].text, ",")) == 2 else ","
    return "," if decimal == "." else "\t"


def _find_first_row(lines: list[Line], sample: list[list[str]], delimiter: str) -> int:
    """Find the first line that has numbers where the later ones do.

    A row with a damaged cell counts too, so that it is reported and not passed over as a title.
    """
    counts = Counter(index for cells in sample for index, cell in enumerate(cells) if is_number(cell))
    numeric = sorted(index for index, count in counts.items() if 2 * count >= len(sample))
    if not numeric:
        raise ValueError("its format is unknown: it is text, but holds no table of numbers.")
    for start, line in enumerate(lines[:_MAX_TITLE_ROWS]):
        cells = split(line.text, delimiter)
        if _is_comment(line) or _is_setting(cells) or _numbers_the_columns(cells, sample):
            continue
        held = [cells[index] for index in numeric if index < len(cells)]
        n_numbers, n_filled = sum(map(_looks_numeric, held)), sum(cell not in MISSING for cell in held)
        if n_numbers == len(numeric):
            if len(numeric) > 1 or not _has_header_below(lines[start + 1 : start + 3], delimiter):
                return start
            continue
        has_gaps = n_numbers == n_filled and len(held) == len(numeric) and any(held)
        is_damaged = 2 * n_numbers >= len(numeric) and len(cells) >= len(sample[0]) / 2
        if (has_gaps or is_damaged) and not _has_header_below(lines[start + 1 : start + 6], delimiter):
            return start
    raise ValueError(f"there is no table of numbers in its first {_MAX_TITLE_ROWS} lines.")


def _is_setting(cells: list[str]) -> bool:
    """Whether a row is like ``Sampling rate,250``."""
    filled = [cell for cell in cells if cell]
    is_pair = len(filled) == 2 and filled[0] == cells[0] and is_number(filled[1])
    return is_pair and re.search(r"rate|freq|\bfs\b|[=:]$", filled[0], re.IGNORECASE) is not None


def _has_header_below(lines: list[Line], delimiter: str) -> bool:
    rows = (split(line.text, delimiter) for line in lines if not _is_comment(line))
    return any(
        len(cells) > 1 and all(cell not in MISSING and not is_number(cell) for cell in cells)
        for cells in rows
    )


def _numbers_the_columns(cells: list[str], sample: list[list[str]]) -> bool:
    """Whether a row is a header of numbers: pandas' ``0,1,2``, or labels and then counts or times."""
    n_labels = next((index for index, cell in enumerate(cells) if is_number(cell)), len(cells))
    numerals = [cell for cell in cells[n_labels:] if cell]
    counts = ([str(number) for number in range(first, first + len(numerals))] for first in (0, 1))
    is_count = bool(numerals) and numerals in counts
    if n_labels == 0:
        has_fractions = all(any(re.search(r"[.,]\d", cell) for cell in row) for row in sample)
        return is_count and has_fractions and len(numerals) > 1
    # Where every row has a name, one like C3 is a channel's, however evenly its values rise.
    rows_are_named, has_digit = not is_number(sample[0][0]), any(map(str.isdigit, cells[0]))
    if len(numerals) < 3:
        return is_count and not rows_are_named and not has_digit
    steps = np.diff(np.array([to_number(cell.replace(",", "."), ".") for cell in numerals], dtype=float))
    return bool(np.all(np.abs(steps - steps.mean()) < 0.5 * steps.mean())) and not (
        rows_are_named and has_digit
    )


def _data_rows(lines: Iterable[Line], first: int, delimiter: str, skipped: list[int]) -> Iterator[Line]:
    """Yield the rows from line `first` on. The first one that has only empty cells goes into `skipped`."""
    blank = f' \t"{delimiter}'
    for line in lines:
        if line.number < first:
            continue
        if line.text[0] in "-0123456789" or (line.text.strip(blank) and not _is_comment(line)):
            yield line
        elif not skipped and not line.text.strip(blank):
            skipped.append(line.number)


def _read_header(above: list[Line], delimiter: str, columns: list[Array]) -> tuple[list[str], list[str], int]:
    """Return the names, the units, and how many of the lines above the numbers they take."""
    if not above:
        return [], [], 0
    last = _header_cells(above[-1], delimiter, columns)
    units = [cell.strip("()[]-") for cell in last]
    if len(above) > 1 and last and 2 * sum(map(is_unit, units)) >= sum(map(bool, units)):
        names = _header_cells(above[-2], delimiter, columns)
        if names:
            return names, units, 2
    return last, [], int(bool(last))


def _header_cells(line: Line, delimiter: str, columns: list[Array]) -> list[str]:
    """Split a line into a name for each column; nothing if it is a title."""
    width, is_comment = len(columns), _is_comment(line)
    numbers_rows = line.text.lstrip().startswith("#" + delimiter) and delimiter != " "
    text = line.text.lstrip("#%/ ") if is_comment and not numbers_rows else line.text
    if delimiter == " ":
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[]\S*[)\]])?', text)]
    else:
        cells = split(text, delimiter)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) == width - 1 and _is_empty(columns[-1]):  # the rows end with a delimiter
        cells.append("")
    elif len(cells) == width - 1 > 1 and np.array_equal(
        columns[0], np.arange(1, len(columns[0]) + 1)
    ):  # R's row names
        cells.insert(0, "")
    n_filled = sum(map(bool, cells))
    if len(cells) == width:
        is_setting = _is_setting(cells) or ((is_comment or width == 1) and re.search(r"[=:]", text))
        return cells if (2 * n_filled > width or (n_filled and not cells[0])) and not is_setting else []
    is_title = is_comment or delimiter == " " or re.search(r"[=:]|, ", text) or any(map(is_number, cells))
    if n_filled > 1 and not is_title:
        raise ValueError(
            f"its header, on line {line.number}, has {len(cells)} names, but the rows have {width} cells. "
            "Give each column a name."
        )
    return []
