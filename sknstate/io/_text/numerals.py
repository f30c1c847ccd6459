"""Numbers as they are written in different countries."""

import re
from collections.abc import Iterable

MISSING = frozenset(["", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "(null)", "?"])
TIME_OF_DAY = re.compile(r"(?:^|[ T_])(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)(?: ?Z| ?[+-][\d:]+| ?[AP]M)?$")
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"


def _numeral(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands} '\u2019][0-9]{{3}})+"
    return re.compile(rf"[+-]?(?:(?:[0-9]+|{grouped})(?:[{decimal}][0-9]+|\.)?|[{decimal}][0-9]+){_EXPONENT}")


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMERALS.values())


def to_number(cell: str, decimal: str) -> float | None:
    """Read a cell; NaN if it is marked as missing, and None if it is no number."""
    if cell in MISSING:
        return float("nan")
    if _NUMERALS[decimal].fullmatch(cell):
        return float(re.sub(rf"[^0-9eE+{decimal}-]", "", cell).replace(",", "."))
    return float(cell) if _INFINITY.fullmatch(cell) else None


def setting_to_number(cell: str) -> float | None:
    """Read a lone number in a header, such as ``0,001``; None if it is none, or could be two."""
    values = {to_number(cell.strip(), decimal) for decimal in ".," if cell.strip() not in MISSING} - {None}
    return values.pop() if len(values) == 1 else None


def find_decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """Tell the decimal mark from the first cell that can be read in only one way."""
    doubtful = ""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, pattern in _NUMERALS.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            if marks and "," not in doubtful:
                doubtful = cell
    # Where semicolons part the cells, it is because the comma is the decimal mark.
    if "," not in doubtful or delimiter == ";":
        return "," if "," in doubtful else "."
    raise ValueError(
        f'the comma in {doubtful!r} may mark decimals or thousands. Pass decimal="," or decimal=".".'
    )
