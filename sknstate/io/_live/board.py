"""Amplifiers that BrainFlow drives."""

import difflib
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._conditioning.header import Header
from .._decoding import import_extra
from .._events.table import event_name
from .device import Chunk, Device, Marker
from .gaps import CounterGaps, StampGaps

_VOLTS_PER_UNIT = 1e-6
_POLL_SECONDS = 0.001
_BOARD_BUFFER_SECONDS = 120
# Boards whose packet counter is known to be one byte that rises by this much with each sample.
_COUNTER_STEPS = {"Synthetic": 1, "Cyton": 1, "CytonDaisy": 2}
# Other boards are stamped on arrival, often in bursts of Bluetooth packets.
_STAMP_TOLERANCE_SECONDS = 0.1


class Board(Device):
    """A BrainFlow board, by its name or number in ``BoardIds``; `settings` are ``BrainFlowInputParams``."""

    def __init__(self, board: str, settings: Mapping[str, Any]) -> None:
        self._driver = import_extra("brainflow", "live")
        self._name = f"brainflow:{board}"
        self._n_samples = 0
        try:
            self.handle = self._make_shim(self._board_id(board), settings)
            self._describe(self.handle.get_board_descr(self.handle.get_board_id()))
            self.handle.prepare_session()
        except self._driver.BrainFlowError as error:
            raise self._failure(error) from error
        try:
            self.handle.start_stream(round(_BOARD_BUFFER_SECONDS * self.header.sfreq))
        except BaseException as error:
            self.handle.release_session()
            if isinstance(error, self._driver.BrainFlowError):
                raise self._failure(error) from error
            raise

    def read(self) -> Chunk:
        """Drain the board's buffer, so that no sample comes twice however long the board stalls."""
        if not self.handle.get_board_data_count():
            time.sleep(_POLL_SECONDS)
            return Chunk(np.empty((len(self._rows), 0)))
        table = self.handle.get_board_data()
        codes = table[self._layout["marker_channel"]]
        markers = [
            Marker((self._n_samples + int(index)) / self.header.sfreq, 0.0, event_name(codes[index]))
            for index in np.flatnonzero(codes)
        ]
        self._n_samples += table.shape[1]
        gaps = self._find_gaps(*(table[self._layout[key]] for key in self._gap_rows))
        return Chunk(table[self._rows] * _VOLTS_PER_UNIT, markers, gaps)

    def close(self) -> None:
        """Stop the board and release its session."""
        if self.handle.is_prepared():
            self.handle.release_session()

    def _board_id(self, board: str) -> int:
        known = {name: item.value for name, item in self._driver.BoardIds.__members__.items()}
        known |= {str(number): number for number in known.values()}
        for spelling in (board.upper(), f"{board.upper()}_BOARD"):
            if spelling in known:
                return known[spelling]
        alike = difflib.get_close_matches(board.upper(), known, n=4, cutoff=0.4) or ["SYNTHETIC_BOARD"]
        raise ValueError(
            f"BrainFlow has no board {board!r}. Give a name from its BoardIds, such as {', '.join(alike)}."
        )

    def _make_shim(self, board_id: int, settings: Mapping[str, Any]) -> Any:
        parameters = self._driver.BrainFlowInputParams()
        if unknown := sorted(set(settings) - set(vars(parameters))):
            raise ValueError(
                f"{self._name} has no option {unknown}. It takes: {', '.join(vars(parameters))}."
            )
        vars(parameters).update(settings)
        if isinstance(parameters.master_board, str):
            parameters.master_board = self._board_id(parameters.master_board)
        parameters.file = str(parameters.file)

        # BrainFlow's destructor releases whichever session has the same settings, even another stream's.
        shim = type("BoardShim", (self._driver.BoardShim,), {"__del__": lambda _: None})
        return shim(board_id, parameters)

    def _describe(self, layout: dict[str, Any]) -> None:
        kind = next((kind for kind in ("eeg", "emg", "ecg", "eog") if layout.get(f"{kind}_channels")), None)
        if kind is None:
            raise ValueError(f"{self._name} has no EEG, EMG, ECG or EOG channels. Choose another board.")
        self._layout, self._rows = layout, layout[f"{kind}_channels"]
        n_channels, sfreq = len(self._rows), float(layout["sampling_rate"])
        names = [name for name in layout.get("eeg_names", "").split(",") if name]
        if len(set(names)) != n_channels:
            names = [f"ch{number}" for number in range(1, n_channels + 1)]
        self.header = Header(self._name, sfreq, names, [kind] * n_channels, ["V"] * n_channels)
        self._find_gaps: Any = StampGaps(sfreq, _STAMP_TOLERANCE_SECONDS)
        self._gap_rows = ["timestamp_channel"]
        if layout["name"] in _COUNTER_STEPS:
            self._find_gaps = CounterGaps(sfreq, _COUNTER_STEPS[layout["name"]])
            self._gap_rows = ["package_num_channel", "timestamp_channel"]

    def _failure(self, error: Exception) -> ConnectionError:
        return ConnectionError(
            f"Cannot start {self._name}: {error}. Check that it is switched on and not open elsewhere, and "
            "pass its address, such as serial_port or mac_address."
        )
