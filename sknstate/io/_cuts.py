"""What the reader knows of the rows that it cuts: their marks, their table, and where their channels lie."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.channels import channel_key
from .._core.marks import Marks
from .._core.typing import Array
from ._conditioned import ConditionedSignal
from ._header import Header
from ._sources import Source, TrialSource


class Cut(NamedTuple):
    """Some rows of the table, and where they start and stop in their source's conditioned signal."""

    signal: ConditionedSignal
    rows: list[int]
    starts: Array
    stops: Array


def marks_of_rows(cuts: Sequence[Cut], n_rows: int) -> list[Marks] | None:
    """Give each row's bad spans and breaks; None if no source has any."""
    sources = [cut.signal.conditioner.timeline.marks for cut in cuts]
    if all(marks.is_clean for marks in sources):
        return None
    by_row: dict[int, Marks] = {}
    for cut, marks in zip(cuts, sources, strict=True):
        lengths = cut.stops - cut.starts
        clean = {length: Marks.of(length) for length in set(lengths.tolist())}
        is_spoiled = marks.is_spoiled(cut.starts, lengths)
        for row, start, stop, spoiled in zip(cut.rows, cut.starts, cut.stops, is_spoiled, strict=True):
            by_row[row] = marks.cut(start, stop) if spoiled else clean[stop - start]
    return [by_row[row] for row in range(n_rows)]


def own_table(X: pd.DataFrame, sources: dict[Source, list[int]]) -> pd.DataFrame:
    """Copy the rows. A stream is replaced by its name, since it can neither be pickled nor be kept open."""
    table = X.copy()
    for source, rows in sources.items():
        for row in () if isinstance(source, TrialSource) else rows:
            table.iat[row, X.columns.get_loc("source")] = source.name
    return table


def first_positions(channels: Sequence[str], headers: Sequence[Header]) -> Array | None:
    """Give the positions of `channels`, (n_channels, 3), each from the first source that has it."""

    def positions(header: Header, known: Array) -> Array:
        if header.ch_names == channels:
            return known
        by_key = dict(zip(map(channel_key, header.ch_names), known, strict=True))
        return np.array([by_key.get(channel_key(name), [np.nan] * 3) for name in channels])

    return merge_positions([positions(one, one.positions) for one in headers if one.positions is not None])


def merge_positions(known: Sequence[Array | None]) -> Array | None:
    """Take each channel's position from the first that has it; None if there is none at all."""
    merged = None
    for positions in known:
        if positions is not None and not np.isnan(positions).all():
            merged = positions.copy() if merged is None else np.where(np.isnan(merged), positions, merged)
    return merged
