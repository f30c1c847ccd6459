"""The columns of a study's tables, and the pooling of their rows."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.tables import require_columns

PER_STATE = ("coverage", "duration", "occurrence", "interval")
SWITCHING = "switching_rate"
SECONDS, TRIALS = "labelled_seconds", "n_trials"
# A column of the rows gets this prefix if a result needs its name.
ROW_PREFIX = "row_"
_TRANSITION = re.compile(r"to_\d+")


def as_names(names: str | Iterable[str] | None) -> list[str]:
    """Take one name, several, or none."""
    return [] if names is None else [names] if isinstance(names, str) else list(dict.fromkeys(names))


def transition_columns(table: pd.DataFrame) -> list[str]:
    """List the columns ``to_0``, ``to_1``, ..."""
    return [name for name in table.columns if _TRANSITION.fullmatch(str(name))]


def choose_statistics(table: pd.DataFrame, statistics: str | Sequence[str] | None) -> list[str]:
    """Name the columns to test. They are known by name, since a CSV file keeps nothing else."""
    if statistics is None:
        names = [name for name in PER_STATE if name in table and not _is_length_of_row(table, name)]
        names = names or (["probability"] if "probability" in table else [])
    else:
        transitions = transition_columns(table) or ["transitions"]
        names = as_names(
            part
            for name in as_names(statistics)
            for part in (transitions if name == "transitions" else [name])
        )
    if not names:
        raise ValueError(
            f"The table has none of the columns {', '.join(PER_STATE)}. Pass the result of summarize, or "
            "name the columns to test in statistics."
        )
    require_columns(table, names)
    for name in names:
        if not pd.api.types.is_numeric_dtype(table[name]) or np.isinf(numbers(table[name])).any():
            raise ValueError(
                f"The statistic {name!r} must hold finite numbers, or NaN where it has no value."
            )
    return names


def _is_length_of_row(table: pd.DataFrame, name: str) -> bool:
    """Tell, in a table joined by hand, the ``duration`` that came with ``onset``: all states share it."""
    if name != "duration" or "onset" not in table or table["state"].nunique() < 2:
        return False
    return (
        table.groupby("state", observed=True)[name].agg(lambda own: hash(own.to_numpy().tobytes())).nunique()
        == 1
    )


def numbers(values: Any) -> Any:
    """Return a column or table as float64, with NaN for whatever is missing."""
    return values.to_numpy(dtype=np.float64, na_value=np.nan)


def pool(table: pd.DataFrame, keys: list[Any], statistics: list[str]) -> pd.DataFrame:
    """Average the rows that share `keys`, as if their labels had been summarized together.

    A row weighs as its labelled seconds, for what is measured per visit as its visits, and around events as
    its trials. Without those columns rows weigh the same.
    """
    values = numbers(table[statistics])
    weights = np.ones_like(values)
    if TRIALS in table and statistics == ["probability"]:
        weights *= numbers(table[[TRIALS]])
    elif SECONDS in table:
        weights *= numbers(table[[SECONDS]])
        if "occurrence" in table:
            per_visit = np.isin(statistics, ["duration", "interval", *transition_columns(table)])
            weights[:, per_visit] *= numbers(table[["occurrence"]])
    weights[np.isnan(values + weights)] = 0
    groups = [table[key].reset_index(drop=True) if isinstance(key, str) else pd.Series(key) for key in keys]
    sums, totals = (
        pd.DataFrame(part, columns=statistics).groupby(groups, observed=True).sum()
        for part in (np.nan_to_num(values) * weights, weights)
    )
    return sums / totals


def beside_rows(rows: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """Put each of the rows, as many as `results` has, before its result."""
    taken = {*results.columns, *PER_STATE, SECONDS, "probability"}
    renamed = rows.rename(columns=lambda name: f"{ROW_PREFIX}{name}" if name in taken else name)
    return pd.concat([renamed.reset_index(drop=True), results.reset_index(drop=True)], axis=1)
