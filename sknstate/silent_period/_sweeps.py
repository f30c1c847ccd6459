"""One muscle's trials, in time from the stimulus."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core.array import carried
from .._core.facts import Facts
from .._core.parameters import resolve_sfreq, resolve_tmin
from .._core.signals import Signals
from .._core.typing import Array, SignalsLike
from .._core.validation import check_signals

# All in seconds. The baseline stops short of the stimulus, whose artefact a recorder's filter may spread.
BASELINE = (-0.2, -0.003)
_LEAST_BASELINE = 0.02
_LEAST_RESPONSE = 0.05
_LONGEST_GAP = 0.005
_MOST_MISSING_SHARE = 0.05
# Samples here may be marked bad at no cost: it is the stimulus artefact.
_AROUND_STIMULUS = (-0.005, 0.01)
_LOWEST_RATE = 500.0
_RECTIFIED_SKEW = 3.0


@dataclass(frozen=True)
class Sweeps:
    """Trials, (n_trials, n_times), whose first sample lies `tmin` seconds from the stimulus."""

    data: Array
    sfreq: float
    tmin: float

    @cached_property
    def times(self) -> Array:
        return np.round(self.tmin + np.arange(self.data.shape[1]) / self.sfreq, 9)

    @property
    def baseline(self) -> Array:
        """The trials' samples in the baseline."""
        return self.data[:, self.between(*BASELINE)]

    def index(self, time: float) -> int:
        """Return the first sample at or after `time`, or the number of samples if there is none."""
        return int(self.times.searchsorted(time - 1e-9))

    def between(self, start: float, stop: float) -> slice:
        return slice(self.index(start), self.index(stop))

    def n_samples(self, duration: float) -> int:
        return max(1, round(duration * self.sfreq))


@dataclass(frozen=True)
class MarkedSweeps:
    """All trials, with straight lines where they are `bad`, and zeros in those that are not `measurable`."""

    sweeps: Sweeps
    bad: Array
    measurable: Array

    @property
    def usable(self) -> Sweeps:
        return replace(self.sweeps, data=self.sweeps.data[self.measurable])

    def hides_peak(self, mep_window: tuple[float, float]) -> Array:
        """Tell the trials that have a bad sample where the evoked potential may peak."""
        start = max(mep_window[0], _AROUND_STIMULUS[1] + _LONGEST_GAP)
        return self.bad[:, self.sweeps.between(start, mep_window[1])].sum(axis=1) > 0


def read_sweeps(
    signals: Signals, sfreq: float | None, tmin: float | None, extent: tuple[float, float]
) -> MarkedSweeps:
    """Bridge the short gaps of `single_channel` signals, and measure each trial from its baseline's mean.

    A break or a longer bad span within `extent`, in seconds, makes a trial unmeasurable.
    """
    sfreq = resolve_sfreq(sfreq, signals.sfreq)
    if tmin is None and signals.tmin is None:
        raise ValueError(
            "The stimulus's place is unknown: set tmin, the time of the first sample from the stimulus in "
            "seconds (such as -0.1), or pass the output of HardwareReader, or MNE Epochs."
        )
    sweeps = Sweeps(_common_length(signals), sfreq, resolve_tmin(tmin, signals.tmin, sfreq))
    _check_extent(sweeps)
    bad, measurable = np.zeros(sweeps.data.shape, dtype=bool), np.ones(signals.n_trials, dtype=bool)
    within = sweeps.between(*extent)
    for trial, marks in enumerate(signals.facts.marks or ()):
        bad[trial] = marks.mask()[: len(sweeps.times)]
        costly = bad[trial].copy()
        costly[sweeps.between(*_AROUND_STIMULUS)] = False
        is_broken = len(marks.cut(within.start, within.stop).breaks) > 0
        measurable[trial] = not is_broken and _can_bridge(costly[within], sweeps)
    sweeps.data[~measurable] = 0.0
    _bridge_gaps(sweeps, bad & measurable[:, np.newaxis])
    marked = MarkedSweeps(sweeps, bad, measurable)
    if measurable.any():
        _refuse_rectified(marked.usable)
    sweeps.data[:] -= sweeps.data[:, :1].copy()  # so that a constant trial becomes exactly zero
    sweeps.data[:] -= sweeps.baseline.mean(axis=1, keepdims=True)
    return marked


