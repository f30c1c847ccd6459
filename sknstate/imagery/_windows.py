"""Classification of trials through sliding windows."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin, clone
from sklearn.pipeline import make_pipeline
from sklearn.utils.metaestimators import available_if

from .._core.array import attach
from .._core.base import SignalEstimator
from .._core.facts import Facts
from .._core.parameters import check_positive, resolve_sfreq
from .._core.signals import UNLABELLED, Signals
from .._core.typing import Array, Mirrored, SignalsLike
from .._core.validation import check_labels, validate_signals, warn_of_bad_trials
from ._csp import CSPTransformer
from ._gmm_classifier import GMMDimClassifier


@dataclass(frozen=True)
class _Windows:
    """Where the windows of `signals` lie: each one's trial, its first sample, and whether it is clean."""

    signals: Signals
    sfreq: float
    length: int
    trials: Array
    starts: Array
    is_clean: Array

    def cut(self, chosen: Array) -> Array:
        """Copy some of the windows, (n_windows, n_channels, n_times), with the facts that they share."""
        places = zip(self.trials[chosen], self.starts[chosen], strict=True)
        windows = [self.signals.trials[trial][:, start : start + self.length] for trial, start in places]
        facts = replace(
            self.signals.facts.of_trials(self.trials[chosen]), sfreq=self.sfreq, tmin=None, marks=None
        )
        return attach(np.array(windows, dtype=np.float64), facts, "trials")


