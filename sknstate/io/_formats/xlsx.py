"""Excel workbooks, decoded by openpyxl. A sheet is then read as the same table in text would be."""

import zipfile
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

from .._decoding import MAX_TEXT_BYTES, ReadOptions, import_extra, note
from .._recording import Recording
from .._text.encodings import Line, plain_form
from .._text.names import role_of
from .._text.numerals import is_number
from .text_files import from_lines

_MAX_ROWS = 2**20


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the sheet that `options` names, or the only one that holds a table of numbers."""
    openpyxl = import_extra("openpyxl")
    with path.open("rb") as file:
        if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > MAX_TEXT_BYTES:
            raise ValueError(f"workbooks are read up to {MAX_TEXT_BYTES:,} bytes, unpacked. Split it.")
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        titles = [sheet.title for sheet in workbook.worksheets]
        if options.variable not in (None, *titles):
            raise ValueError(f"it has no sheet {options.variable!r}. Pass variable= with one of {titles}.")
        sheets = {title: _lines(workbook[title]) for title in titles if options.variable in (None, title)}

    counts = {title: sum(map(_count_numbers, lines[:2000])) for title, lines in sheets.items()}
    # A sheet of notes holds far fewer numbers than one of samples.
    found = [title for title, count in counts.items() if count * 10 > max(counts.values())]
    if not found:
        raise ValueError("no sheet holds numbers. If they come from formulas, open and save it in Excel.")
    if len(found) > 1:
        raise ValueError(f"several sheets hold numbers. Pass variable= with one of {found}.")
    return from_lines(sheets[found[0]], path, options, delimiter="\t")


def _lines(sheet: Any) -> list[Line]:
    sheet.reset_dimensions()  # the size that a sheet declares can be anything
    rows: dict[int, dict[int, str]] = {}
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _MAX_ROWS:
            raise ValueError(f"sheet {sheet.title!r} has more rows than Excel allows: the file is damaged.")
        texts = ((at, _text(value)) for at, value in enumerate(row) if value is not None)
        if cells := {at: text for at, text in texts if text}:
            rows[number] = cells
    columns, first = _find_table(rows)
    if len(columns) * len(rows) > MAX_TEXT_BYTES:
        raise ValueError(
            f"sheet {sheet.title!r} spans more than {MAX_TEXT_BYTES:,} cells. Delete stray cells."
        )
    if n_notes := sum(len(cells.keys() - columns) for number, cells in rows.items() if number >= first):
        note(f"Cells beside the table of sheet {sheet.title}, {n_notes} in all, are left out as notes.")
    order = sorted(columns)
    lines = (
        Line(number, "\t".join(cells.values() if number < first else [cells.get(at, "") for at in order]))
        for number, cells in rows.items()
    )
    return [line for line in lines if line.text.strip()]


def _text(value: Any) -> str:
    return plain_form(" ".join(str(value).replace('"', "").split()))


def _find_table(rows: dict[int, dict[int, str]]) -> tuple[set[int], int]:
    """Give the table's columns and its first row. Other cells are titles above it, or notes beside it."""
    counts = Counter(at for cells in rows.values() for at in cells)
    most = max(counts.values(), default=0)
    full = {at for at, count in counts.items() if 2 * count > most}
    top = [
        (number, cells)
        for number, cells in islice(rows.items(), 1000)
        if 2 * len(full & cells.keys()) > len(full)
    ]
    # The row of names; without one, the first row of numbers.
    named = (row for row in top[:20] if not any(is_number(row[1].get(at, "")) for at in full))
    first, header = next(named, top[0] if top else (0, {}))
    columns = set(range(min(full), max(full) + 1)) & counts.keys() if full else set()
    is_named = not any(map(is_number, header.values()))
    for step, edge in ((1, max(full, default=0)), (-1, min(full, default=0))):
        # A column with few cells, of markers or of a short trial, touches the table and starts with it.
        while (edge := edge + step) in header and (counts[edge] > 1 or is_named):
            columns.add(edge)
    return columns | {at for at, name in header.items() if role_of(name) == "trigger"}, first


def _count_numbers(line: Line) -> int:
    return sum(map(is_number, line.text.split("\t", 50)))
