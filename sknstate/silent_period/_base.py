"""What the three methods share: input, screening, the evoked potential, and the table of measures."""

from abc import ABCMeta, abstractmethod
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.base import SignalEstimator
from .._core.parameters import check_number, check_option
from .._core.typing import Array, SignalsLike
from ._conditioning import condition, find_hum, in_baseline_units, remove_hum
from ._evidence import fit_activity
from ._screening import Trials, screen_set, screen_trials, usable_trials
from ._sweeps import Sweeps, read_sweeps

COLUMNS = (
    "onset",
    "offset",
    "duration",
    "mep_latency",
    "mep_end",
    "mep_amplitude",
    "background",
    "has_mep",
    "status",
)
_ONSET_COLUMNS = {"stimulus": None, "mep_onset": "mep_latency", "mep_end": "mep_end"}


class BaseSilentPeriod(TransformerMixin, SignalEstimator, metaclass=ABCMeta):
    """Measures the cortical silent period of one set of trials."""

    sfreq: float | None
    tmin: float | None
    onset: str
    mep_window: tuple[float, float]

    def fit(self, X: SignalsLike, y: Any = None) -> Self:
        """Measure the silent period of one set of trials: one muscle, in one condition.

        Parameters
        ----------
        X : array of shape (n_trials, n_times) or (n_trials, 1, n_times), list of trials, or mne.Epochs
            Raw, unrectified EMG in any unit.
        y : ignored
        """
        self._check_parameters()
        sweeps = read_sweeps(X, self.sfreq, self.tmin)
        self.sfreq_, self.tmin_, self.n_features_in_ = sweeps.sfreq, sweeps.tmin, sweeps.data.shape[1]
        emg = condition(sweeps, self._search_end())
        self.line_freq_ = self._line_freq(emg)
        emg = remove_hum(emg, self.line_freq_)
        self.activity_weights_ = fit_activity(in_baseline_units(emg))
        self.background_ = float(np.median(sweeps.baseline.std(axis=1)))
        trials = screen_trials(sweeps, emg, self.mep_window, self.activity_weights_)

        self.used_trials_ = usable_trials(trials)
        used = trials.select(self.used_trials_)
        self.status_ = screen_set(used)
        self.offset_, self.status_ = self._fit_offset(used)
        column = _ONSET_COLUMNS[self.onset]
        onsets = pd.Series([0.0]) if column is None else used.table[column].dropna()
        self.onset_ = float(onsets.median()) if self._has_silence() else np.nan
        self.duration_ = self.offset_ - self.onset_
        return self

    def predict(self, X: SignalsLike) -> Array:
        """Give each trial's offset, (n_trials,), in seconds from the stimulus; NaN where it has none.

        A trial's result depends on the fit and on the whole of that trial, but not on the other rows of `X`.
        If the fitted set had no silence, no trial gets an offset.
        """
        return self._measure(X)["offset"].to_numpy(copy=True)

    def transform(self, X: SignalsLike) -> pd.DataFrame:
        """Measure each trial.

        Returns
        -------
        DataFrame with one row per trial
            ``onset``, ``offset``, ``duration``, ``mep_latency`` and ``mep_end`` in seconds, NaN where there
            is none; ``mep_amplitude`` (peak to peak) and ``background`` (root mean square before the
            stimulus) in the signal's unit; ``has_mep``; and ``status``, which is "ok" or says why there is
            no offset: "no_contraction", "no_response" (neither an evoked potential nor a silence),
            "no_silence", "no_return" or "unclear".
        """
        return self._measure(X)

    def score(self, X: SignalsLike, y: Any) -> float:
        """Return minus the mean absolute error of the trials' offsets, in seconds.

        `y` holds the true offsets in seconds: one per trial, or one for all. A NaN on either side counts as
        an offset of 0, so that giving no answer, or an answer where there is none, has its price.
        """
        found, y = self.predict(X), np.asarray(y, dtype=np.float64)
        if y.shape not in {(), found.shape}:
            raise ValueError(
                f"X has {len(found)} trials, but y has shape {y.shape}. Give one offset for each."
            )
        return -float(np.abs(np.nan_to_num(found) - np.nan_to_num(y)).mean())

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns of `transform`."""
        check_is_fitted(self)
        return np.array(COLUMNS, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = []
        return tags

    @abstractmethod
    def _fit_offset(self, trials: Trials) -> tuple[float, str]:
        """Return the set's offset and status. On entry, ``status_`` is the verdict of the screening."""

    @abstractmethod
    def _trial_offsets(self, trials: Trials) -> Array:
        """Return an offset per trial: inf if the EMG does not return, NaN if the method cannot tell."""

    def _check_parameters(self) -> None:
        check_option("onset", self.onset, _ONSET_COLUMNS)
        start, _ = check_window("mep_window", self.mep_window)
        check_number("The start of mep_window", start, high=0.045)

    def _search_end(self) -> float:
        return 1.0

    def _line_freq(self, emg: Sweeps) -> float | None:
        return find_hum(emg)

    def _has_silence(self) -> bool:
        return self.status_ not in {"no_contraction", "no_silence"}

    def _read_trials(self, X: SignalsLike) -> Trials:
        check_is_fitted(self)
        self._check_parameters()
        sweeps = read_sweeps(X, self.sfreq, self.tmin)
        emg = remove_hum(condition(sweeps, self._search_end()), self.line_freq_)
        return screen_trials(sweeps, emg, self.mep_window, self.activity_weights_)

    def _measure(self, X: SignalsLike) -> pd.DataFrame:
        trials = self._read_trials(X)
        table = trials.table
        if self._has_silence():
            offsets = self._trial_offsets(trials)
            verdicts = np.select([np.isfinite(offsets), np.isinf(offsets)], ["ok", "no_return"], "unclear")
        else:
            offsets, verdicts = np.full(len(table), np.nan), np.full(len(table), self.status_)
        table["status"] = np.where(trials.is_silent, verdicts, table["status"])
        column = _ONSET_COLUMNS[self.onset]
        has_onset = table["status"].isin(["ok", "no_return", "unclear"])
        table["onset"] = np.where(has_onset, 0.0 if column is None else table[column], np.nan)
        table["offset"] = np.where(table["status"] == "ok", offsets, np.nan)
        table["duration"] = table["offset"] - table["onset"]
        return table[list(COLUMNS)]


def check_window(name: str, window: Any) -> tuple[float, float]:
    """Return `window` if it is a start and a stop after the stimulus, in seconds."""
    if np.shape(window) != (2,):
        raise ValueError(f"{name} must be (start, stop) in seconds from the stimulus, got {window!r}.")
    start = check_number(f"The start of {name}, in seconds,", window[0], low=0, high=5)
    return start, check_number(f"The stop of {name}, in seconds,", window[1], low=start + 0.005, high=5)
