"""Classification of trials through sliding windows."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin, clone
from sklearn.pipeline import make_pipeline
from sklearn.utils.metaestimators import available_if

from .._core.base import SignalEstimator
from .._core.parameters import check_positive, resolve_sfreq
from .._core.signals import Signals
from .._core.typing import Array, Mirrored, SignalsLike
from .._core.validation import check_labels, validate_signals
from ._csp import CSPTransformer
from ._gmm_classifier import GMMDimClassifier


class WindowClassifier(ClassifierMixin, SignalEstimator):
    """Train a classifier on sliding windows, and pool its decisions over each trial.

    The windows are cut inside this step, so cross-validation never puts windows of one trial on both sides
    of a split. A trial's class is that of the largest mean probability over its windows; an estimator without
    probabilities gives its mean decision value, or else its votes. Windows that the estimator rejects do
    not count, and a trial is rejected only if all its windows are.

    One continuous recording, (n_samples, n_channels), takes a label for each sample. Training uses the
    windows of a single label, and each sample gets the decision of the latest window that has ended; only
    the samples of the first window look ahead.

    Parameters
    ----------
    estimator : classifier, optional
        Takes (n_windows, n_channels, n_times). By default `CSPTransformer` followed by `GMMDimClassifier`,
        as in Zhang et al. (2013).
    sfreq : float, optional
        Sampling rate in Hz. By default that of an MNE input.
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
        signals = validate_signals(self, X, reset=True)
        self.sfreq_ = resolve_sfreq(self.sfreq, signals.sfreq)
        windows, starts = self._cut(signals)
        if signals.form == "continuous":
            self.classes_, codes = check_labels(y, signals.n_samples, "time points (the rows of a 2-D array)")
            n_changes = np.concatenate([[0], np.cumsum(np.diff(codes) != 0)])
            pure = n_changes[starts[0]] == n_changes[starts[0] + windows.shape[2] - 1]
            windows, codes = windows[pure], codes[starts[0][pure]]
            if missing := np.delete(self.classes_, codes).tolist():
                raise ValueError(f"No whole window has the label {missing[0]!r}. Shorten window or step.")
        else:
            self.classes_, codes = check_labels(y, signals.n_trials)
            codes = np.repeat(codes, list(map(len, starts)))
        self.estimator_ = clone(self._classifier()).fit(windows, self.classes_[codes])
        return self

    def predict(self, X: SignalsLike) -> Array:
        """Return each trial's class, of shape (n_trials,)."""
        scores, labels = self._pool(X)
        counted = np.isin(labels, self.classes_)
        labels[counted] = self.classes_[scores[counted].argmax(axis=1)]
        return labels

    @available_if(lambda self: hasattr(self._classifier(), "predict_proba"))
    def predict_proba(self, X: SignalsLike) -> Array:
        """Return the mean probabilities of each trial's windows, of shape (n_trials, n_classes)."""
        return self._pool(X)[0]

    def predict_windows(self, X: SignalsLike) -> Mirrored:
        """Return each window's class: (n_trials, n_windows), or a list where the trials came as a list."""
        signals = validate_signals(self, X, reset=False)
        windows, starts = self._cut(signals)
        ends = np.cumsum(list(map(len, starts)))
        return signals.mirror_trials(np.split(self.estimator_.predict(windows), ends[:-1]))

    def score_windows(self, X: SignalsLike, y: Any) -> float:
        """Return the share of windows that get their trial's label; a rejected window counts as wrong."""
        predicted = self.predict_windows(X)
        if np.ndim(predicted[0]) == 0 or len(predicted) != len(y):
            raise ValueError("score_windows takes trials and one label for each. For a recording, use score.")
        right = [windows == label for windows, label in zip(predicted, np.asarray(y), strict=True)]
        return float(np.concatenate(right).mean())

    def _classifier(self) -> Any:
        return (
            make_pipeline(CSPTransformer(), GMMDimClassifier()) if self.estimator is None else self.estimator
        )

    def _cut(self, signals: Signals) -> tuple[Array, list[Array]]:
        """Return all windows, (n_windows, n_channels, n_times), and each trial's window starts."""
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
        windows = [
            trial[:, start : start + length]
            for trial, trial_starts in zip(signals.trials, starts, strict=True)
            for start in trial_starts
        ]
        return np.array(windows, dtype=np.float64), starts

    def _pool(self, X: SignalsLike) -> tuple[Array, Array]:
        """Return each trial's mean scores, and one of its windows' labels: a rejection only if all are."""
        signals = validate_signals(self, X, reset=False)
        windows, starts = self._cut(signals)
        labels = self.estimator_.predict(windows)
        scores = self._window_scores(windows, labels)
        if signals.form == "continuous":
            n_ended = np.searchsorted(starts[0] + windows.shape[2] - 1, np.arange(signals.n_samples), "right")
            latest = np.maximum(n_ended - 1, 0)
            return scores[latest], labels[latest]
        accepted = np.isin(labels, self.classes_)
        trials = np.split(np.arange(len(windows)), np.cumsum(list(map(len, starts)))[:-1])
        counted = [rows[accepted[rows]] if accepted[rows].any() else rows for rows in trials]
        return np.array([scores[rows].mean(axis=0) for rows in counted]), labels[
            [rows[0] for rows in counted]
        ]

    def _window_scores(self, windows: Array, labels: Array) -> Array:
        if hasattr(self.estimator_, "predict_proba"):
            return self.estimator_.predict_proba(windows)
        if hasattr(self.estimator_, "decision_function"):
            values = self.estimator_.decision_function(windows)
            return np.column_stack([-values, values]) if values.ndim == 1 else values
        return (labels[:, None] == self.classes_).astype(float)
