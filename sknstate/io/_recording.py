"""One recording in memory, whatever file or object it came from."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .._core.base import PublicName
from .._core.typing import Array

_VOLT_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9}
_VOLT_WORDS = {"": 1.0, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_VOLTS = {
    **{prefix + "v": scale for prefix, scale in _VOLT_PREFIXES.items()},
    **{
        prefix + word: scale
        for prefix, scale in (_VOLT_PREFIXES | _VOLT_WORDS).items()
        for word in ("volt", "volts")
    },
}


@lru_cache(maxsize=256)
def volts_per(unit: str) -> float | None:
    """Return the size of `unit` in volts, or None if it is no voltage."""
    return _VOLTS.get(unit.strip().casefold())


class Recording(PublicName):
    """Continuous signals, or sweeps laid end to end, with their events.

    Parameters
    ----------
    data : array of shape (n_channels, n_times), or (n_times,) for one channel
        The signals, without trigger channels. For trials, see `from_sweeps`.
    sfreq : float
        Sampling rate in Hz.
    ch_names : sequence of str, optional
        Unique names; by default ``ch1``, ``ch2``, ...
    events : DataFrame, mapping of columns, or sequence, optional
        Columns ``onset`` (seconds from the first sample) and, optionally, ``duration`` (seconds), ``name``
        and any others. A sequence holds onsets, or ``(onset, name)`` pairs.
    ch_types : str or sequence of str, default="eeg"
        MNE's channel types, such as ``"eeg"``, ``"emg"`` or ``"misc"``.
    units : str or sequence of str, optional
        The unit that `data` is in. Voltages such as ``"uV"`` are converted to volts.
    bads : sequence of str, optional
        Channels marked bad.
    joins : sequence of int, optional
        The first sample of each sweep or segment but the first. No filter or epoch crosses a join.

    Attributes
    ----------
    data : ndarray of shape (n_channels, n_times)
        float64, in volts where the unit is known.
    sfreq : float
    ch_names, ch_types, bads : list of str
    units : list of str
        For each channel ``"V"``, another unit as the file gives it, or ``""`` where it is unknown.
    events : DataFrame
        ``onset``, ``duration`` and ``name`` (text), in order of onset.
    joins : ndarray of int

    Examples
    --------
    >>> Recording(np.zeros((2, 500)), 250, ["C3", "C4"], events=[(0.5, "left")], units="uV")
    <Recording: 2 channels, 2 s at 250 Hz, 1 event>
    """

    def __init__(
        self,
        data: Any,
        sfreq: float,
        ch_names: Sequence[str] | None = None,
        events: Any = None,
        *,
        ch_types: str | Sequence[str] = "eeg",
        units: str | Sequence[str] | None = None,
        bads: Sequence[str] = (),
        joins: Sequence[int] | Array = (),
    ) -> None:
        values = _check_data(data)
        self.sfreq = check_sfreq(sfreq)
        self.ch_names = _check_names(ch_names, values.shape)
        self.ch_types = _per_channel(ch_types, "ch_types", len(values))
        self.data, self.units = _to_volts(values, _per_channel(units or "", "units", len(values)))
        self.events = event_table(events)
        self.bads = [bads] if isinstance(bads, str) else [str(name) for name in bads]
        if unknown := sorted(set(self.bads) - set(self.ch_names)):
            raise ValueError(f"bads names {unknown}, which are not among ch_names.")
        self.joins = _check_joins(joins, self.n_times)

    @classmethod
    def from_sweeps(
        cls,
        sweeps: Any,
        sfreq: float,
        ch_names: Sequence[str] | None = None,
        *,
        tmin: float | Sequence[float] | Array = 0.0,
        names: str | Sequence[Any] = "sweep",
        **channel_facts: Any,
    ) -> "Recording":
        """Lay sweeps end to end, with one event for each at its time zero.

        Parameters
        ----------
        sweeps : array of shape (n_sweeps, n_channels, n_times), or list of (n_channels, n_times_i)
            For one channel, (n_sweeps, n_times) will do.
        sfreq : float
            Sampling rate in Hz.
        ch_names : sequence of str, optional
        tmin : float or sequence of float
            The time of the first sample from the sweep's time zero, in seconds.
        names : str or sequence
            The name of each sweep's event.
        **channel_facts
            `ch_types`, `units` and `bads`, as in `Recording`.
        """
        parts = [_check_data(sweep) for sweep in sweeps]
        if len({len(part) for part in parts}) != 1:
            raise ValueError("sweeps must hold at least one sweep, and all must have the same channels.")
        for label, values in (("tmin", tmin), ("names", names)):
            if np.ndim(values) and np.size(values) != len(parts):
                raise ValueError(f"{label} has {np.size(values)} entries for {len(parts)} sweeps.")
        starts = np.cumsum([0] + [part.shape[1] for part in parts[:-1]])
        events = {"onset": starts / check_sfreq(sfreq) - np.asarray(tmin, dtype=float), "name": names}
        return cls(np.concatenate(parts, axis=1), sfreq, ch_names, events, joins=starts[1:], **channel_facts)

    @classmethod
    def from_mne(cls, instance: Any) -> "Recording":
        """Copy an ``mne.io.Raw``, or lay the epochs of an ``mne.Epochs`` end to end.

        Annotations and the steps of trigger channels become events, and trigger channels are left out of
        `data`. The seams of concatenated recordings become joins.
        """
        from ._formats.mne_objects import from_mne

        return from_mne(instance)

    def to_mne(self) -> Any:
        """Return a copy as ``mne.io.RawArray``: events are annotations, and joins are boundaries."""
        from ._formats.mne_objects import to_mne

        return to_mne(self)

    @property
    def n_times(self) -> int:
        """Samples in each channel."""
        return self.data.shape[1]

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.n_times / self.sfreq

    @property
    def bounds(self) -> Array:
        """Sweep or unbroken segment ``i`` is samples ``bounds[i]:bounds[i + 1]``."""
        return np.concatenate([[0], self.joins, [self.n_times]]).astype(np.int64)

    def __repr__(self) -> str:
        facts = [
            _count(len(self.ch_names), "channel"),
            f"{self.duration:g} s at {self.sfreq:g} Hz",
            _count(len(self.events), "event"),
        ]
        if self.joins.size:
            facts.append(_count(self.joins.size + 1, "segment"))
        return f"<Recording: {', '.join(facts)}>"


def check_sfreq(sfreq: Any) -> float:
    """Return the sampling rate as a float, if it is one."""
    if isinstance(sfreq, bool) or not isinstance(sfreq, int | float | np.number) or not 0 < sfreq < np.inf:
        raise ValueError(f"sfreq must be a positive number of samples a second, got {sfreq!r}.")
    return float(sfreq)


def event_table(events: Any = None) -> pd.DataFrame:
    """Return events in any accepted form as a table of onset, duration and name, in order of onset."""
    if events is None:
        events = []
    if not isinstance(events, pd.DataFrame | Mapping):
        rows = [(row, "event") if np.isscalar(row) else tuple(row) for row in events]
        if any(len(row) != 2 for row in rows):
            raise ValueError("events must be onsets, (onset, name) pairs, or a table with an 'onset' column.")
        events = {"onset": [row[0] for row in rows], "name": [row[1] for row in rows]}
    if "onset" not in events:
        raise ValueError(f"events needs a column 'onset', in seconds; it has {list(events)}.")
    onsets = np.atleast_1d(np.asarray(events["onset"], dtype=np.float64))
    if not np.isfinite(onsets).all():
        raise ValueError(f"Event {np.flatnonzero(~np.isfinite(onsets))[0]} has no finite onset.")
    order = np.argsort(onsets, kind="stable")
    columns = {"onset": onsets, "duration": 0.0, "name": "event", **{key: events[key] for key in events}}
    table = {key: _event_column(key, values, len(onsets))[order] for key, values in columns.items()}
    return pd.DataFrame({**table, "name": pd.Series(table["name"], dtype=str)}, copy=False)


def event_name(value: Any) -> str:
    """Spell an event code as text, so that 1 and 1.0 are both ``"1"``."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value)


