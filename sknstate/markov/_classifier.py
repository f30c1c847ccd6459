"""Classifying trials by the density model that explains them best."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin, clone
from sklearn.metrics import accuracy_score
from sklearn.utils import check_consistent_length

from .._core.base import SignalEstimator
from .._core.parameters import check_option
from .._core.signals import UNLABELLED, Signals
from .._core.typing import Array, SignalsLike
from .._core.validation import check_labels, validate_signals, warn_of_bad_trials
from ._hmm import HMFA


class SequenceClassifier(ClassifierMixin, SignalEstimator):
    """Fit one density model to each class of trials, and label a trial by Bayes's rule.

    A label depends on the whole trial. The probabilities multiply the evidence of all its time points, so
    they are overconfident wherever the models are not exact. Bad samples have no say. A trial that is all
    bad gets the priors, with a warning, and is left out of `score`.

    Parameters
    ----------
    estimator : estimator, optional
        A density model of trials with ``score_samples``, such as `GaussianHMM`, `HMFA` or `GTMTT`. By default
        ``HMFA(random_state=0)``.
    priors : {"empirical", "uniform"}, default="empirical"
        The classes' probabilities before a trial is seen: their shares of the training trials, or equal.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    estimators_ : list of estimators
        One for each class.
    class_prior_ : ndarray of shape (n_classes,)
    """

    def __init__(self, estimator: Any = None, *, priors: str = "empirical") -> None:
        self.estimator = estimator
        self.priors = priors

    def fit(self, X: SignalsLike, y: Any) -> Self:
        """Fit a model to each class.

        Parameters
        ----------
        X : (n_trials, n_channels, n_times), list of (n_channels, n_times_i), or mne.Epochs
        y : array-like of shape (n_trials,)
            Or, with `X` one recording, (n_samples, n_channels), a label for each time point. The models then
            learn from the runs of each label, and label a recording's time points one by one; a bad one
            is labelled -1, and its probabilities are 0.
        """
        check_option("priors", self.priors, ("empirical", "uniform"))
        signals = validate_signals(self, X, reset=True, whole=True)
        estimator = self.estimator
        if estimator is None:
            estimator = HMFA(n_factors=min(2, signals.n_channels), random_state=0)
        if not hasattr(estimator, "score_samples"):
            raise ValueError(f"estimator must be a density model with score_samples, got {estimator!r}.")

        self._labels_time_points = signals.form == "continuous"
        if self._labels_time_points:
            signals, self.classes_, codes = _runs_of_one_label(signals, y)
            sizes = _count_good(signals)
        else:
            self.classes_, codes = check_labels(y, signals.n_trials)
            sizes = _count_good(signals) > 0
        counts = np.bincount(codes, sizes)
        if not counts.all():
            raise ValueError(
                f"Every sample of class {self.classes_.tolist()[counts.argmin()]!r} is marked bad. Leave "
                "that class out, or check the annotations and any MarkArtifacts."
            )
        shares = counts if self.priors == "empirical" else np.ones(len(counts))
        self.class_prior_ = shares / shares.sum()
        self.estimators_ = [
            clone(estimator).fit(signals.select(np.flatnonzero((codes == code) & (sizes > 0))).as_input())
            for code in range(len(self.classes_))
        ]
        return self

    def predict_log_proba(self, X: SignalsLike) -> Array:
        """Return each trial's log-probability of each class, (n_trials, n_classes)."""
        return self._log_proba(X)[0]

    def predict_proba(self, X: SignalsLike) -> Array:
        """Return each trial's probability of each class, (n_trials, n_classes)."""
        return np.exp(self.predict_log_proba(X))

    def decision_function(self, X: SignalsLike) -> Array:
        """Return log-probabilities, or for two classes the second's log-odds, which never saturate."""
        scores = self.predict_log_proba(X)
        with np.errstate(invalid="ignore"):  # NaN at a recording's bad samples
            return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: SignalsLike) -> Array:
        """Return each trial's most probable class, (n_trials,)."""
        scores = self.predict_log_proba(X)
        labels, is_unlabelled = self.classes_[scores.argmax(axis=1)], np.isneginf(scores).all(axis=1)
        if is_unlabelled.any():
            labels = labels if labels.dtype.kind in "if" else labels.astype(object)
            labels[is_unlabelled] = UNLABELLED
        return labels

    def score(self, X: SignalsLike, y: Any, sample_weight: Any = None) -> float:
        """Return the share of right labels, among the trials or time points that are not all bad."""
        scores, is_good = self._log_proba(X, allow_none=False)
        weights = is_good if sample_weight is None else is_good * np.asarray(sample_weight)
        y, labels = np.asarray(y), self.classes_[scores.argmax(axis=1)]
        check_consistent_length(y, labels)
        return float(accuracy_score(y[is_good], labels[is_good], sample_weight=weights[is_good]))

    def _log_proba(self, X: SignalsLike, *, allow_none: bool = True) -> tuple[Array, Array]:
        """Return the log-probabilities, and which of their rows have any good sample behind them."""
        signals = validate_signals(self, X, reset=False, whole=True)
        signals.good(allow_none=allow_none)
        if signals.form != "continuous":
            trials, is_good = signals.as_input(), _count_good(signals) > 0
            warn_of_bad_trials(np.flatnonzero(~is_good), "it is classified by the priors alone")
        elif self._labels_time_points:
            is_good = ~signals.marks(0).mask()
            trials = np.where(is_good, signals.trials[0], 0).T[..., np.newaxis]
        else:
            raise ValueError(
                "X is 2-D, but this classifier labels trials. Pass one as [(n_channels, n_times)]."
            )
        likelihoods = [[np.sum(trial) for trial in model.score_samples(trials)] for model in self.estimators_]
        scores = log_softmax(np.transpose(likelihoods) + np.log(self.class_prior_), axis=1)
        if signals.form == "continuous":
            scores[~is_good] = -np.inf
        return scores, is_good


def _count_good(signals: Signals) -> Array:
    return signals.lengths - np.array([marks.n_bad for marks in signals.facts.marks or ()] or 0)


def _runs_of_one_label(recording: Signals, y: Any) -> tuple[Signals, Array, Array]:
    """Cut a recording where the label of its good samples changes; give the classes and each run's index."""
    marks = recording.marks(0)
    good = np.flatnonzero(~marks.mask())
    if len(good) < marks.n_times and np.shape(y)[:1] == (marks.n_times,):
        recording.good()  # refuses one that is all bad
        classes, codes = check_labels(np.asarray(y)[good], len(good))
    else:
        classes, codes = check_labels(y, marks.n_times, "time points")
    firsts = np.append(0, np.flatnonzero(np.diff(codes)) + 1)
    runs = list(pairwise([*good[firsts], marks.n_times]))
    facts = recording.facts.of_trials([0] * len(runs)).with_marks([marks.cut(*run) for run in runs])
    trials = [recording.trials[0][:, start:stop] for start, stop in runs]
    return Signals(trials, "list", replace(facts, tmin=None)), classes, codes[firsts]
