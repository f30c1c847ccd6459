"""The motor evoked potential of each trial, and the background EMG before it."""

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from .._core.typing import Array
from ._sweeps import Sweeps

# An evoked potential's root mean square over this many seconds is this many times the baseline's.
_POWER_WINDOW = 0.02
_RESPONSE_RATIO = 2.3
# Seconds near zero that may separate two phases of one potential.
_PHASE_GAP = 0.003


def measure_evoked(sweeps: Sweeps, window: tuple[float, float]) -> pd.DataFrame:
    """Return ``background``, ``mep_amplitude``, ``mep_latency``, ``mep_end`` and ``has_mep`` per trial."""
    within = sweeps.between(*window)
    background = sweeps.baseline.std(axis=1)
    amplitude = np.ptp(sweeps.data[:, within], axis=1)
    power = uniform_filter1d(sweeps.data[:, within] ** 2, sweeps.n_samples(_POWER_WINDOW), mode="constant")
    has_mep = power.max(axis=1) > (_RESPONSE_RATIO * background) ** 2
    edges = np.full((len(amplitude), 2), np.nan)
    for trial in np.flatnonzero(has_mep):
        rectified = np.abs(sweeps.data[trial, within.start :])
        samples = _edges(
            rectified, within.stop - within.start, background[trial], sweeps.n_samples(_PHASE_GAP)
        )
        edges[trial] = sweeps.times[within.start :][list(samples)]
    return pd.DataFrame(
        {
            "background": background,
            "has_mep": has_mep,
            "mep_amplitude": amplitude,
            "mep_latency": edges[:, 0],
            "mep_end": edges[:, 1],
        }
    )


def _edges(rectified: Array, n_within: int, background: float, gap: int) -> tuple[int, int]:
    """Walk outwards from the potential's large phases, through its small ones, down to the background."""
    peak = rectified[:n_within].max()
    large = np.flatnonzero(rectified[:n_within] >= np.clip(4 * background, peak / 4, peak / 1.5))
    levels = max(3.5 * background, peak / 20), background
    start = large[0] - _reach(rectified[large[0] :: -1], *levels, gap)
    stop = large[-1] + _reach(rectified[large[-1] :], *levels, gap) + 1
    return start, min(stop, len(rectified) - 1)


def _reach(rectified: Array, phase_level: float, background: float, gap: int) -> int:
    """Count the samples after the first in the potential's phases and on the last one's flank."""
    marks = np.r_[0, np.flatnonzero(rectified > phase_level)]
    last = marks[np.argmax(np.diff(marks, append=np.inf) > gap + 1)]
    on_flank = (np.diff(rectified[last:]) < 0) & (rectified[last + 1 :] > background)
    return int(last + np.argmin(np.append(on_flank, False)))
