"""CSV, TSV and other tables of samples, with channels or trials in columns or in rows."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._core.typing import Array
from .._decoding import ReadOptions
from .._recording import Recording
from .._tables.columns import Column, from_columns
from .._tables.layout import choose_layout
from .._text.names import role_of, split_unit
from .._text.numerals import is_number, setting_to_number, to_number
from .._text.separators import Table
from .._units import volts_per

_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|sfreq|srate|fs)\b[ \"]*(?:[(\[](k?hz)[)\]])?[\s\"=:,;]*"
    r"(\d+(?:[.,' ]\d+)*) ?(k?hz)?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\bunits?\b[\s\"=:,;]*(\w+)", re.IGNORECASE)


def from_table(table: Table, path: Path, options: ReadOptions) -> Recording:
    """Build a recording from a table, with the rate and the unit that its title rows may give."""
    if options.layout is not None and len(options.layout) > 2:
        raise ValueError(f"a table has two axes, but layout names {len(options.layout)}.")
    options = replace(options, sfreq=options.sfreq or stated_rate(table.titles))
    columns = table_columns(table, options)
    if _time_runs_across(table, columns, options):
        columns = _transpose(table, columns)
    return from_columns(_with_stated_unit(columns, table.titles, options), path, options)


def table_columns(table: Table, options: ReadOptions) -> list[Column]:
    """List the columns with their names and units."""
    names, units = table.names or [""] * table.width, table.units or [""] * table.width
    return [
        Column(
            name,
            table.column(index, mixed=name == options.trigger or role_of(name) in ("trigger", "label")),
            unit,
        )
        for index, (name, unit) in enumerate(zip(names, units, strict=True))
    ]


def stated_rate(titles: list[str]) -> float | None:
    """Find a line such as ``Sample Rate = 250 Hz``."""
    rates = set()
    for match in filter(None, (_RATE.search(title[:500]) for title in titles)):
        in_kilohertz = "k" in (match[1] or match[3] or "").lower()
        rate = setting_to_number(match[2])
        if rate is None and re.fullmatch(
            r"\d{2,3}\.000", match[2]
        ):  # a printed float; no amplifier is so fast
            rate = float(match[2])
        if not rate:
            raise ValueError(f"the sampling rate in {match[0]!r} is ambiguous. Pass sfreq=, in Hz.")
        rates.add(rate * 1000 if in_kilohertz else rate)
    if len(rates) > 1:
        raise ValueError(f"it gives several sampling rates, {sorted(rates)} Hz. Pass sfreq=.")
    return rates.pop() if rates else None


def _with_stated_unit(columns: list[Column], titles: list[str], options: ReadOptions) -> list[Column]:
    """Give the unit in a line such as ``Unit: uV`` to the columns that have none."""
    found = (unit for title in titles for unit in _UNIT.findall(title[:500]))
    stated = {volts_per(unit): unit for unit in found if volts_per(unit)}
    own = {volts_per(split_unit(column.name)[1] or column.unit) for column in columns} - {None}
    if options.unit is not None or not stated:
        return columns
    if len(stated) > 1 or (own and not own & set(stated)):
        raise ValueError("its title rows and its columns do not agree on the unit. Pass unit=, such as 'uV'.")
    (unit,) = stated.values()
    return [replace(column, unit=column.unit or unit) for column in columns]


def _time_runs_across(table: Table, columns: list[Column], options: ReadOptions) -> bool:
    if options.layout is not None:
        return options.layout[0] != "times"
    numeric = [column for column in columns if not column.is_text]
    shape = (table.n_rows, len(numeric))
    # Names like t1, t2, ... t900 number the samples, if there are far more of them than rows.
    stems = {_stem(column) for column in numeric[1:]}
    is_named = any(column.name and not is_number(column.name) for column in numeric)
    if is_named and not (len(stems) == 1 and shape[1] >= max(200, 4 * shape[0])):
        return False
    n_channels = len(options.ch_names) if options.ch_names else None
    return choose_layout(shape, n_channels=n_channels)[0] != "times"


def _transpose(table: Table, columns: list[Column]) -> list[Column]:
    """Make a column of each row. Text in a row names it, and a header of numbers holds times."""
    names = next((column.values for column in columns if column.is_text), [""] * table.n_rows)
    numeric = [column for column in columns if not column.is_text and not np.isnan(column.values).all()]
    # Columns before the samples may describe the rows: with a trial's number, say.
    if table.names:
        numeric = [column for column in numeric if column.name and _stem(column) == _stem(numeric[-1])]
    elif len(numeric) > 1 and _numbers_the_rows(numeric[0].values) and (numeric[1].values % 1).any():
        numeric = numeric[1:]
    if not numeric:
        raise ValueError("its rows hold no samples. Check layout=.")
    samples = np.array([column.values for column in numeric]).T
    rows = [Column(str(name), values) for name, values in zip(names, samples, strict=True)]
    if not all(is_number(column.name) for column in numeric):
        return rows
    times = np.array([to_number(column.name, table.decimal) for column in numeric], dtype=np.float64)
    return [Column(table.names[0] if role_of(table.names[0]) == "time" else "", times), *rows]


def _stem(column: Column) -> str:
    """Return a column's name without the number in it."""
    return re.sub(r"[-+]?[\d.,]+([eE][-+]?\d+)?", "", column.name)


def _numbers_the_rows(values: Array) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
