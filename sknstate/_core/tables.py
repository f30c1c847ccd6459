"""Checks of the tables that users hand in."""

from collections.abc import Iterable
from typing import Any

import pandas as pd


def require_columns(table: Any, names: Iterable[str], what: str = "The table") -> None:
    """Raise an error that lists the columns, unless `table` is a DataFrame with rows and all of `names`."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"{what} must be a DataFrame, got {type(table).__name__}.")
    if missing := [name for name in names if name not in table.columns]:
        raise ValueError(
            f"{what} has no column {missing[0]!r}. Add it, or choose among: "
            f"{', '.join(map(str, table.columns))}."
        )
    if table.empty:
        raise ValueError(f"{what} has no rows. Check the selection that produced it.")
