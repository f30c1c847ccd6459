"""The silent period from the states and the index of variability of a map through time."""

from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import clone

from .._core.parameters import check_number
from .._core.typing import Array, Seed
from ..gtm import VBGTMTT
from ._base import BaseSilentPeriod
from ._conditioning import find_hum, log_activity
from ._evidence import SHORTEST_RETURN, best_offsets
from ._reading import find_returns, find_silence, middle_change_point
from ._screening import Trials
from ._sweeps import Sweeps

# In seconds: how much later, and how much earlier, than the truth a return of EMG tends to be seen.
_MARGINS = (0.005, 0.001)
# In seconds: how far the map's offset may lie outside the middle half of the trials' own.
_LARGEST_DISAGREEMENT = 0.02


class WPIVSegmenter(BaseSilentPeriod):
    """The cortical silent period from a `VBGTMTT` and its index of variability (Olier et al. 2011).

    The EMG is resampled to 1 kHz, freed of stimulus artefact, slow waves and mains hum, rectified, clipped
    and put on a logarithmic scale. A map is fitted with the trials as its dimensions. Its states of low
    activity mark the silence, and the offset is the peak of its index at which half of the trials have
    left them. A burst is part of the silence if the quiet after it outweighs it. Where there is no offset
    to find, the result is NaN and `status_` says why. Every method looks at whole trials.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. By default that of the input.
    tmin : float, optional
        Time of the first sample from the stimulus, in seconds. By default that of the input. A baseline
        of 50 ms is enough, and up to 200 ms are used.
    onset : {"stimulus", "mep_onset", "mep_end"}, default="stimulus"
        Where the duration is counted from. Offsets always count from the stimulus.
    mep_window : (float, float), default=(0.01, 0.07)
        Where the motor evoked potential's main phases lie, in seconds from the stimulus.
    max_offset : float, default=1.0
        Seconds after the stimulus from which on the sweep is ignored.
    line_freq : "auto", float or None, default="auto"
        Frequency in hertz of the mains hum to remove. "auto" looks near 50 and 60 Hz.
    confidence : float, default=0.95
        The level of `offset_interval_`.
    estimator : VBGTMTT or GTMTT, optional
        The map, which is cloned. By default ``VBGTMTT(transition_prior=1.0, tol=1e-3)``.
    random_state : int, RandomState or None, default=None
        Seeds the map's further starts. The default map has one, and gives the same result for any seed.

    Attributes
    ----------
    onset_, offset_, duration_ : float
        In seconds, the first two from the stimulus; NaN where there is none.
    status_ : {"ok", "no_contraction", "no_silence", "no_return", "unclear"}
        Why there is no offset: the muscle was at rest; the EMG did not fall silent; it had not returned in
        half of the trials by the sweep's end; or there is a silence that the method cannot delimit.
    offset_interval_ : ndarray of shape (2,)
        Confidence interval for the median offset over trials, in seconds; NaN for a single trial.
    silence_start_ : float
        When the map enters its silent states, in seconds from the stimulus.
    used_trials_ : ndarray of bool, shape (n_trials,)
        False for the trials left out of the set because they were at rest, had no response or a bad span.
    estimator_ : VBGTMTT
        The fitted map, with one channel per used trial.
    times_, index_, states_ : ndarray of shape (n_model_times,)
        At 1 kHz: seconds from the stimulus, the weighted-prototype index (wpIV), the most probable node.
    silent_states_ : ndarray of int
        The nodes of the silence.
    line_freq_ : float or None
        The hum that was removed, in hertz.
    background_ : float
        Median root mean square of the baselines, in the signal's unit.
    activity_weights_ : ndarray of shape (4,)
        The baseline EMG as a mixture of Gaussians, narrowest first, against which single trials are judged.
    sfreq_, tmin_ : float
    """

    def __init__(
        self,
        sfreq: float | None = None,
        tmin: float | None = None,
        *,
        onset: str = "stimulus",
        mep_window: tuple[float, float] = (0.01, 0.07),
        max_offset: float = 1.0,
        line_freq: float | str | None = "auto",
        confidence: float = 0.95,
        estimator: Any = None,
        random_state: Seed = None,
    ) -> None:
        self.sfreq = sfreq
        self.tmin = tmin
        self.onset = onset
        self.mep_window = mep_window
        self.max_offset = max_offset
        self.line_freq = line_freq
        self.confidence = confidence
        self.estimator = estimator
        self.random_state = random_state

    def _search_end(self) -> float:
        return check_number("max_offset, in seconds,", self.max_offset, low=0.05, high=10)

    def _line_freq(self, emg: Sweeps) -> float | None:
        if self.line_freq == "auto":
            return find_hum(emg)
        if self.line_freq is None:
            return None
        return check_number('line_freq, unless it is "auto" or None,', self.line_freq, low=10, high=450)

    def _fit_offset(self, trials: Trials) -> tuple[float, str]:
        confidence = check_number("confidence", self.confidence, low=0.5, high=0.9999)
        activity = log_activity(trials.emg)
        posterior = self._fit_map(activity)
        self.silent_states_ = np.array([], dtype=np.int64)
        self.silence_start_, self.offset_interval_ = np.nan, np.full(2, np.nan)
        if not self._has_silence():
            return np.nan, self.status_

        paths = posterior @ self.estimator_.prototypes_
        silence = find_silence(paths.mean(axis=1), activity)
        if silence.start == silence.stop or silence.active - silence.floor < 1e-6:
            return np.nan, "unclear"
        self.silence_start_ = float(self.times_[silence.start])
        is_low = self.estimator_.prototypes_.mean(axis=1) < silence.threshold
        self.silent_states_ = np.intersect1d(
            np.flatnonzero(is_low), self.states_[silence.start : silence.stop]
        )
        stop = middle_change_point(self.index_, find_returns(paths, silence, activity))
        if self.status_ == "no_return" or stop > len(self.times_) - activity.n_samples(SHORTEST_RETURN):
            return np.nan, "no_return"
        offset = float(self.times_[stop])

        offsets = np.minimum(
            best_offsets(trials.gains, trials.emg, offset)[trials.is_silent], self.times_[-1]
        )
        low, high = np.quantile(offsets, [0.25, 0.75])
        if not low - _LARGEST_DISAGREEMENT <= offset <= high + _LARGEST_DISAGREEMENT:
            return np.nan, "unclear"
        self.offset_interval_ = _median_interval(offsets, offset, confidence)
        return offset, "ok"

    def _fit_map(self, activity: Sweeps) -> Array:
        """Fit the map, with the trials as its dimensions; return its posterior, (n_times, n_nodes)."""
        model = VBGTMTT(transition_prior=1.0, tol=1e-3) if self.estimator is None else clone(self.estimator)
        if self.random_state is not None:
            model.set_params(random_state=self.random_state)
        series = activity.data[np.newaxis]
        self.estimator_ = model.fit(series)
        posterior = model.predict_proba(series)[0].T
        self.times_, self.index_ = activity.times, model.variability(series)[0]
        self.states_ = posterior.argmax(axis=1)
        return posterior

    def _trial_offsets(self, trials: Trials) -> Array:
        return best_offsets(trials.gains, trials.emg, self.offset_)


def _median_interval(offsets: Array, offset: float, confidence: float) -> Array:
    """Return a confidence interval for the median of the trials' offsets, widened to hold the set's."""
    n_trials, tail = len(offsets), (1 - confidence) / 2
    if n_trials < 2:
        return np.full(2, np.nan)
    rank = int(stats.binom.ppf(tail, n_trials, 0.5))
    if rank > 0:
        low, high = np.sort(offsets)[[rank - 1, -rank]]
    else:  # too few trials for order statistics to reach this confidence
        low, high = offsets.mean() + np.array([-1, 1]) * stats.t.isf(tail, n_trials - 1) * stats.sem(offsets)
    return np.array([max(min(low, offset) - _MARGINS[0], 0.0), max(high, offset) + _MARGINS[1]])
