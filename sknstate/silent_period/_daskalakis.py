"""The threshold method of Daskalakis et al. (2003)."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._core.parameters import check_number, check_option, check_positive
from .._core.typing import Array
from ._base import BaseSilentPeriod, check_window
from ._conditioning import high_pass
from ._evidence import best_offsets
from ._screening import Trials
from ._sweeps import BASELINE, Sweeps


class DaskalakisCSP(BaseSilentPeriod):
    """The cortical silent period by a threshold on squared EMG (Daskalakis et al. 2003).

    The defaults are the method as Olier et al. (2011) use it: the offset of a trial is the first sample,
    100 to 500 ms after the stimulus, whose square exceeds a quarter of the mean before the stimulus, and the
    set's is the mean over trials. Any noise or burst that crosses the threshold ends the silence early. An
    offset before the window cannot be seen: the status is "unclear" if most trials have returned by then.

    Parameters
    ----------
    sfreq, tmin, onset, mep_window
        As for `WPIVSegmenter`.
    window : (float, float), default=(0.1, 0.5)
        Where to look for the offset, in seconds from the stimulus.
    threshold : float, default=0.25
        As a share of the mean squared EMG before the stimulus.
    highpass : float or None, default=50.0
        Cutoff in hertz of a second-order Butterworth filter, run forwards.
    smoothing : float, default=0.0
        Width in seconds of a centred moving average of the squared EMG.
    average : {"offsets", "trials"}, default="offsets"
        Whether the set's offset is the mean of the trials', or is read from their mean squared EMG.

    Attributes
    ----------
    onset_, offset_, duration_, status_, used_trials_, background_, activity_weights_, sfreq_, tmin_
        As for `WPIVSegmenter`.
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
        window: tuple[float, float] = (0.1, 0.5),
        threshold: float = 0.25,
        highpass: float | None = 50.0,
        smoothing: float = 0.0,
        average: str = "offsets",
    ) -> None:
        self.sfreq = sfreq
        self.tmin = tmin
        self.onset = onset
        self.mep_window = mep_window
        self.window = window
        self.threshold = threshold
        self.highpass = highpass
        self.smoothing = smoothing
        self.average = average

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_window("window", self.window)
        check_positive("threshold", self.threshold)
        check_number("smoothing, in seconds,", self.smoothing, low=0, high=0.1)
        check_option("average", self.average, ("offsets", "trials"))

    def _extent(self) -> tuple[float, float]:
        return -np.inf, super()._extent()[1]  # its threshold is from all that precedes the stimulus

    def _fit_offset(self, trials: Trials) -> tuple[float, str]:
        power = high_pass(trials.sweeps, self.highpass).data ** 2
        if self.status_ != "ok":
            return np.nan, self.status_
        if np.median(best_offsets(trials.gains, trials.emg)[trials.is_silent]) < self.window[0]:
            return np.nan, "unclear"
        if self.average == "trials":
            offsets = self._first_crossings(power.mean(axis=0, keepdims=True), trials.sweeps)
        else:
            offsets = self._trial_offsets(trials)[trials.is_silent]
        if np.isinf(offsets).mean() >= 0.5:
            return np.nan, "no_return"
        return float(offsets[np.isfinite(offsets)].mean()), "ok"

    def _trial_offsets(self, trials: Trials) -> Array:
        if self.status_ == "unclear":
            return np.full(len(trials.table), np.nan)
        power = high_pass(trials.sweeps, self.highpass).data ** 2
        return trials.unless_unreturned(self._first_crossings(power, trials.sweeps))

    def _first_crossings(self, power: Array, sweeps: Sweeps) -> Array:
        limits = self.threshold * power[:, : sweeps.index(BASELINE[1])].mean(axis=1, keepdims=True)
        within = sweeps.between(*self.window)
        is_above = uniform_filter1d(power, sweeps.n_samples(self.smoothing), axis=1)[:, within] > limits
        return np.where(is_above, sweeps.times[within], np.inf).min(axis=1, initial=np.inf)
