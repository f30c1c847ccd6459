"""The table that BrainFlow writes. It has no header: the number of columns tells the board."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core.typing import Array
from .._decoding import ReadOptions, import_extra, note
from .._recording import Recording
from .._tables.columns import Column, from_columns
from .._text.clocks import unix_time_unit
from .._text.separators import Table

# Time stamps taken on arrival need only tell the boards apart.
_RATE_TOLERANCE = 0.1
_WIDTHS = range(4, 201)


class _Board(NamedTuple):
    name: str
    sfreq: float
    signals: tuple[int, ...]
    times: int
    markers: int


# By number of columns. These are read without BrainFlow, which describes all the others.
_OPENBCI_BOARDS = {
    15: [_Board("GANGLION_BOARD", 200, tuple(range(1, 5)), 13, 14)],
    24: [
        _Board("CYTON_BOARD", 250, tuple(range(1, 9)), 22, 23),
        _Board("CYTON_WIFI_BOARD", 1000, tuple(range(1, 9)), 22, 23),
    ],
    32: [
        _Board("CYTON_DAISY_BOARD", 125, tuple(range(1, 17)), 30, 31),
        _Board("SYNTHETIC_BOARD", 250, tuple(range(1, 17)), 30, 31),
        _Board("CYTON_DAISY_WIFI_BOARD", 1000, tuple(range(1, 17)), 30, 31),
    ],
}


def recognises(table: Table) -> bool:
    """Whether the table is a board's array, with its rows as columns or as rows."""
    return _rows_of(table) is not None


def from_table(table: Table, path: Path, options: ReadOptions) -> Recording:
    """Read the array that a table holds."""
    return from_rows(_rows_of(table) or [], path, options)


def board_rows(array: Array) -> list[Array] | None:
    """Give the rows of a board's array, saved either way round; None if `array` is no such thing."""
    if array.ndim != 2 or array.dtype.kind != "f":
        return None
    return next((list(rows) for rows in (array, array.T) if _is_board(rows)), None)


def _rows_of(table: Table) -> list[Array] | None:
    has_index = (
        bool(table.names) and table.names[0] in ("", "Unnamed: 0", "index") and table.names[1:2] == ["0"]
    )
    if any(name and not name.isdecimal() for name in table.names[has_index:]):
        return None
    if table.width > _WIDTHS[-1]:
        is_numeric = table.n_rows in _WIDTHS and all(cells.dtype != object for cells in table.cells)
        return board_rows(np.array(table.cells[has_index:])) if is_numeric else None
    if table.width not in _WIDTHS or not _is_board(
        [*table.cells[:-2], table.column(table.width - 2), table.cells[-1]]
    ):
        return None
    # Under no header, an index shows by counting the rows where a board has one column too many.
    counts_rows = np.array_equal(table.cells[0], np.arange(table.n_rows))
    has_index |= counts_rows and table.width - 1 in _OPENBCI_BOARDS and not table.names
    return [table.column(index) for index in range(has_index, table.width)]


def _is_board(rows: list[Array] | Array) -> bool:
    """Whether times since 1970 come before a last row of markers."""
    if len(rows) not in _WIDTHS or object in (rows[-2].dtype, rows[-1].dtype):
        return False
    return unix_time_unit(rows[-2]) == 1 and bool(np.mean(rows[-1] == 0) >= 0.5)


def from_rows(rows: list[Array], path: Path, options: ReadOptions) -> Recording:
    """Keep the board's EXG rows, which are in microvolts, with the markers and the time stamps."""
    width = len(rows)
    boards = [
        board
        for board in _OPENBCI_BOARDS.get(width) or _described_boards(width)
        if board.times == width - 2 and options.stream in (None, board.name)
    ]
    times = rows[-2]
    rate = options.sfreq or _mean_rate(times)
    matching = [board for board in boards if abs(rate / board.sfreq - 1) <= _RATE_TOLERANCE]
    choices = matching or boards
    if not choices:
        raise ValueError(
            f"it looks like BrainFlow's, but {options.stream or 'every board'} has other columns than its "
            f"{width}. Give it a header that names them."
        )
    if len({board.signals for board in choices}) > 1:
        names = [board.name for board in choices]
        raise ValueError(f"several boards have {width} columns. Pass stream= with one of {names}.")
    board = choices[0]
    if any(rows[index].dtype == object for index in board.signals):
        raise ValueError("one of its channels holds text. Export it again.")
    note(f"With {width} columns it is from BrainFlow's {board.name}, whose other sensors are left out.")
    columns = [
        Column(f"ch{number}", rows[index], "uV", "signal") for number, index in enumerate(board.signals, 1)
    ]
    columns += [
        Column("time", times, "s", "time"),
        Column("marker", rows[board.markers], "", "trigger"),
    ]
    # A board set to another rate than its default, or two with rates alike, is left to the time stamps.
    rates = {board.sfreq for board in matching}
    sfreq = options.sfreq or (rates.pop() if len(rates) == 1 else None)
    return from_columns(columns, path, replace(options, sfreq=sfreq, layout=("times", "channels")))


def _mean_rate(times: Array) -> float:
    """Count samples a second, leaving out pauses."""
    steps = np.diff(times)
    steps = steps[np.abs(steps) < 1]
    return float(len(steps) / steps.sum()) if steps.sum() > 0 else np.nan


def _described_boards(width: int) -> list[_Board]:
    shim = import_extra("brainflow.board_shim", "live")
    boards = []
    for board in shim.BoardIds:
        facts = shim.BoardShim.get_board_descr(board) if board >= 0 else {}
        kinds = ("eeg_channels", "emg_channels", "ecg_channels")
        signals = sorted({index for kind in kinds for index in facts.get(kind, [])})
        if facts.get("num_rows") == width and signals:
            columns = (tuple(signals), facts["timestamp_channel"], facts["marker_channel"])
            boards.append(_Board(board.name, facts["sampling_rate"], *columns))
    return boards
