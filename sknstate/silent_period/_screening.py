"""Whether there is a silent period to measure, in each trial and in the set. All methods share this."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._core.typing import Array
from ._conditioning import in_baseline_units
from ._evidence import best_offsets, has_silence, trial_gains
from ._evoked import measure_evoked
from ._sweeps import Sweeps

# Unsteady EMG is often a little weaker than its baseline for long. So the log-likelihood ratio that a trial's
# silence must reach rises with its share of the baseline's size, and doubles without an evoked potential.
_SHARES = (0.3, 0.4, 0.53)
_LEAST_GAINS = (5.0, 9.0, 9.0)
# A set's silence must show in this share of its trials, each taken alone.
_LEAST_SILENT_SHARE = 0.25
# A muscle with no silence was at rest if its background is below this share of the evoked potential,
_REST_SHARE = 0.015
# or if neighbouring samples correlate less than this at a rate where those of EMG do: it is amplifier noise.
_WHITE_CORRELATION = 0.3
_WHITE_RATE = 2000.0


@dataclass(frozen=True)
class Trials:
    """Trials as recorded, the same as conditioned EMG in baseline units, and what screening found in them.

    `gains` is from `trial_gains`. `table` has the evoked potential's measures and a ``status``.
    """

    sweeps: Sweeps
    emg: Sweeps
    gains: Array
    table: pd.DataFrame

    @property
    def is_silent(self) -> Array:
        """Whether each trial has a silence, with or without an end."""
        return self.has_status("ok", "no_return")

    def unless_unreturned(self, offsets: Array) -> Array:
        """Replace by inf the `offsets` of the trials whose silence lasts to the sweep's end."""
        return np.where(self.has_status("no_return"), np.inf, offsets)

    def has_status(self, *statuses: str) -> Array:
        return self.table["status"].isin(statuses).to_numpy()

    def select(self, keep: Array) -> "Trials":
        sweeps, emg = (replace(part, data=part.data[keep]) for part in (self.sweeps, self.emg))
        return Trials(sweeps, emg, self.gains[keep], self.table[keep])


def screen_trials(sweeps: Sweeps, emg: Sweeps, mep_window: tuple[float, float], weights: Array) -> Trials:
    """Measure and judge each trial on its own. `emg` is conditioned; `weights` are from `fit_activity`."""
    table = measure_evoked(sweeps, mep_window)
    has_mep = table["has_mep"].to_numpy()
    is_resting = has_mep & (emg.baseline.std(axis=1) < _REST_SHARE * table["mep_amplitude"].to_numpy())
    emg = in_baseline_units(emg)
    gains, shares = trial_gains(emg, weights)
    is_silent = gains.max(axis=1) > np.interp(shares, _SHARES, _LEAST_GAINS, right=np.inf) * (2 - has_mep)
    # The first condition that holds gives the status.
    verdicts = [
        (table["background"].to_numpy() == 0, "no_contraction"),
        (is_silent & np.isinf(best_offsets(gains, emg)), "no_return"),
        (is_silent, "ok"),
        (is_resting | _is_white(sweeps), "no_contraction"),
        (has_mep, "no_silence"),
    ]
    table["status"] = np.select(
        [holds for holds, _ in verdicts], [name for _, name in verdicts], "no_response"
    )
    return Trials(sweeps, emg, gains, table)


def usable_trials(trials: Trials) -> Array:
    """Leave out the trials at rest or without a response, unless the set is mostly such trials."""
    usable = ~trials.has_status("no_contraction", "no_response")
    return usable if usable.mean() >= 0.5 else np.ones(len(usable), dtype=bool)


def screen_set(trials: Trials) -> str:
    """Return "ok" if the set has a silence that ends, and otherwise the reason."""
    if trials.is_silent.mean() < _LEAST_SILENT_SHARE or not has_silence(trials.emg):
        return "no_contraction" if trials.has_status("no_contraction").mean() >= 0.5 else "no_silence"
    return "no_return" if trials.has_status("no_return")[trials.is_silent].mean() >= 0.5 else "ok"


def _is_white(sweeps: Sweeps) -> Array:
    baseline = sweeps.baseline
    neighbours = np.mean(baseline[:, 1:] * baseline[:, :-1], axis=1)
    return (sweeps.sfreq >= _WHITE_RATE) & (neighbours < _WHITE_CORRELATION * baseline.var(axis=1))
