"""The motor evoked potential of each trial, and the background EMG before it."""

import numpy as np
import pandas as pd

from .._core.typing import Array
from ._sweeps import Sweeps

# A response spans this many times the whole range of the baseline.
_RESPONSE_RATIO = 1.5
# Seconds near zero that may separate two phases of one potential.
_PHASE_GAP = 0.003


def measure_evoked(sweeps: Sweeps, window: tuple[float, float]) -> pd.DataFrame:
    """Return ``background``, ``mep_amplitude``, ``mep_latency``, ``mep_end`` and ``has_mep`` per trial."""
    within = sweeps.between(*window)
    background = sweeps.baseline.std(axis=1)
    amplitude = np.ptp(sweeps.data[:, within], axis=1)
    has_mep = amplitude > _RESPONSE_RATIO * np.ptp(sweeps.baseline, axis=1)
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
    in_phase, raised = rectified > max(2.5 * background, peak / 20), rectified > max(background, peak / 50)
    before, after = slice(large[0], None, -1), slice(large[-1], None)
    start = large[0] - _reach(in_phase[before], raised[before], gap)
    return start, min(large[-1] + _reach(in_phase[after], raised[after], gap) + 1, len(rectified) - 1)


def _reach(in_phase: Array, raised: Array, gap: int) -> int:
    """Count the samples after the first that still belong to the potential."""
    marks = np.r_[0, np.flatnonzero(in_phase)]
    last = marks[np.argmax(np.diff(marks, append=np.inf) > gap + 1)]
    return int(last + np.argmin(np.append(raised[last + 1 :], False)))
