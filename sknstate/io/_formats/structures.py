"""The fields of MATLAB's structures, whose readers drop every axis of length one."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..._core.typing import Array
from .._events.table import event_name
from .._recording import check_sfreq


def having_fields(variables: dict[str, Any], fields: Collection[str]) -> list[str]:
    """Name the structures that have all these fields."""
    return [
        name for name, value in variables.items() if isinstance(value, dict) and value.keys() >= set(fields)
    ]


def numbers(value: Any) -> Array:
    """Give a vector, a number or nothing as a vector."""
    return np.asarray([] if value is None else value, dtype=np.float64).ravel()


def texts(value: Any) -> list[str]:
    """Give the names in a cell or a matrix of characters. Numbers are spelled, and an empty cell is empty."""
    items = value if isinstance(value, list) else [] if value is None else np.ravel(value).tolist()
    return [
        event_name(np.ravel(item)[0]).strip() if item is not None and np.size(item) else "" for item in items
    ]


def class_names(codes: Array, classes: list[str]) -> list[str]:
    """Name codes by their classes, if each has one. A code that was withheld is ``"unlabelled"``."""
    by_code = dict(enumerate(classes, 1))
    names = by_code if all(by_code.get(code) for code in codes[~np.isnan(codes)]) else {}
    return ["unlabelled" if np.isnan(code) else names.get(code, event_name(code)) for code in codes]


def rate_in(value: Any, given: float | None) -> float:
    """Take the rate in a field, or else the caller's."""
    rates = np.unique(numbers(value))
    if len(rates) > 1:
        raise ValueError(f"its runs have different sampling rates, {rates.tolist()} Hz. Save them apart.")
    if not (len(rates) or given):
        raise ValueError("it does not give its sampling rate. Pass sfreq=, in Hz.")
    return check_sfreq(rates[0] if len(rates) else given)
