"""The text that the OpenBCI GUI records. Its columns are named since version 5, and unnamed before."""

import re
from dataclasses import replace
from pathlib import Path

from .._decoding import ReadOptions
from .._recording import Recording
from .._tables.columns import Column, from_columns
from .._text.clocks import unix_time_unit
from .._text.names import role_of
from .._text.separators import Table
from .plain_table import stated_rate, table_columns

_BOARD_WIDTHS = (16, 8, 4)  # Cyton with Daisy, Cyton, Ganglion
_MAX_AUXILIARY_COLUMNS = 3


def recognises(table: Table) -> bool:
    """Whether the GUI wrote this table."""
    is_announced = any("%OpenBCI" in title.replace(" ", "") for title in table.titles)
    return is_announced or {"Sample Index", "EXG Channel 0"} <= set(table.names)


def from_table(table: Table, path: Path, options: ReadOptions) -> Recording:
    """Keep the EXG channels, which are in microvolts, with the markers and the time stamps."""
    if table.n_rows < 2:
        raise ValueError("the file is truncated: it ends at its first sample.")
    columns = table_columns(table, options)
    if not table.names:
        columns = _name_columns(columns, table.titles)
    signals = [column.name for column in columns if role_of(column.name) == "signal"]
    # Someone may have put the electrodes' names in place of "EXG Channel 0".
    electrodes = [name for name in signals if not name.lower().startswith(("analog", "digital", "aux"))]
    for index, column in enumerate(columns):
        if column.name in electrodes:
            columns[index] = replace(column, role="signal", unit="uV")
        elif column.name in signals:
            columns[index] = replace(column, role="other")
    rate = options.sfreq or stated_rate(table.titles)
    return from_columns(columns, path, replace(options, sfreq=rate, layout=("times", "channels")))


def _name_columns(columns: list[Column], titles: list[str]) -> list[Column]:
    """Name the older layout: a counter, the channels, accelerometer or auxiliary values, and time stamps."""
    n_untimed = next((index for index, column in enumerate(columns) if _holds_times(column)), len(columns))
    n_values = n_untimed - 1
    if stated := re.search(r"Number of channels\s*=\s*(\d{1,4})", "\n".join(titles), re.IGNORECASE):
        n_channels = int(stated[1])
    else:
        fitting = (width for width in _BOARD_WIDTHS if 0 <= n_values - width <= _MAX_AUXILIARY_COLUMNS)
        n_channels = next(fitting, 0)
    if not 0 < n_channels <= n_values:
        raise ValueError(
            f"its {n_values} columns of values fit no OpenBCI board. Put a line such as "
            "'%Number of channels = 8' at its top."
        )
    names = ["Sample Index", *(f"EXG Channel {index}" for index in range(n_channels))]
    names += [f"Aux {index}" for index in range(n_values - n_channels)]
    names += ["Timestamp"] * (len(columns) - n_untimed)
    return [replace(column, name=name) for column, name in zip(columns, names, strict=True)]


def _holds_times(column: Column) -> bool:
    return column.is_text or unix_time_unit(column.values[:-1]) is not None  # the last row may be cut short
