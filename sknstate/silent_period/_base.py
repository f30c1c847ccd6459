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
from .._core.signals import Signals
from .._core.typing import Array, SignalsLike
from ._conditioning import condition, find_hum, in_baseline_units, remove_hum
from ._evidence import fit_activity
from ._screening import Trials, screen_set, screen_trials, usable_trials
from ._sweeps import BASELINE, MarkedSweeps, Sweeps, read_sweeps, single_channel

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
            Raw, unrectified EMG in any unit. Bad spans of up to 5 ms, and one over the stimulus artefact,
            are bridged. A trial with a longer one, or with a break, is left out.
        y : ignored
        """
        self._check_parameters()
        marked = read_sweeps(single_channel(X), self.sfreq, self.tmin, self._extent())
        if not marked.measurable.any():
            raise ValueError(
                "Every trial has a break, or a bad span of over 5 ms apart from the stimulus artefact. Check "
                "the annotations, and any MarkArtifacts, which may take the evoked potential for an artefact."
            )
        sweeps = marked.usable
        self.sfreq_, self.tmin_, self.n_features_in_ = sweeps.sfreq, sweeps.tmin, sweeps.data.shape[1]
        emg = condition(sweeps, self._search_end())
        self.line_freq_ = self._line_freq(emg)
        emg = remove_hum(emg, self.line_freq_)
        self.activity_weights_ = fit_activity(in_baseline_units(emg))
        self.background_ = float(np.median(sweeps.baseline.std(axis=1)))
        trials = screen_trials(sweeps, emg, self.mep_window, self.activity_weights_)

        self.used_trials_ = marked.measurable.copy()
        self.used_trials_[marked.measurable] = usable_trials(trials)
        used = trials.select(self.used_trials_[marked.measurable])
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
            "no_silence", "no_return", "unclear" or "bad_span" (a break, or a bad span too long to bridge).
            The amplitude is NaN if a bad sample may hide the peak.
        """
        return self._measure(X)

    def traces(self, X: SignalsLike) -> tuple[Array, Array]:
        """Give the times in seconds, and the trials less their baselines, (n_trials, n_times), for plots.

        Bad samples are NaN.
        """
        signals, marked = self._read(X)
        traces = np.where(marked.bad, np.nan, marked.sweeps.data)
        for trial in np.flatnonzero(~marked.measurable & ~marked.bad.all(axis=1)):
            is_good = ~marked.bad[trial]
            values = signals.trials[trial][0, : len(is_good)][is_good]
            traces[trial, is_good] = values - np.nanmedian(values)
        return marked.sweeps.times, traces

    def score(self, X: SignalsLike, y: Any) -> float:
        """Return minus the mean absolute error of the trials' offsets, in seconds.

        `y` holds the true offsets in seconds: one per trial, or one for all. A NaN on either side counts as
        an offset of 0, so that giving no answer, or an answer where there is none, has its price. Trials of
        the status "bad_span" do not count.
        """
        table, y = self._measure(X), np.asarray(y, dtype=np.float64)
        found, counts = table["offset"].to_numpy(), (table["status"] != "bad_span").to_numpy()
        if not counts.any():
            raise ValueError("Every trial of X has a break or a long bad span, so none can be scored.")
        if y.shape not in {(), found.shape}:
            raise ValueError(
                f"X has {len(found)} trials, but y has shape {y.shape}. Give one offset for each."
            )
        return -float(np.abs(np.nan_to_num(found) - np.nan_to_num(y))[counts].mean())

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

    def _extent(self) -> tuple[float, float]:
        """Give the part of a sweep that the method reads, in seconds."""
        return BASELINE[0], max(self._search_end(), self.mep_window[1])

    def _line_freq(self, emg: Sweeps) -> float | None:
        return find_hum(emg)

    def _has_silence(self) -> bool:
        return self.status_ not in {"no_contraction", "no_silence"}

    def _read(self, X: SignalsLike) -> tuple[Signals, MarkedSweeps]:
        check_is_fitted(self)
        self._check_parameters()
        signals, sfreq, tmin = single_channel(X), self.sfreq, self.tmin
        if signals.facts.is_empty and (signals.lengths == self.n_features_in_).all():  # cut as for the fit
            sfreq, tmin = self.sfreq_ if sfreq is None else sfreq, self.tmin_ if tmin is None else tmin
        return signals, read_sweeps(signals, sfreq, tmin, self._extent())

    def _measure(self, X: SignalsLike) -> pd.DataFrame:
        _, marked = self._read(X)
        if not marked.bad.any() and marked.measurable.all():
            return self._measure_usable(marked.sweeps)
        unmeasured = dict.fromkeys(COLUMNS, np.nan) | {"has_mep": False, "status": "bad_span"}
        table = pd.DataFrame(unmeasured, index=range(len(marked.bad)))
        if marked.measurable.any():
            for name, values in self._measure_usable(marked.usable).items():
                table.loc[marked.measurable, name] = values.to_numpy()
        table.loc[marked.hides_peak(self.mep_window), "mep_amplitude"] = np.nan
        return table

    def _measure_usable(self, sweeps: Sweeps) -> pd.DataFrame:
        emg = remove_hum(condition(sweeps, self._search_end()), self.line_freq_)
        trials = screen_trials(sweeps, emg, self.mep_window, self.activity_weights_)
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
