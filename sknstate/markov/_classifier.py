"""Classifying trials by the density model that explains them best."""

from typing import Any, Self

import numpy as np
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin, clone

from .._core.base import SignalEstimator
from .._core.parameters import check_option
from .._core.signals import Signals
from .._core.typing import Array, SignalsLike
from .._core.validation import check_labels, validate_signals
from ._hmm import HMFA


class SequenceClassifier(ClassifierMixin, SignalEstimator):
    """Fit one density model to each class of trials, and label a trial by Bayes's rule.

    A label depends on the whole trial. The probabilities multiply the evidence of all its time points, so
    they are overconfident wherever the models are not exact.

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
            learn from the runs of each label, and label a recording's time points one by one.
        """
        check_option("priors", self.priors, ("empirical", "uniform"))
        signals = validate_signals(self, X, reset=True)
        estimator = self.estimator
        if estimator is None:
            estimator = HMFA(n_factors=min(2, signals.n_channels), random_state=0)
        if not hasattr(estimator, "score_samples"):
            raise ValueError(f"estimator must be a density model with score_samples, got {estimator!r}.")

        self._labels_time_points = signals.form == "continuous"
        if self._labels_time_points:
            self.classes_, codes = check_labels(y, signals.n_samples, "time points")
            changes = np.flatnonzero(np.diff(codes)) + 1
            trials, trial_codes = np.split(signals.trials[0], changes, axis=1), codes[np.append(0, changes)]
        else:
            self.classes_, codes = check_labels(y, signals.n_trials)
            trials, trial_codes = signals.trials, codes
        counts = np.bincount(codes) if self.priors == "empirical" else np.ones(len(self.classes_))
        self.class_prior_ = counts / counts.sum()
        self.estimators_ = [
            clone(estimator).fit([trials[index] for index in np.flatnonzero(trial_codes == code)])
            for code in range(len(self.classes_))
        ]
        return self

    def predict_log_proba(self, X: SignalsLike) -> Array:
        """Return each trial's log-probability of each class, (n_trials, n_classes)."""
        trials = self._trials(validate_signals(self, X, reset=False))
        likelihoods = [[np.sum(trial) for trial in model.score_samples(trials)] for model in self.estimators_]
        return log_softmax(np.transpose(likelihoods) + np.log(self.class_prior_), axis=1)

    def predict_proba(self, X: SignalsLike) -> Array:
        """Return each trial's probability of each class, (n_trials, n_classes)."""
        return np.exp(self.predict_log_proba(X))

    def decision_function(self, X: SignalsLike) -> Array:
        """Return log-probabilities, or for two classes the second's log-odds, which never saturate."""
        scores = self.predict_log_proba(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: SignalsLike) -> Array:
        """Return each trial's most probable class, (n_trials,)."""
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _trials(self, signals: Signals) -> Any:
        if signals.form != "continuous":
            return signals.trials
        if not self._labels_time_points:
            raise ValueError(
                "X is 2-D, but this classifier labels trials. Pass one as [(n_channels, n_times)]."
            )
        return signals.trials[0].T[..., np.newaxis]