def single_channel(X: SignalsLike) -> Signals:
    """Read one muscle's whole trials. The rows of a 2-D array are trials."""
    if isinstance(X, list | tuple):
        X = [np.atleast_2d(trial) if _is_vector(trial) else trial for trial in X]
    layout = carried(X)[1]
    signals = check_signals([X] if layout == "trial" and X.ndim == 2 else X, finite=False, whole=True)
    if signals.form == "continuous":
        is_wide = layout is not None and signals.n_channels > signals.n_samples
        if signals.sfreq is not None and not is_wide:
            raise ValueError("X is a continuous recording. Cut it into epochs around the stimuli first.")
        if not signals.marks(0).is_clean:
            raise ValueError("To mark samples as bad, pass the trials as (n_trials, 1, n_times).")
        return Signals(signals.trials[0].T[:, np.newaxis], "epochs", Facts(signals.sfreq, signals.tmin))
    if signals.n_channels != 1:
        raise ValueError(
            f"X has {signals.n_channels} channels, but a silent period belongs to one muscle. Pick its "
            "channel, as with HardwareReader(channels=[...]) or Epochs.pick."
        )
    return signals


def _is_vector(trial: Any) -> bool:
    return not hasattr(trial, "get_data") and np.ndim(trial) == 1


def _common_length(signals: Signals) -> Array:
    n_times = signals.lengths.min()
    if n_times < signals.lengths.max():
        warnings.warn(f"The trials differ in length; all are cut to {n_times} samples.", stacklevel=4)
    return np.array([trial[0, :n_times] for trial in signals.trials], dtype=np.float64)


def _check_extent(sweeps: Sweeps) -> None:
    if sweeps.sfreq < _LOWEST_RATE:
        raise ValueError(
            f"sfreq is {sweeps.sfreq:g} Hz, which is too low for EMG. Give the rate in hertz, and record at "
            "1000 Hz or more."
        )
    first, last = sweeps.times[[0, -1]]
    if first > -_LEAST_BASELINE or last < _LEAST_RESPONSE:
        raise ValueError(
            f"The trials run from {first:g} to {last:g} s, but must cover at least {-_LEAST_BASELINE:g} to "
            f"{_LEAST_RESPONSE:g} s around the stimulus. X has shape {sweeps.data.shape}, read as "
            "(n_trials, n_times): transpose it if need be, and check that tmin is negative and in seconds."
        )


def _can_bridge(missing: Array, sweeps: Sweeps) -> bool:
    longest = np.diff(np.flatnonzero(~missing), prepend=-1, append=len(missing)).max() - 1
    return bool(longest <= sweeps.n_samples(_LONGEST_GAP) and missing.mean() <= _MOST_MISSING_SHARE)


def _bridge_gaps(sweeps: Sweeps, bad: Array) -> None:
    missing = ~np.isfinite(sweeps.data) & ~bad
    damaged = np.flatnonzero(missing.any(axis=1))
    for trial in damaged:
        if not _can_bridge(missing[trial], sweeps):
            raise ValueError(
                f"X contains NaN or infinity in trial {trial}: {missing[trial].sum()} samples from sample "
                f"{missing[trial].argmax()} on, which is too many to bridge (gaps up to "
                f"{1000 * _LONGEST_GAP:g} ms are). Drop that trial, or mark them as bad."
            )
    for values, is_gap in zip(sweeps.data, missing | bad, strict=True):
        if is_gap.any():
            values[is_gap] = np.interp(np.flatnonzero(is_gap), np.flatnonzero(~is_gap), values[~is_gap])
    if len(damaged):
        warnings.warn(
            f"Bridged {missing.sum()} missing samples with straight lines, in trials {damaged.tolist()}.",
            stacklevel=4,
        )


def _refuse_rectified(sweeps: Sweeps) -> None:
    # Raw EMG swings to both sides of its quiet level, whatever its offset; rectified EMG rests on zero.
    floor, middle, top = np.quantile(sweeps.data, [0, 0.5, 0.99])
    if floor >= 0 and top - middle > _RECTIFIED_SKEW * middle > 0:
        raise ValueError("X looks rectified, as it never falls below zero. Pass the raw EMG.")
