"""The silent period from the states and the index of variability of a map through time."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.ndimage import uniform_filter1d
from sklearn.base import clone

from .._core.parameters import check_number
from .._core.typing import Array, Seed
from ..gtm import VBGTMTT
from ._base import BaseSilentPeriod, Trials
from ._conditioning import find_hum, log_activity
from ._evidence import SHORTEST_RETURN, SILENCE_START, silence_gains
from ._sweeps import Sweeps

# All in seconds.
_FLOOR_WINDOW = 0.015
_RETURN_WINDOW = 0.05
_PEAK_REACH = 0.003
_TRIAL_SPREAD = 0.015


class WPIVSegmenter(BaseSilentPeriod):
    """DOC"""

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
        self.silence_start_, self.offset_interval_ = np.nan, (np.nan, np.nan)
        if not self._has_silence():
            return np.nan, self.status_

        silence = _weigh_states(self.estimator_.prototypes_.mean(axis=1), posterior, activity)
        start, stop = _silent_stretch(posterior @ silence, activity)
        if start == stop:
            return np.nan, "unclear"
        self.silent_states_ = np.intersect1d(np.flatnonzero(silence > 0), self.states_)
        self.silence_start_ = float(self.times_[start])
        if stop > len(self.times_) - activity.n_samples(SHORTEST_RETURN):
            return np.nan, "no_return"
        leaving = -np.diff(posterior @ (silence > 0), prepend=0.0)
        reach = activity.n_samples(_PEAK_REACH)
        near = np.arange(stop - reach, stop + reach + 1)
        offset = float(self.times_[near[np.argmax((self.index_ * leaving)[near] / (1 + abs(near - stop)))]])

        offsets = _offsets_near(trials, offset)[trials.table["status"] == "ok"]
        self.offset_interval_ = _median_interval(np.minimum(offsets, self.times_[-1]), offset, confidence)
        return offset, "ok"

    def _fit_map(self, activity: Sweeps) -> Array:
        """Fit the map, with the trials as its dimensions; return its posterior, (n_times, n_nodes)."""
        model = VBGTMTT(tol=1e-3) if self.estimator is None else clone(self.estimator)
        if self.random_state is not None:
            model.set_params(random_state=self.random_state)
        series = activity.data[np.newaxis]
        self.estimator_ = model.fit(series)
        posterior = model.predict_proba(series)[0].T
        self.times_, self.index_ = activity.times, model.variability(series)[0]
        self.states_ = posterior.argmax(axis=1)
        return posterior

    def _trial_offsets(self, trials: Trials) -> Array:
        return _offsets_near(trials, self.offset_)


def _weigh_states(levels: Array, posterior: Array, activity: Sweeps) -> Array:
    """Place each state between silence (1) and activity (-1), by its prototype's mean over the trials."""
    level = posterior @ levels
    baseline = level[: activity.index(0.0)].mean()
    smooth = uniform_filter1d(level, activity.n_samples(_FLOOR_WINDOW))
    floor = smooth[activity.between(SILENCE_START[0], SILENCE_START[1] + _FLOOR_WINDOW)].min()
    active = baseline

    def weights() -> Array:
        return np.clip(1 - 2 * (levels - floor) / max(active - floor, 1e-9), -1, 1)

    for _ in range(2):
        start, stop = _silent_stretch(posterior @ weights(), activity)
        if start == stop or stop > len(level) - activity.n_samples(SHORTEST_RETURN):
            break
        floor = np.median(level[start:stop])
        active = min(baseline, level[stop : stop + activity.n_samples(_RETURN_WINDOW)].mean())
    return weights()


def _silent_stretch(evidence: Array, activity: Sweeps) -> tuple[int, int]:
    gains, starts = silence_gains(evidence, activity, active_evidence=-1.0)
    stop = int(gains.argmax())
    return int(starts[stop]), stop


def _offsets_near(trials: Trials, offset: float) -> Array:
    """Return each trial's most probable offset, under a Cauchy prior around the set's if there is one."""
    times = np.append(trials.emg.times, trials.emg.times[-1])
    log_prior = 0.0 if np.isnan(offset) else -np.log1p(((times - offset) / _TRIAL_SPREAD) ** 2)
    found = times[np.argmax(trials.gains + log_prior, axis=1)]
    return np.where(found > times[-1] - SHORTEST_RETURN, np.inf, found)


def _median_interval(offsets: Array, offset: float, confidence: float) -> tuple[float, float]:
    """Return a confidence interval for the median of the trials' offsets, widened to hold the set's."""
    n_trials, tail = len(offsets), (1 - confidence) / 2
    if n_trials < 2:
        return np.nan, np.nan
    rank = int(stats.binom.ppf(tail, n_trials, 0.5))
    if rank > 0:
        low, high = np.sort(offsets)[[rank - 1, -rank]]
    else:  # too few trials for order statistics to reach this confidence
        low, high = offsets.mean() + np.array([-1, 1]) * stats.t.isf(tail, n_trials - 1) * stats.sem(offsets)
    return max(float(min(low, offset)) - 0.001, 0.0), float(max(high, offset)) + 0.001
