"""The table that BrainFlow writes. It has no header: the number of columns tells the board."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core.typing import Array
from .._decoding import ReadOptions, import_extra
from .._recording import Recording
from .._tables.columns import Column, from_columns
from .._text.clocks import unix_time_unit
from .._text.separators import Table

# Time stamps taken on arrival need only tell the boards apart.
_RATE_TOLERANCE = 0.1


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
    """Whether the table has no names, and times since 1970 before a last column of markers."""
    if any(name and not name.isdecimal() for name in table.names) or not 4 <= table.width <= 200:
        return False
    times, markers = table.column(table.width - 2), table.column(table.width - 1, mixed=True)
    if object in (times.dtype, markers.dtype):
        return False
    return unix_time_unit(times) == 1 and np.mean(markers == 0) >= 0.5


def from_table(table: Table, path: Path, options: ReadOptions) -> Recording:
    """Keep the board's EXG columns, which are in microvolts, with the markers and the time stamps."""
    boards = [
        board
        for board in _OPENBCI_BOARDS.get(table.width) or _described_boards(table.width)
        if board.times == table.width - 2 and options.stream in (None, board.name)
    ]
    times = table.column(table.width - 2)
    rate = options.sfreq or _mean_rate(times)
    matching = [board for board in boards if abs(rate / board.sfreq - 1) <= _RATE_TOLERANCE]
    choices = matching or boards
    if not choices:
        raise ValueError(
            f"it looks like BrainFlow's, but {options.stream or 'every board'} has other columns than its "
            f"{table.width}. Give it a header that names them."
        )
    if len({board.signals for board in choices}) > 1:
        names = [board.name for board in choices]
        raise ValueError(f"several boards have {table.width} columns. Pass stream= with one of {names}.")
    board = choices[0]
    columns = [
        Column(f"ch{number}", table.column(index), "uV", "signal")
        for number, index in enumerate(board.signals, 1)
    ]
    columns += [
        Column("time", times, "s", "time"),
        Column("marker", table.column(board.markers), "", "trigger"),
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
