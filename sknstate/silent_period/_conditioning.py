"""From raw sweeps to voluntary EMG at 1 kHz: without drift, stimulus artefact or mains hum."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfilt, sosfiltfilt

from .._core.parameters import check_number
from .._core.typing import Array
from ._sweeps import BASELINE, Sweeps

RATE = 1000.0
_HIGHPASS = 50.0
_ARTEFACT = (-0.002, 0.006)

_MAINS = (50.0, 60.0)
_MAINS_DRIFTS = (0.0, -0.1, 0.1, -0.2, 0.2, -0.4, 0.4)
_N_HARMONICS = 5
_REWEIGHTINGS = 4
_POWER_WINDOW = 0.025
# Hum counts as present if removing it lowers the mean log of the local power by this much.
_HUM_GAIN = 0.1


def condition(sweeps: Sweeps, max_offset: float) -> Sweeps:
    """Resample, blank the stimulus artefact, and remove slow waves such as the evoked potential's tail."""
    emg = _average_bins(sweeps, max_offset)
    blank = emg.between(*_ARTEFACT)
    edges = emg.data[:, blank.start - 1], emg.data[:, blank.stop]
    emg.data[:, blank] = np.linspace(*edges, blank.stop - blank.start + 2, axis=1)[:, 1:-1]
    # Run both ways, the filter leaves the first samples of the returning EMG at their full size.
    sections = butter(2, _HIGHPASS, "highpass", fs=RATE, output="sos")
    return replace(emg, data=sosfiltfilt(sections, emg.data, padtype="even"))


def high_pass(sweeps: Sweeps, highpass: float | None) -> Sweeps:
    """Filter at the sweeps' own rate for the threshold methods: forwards, so that nothing crosses early."""
    if highpass is None:
        return sweeps
    cutoff = check_number("highpass", highpass, low=0.1, high=0.49 * sweeps.sfreq)
    sections = butter(2, cutoff, "highpass", fs=sweeps.sfreq, output="sos")
    return replace(sweeps, data=sosfilt(sections, sweeps.data - sweeps.data[:, :1]))


def _average_bins(sweeps: Sweeps, tmax: float) -> Sweeps:
    """Resample by averaging, which unlike a sharp filter does not ring around the evoked potential."""
    part = sweeps.between(BASELINE[0], tmax)
    step = sweeps.sfreq / RATE
    edges = step * np.arange(int((part.stop - part.start) / step + 1e-6) + 1)
    totals = np.pad(np.cumsum(sweeps.data[:, part], axis=1), ((0, 0), (1, 0)))
    at_edges = np.array([np.interp(edges, np.arange(len(trial)), trial) for trial in totals])
    return Sweeps(np.diff(at_edges) / step, RATE, sweeps.times[part.start] + (step - 1) / (2 * sweeps.sfreq))


def find_hum(emg: Sweeps) -> float | None:
    """Return the frequency of the mains hum in hertz, or None if there is none to speak of."""
    before = np.log(_local_power(emg.data, emg)).mean(axis=0)
    first = emg.index(_ARTEFACT[1] + _POWER_WINDOW)
    quietest = first + before[first:].argmin()

    def gain(line_freq: float) -> float:
        drop = before - np.log(_local_power(remove_hum(emg, line_freq).data, emg)).mean(axis=0)
        # Hum never pauses, so a rhythm that is missing from the quietest stretch belongs to the muscle.
        return float(drop.mean()) if drop[quietest] > _HUM_GAIN else 0.0

    best, mains = max((gain(mains), mains) for mains in _MAINS)
    return max((mains + drift for drift in _MAINS_DRIFTS), key=gain) if best > _HUM_GAIN else None


def remove_hum(emg: Sweeps, line_freq: float | None) -> Sweeps:
    """Subtract from each trial the sinusoids at `line_freq` and its harmonics.

    The fit weights each sample by one over the local power, so it reads the hum where nothing hides it: in
    the silence. A notch filter would instead ring there, set off by the evoked potential.
    """
    if line_freq is None:
        return emg
    harmonics = line_freq * np.arange(1, _N_HARMONICS + 1)
    phases = 2 * np.pi * np.outer(emg.times, harmonics[harmonics < emg.sfreq / 2])
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    residual = emg.data
    for _ in range(_REWEIGHTINGS):
        weighted = waves.T / _local_power(residual, emg)[:, np.newaxis]
        amplitudes = np.linalg.solve(weighted @ waves, weighted @ emg.data[..., np.newaxis])
        residual = emg.data - amplitudes[..., 0] @ waves.T
    return replace(emg, data=residual)


def _local_power(values: Array, emg: Sweeps) -> Array:
    floor = 1e-4 * emg.baseline.var(axis=1, keepdims=True)
    power = uniform_filter1d(values**2, emg.n_samples(_POWER_WINDOW), axis=1)
    return np.maximum(power, 0.0) + np.where(floor > 0, floor, 1.0)


def in_baseline_units(emg: Sweeps) -> Sweeps:
    """Divide each trial by its baseline's root mean square. A trial with a flat baseline becomes zero."""
    background = np.sqrt(np.mean(emg.baseline**2, axis=1, keepdims=True))
    return replace(emg, data=emg.data / np.where(background > 0, background, np.inf))


def log_activity(emg: Sweeps) -> Sweeps:
    """Rectify EMG that is in baseline units, clip it, and take the logarithm.

    A change of amplitude thereby becomes a change of mean, in noise of about constant variance, which is
    what a map's spherical Gaussians describe. The clipping keeps the evoked potential from taking the map.
    """
    return replace(emg, data=np.log(np.minimum(np.abs(emg.data), 3.0) + 0.3))
