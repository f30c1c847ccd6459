"""A table in lines of text: its delimiter, its title rows, its header and its columns."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .._decoding import warn
from .encodings import Line
from .names import is_unit
from .numerals import MISSING, TIME_OF_DAY, find_decimal_mark, is_number, to_number

_DELIMITERS = ("\t", ";", ",", "|", " ")  # in order of preference; a space stands for any run of blanks
_COMMENT_MARKS = ("#", "%", "//")
_SEPARATOR = "\x1f"  # stands for the delimiter once quotes are dealt with
_MAX_TITLE_ROWS = 1000
_SAMPLE_CHARACTERS = 20_000
# Before 3.1, pandas may round the last digit wrongly unless it is told not to.
_PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}


@dataclass(frozen=True)
class Table:
    """The parts of a table. `names` and `units` are empty where it has no such row."""

    titles: list[str]
    names: list[str]
    units: list[str]
    rows: list[Line]
    cells: pd.DataFrame
    decimal: str

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    def column(self, index: int, *, mixed: bool = False) -> Array:
        """Return a column as float64, or as text if it is mostly text or `mixed` allows some."""
        cells = self.cells[index]
        if cells.dtype.kind in "fiub":
            return cells.to_numpy(np.float64)
        codes, distinct = pd.factorize(cells.fillna("").astype(str).str.strip())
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
            f"line {self.rows[row].number} has {texts[row][:40]!r} in column {label}, which is not a "
            f"{'time' if is_time.any() else 'number'}{hint}. Correct or delete it."
        )


def parse_table(lines: list[Line], path: Path, decimal: str | None, delimiter: str | None = None) -> Table:
    """Find the table among the lines."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0].text)):  # Excel's hint
        lines, delimiter = lines[1:], declared[1]
    sample = _sample([line for line in lines if not _is_comment(line) and line.text.strip(' \t,;|"')])
    delimiter = delimiter or _find_delimiter(lines, sample, decimal)
    sample_cells = [split(line.text, delimiter) for line in sample]
    start = _find_first_row(lines, sample_cells, delimiter)
    rows = _data_rows(lines[start:], delimiter, path)
    decimal = decimal or decimal_mark_of(rows, delimiter)
    frame = read_cells(rows, delimiter, decimal)
    above = [line for line in lines[:start] if any(split(line.text, delimiter))]
    names, units, n_used = _read_header(above, delimiter, frame)
    # A delimiter at the end of each line makes an empty column.
    while frame.shape[1] > 1 and not any(names[-1:]) and frame.iloc[:, -1].isna().all():
        frame, names, units = frame.iloc[:, :-1], names[:-1], units[:-1]
    return Table([line.text for line in above[: len(above) - n_used]], names, units, rows, frame, decimal)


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


def decimal_mark_of(rows: list[Line], delimiter: str) -> str:
    """Tell the decimal mark, without splitting the rows that can hold none."""
    marks = '."' if delimiter == "," else ".,"
    marked = (text for _, text in rows if marks[0] in text or marks[1] in text)
    return find_decimal_mark((cell for text in marked for cell in split(text, delimiter)), delimiter)


def read_cells(rows: list[Line], delimiter: str, decimal: str) -> pd.DataFrame:
    """Parse rows, which must all have the same number of cells."""
    texts = [
        _SEPARATOR.join(split(text, delimiter))
        if '"' in text or delimiter == " "
        else text.replace(delimiter, _SEPARATOR)
        for _, text in rows
    ]
    widths = np.array([text.count(_SEPARATOR) + 1 for text in texts])
    usual = int(np.bincount(widths[:-1] if len(widths) > 1 else widths).argmax())  # the last may be cut short
    for index in np.flatnonzero(widths != usual):
        if widths[index] < usual or texts[index].split(_SEPARATOR, usual)[-1].strip(" \t" + _SEPARATOR):
            cause = "the file is truncated: " if index == len(rows) - 1 and widths[index] < usual else ""
            raise ValueError(
                f"{cause}line {rows[index].number} has {widths[index]} cells, and most have {usual}: "
                f"{rows[index].text[:60]!r}. Correct or delete it."
            )
        texts[index] = _SEPARATOR.join(texts[index].split(_SEPARATOR)[:usual])
    return pd.read_csv(
        io.BytesIO(("\n".join(texts) + "\n").encode()),
        sep=_SEPARATOR,
        names=range(usual),
        index_col=False,
        decimal=decimal,
        quoting=csv.QUOTE_NONE,
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=list(MISSING),
        low_memory=False,
        **_EXACT_FLOATS,
    )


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


def _data_rows(lines: list[Line], delimiter: str, path: Path) -> list[Line]:
    rows, empty = [], []
    for line in lines:
        if not line.text.strip(f' \t"{delimiter}'):
            empty.append(line.number)
        elif line.text[0] in "-0123456789" or not _is_comment(line):
            rows.append(line)
    if inside := [number for number in empty if number < rows[-1].number]:
        warn(
            path,
            f"rows of empty cells, the first on line {inside[0]}, are skipped. Write NaN for lost samples.",
        )
    return rows


def _read_header(above: list[Line], delimiter: str, frame: pd.DataFrame) -> tuple[list[str], list[str], int]:
    """Return the names, the units, and how many of the lines above the numbers they take."""
    if not above:
        return [], [], 0
    last = _header_cells(above[-1], delimiter, frame)
    units = [cell.strip("()[]-") for cell in last]
    if len(above) > 1 and last and 2 * sum(map(is_unit, units)) >= sum(map(bool, units)):
        names = _header_cells(above[-2], delimiter, frame)
        if names:
            return names, units, 2
    return last, [], int(bool(last))


def _header_cells(line: Line, delimiter: str, frame: pd.DataFrame) -> list[str]:
    """Split a line into a name for each column; nothing if it is a title."""
    width, is_comment = frame.shape[1], _is_comment(line)
    numbers_rows = line.text.lstrip().startswith("#" + delimiter) and delimiter != " "
    text = line.text.lstrip("#%/ ") if is_comment and not numbers_rows else line.text
    if delimiter == " ":
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[]\S*[)\]])?', text)]
    else:
        cells = split(text, delimiter)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) == width - 1 and frame[width - 1].isna().all():  # the rows end with a delimiter
        cells.append("")
    elif len(cells) == width - 1 > 1 and np.array_equal(
        frame[0], np.arange(1, len(frame) + 1)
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
