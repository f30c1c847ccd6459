"""What is known of signals beside their samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from .marks import Marks
from .typing import Array


@dataclass(frozen=True, eq=False)
class Facts:
    """The facts of some trials of one set of channels. None, or an empty unit, stands for unknown.

    Attributes
    ----------
    sfreq : float
        Samples per second.
    tmin : float
        Time of each trial's first sample, in seconds.
    ch_names, ch_types : list of str
    positions : ndarray of shape (n_channels, 3)
        In metres, in MNE's head coordinates; NaN for a channel that has none.
    unit : str
    marks : list of Marks
        One for each trial. None stands for no bad sample and no break.
    table : DataFrame, or a function that makes it
        The table that the trials came from.
    table_rows : ndarray of int, shape (n_trials,)
        Each trial's position in `table`, if not its own. Selecting trials thus costs pandas nothing.
    """

    sfreq: float | None = None
    tmin: float | None = None
    ch_names: list[str] | None = None
    ch_types: list[str] | None = None
    positions: Array | None = None
    unit: str = ""
    marks: list[Marks] | None = None
    table: Any = None
    table_rows: Array | None = None

    @property
    def is_empty(self) -> bool:
        return not self.unit and all(getattr(self, f.name) is None for f in fields(self) if f.name != "unit")

    @property
    def rows(self) -> Any:
        """Each trial's row of the table."""
        table = self.table() if callable(self.table) else self.table
        return table if table is None or self.table_rows is None else table.iloc[self.table_rows]

    def of_trials(self, trials: Sequence[int] | Array) -> Self:
        """Return the facts of some trials, which are counted from 0."""
        marks = None if self.marks is None else [self.marks[trial] for trial in trials]
        places = np.asarray(trials, dtype=np.int64)
        rows = places if self.table_rows is None else self.table_rows[places]
        return replace(self.with_marks(marks), table_rows=None if self.table is None else rows)

    def of_channels(self, picks: Sequence[int] | Array) -> Self:
        """Return the facts of some channels."""
        names, types = (kept and [kept[pick] for pick in picks] for kept in (self.ch_names, self.ch_types))
        positions = None if self.positions is None else self.positions[picks]
        return replace(self, ch_names=names, ch_types=types, positions=positions)

    def without_channels(self, ch_names: list[str] | None = None) -> Self:
        """Return the facts of something else that is measured at the same times, such as states."""
        return replace(self, ch_names=ch_names, ch_types=None, positions=None, unit="")

    def with_marks(self, marks: Sequence[Marks] | None) -> Self:
        """Replace the marks. Clean ones are kept only if nothing else is known, to have facts at all."""
        unmarked = replace(self, marks=None)
        if marks is None or (all(trial.is_clean for trial in marks) and not unmarked.is_empty):
            return unmarked
        return replace(self, marks=list(marks))

    def moved(self, move: Callable[[Marks], Marks], *, rate: float = 1.0, delay: float = 0.0) -> Self:
        """Return the facts after a step that changes the times.

        `move` gives a trial's new marks. The new rate is `rate` times the old, and the new first sample lies
        `delay` old samples after the old one.
        """
        tmin = self.tmin
        if tmin is not None and delay:
            tmin = None if self.sfreq is None else tmin + delay / self.sfreq
        timed = replace(self, sfreq=self.sfreq and self.sfreq * rate, tmin=tmin)
        return timed.with_marks(self.marks and [move(marks) for marks in self.marks])

    def as_state(self) -> dict[str, Any]:
        """Return plain values for a pickle, which then names nothing private."""
        marks = [(marks.n_times, marks.spans, marks.breaks) for marks in self.marks or ()]
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"marks": marks, "table": self.rows, "table_rows": None}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Undo `as_state`."""
        return replace(cls(**state), marks=[Marks(*marks) for marks in state["marks"]] or None)
