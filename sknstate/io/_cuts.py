"""What the reader knows of the rows that it cuts: their marks, their table, and where their channels lie."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.channels import channel_key
from .._core.marks import Marks
from .._core.typing import Array
from ._conditioning.conditioned import ConditionedSignal
from ._conditioning.header import Header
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


def own_table(X: pd.DataFrame, sources: dict[Source, list[int]]) -> Any:
    """Copy the rows, as `Facts.table`. A stream gives way to its name: it can be neither pickled nor held."""
    streams = {source: rows for source, rows in sources.items() if not isinstance(source, TrialSource)}
    if not streams:
        return X.copy()
    # A live decision seldom asks for its row, and a DataFrame would take a tenth of its time.
    cells, index, columns = X.to_numpy(object, copy=True), X.index, X.columns
    for stream, rows in streams.items():
        cells[rows, columns.get_loc("source")] = stream.name
    return lambda: pd.DataFrame(cells, index, columns).infer_objects()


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
