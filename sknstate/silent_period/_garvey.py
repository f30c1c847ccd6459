"""The mean-consecutive-difference method of Garvey et al. (2001)."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._core.parameters import check_positive
from .._core.typing import Array
from ._base import BaseSilentPeriod
from ._conditioning import high_pass
from ._evidence import SILENCE_START
from ._screening import Trials
from ._sweeps import BASELINE, Sweeps

_POINTS_BELOW = 5
# All in seconds.
_DIFFERENCE_LAG = 0.0005
_RETURN_WINDOW = 0.005
_TRIAL_SMOOTHING = 0.005


class GarveyCSP(BaseSilentPeriod):
    """The cortical silent period by a control limit on the mean rectified EMG (Garvey et al. 2001).

    The lower limit is the baseline's mean less 2.66 mean absolute differences between its points 0.5 ms
    apart. From 10 ms after the stimulus on, a silence starts at the first of five points in a row below the
    limit, and ends at the first point above it with over half of the next 5 ms above it too. Of several such
    stretches that start within 150 ms, the longest is taken. The method is made for an average: a single
    trial is smoothed over 5 ms instead, and given the set's limit in proportion to its own baseline.

    Parameters
    ----------
    sfreq, tmin, onset, mep_window
        As for `WPIVSegmenter`.
    n_differences : float, default=2.66
        How many mean differences the limit lies below the baseline's mean.
    highpass : float or None, default=50.0
        Cutoff in hertz of a second-order Butterworth filter, run forwards. Without it, the slow wave that
        follows a large evoked potential lifts the average above the limit amid the silence.

    Attributes
    ----------
    onset_, offset_, duration_, status_, used_trials_, background_, activity_weights_, sfreq_, tmin_
        As for `WPIVSegmenter`. The status is "unclear" if there is a silence that does not reach the limit.
    silence_start_ : float
        Garvey's own onset, where the average falls below the limit, in seconds from the stimulus.
    lower_limit_ : float
        As a share of the baseline's mean.
    line_freq_ : float or None
        The hum found. It is removed for the screening of the trials, but not for the method itself.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        tmin: float | None = None,
        *,
        onset: str = "stimulus",
        mep_window: tuple[float, float] = (0.01, 0.07),
        n_differences: float = 2.66,
        highpass: float | None = 50.0,
    ) -> None:
        self.sfreq = sfreq
        self.tmin = tmin
        self.onset = onset
        self.mep_window = mep_window
        self.n_differences = n_differences
        self.highpass = highpass

    def _fit_offset(self, trials: Trials) -> tuple[float, str]:
        n_differences = check_positive("n_differences", self.n_differences)
        sweeps = high_pass(trials.sweeps, self.highpass)
        self.silence_start_ = self.lower_limit_ = np.nan
        if not self._has_silence():
            return np.nan, self.status_
        average = np.abs(sweeps.data).mean(axis=0)
        baseline, lag = average[sweeps.between(*BASELINE)], sweeps.n_samples(_DIFFERENCE_LAG)
        limit = baseline.mean() - n_differences * np.abs(baseline[lag:] - baseline[:-lag]).mean()
        self.lower_limit_ = float(limit / baseline.mean())
        self.silence_start_, offset = _longest_silence(average < limit, sweeps)
        if np.isinf(offset) or self.status_ == "no_return":
            return np.nan, "no_return"
        return offset, "unclear" if np.isnan(offset) else "ok"

    def _trial_offsets(self, trials: Trials) -> Array:
        sweeps = high_pass(trials.sweeps, self.highpass)
        smooth = uniform_filter1d(np.abs(sweeps.data), sweeps.n_samples(_TRIAL_SMOOTHING), axis=1)
        limits = self.lower_limit_ * np.abs(sweeps.baseline).mean(axis=1, keepdims=True)
        offsets = [_longest_silence(is_below, sweeps)[1] for is_below in smooth < limits]
        return trials.unless_unreturned(np.array(offsets))


def _longest_silence(is_below: Array, sweeps: Sweeps) -> tuple[float, float]:
    """Return its start and its end in seconds: NaN if there is none, and an end of inf if it has none."""
    ahead = sweeps.n_samples(_RETURN_WINDOW)
    starts = np.flatnonzero(np.convolve(is_below, np.ones(_POINTS_BELOW), "valid") == _POINTS_BELOW)
    starts = starts[(starts >= sweeps.index(SILENCE_START[0])) & (starts < sweeps.index(SILENCE_START[1]))]
    if len(starts) == 0:
        return np.nan, np.nan
    stays_above = np.convolve(~is_below[1:], np.ones(ahead), "valid") > ahead / 2
    returns = np.append(np.flatnonzero(~is_below[:-ahead] & stays_above), len(is_below))
    stops = returns[returns.searchsorted(starts)]
    longest = np.argmax(stops - starts)
    return float(sweeps.times[starts[longest]]), float(np.append(sweeps.times, np.inf)[stops[longest]])
