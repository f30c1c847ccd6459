"""One recording, whatever file or object it came from."""

import operator
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.base import PublicName
from .._core.typing import Array
from ._events.table import event_table
from ._samples import StoredSamples, scaled
from ._units import volts_per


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
    positions : array of shape (n_channels, 3), optional
        Where each channel is, in metres, in MNE's head coordinates; NaN where that is unknown.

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
    positions : ndarray of shape (n_channels, 3), or None if no channel has one
    notes : tuple of str
        What `read_recording` chose, and why: the format, what it left out, where the events come from.

    Examples
    --------
    >>> Recording(np.zeros((2, 500)), 250, ["C3", "C4"], events=[(0.5, "left")], units="uV")
    <Recording: 2 channels, 2 s at 250 Hz, 1 event>
    """

    # Defaults, since older pickles lack them.
    notes: tuple[str, ...] = ()
    positions: Array | None = None
    _stored: StoredSamples | None = None
    _unit_sizes: Array | None = None  # in volts, of the units that the channels were given in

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
        positions: Any = None,
    ) -> None:
        samples = data if isinstance(data, StoredSamples) else _check_data(data)
        if 0 in samples.shape:
            raise ValueError(f"data has shape {samples.shape}: it needs at least one channel and one sample.")
        self.sfreq = check_sfreq(sfreq)
        self.ch_names = _check_names(ch_names, samples.shape)
        self.ch_types = _per_channel(ch_types, "ch_types", len(self.ch_names))
        given = _per_channel(units or "", "units", len(self.ch_names))
        self.units = ["V" if volts_per(unit) else unit.strip() for unit in given]
        self._unit_sizes = np.array([volts_per(unit) or 1.0 for unit in given])
        samples = scaled(samples, self._unit_sizes)
        if isinstance(samples, StoredSamples):
            self._stored = samples
        else:
            self.data = samples
        self.positions = _check_positions(positions, len(self.ch_names))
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
            `ch_types`, `units`, `bads` and `positions`, as in `Recording`.
        """
        parts = [_check_data(sweep) for sweep in sweeps]
        if len({len(part) for part in parts}) != 1:
            raise ValueError("sweeps must hold at least one sweep, and all must have the same channels.")
        if not all(part.size for part in parts):
            raise ValueError("Each sweep needs at least one channel and one sample.")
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
        `data`. The seams of concatenated recordings become joins. Bad spans within epochs become events named
        ``"BAD"``.
        """
        from ._mne import arguments_of  # MNE is slow to import

        return cls(**arguments_of(instance))

    def to_mne(self) -> Any:
        """Return a copy as ``mne.io.RawArray``: events are annotations, and joins are boundaries."""
        from ._mne import as_raw

        return as_raw(self)

    def read(self, picks: Sequence[int] | Array, start: int, stop: int) -> Array:
        """Return ``data[picks, start:stop]``, without loading the rest. Threads may call it at once.

        Parameters
        ----------
        picks : sequence of int
            Channels, counted from 0, in any order.
        start, stop : int
            Samples, with ``0 <= start <= stop <= n_times``.

        Returns
        -------
        values : ndarray of shape (n_picks, stop - start)
            float64, in volts where the unit is known. It is a new array, never a view of `data`.
        """
        rows, n_channels = np.asarray(picks), len(self.ch_names)
        if rows.ndim != 1 or (
            rows.size and (rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n_channels)
        ):
            raise ValueError(
                f"picks must list channels by number, from 0 to {n_channels - 1}; got {picks!r}."
            )
        start, stop, rows = operator.index(start), operator.index(stop), rows.astype(np.intp)
        if not 0 <= start <= stop <= self.n_times:
            raise ValueError(f"Samples {start} to {stop} do not lie within the recording's {self.n_times}.")
        if stored := self._stored:
            return stored.read(rows, start, stop)
        return self.data[rows, start:stop].astype(np.float64, copy=False)

    @property
    def in_memory(self) -> bool:
        """Whether `data` is loaded. If not, the samples are still in their file."""
        return self._stored is None

    @property
    def data(self) -> Array:
        """All the samples, (n_channels, n_times). Any that are still in their file are loaded and kept."""
        if stored := self._stored:
            vars(self).setdefault("data", stored.read(np.arange(stored.shape[0]), 0, stored.n_times))
            self._stored = None
        return vars(self)["data"]

    @data.setter
    def data(self, values: Array) -> None:
        vars(self)["data"] = values
        self._stored = None

    @property
    def n_times(self) -> int:
        """Samples in each channel."""
        return (self._stored or self.data).shape[1]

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


def revised(recording: Recording, picks: Sequence[int] | None = None, **changes: Any) -> Recording:
    """Return a recording with only the channels `picks`, and with other arguments, without loading it."""
    samples: Any = recording._stored or recording.data
    if picks is None:
        picks = range(len(recording.ch_names))
    else:
        samples = samples[list(picks)] if recording.in_memory else samples.of_channels(list(picks))
    kept: dict[str, Any] = {
        key: [getattr(recording, key)[pick] for pick in picks] for key in ("ch_names", "ch_types", "units")
    }
    kept["positions"] = None if recording.positions is None else recording.positions[list(picks)]
    new_names = dict(zip(kept["ch_names"], changes.get("ch_names", kept["ch_names"]), strict=True))
    kept["bads"] = [new_names[name] for name in recording.bads if name in new_names]
    arguments = {"events": recording.events, "joins": recording.joins, **kept, **changes}
    result = Recording(samples, recording.sfreq, **arguments)
    result.notes = recording.notes
    return with_unit_sizes(result, unit_sizes(recording)[list(picks)] * unit_sizes(result))


def unit_sizes(recording: Recording) -> Array:
    """Give the factor by which each channel's numbers were turned into volts."""
    return np.ones(len(recording.ch_names)) if recording._unit_sizes is None else recording._unit_sizes


def with_unit_sizes(recording: Recording, sizes: Array) -> Recording:
    """Record those factors, where a decoder applied them. Codes in a channel are named without them."""
    recording._unit_sizes = sizes
    return recording


def check_sfreq(sfreq: Any) -> float:
    """Return the sampling rate as a float, if it is one."""
    if isinstance(sfreq, bool) or not isinstance(sfreq, int | float | np.number) or not 0 < sfreq < np.inf:
        raise ValueError(f"sfreq must be a positive number of samples a second, got {sfreq!r}.")
    return float(sfreq)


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


def _check_positions(positions: Any, n_channels: int) -> Array | None:
    if positions is None:
        return None
    places = np.array(positions, dtype=np.float64)
    if places.shape != (n_channels, 3):
        raise ValueError(
            f"positions must be ({n_channels}, 3): x, y and z of each channel; got {places.shape}."
        )
    places[~np.isfinite(places).all(axis=1)] = np.nan
    return None if np.isnan(places).all() else places


def _check_joins(joins: Sequence[int] | Array, n_times: int) -> Array:
    samples = np.unique(np.asarray(joins, dtype=np.float64))
    if ((samples != np.round(samples)) | (samples < 0) | (samples > n_times)).any():
        raise ValueError(f"joins must be sample numbers from 0 to {n_times}, got {samples}.")
    return samples[(samples > 0) & (samples < n_times)].astype(np.int64)
