"""The CSV that emokit records from an Emotiv EPOC: a value and a contact quality for each electrode."""

from dataclasses import replace
from pathlib import Path

from .._decoding import ReadOptions
from .._recording import Recording
from .._tables.columns import from_columns
from .._text.separators import Table
from .plain_table import table_columns

_GYROSCOPE = ("x value", "y value", "z value")


def recognises(table: Table) -> bool:
    """Whether emokit wrote this table."""
    return {"f3 value", "f3 quality", "af4 value", "af4 quality"} <= {name.lower() for name in table.names}


def from_table(table: Table, path: Path, options: ReadOptions) -> Recording:
    """Keep the electrodes' values, which are in microvolts."""
    columns = [
        replace(column, unit="uV") if column.name.lower().endswith(" value") else column
        for column in table_columns(table, options)
        if column.name.lower() not in _GYROSCOPE
    ]
    return from_columns(columns, path, replace(options, layout=("times", "channels")))