def _event_column(key: str, values: Any, n_events: int) -> Array:
    dtype = {"onset": np.float64, "duration": np.float64, "name": object}.get(key)
    column = np.asarray(values, dtype=dtype)
    if column.ndim and column.shape != (n_events,):
        raise ValueError(f"events has {n_events} onsets, but {key!r} has shape {column.shape}.")
    column = np.broadcast_to(column, n_events)
    return np.array([event_name(name) for name in column], dtype=object) if key == "name" else column


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _check_data(data: Any) -> Array:
    if np.iscomplexobj(data):
        raise ValueError("data is complex. Take its magnitude or its real part.")
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(np.float64), np.nan)
    values = np.atleast_2d(np.ascontiguousarray(data, dtype=np.float64))
    if values.ndim > 2:
        raise ValueError(
            f"data must be (n_channels, n_times), got {values.shape}. For trials use Recording.from_sweeps."
        )
    if values.size == 0:
        raise ValueError(f"data has shape {values.shape}: it needs at least one channel and one sample.")
    return values


def _check_names(ch_names: Sequence[str] | None, shape: tuple[int, ...]) -> list[str]:
    if ch_names is None:
        if shape[0] >= max(200, 4 * shape[1]):
            raise ValueError(
                f"data has shape {shape}, which looks like (n_times, n_channels): transpose it. "
                f"If it does have {shape[0]} channels, give ch_names."
            )
        return [f"ch{number}" for number in range(1, shape[0] + 1)]
    names = [ch_names] if isinstance(ch_names, str) else [str(name) for name in ch_names]
    if len(names) != shape[0]:
        remedy = "Transpose data." if len(names) == shape[1] else "Give one name for each channel."
        raise ValueError(f"ch_names has {len(names)} names, but data has {shape[0]} channels. {remedy}")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"ch_names has {repeated} more than once. Make each name unique.")
    return names


def _per_channel(values: str | Sequence[str], label: str, n_channels: int) -> list[str]:
    if isinstance(values, str):
        return [values] * n_channels
    if len(values) != n_channels:
        raise ValueError(f"{label} has {len(values)} entries for {n_channels} channels.")
    return [str(value) for value in values]


def _to_volts(data: Array, units: list[str]) -> tuple[Array, list[str]]:
    scales = np.array([volts_per(unit) or 1.0 for unit in units])
    if (scales != 1).any():
        data = data * scales[:, np.newaxis]
    return data, ["V" if volts_per(unit) else unit.strip() for unit in units]


def _check_joins(joins: Sequence[int] | Array, n_times: int) -> Array:
    samples = np.unique(np.asarray(joins, dtype=np.float64))
    if ((samples != np.round(samples)) | (samples < 0) | (samples > n_times)).any():
        raise ValueError(f"joins must be sample numbers from 0 to {n_times}, got {samples}.")
    return samples[(samples > 0) & (samples < n_times)].astype(np.int64)
