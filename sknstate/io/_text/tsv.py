"""Small tables with named columns, such as the side files of BIDS, also after a spreadsheet saved them."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.typing import Array
from .cells import is_open, split, whole_rows
from .encodings import read_lines
from .names import SECONDS_PER, split_unit, words
from .numerals import MISSING, find_decimal_mark, to_number

_LABEL = re.compile(r"0\d")  # "01" is a label, and 1 would be another


def read_tsv(path: Path, key: str, known: Collection[str] = (), encoding: str | None = None) -> pd.DataFrame:
    """Read the table under the first line that names the column `key`, as text, indexed by line number.

    `key` and the `known` columns get these names however they are spelled: ``Trial type`` is ``trial_type``.
    Other columns keep theirs.
    """
    lines = list(whole_rows(read_lines(path, encoding), "\n"))
    if unclosed := [number for number, text in lines if is_open(text)]:
        raise ValueError(f"line {unclosed[0]} opens a quotation that is never closed. Close or delete it.")
    for start, line in enumerate(lines):  # noqa: B007
        delimiter = max("\t;,", key=line.text.count)
        header = [_spelled(name, {key, *known}) for name in split(line.text, delimiter)]
        if key in header:
            break
    else:
        raise ValueError(f"no column is named {key!r}. Name the columns in its first line, parted by tabs.")
    n_named = max(index + 1 for index, name in enumerate(header) if name)
    rows = {number: cells for number, text in lines[start + 1 :] if any(cells := split(text, delimiter))}
    for number, cells in rows.items():
        if len(cells) < n_named or any(cells[len(header) :]):
            raise ValueError(f"line {number} has {len(cells)} cells for {len(header)} columns.")
    columns = {name: [cells[index] for cells in rows.values()] for index, name in enumerate(header) if name}
    return pd.DataFrame(columns, index=list(rows), dtype=object)


def as_numbers(column: pd.Series, what: str, decimal: str | None = None) -> Array:
    """Read a column that must hold `what`, such as seconds. Missing values are NaN."""
    cells = column.tolist()
    decimal = decimal or find_decimal_mark(cells, ";")
    values = [to_number(cell, decimal) for cell in cells]
    if None in values:
        row = values.index(None)
        raise ValueError(f"line {column.index[row]} has {cells[row][:40]!r} where {what} should be.")
    return np.array(values, dtype=np.float64)


def as_values(column: pd.Series, decimal: str | None = None) -> Array:
    """Read a column as integers or numbers if it holds nothing else, or as text. Missing values are NaN."""
    cells = column.tolist()
    if all(re.fullmatch(r"-?(0|[1-9][0-9]{0,17})", cell) for cell in cells):
        return np.array(cells, dtype=np.int64)
    if not any(map(_LABEL.match, cells)):
        # A comma is a decimal mark only where the caller knows it: "1,2" may as well be a list.
        for mark in ["."] if decimal != "," else [",", "."]:
            values = [None if mark == "." and "," in cell else to_number(cell, mark) for cell in cells]
            if None not in values:
                return np.array(values, dtype=np.float64)
    return np.array([np.nan if cell in MISSING else cell for cell in cells], dtype=object)


def _spelled(name: str, known: Collection[str]) -> str:
    stem, unit = split_unit(name)
    spelled = "_".join(words(stem if SECONDS_PER.get(unit.casefold()) == 1 else name))
    return spelled if spelled in known else name
