"""Reading the silent period from a fitted map's states and index. Times here are samples."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._core.typing import Array
from ._evidence import SILENCE_START, silence_gains
from ._sweeps import Sweeps

# In seconds: the spans over which the levels of the silence and of the returning EMG are measured.
_FLOOR_WINDOW = 0.015
_RETURN_WINDOW = 0.05
# A weak return stays within these shares of the way from the silence's level to the baseline's.
_WEAK_RETURN = (0.3, 0.8)
# A rebound counts up to this share above the baseline, so that the baseline never passes for silence.
_LARGEST_REBOUND = 1 / 3


class Silence(NamedTuple):
    """The first sample of a silence, the first after it, and the levels of activity within and after."""

    start: int
    stop: int
    floor: float
    active: float

    @property
    def threshold(self) -> float:
        return (self.floor + self.active) / 2


def find_silence(level: Array, activity: Sweeps) -> Silence:
    """Find the stretch of `level`, (n_times,), that is nearer to its floor than to the activity around."""
    smooth = uniform_filter1d(level, activity.n_samples(_FLOOR_WINDOW))
    early = activity.between(SILENCE_START[0], SILENCE_START[1] + _FLOOR_WINDOW)
    deepest = early.start + smooth[early].argmin()
    floor, baseline = smooth[deepest], level[: activity.index(0.0)].mean()
    # EMG often comes back weaker or stronger than it was.
    late, depth = np.quantile(level[deepest:], 0.8), baseline - floor
    is_weak = (
        late > floor + _WEAK_RETURN[0] * depth and smooth[deepest:].max() < floor + _WEAK_RETURN[1] * depth
    )
    first = _stretch(level, floor, late if is_weak else baseline, activity)
    after = level[first.stop :][: activity.n_samples(_RETURN_WINDOW)]
    if first.start == first.stop or len(after) < activity.n_samples(_FLOOR_WINDOW):
        return first
    floor = np.median(level[first.start : first.stop])
    return _stretch(
        level, floor, min(after.mean(), baseline + _LARGEST_REBOUND * (baseline - floor)), activity
    )


def find_returns(paths: Array, silence: Silence, activity: Sweeps) -> Array:
    """Find where each trial's coordinate of the weighted prototype, (n_times, n_trials), leaves silence."""
    early = paths[silence.start : (silence.start + silence.stop + 1) // 2]
    floors = np.minimum(np.median(early, axis=0), silence.threshold)
    return np.array(
        [
            _stretch(path, floor, silence.active, activity).stop
            for path, floor in zip(paths.T, floors, strict=True)
        ]
    )


def middle_change_point(index: Array, returns: Array) -> int:
    """Return the peak of `index` at which half of the trials have returned; its length if they never do."""
    low, high = np.sort(returns)[[(len(returns) - 1) // 2, len(returns) // 2]]
    if high == len(index):
        return len(index)
    candidates = np.arange(low - 1, high + 1)  # a trial can take a sample to show its return
    return int(candidates[np.argmax(index[candidates] / (1 + np.abs(candidates - (low + high) / 2)))])


def _stretch(level: Array, floor: float, active: float, activity: Sweeps) -> Silence:
    evidence = np.clip(1 - 2 * (level - floor) / max(active - floor, 1e-9), -1.5, 1)
    gains, starts = silence_gains(evidence, activity, active_evidence=-1.0)
    stop = int(gains.argmax())
    return Silence(int(starts[stop]), stop, floor, active)
