"""The text that the OpenBCI GUI records: with a header of column names since version 5, and before without."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._recording import Recording
from .clock import unix_time_unit
from .columns import Column, from_columns
from .common import ReadOptions
from .delimited import Table
from .names import Role, role_of
from .plain_table import stated_rate, table_columns

_BOARD_WIDTHS = (16, 8, 4)  # Cyton with Daisy, Cyton, Ganglion
_MAX_AUXILIARY_COLUMNS = 3


def recognises(table: Table) -> bool:
    """Whether the GUI wrote this table."""
    is_announced = any("%OpenBCI" in title.replace(" ", "") for title in table.titles)
    return is_announced or {"Sample Index", "EXG Channel 0"} <= set(table.names)


def from_table(table: Table, path: Path, options: ReadOptions) -> Recording:
    """Keep the EXG channels, which are in microvolts, with the markers and the time stamps."""
    columns = table_columns(table, options)
    if not table.names:
        columns = _name_columns(columns, table.titles)
    has_exg = any(column.name.startswith("EXG") for column in columns)
    roles: list[Role] = [
        "other"
        if has_exg and role_of(column.name) == "signal" and not column.name.startswith("EXG")
        else role_of(column.name)
        for column in columns
    ]
    columns = [
        replace(column, role=role, unit="uV" if role == "signal" else "")
        for column, role in zip(columns, roles, strict=True)
    ]
    rate = options.sfreq or stated_rate(table.titles)
    return from_columns(columns, path, replace(options, sfreq=rate, layout=("times", "channels")))


def _name_columns(columns: list[Column], titles: list[str]) -> list[Column]:
    """Name the older layout: a counter, the channels, accelerometer or auxiliary values, and time stamps."""
    n_untimed = len(columns)
    while n_untimed and _holds_times(columns[n_untimed - 1]):
        n_untimed -= 1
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
    return column.is_text or bool(np.isnan(column.values).all() or unix_time_unit(column.values))
