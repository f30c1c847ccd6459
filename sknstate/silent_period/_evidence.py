"""Weighing silence against activity, in EMG that is conditioned and in baseline units."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._core.typing import Array
from ._conditioning import log_activity
from ._sweeps import BASELINE, Sweeps

# All in seconds. A silent period starts within this span after the stimulus.
SILENCE_START = (0.01, 0.15)
# Activity for this long is the return, whatever follows it; and less than this at a sweep's end is not.
_LONGEST_BURST = 0.05
SHORTEST_RETURN = 0.01
# The scale of the prior that draws a trial's offset towards its set's.
_OFFSET_SPREAD = 0.015
# Weak EMG is slight evidence of silence, which adds up: each such span after the set's offset costs a nat.
_LATE_SCALE = 0.008

# A set has a silence if its EMG falls to this share of the baseline's, by this many standard errors.
_LARGEST_SHARE = 0.7
_LEAST_Z = 5.0
_SCAN_WINDOWS = (0.015, 0.03, 0.06, 0.12)

# Amplitudes, in baseline units, that a trial's silence may have.
_SILENT_SCALES = np.geomspace(0.15, 0.55, 5)
_DEPTH_WINDOW = 0.02
# EMG is a mixture of Gaussians of these scales and weights: it comes in spikes, with gaps between them.
_ACTIVE_SCALES = np.array([0.1, 0.3, 0.8, 1.6])
_ACTIVE_WEIGHTS = np.array([0.1, 0.2, 0.45, 0.25])
# The share of a silence's samples that may look like EMG.
_BURST_SHARE = 0.15
# Neighbouring samples of EMG are correlated: about this many carry one sample's information.
_SAMPLES_PER_OBSERVATION = 2.0
# About what these settings make of an active sample.
_ACTIVE_EVIDENCE = -0.6


def silence_gains(evidence: Array, emg: Sweeps, active_evidence: float) -> tuple[Array, Array]:
    """Score each sample as the first after the silence.

    Parameters
    ----------
    evidence : ndarray of shape (n_times,)
        How much each sample speaks for silence (above 0) or for activity (below 0).
    emg : Sweeps
        Gives the time axis.
    active_evidence : float
        The evidence of a typical active sample.

    Returns
    -------
    gains : ndarray of shape (n_times + 1,)
        The largest sum of evidence over a stretch that ends there, or -inf where none can. A burst is
        thereby part of the silence if the quiet after it outweighs it.
    starts : ndarray of shape (n_times + 1,)
        Where that stretch starts.
    """
    totals = np.append(0.0, np.cumsum(evidence))
    allowed = emg.between(*SILENCE_START)
    at_start = np.full(len(totals), np.inf)
    at_start[allowed] = totals[allowed]
    lowest = np.minimum.accumulate(at_start)
    starts = np.maximum.accumulate(np.where(at_start == lowest, np.arange(len(totals)), 0))
    gains = totals - lowest
    is_over = gains < np.maximum.accumulate(gains) - abs(active_evidence) * emg.n_samples(_LONGEST_BURST)
    gains[np.logical_or.accumulate(is_over)] = -np.inf
    return gains, starts


def fit_activity(emg: Sweeps) -> Array:
    """Return the weights of the mixture that describes the baseline, from dense EMG to single spikes."""
    densities = _gaussians(np.minimum(np.abs(emg.baseline.ravel()), 3.0), _ACTIVE_SCALES)
    weights = _ACTIVE_WEIGHTS
    for _ in range(10):
        weights = weights * np.mean(densities / (weights @ densities), axis=1)
    # Returning EMG may be weaker than any in the baseline.
    return 0.7 * weights + 0.3 * _ACTIVE_WEIGHTS


def trial_gains(emg: Sweeps, weights: Array) -> tuple[Array, Array]:
    """Look for a silence in each trial, against EMG of the mixture `weights`.

    Returns
    -------
    gains : ndarray of shape (n_trials, n_times + 1)
        The log-likelihood ratio of a silence that ends at each sample.
    shares : ndarray of shape (n_trials,)
        The mean rectified EMG in the most likely silence, as a share of the baseline's.
    """
    gains, shares = np.empty((len(emg.data), len(emg.times) + 1)), np.ones(len(emg.data))
    baseline = emg.between(*BASELINE)
    early = emg.between(SILENCE_START[0], SILENCE_START[1] + _DEPTH_WINDOW)
    width = emg.n_samples(_DEPTH_WINDOW)
    for trial, values in enumerate(np.minimum(np.abs(emg.data), 3.0)):
        ratios = _gaussians(values, _SILENT_SCALES) / (weights @ _gaussians(values, _ACTIVE_SCALES))
        evidence = np.log(_BURST_SHARE + (1 - _BURST_SHARE) * ratios) / _SAMPLES_PER_OBSERVATION
        best = width * uniform_filter1d(evidence, width, mode="constant")[:, early].max(axis=1)
        # The quietest stretch flatters the silence, so take the shallowest depth that fits nearly as well.
        depth = np.flatnonzero(best > best.max() - 1)[-1]
        gains[trial], starts = silence_gains(evidence[depth], emg, _ACTIVE_EVIDENCE)
        stop = gains[trial].argmax()
        if starts[stop] < stop and values[baseline].any():
            shares[trial] = values[starts[stop] : stop].mean() / values[baseline].mean()
    return gains, shares


def best_offsets(gains: Array, emg: Sweeps, expected: float = np.nan) -> Array:
    """Return each trial's most probable offset in seconds, or inf if its silence lasts to the sweep's end.

    An `expected` offset is the centre of a Cauchy prior, which settles close calls and yields to clear ones.
    """
    times = np.append(emg.times, emg.times[-1])
    delays = np.nan_to_num(times - expected)
    log_prior = -np.log1p((delays / _OFFSET_SPREAD) ** 2) - np.maximum(delays, 0) / _LATE_SCALE
    found = times[np.argmax(gains + log_prior, axis=1)]
    return np.where(found > times[-1] - SHORTEST_RETURN, np.inf, found)


def _gaussians(values: Array, scales: Array) -> Array:
    return np.exp(-0.5 * (values / scales[:, np.newaxis]) ** 2) / scales[:, np.newaxis]


def has_silence(emg: Sweeps) -> bool:
    """Tell whether the trials together fall below their baselines by more than EMG does by itself."""
    activity = log_activity(emg)
    n_trials, n_baseline = activity.baseline.shape
    level = activity.data.mean(axis=0) - activity.baseline.mean()
    variance = _long_run_variance(activity) / n_trials
    totals = np.append(0.0, np.cumsum(level))
    for width in map(emg.n_samples, _SCAN_WINDOWS):
        drops = ((totals[:-width] - totals[width:]) / width)[emg.between(*SILENCE_START)]
        least = max(-np.log(_LARGEST_SHARE), _LEAST_Z * np.sqrt(variance * (1 / width + 1 / n_baseline)))
        if (drops > least).any():
            return True
    return False


def _long_run_variance(activity: Sweeps) -> float:
    """Return n times the variance of a mean over n baseline samples, which their correlation inflates."""
    baseline = activity.baseline - activity.baseline.mean(axis=1, keepdims=True)
    width = min(activity.n_samples(0.02), baseline.shape[1] // 3)
    means = uniform_filter1d(baseline, width, axis=1, mode="wrap")
    return max(width * np.mean(means**2) / (1 - width / baseline.shape[1]), np.mean(baseline**2))
