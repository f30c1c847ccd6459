"""Morlet time-frequency maps of each subgroup of trials, through MNE."""

from typing import Any

import numpy as np

from .._core.parameters import resolve_sfreq, resolve_tmin
from .._core.sequences import divide
from .._core.signals import Signals
from .._core.typing import Array, SignalsLike
from .._core.validation import check_signals
from ._spread import split_trials

# In standard deviations of a wavelet's envelope, beyond which lies a thousandth of it.
_REACH = 3.0


def subgroup_time_frequency(
    X: SignalsLike,
    labels: Any,
    sfreq: float | None = None,
    *,
    frequencies: Any = None,
    n_cycles: Any = None,
    tmin: float | None = None,
    baseline: tuple[float | None, float | None] | None = None,
) -> dict[Any, Any]:
    """Give the mean Morlet power of all trials and of each subgroup. The wavelets look ahead in time.

    Power is taken trial by trial, so bursts whose phase varies do not cancel. A trial does not count where
    a wavelet comes within three of its standard deviations of a bad sample or a break.

    Parameters
    ----------
    X : array of shape (n_trials, n_channels, n_times), list of trials or mne.Epochs
        The signals themselves, not their delay vectors; of one length.
    labels : array of shape (n_trials,)
        Each trial's subgroup.
    sfreq : float, optional
        Sampling rate in hertz. By default that of the input.
    frequencies : array of shape (n_frequencies,), optional
        In hertz. By default every hertz from 5 to 100, or to 40% of the sampling rate if that is lower.
    n_cycles : float or array of shape (n_frequencies,), optional
        The wavelets' lengths. By default half the frequency, up to 7, which needs trials of 0.8 s.
    tmin : float, optional
        Time of the first sample, in seconds. By default that of the input, or else 0.
    baseline : tuple of float, optional
        The stretch, in seconds, whose mean power is subtracted at each frequency.

    Returns
    -------
    dict of mne.time_frequency.AverageTFRArray
        Under "all" and each subgroup's label. ``data`` is (n_channels, n_frequencies, n_times), in the
        signal's unit squared per hertz; NaN where no trial counts. ``nave`` is the number of trials.
    """
    import mne

    signals = check_signals(X).whole
    groups = split_trials(signals, labels)
    sfreq = resolve_sfreq(sfreq, signals.sfreq)
    frequencies = _checked_frequencies(frequencies, sfreq)
    n_cycles = np.minimum(frequencies / 2, 7) if n_cycles is None else n_cycles
    times = resolve_tmin(tmin, signals.tmin, sfreq) + np.arange(signals.lengths[0]) / sfreq
    times = times.round(12)  # so that a baseline's ends include their samples
    info = mne.create_info(signals.ch_names or signals.n_channels, sfreq, "eeg")

    maps = {}
    for name, members in groups.items():
        power = _mean_power(signals.select(members), sfreq, frequencies, n_cycles)
        power /= sfreq  # makes MNE's power a one-sided density
        maps[name] = mne.time_frequency.AverageTFRArray(
            info, power, times, frequencies, nave=len(members), comment=str(name), method="morlet"
        )
        if baseline is not None:
            maps[name].apply_baseline(baseline, mode="mean", verbose="error")
    return maps


def _mean_power(signals: Signals, sfreq: float, frequencies: Array, n_cycles: Any) -> Array:
    """Average each good stretch's power, (n_channels, n_frequencies, n_times), away from its inner edges."""
    import mne

    def total_power(trials: Array) -> Array:
        return len(trials) * mne.time_frequency.tfr_array_morlet(
            trials, sfreq, frequencies, n_cycles, zero_mean=True, output="avg_power", verbose="error"
        )

    good, n_times = signals.good(), signals.lengths[0]
    places: dict[tuple[int, int], list[int]] = {}
    for index, (first, length) in enumerate(zip(good.starts, good.lengths, strict=True)):
        places.setdefault((first, first + length), []).append(index)
    times, reach = (
        np.arange(n_times),
        (_REACH * sfreq * np.asarray(n_cycles) / (2 * np.pi * frequencies))[:, np.newaxis],
    )
    total, counts = (
        np.zeros((signals.n_channels, len(frequencies), n_times)),
        np.zeros((len(frequencies), n_times)),
    )
    for (first, last), members in places.items():
        is_clear = ((first == 0) | (times >= first + reach)) & ((last == n_times) | (times < last - reach))
        if is_clear.any():
            trials = np.array([good.trial(index) for index in members])
            trials -= trials.mean(axis=2, keepdims=True)  # an offset would ring at the edges
            total += is_clear * total_power(np.pad(trials, ((0, 0), (0, 0), (first, n_times - last))))
            counts += is_clear * len(members)
    return divide(total, counts, np.nan)


def _checked_frequencies(frequencies: Any, sfreq: float) -> Array:
    if frequencies is None:
        frequencies = np.arange(5, int(min(100, 0.4 * sfreq)) + 1)
    frequencies = np.ravel(frequencies).astype(np.float64)
    if not (len(frequencies) and ((frequencies > 0) & (frequencies < sfreq / 2)).all()):
        raise ValueError(f"Give frequencies above 0 and below half the sampling rate, {sfreq / 2:g} Hz.")
    return frequencies
