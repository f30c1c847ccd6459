"""Excel workbooks, decoded by openpyxl. A sheet is then read as the same table in text would be."""

import zipfile
from pathlib import Path
from typing import Any

from .._decoding import MAX_TEXT_BYTES, ReadOptions, import_extra
from .._recording import Recording
from .._text.encodings import Line, plain_form
from .._text.numerals import is_number
from .text_files import from_lines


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
    rows = {}
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if value is None else " ".join(str(value).replace('"', "").split()) for value in row]
        if any(cells):
            rows[number] = plain_form("\t".join(cells)).rstrip("\t")
    width = max((text.count("\t") for text in rows.values()), default=0)
    if width * len(rows) > MAX_TEXT_BYTES:
        raise ValueError(
            f"sheet {sheet.title!r} spans more than {MAX_TEXT_BYTES:,} cells. Delete stray cells."
        )
    margin = min((len(text) - len(text.lstrip("\t")) for text in rows.values()), default=0)
    return [Line(number, text[margin:] + "\t" * (width - text.count("\t"))) for number, text in rows.items()]


def _count_numbers(line: Line) -> int:
    return sum(map(is_number, line.text.split("\t", 50)))