class WindowClassifier(ClassifierMixin, SignalEstimator):
    """Train a classifier on sliding windows, and pool its decisions over each trial.

    The windows are cut inside this step, so cross-validation never puts windows of one trial on both sides
    of a split. A trial's class is that of the largest mean probability over its windows; an estimator without
    probabilities gives its mean decision value, or else its votes. Windows that the estimator rejects do
    not count, and a trial is rejected only if all its windows are.

    A window that holds a bad sample or a break is left out. A trial with no other gets a warning, equal
    probabilities and the first class, and does not count in `score`.

    One continuous recording, (n_samples, n_channels), takes a label for each sample. Training uses the
    windows of a single label, and each sample gets the decision of the latest window that has ended; only
    the samples of the first window look ahead. Bad samples are labelled -1, and get probabilities of 0.

    Parameters
    ----------
    estimator : classifier, optional
        Takes (n_windows, n_channels, n_times). By default `CSPTransformer` followed by `GMMDimClassifier`,
        as in Zhang et al. (2013).
    sfreq : float, optional
        Sampling rate in Hz. By default that of the input.
    window : float, default=1.0
        Length of a window in seconds.
    step : float, default=0.125
        Seconds from the start of one window to the next. Each start is rounded to a sample.

    Attributes
    ----------
    estimator_ : classifier
    classes_ : ndarray of shape (n_classes,)
    sfreq_ : float
    """

    def __init__(
        self, estimator: Any = None, sfreq: float | None = None, window: float = 1.0, step: float = 0.125
    ) -> None:
        self.estimator = estimator
        self.sfreq = sfreq
        self.window = window
        self.step = step

    def fit(self, X: SignalsLike, y: Any) -> Self:
        """Train on the windows of `X`, (n_trials, n_channels, n_times), with labels `y`, (n_trials,)."""
        signals = validate_signals(self, X, reset=True, whole=True)
        self.sfreq_ = resolve_sfreq(self.sfreq, signals.sfreq)
        windows = self._lay_out(signals)
        chosen = windows.is_clean
        if signals.form == "continuous":
            self.classes_, codes = check_labels(y, signals.n_samples, "time points (the rows of a 2-D array)")
            n_changes = np.concatenate([[0], np.cumsum(np.diff(codes) != 0)])
            chosen = chosen & (n_changes[windows.starts] == n_changes[windows.starts + windows.length - 1])
            codes = codes[windows.starts[chosen]]
        else:
            self.classes_, codes = check_labels(y, signals.n_trials)
            codes = codes[windows.trials[chosen]]
        if missing := np.delete(self.classes_, codes).tolist():
            raise ValueError(
                f"No whole window of good samples has the label {missing[0]!r}. Shorten window or step."
            )
        self.estimator_ = clone(self._classifier()).fit(windows.cut(chosen), self.classes_[codes])
        return self

    def predict(self, X: SignalsLike) -> Array:
        """Return each trial's class, of shape (n_trials,)."""
        return self._pool(X)[1]

    def score(self, X: SignalsLike, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy over the trials, or time points, for which there was a good window."""
        _, labels, is_decided = self._pool(X)
        if len(y) != len(labels) or not is_decided.any():
            raise ValueError(f"score needs {len(labels)} labels, one for each row of X, and a good window.")
        weights = None if sample_weight is None else np.asarray(sample_weight)[is_decided]
        return float(np.average((labels == np.ravel(y))[is_decided], weights=weights))

    @available_if(lambda self: hasattr(self._classifier(), "predict_proba"))
    def predict_proba(self, X: SignalsLike) -> Array:
        """Return the mean probabilities of each trial's windows, of shape (n_trials, n_classes)."""
        return self._pool(X)[0]

    def predict_windows(self, X: SignalsLike) -> Mirrored:
        """Return each window's class: (n_trials, n_windows), or a list where the trials came as a list.

        A window that holds a bad sample or a break gets -1, or None if -1 is a class.
        """
        windows = self._windows(X)
        labels = self._unlabelled_but(windows.is_clean, self._decide(windows)[1])
        by_trial = np.split(labels, np.flatnonzero(np.diff(windows.trials)) + 1)
        return windows.signals.mirror_trials(by_trial, facts=Facts())

    def score_windows(self, X: SignalsLike, y: Any) -> float:
        """Return the share of good windows that get their trial's label; a rejected one counts as wrong."""
        windows = self._windows(X)
        if windows.signals.form == "continuous" or windows.signals.n_trials != len(y):
            raise ValueError("score_windows takes trials and one label for each. For a recording, use score.")
        if not windows.is_clean.any():
            raise ValueError("Every window of X holds a bad sample or a break. Shorten window.")
        return float(np.mean(self._decide(windows)[1] == np.asarray(y)[windows.trials[windows.is_clean]]))

    def _classifier(self) -> Any:
        return (
            make_pipeline(CSPTransformer(), GMMDimClassifier()) if self.estimator is None else self.estimator
        )

    def _windows(self, X: SignalsLike) -> _Windows:
        return self._lay_out(validate_signals(self, X, reset=False, whole=True))

    def _lay_out(self, signals: Signals) -> _Windows:
        sfreq = resolve_sfreq(self.sfreq_, signals.sfreq)
        length = round(check_positive("window", self.window) * sfreq)
        hop = check_positive("step", self.step) * sfreq
        if length < 1 or hop < 1 - 1e-9:
            raise ValueError(f"window and step must each be at least one sample, {1 / sfreq:g} s.")
        if signals.lengths.min() < length:
            raise ValueError(
                f"Trial {signals.lengths.argmin()} has {signals.lengths.min()} samples, fewer than the "
                f"{length} of one window. Shorten window, or leave the trial out."
            )
        grid = np.round(np.arange(signals.lengths.max() / hop + 1) * hop).astype(int)
        starts = [grid[grid + length <= n_times] for n_times in signals.lengths]
        is_spoiled = [signals.marks(index).is_spoiled(first, length) for index, first in enumerate(starts)]
        trials = np.repeat(np.arange(signals.n_trials), list(map(len, starts)))
        return _Windows(signals, sfreq, length, trials, np.concatenate(starts), ~np.concatenate(is_spoiled))

    def _decide(self, windows: _Windows, scored: bool = False) -> tuple[Array, Array]:
        """Return the clean windows' scores, if they are to be `scored`, and their labels."""
        if not windows.is_clean.any():
            return np.empty((0, len(self.classes_))), self.classes_[:0]
        cut = windows.cut(windows.is_clean)
        labels = self.estimator_.predict(cut)
        return self._window_scores(cut, labels) if scored else np.empty(0), labels

    def _pool(self, X: SignalsLike) -> tuple[Array, Array, Array]:
        """Return each row's mean scores, its label, and whether any window had a say in them."""
        windows = self._windows(X)
        scores, labels = self._decide(windows, scored=True)
        if windows.signals.form == "continuous":
            return self._hold_latest(windows, scores, labels)
        n_trials, n_classes = windows.signals.n_trials, len(self.classes_)
        pooled = np.full((n_trials, n_classes), 1 / n_classes)
        decisions = np.full(n_trials, self.classes_[0], dtype=np.result_type(labels, self.classes_))
        edges = windows.trials[windows.is_clean].searchsorted(np.arange(n_trials + 1))
        accepted, is_decided = np.isin(labels, self.classes_), np.diff(edges) > 0
        for trial in np.flatnonzero(is_decided):
            rows = np.arange(*edges[trial : trial + 2])
            if accepted[rows].any():
                pooled[trial] = scores[rows[accepted[rows]]].mean(axis=0)
                decisions[trial] = self.classes_[pooled[trial].argmax()]
            else:
                pooled[trial], decisions[trial] = scores[rows].mean(axis=0), labels[rows[0]]
        warn_of_bad_trials(
            np.flatnonzero(~is_decided), "it has no window to decide by, and gets the first class"
        )
        return pooled, decisions, is_decided

    def _hold_latest(self, windows: _Windows, scores: Array, labels: Array) -> tuple[Array, Array, Array]:
        """Give each good sample the decision of the latest window that has ended in its own stretch."""
        starts, latest = windows.starts[windows.is_clean], np.full(windows.signals.n_samples, -1)
        for times in windows.signals.marks(0).good_stretches():
            first, stop = starts.searchsorted([times.start, times.stop])
            if first < stop:
                n_ended = starts.searchsorted(
                    np.arange(times.start, times.stop) - windows.length + 1, "right"
                )
                latest[times] = np.maximum(n_ended - 1, first)
        accepted, is_decided = np.isin(labels, self.classes_), latest >= 0
        labels[accepted] = self.classes_[scores[accepted].argmax(axis=1)]
        held = np.vstack([scores, np.zeros(len(self.classes_))])[latest]
        return held, self._unlabelled_but(is_decided, labels[latest[is_decided]]), is_decided

    def _unlabelled_but(self, is_labelled: Array, labels: Array) -> Array:
        if is_labelled.all():
            return labels
        blank = None if UNLABELLED in self.classes_.tolist() else UNLABELLED
        result = np.full(
            len(is_labelled), blank, labels.dtype if blank and labels.dtype.kind in "if" else object
        )
        result[is_labelled] = labels
        return result

    def _window_scores(self, windows: Array, labels: Array) -> Array:
        if hasattr(self.estimator_, "predict_proba"):
            return self.estimator_.predict_proba(windows)
        if hasattr(self.estimator_, "decision_function"):
            values = self.estimator_.decision_function(windows)
            return np.column_stack([-values, values]) if values.ndim == 1 else values
        return (labels[:, None] == self.classes_).astype(float)
