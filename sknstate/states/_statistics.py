"""StateStatistics: the label sequences of any model as one row of features per trial."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, TransformerMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._core.base import SignalEstimator
from .._core.parameters import check_option, resolve_sfreq
from .._core.sequences import Sequences, check_sequences
from .._core.signals import Signals
from .._core.typing import Array, SignalsLike
from .._core.validation import validate_signals
from ._summaries import measure_states, summarize_states, task_against_rest
from ._transitions import transitions_per_trial

_STATISTICS = ("occurrence", "duration", "coverage", "transitions")
# Fitted arrays with one row per state.
_PER_STATE = ("cluster_centers_", "prototypes_", "transmat_", "means_")


class StateStatistics(MetaEstimatorMixin, TransformerMixin, SignalEstimator):
    """Describe each trial by how often, how long and how much each state occurs in it.

    A continuous recording counts as one trial, and gives one row. The features use the whole trial, so they
    look ahead in time.

    Parameters
    ----------
    estimator : estimator
        Any model whose ``predict`` labels time points: microstates, a hidden Markov model, a topographic
        map, a Pipeline that ends in one, or one of scikit-learn's clusterers. It is cloned and fitted; wrap
        it in ``sklearn.frozen.FrozenEstimator`` to use it as it is.
    sfreq : float, optional
        Labels per second: the sampling rate, unless `estimator` resamples or bins. By default it is taken
        from an MNE input.
    statistics : sequence of str, default=("occurrence", "duration", "coverage")
        The features, in this order: "occurrence" (segments per labelled second), "duration" (their mean, in
        seconds), "coverage" (share of the labelled time) and "transitions" (the probability of going from
        each state to each other one).
    drop_edges : bool, default=False
        Leave out the segments at a trial's edge or beside a gap, whose true length is unknown.

    Attributes
    ----------
    estimator_ : estimator
        The fitted model.
    n_states_ : int
        Its number of states.
    sfreq_ : float
        Labels per second.
    """

    def __init__(
        self,
        estimator: Any,
        sfreq: float | None = None,
        *,
        statistics: Sequence[str] = ("occurrence", "duration", "coverage"),
        drop_edges: bool = False,
    ) -> None:
        self.estimator = estimator
        self.sfreq = sfreq
        self.statistics = statistics
        self.drop_edges = drop_edges

    def fit(self, X: SignalsLike, y: Any = None) -> Self:
        """Fit the model to trials, (n_trials, n_channels, n_times), or to a recording. `y` is passed on."""
        self._fit(X, y)
        return self

    def fit_transform(self, X: SignalsLike, y: Any = None) -> Array:
        """Fit the model, and describe the same trials."""
        return self._features(self._fit(X, y), X)

    def transform(self, X: SignalsLike) -> Array:
        """Give the features, (n_trials, n_features), named by `get_feature_names_out`.

        Every feature of a state that does not occur in a trial is 0, its duration too, so that any
        classifier can follow.
        """
        return self._features(self._sequences(X), X)

    def summary(self, X: SignalsLike, *, per_trial: bool = False) -> pd.DataFrame:
        """Give the table of `summarize_states`: a row per state, over all trials or for each."""
        labels = self._sequences(X).mirror()
        return summarize_states(labels, self.sfreq_, n_states=self.n_states_, per_trial=per_trial)

    def task_against_rest(self, X: SignalsLike, y: Any, rest: Any = "rest") -> pd.DataFrame:
        """Give the table of `task_against_rest`: each state's change from the class `rest`, in percent."""
        return task_against_rest(self._sequences(X).mirror(), y, rest, n_states=self.n_states_)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the features: ``occurrence_0``, ``duration_0``, ``coverage_0``, ``transitions_0_1`` ..."""
        check_is_fitted(self)
        states = [str(state) for state in range(self.n_states_)]
        pairs = [f"{first}_{second}" for first in states for second in states if first != second]
        names = [
            f"{statistic}_{suffix}"
            for statistic in self._checked_statistics()
            for suffix in (pairs if statistic == "transitions" else states)
        ]
        return np.array(names, dtype=object)

    def _checked_statistics(self) -> list[str]:
        statistics = [self.statistics] if isinstance(self.statistics, str) else list(self.statistics)
        for statistic in statistics:
            check_option("statistics", statistic, _STATISTICS)
        if not statistics or len(set(statistics)) < len(statistics):
            raise ValueError(f"statistics must name some of {_STATISTICS}, each once; got {statistics}.")
        return statistics

    def _fit(self, X: SignalsLike, y: Any) -> Sequences:
        self._checked_statistics()
        signals = validate_signals(self, X, reset=True)
        if self.sfreq is not None or signals.sfreq is None:
            resolve_sfreq(self.sfreq, None)  # fails before the long fit
        model = clone(self.estimator)
        self.estimator_ = model.fit(signals.rows(), None) if _takes_rows(model) else model.fit(X, y)

        sequences = self._label(X, signals)
        keeps_rate = len(sequences.values) == signals.n_samples
        if self.sfreq is None and not keeps_rate:
            raise ValueError(
                f"The estimator gave {len(sequences.values)} labels for {signals.n_samples} samples, so "
                "their rate is unknown. Set sfreq to the number of labels per second."
            )
        self.sfreq_ = resolve_sfreq(self.sfreq, signals.sfreq if keeps_rate else None)
        self._input_sfreq = self.sfreq_ if keeps_rate else signals.sfreq
        self.n_states_ = _count_states(self.estimator_) or sequences.n_states
        return self._trim(sequences)

    def _sequences(self, X: SignalsLike) -> Sequences:
        signals = validate_signals(self, X, reset=False)
        if self._input_sfreq is not None:
            resolve_sfreq(self._input_sfreq, signals.sfreq)
        return self._trim(self._label(X, signals))

    def _label(self, X: SignalsLike, signals: Signals) -> Sequences:
        if _takes_rows(self.estimator_):
            labels = self.estimator_.predict(signals.rows())
            if len(labels) != signals.n_samples:
                raise ValueError(
                    "scikit-learn's models see the trials joined, so their Pipeline must keep every sample. "
                    "Move the steps that embed, bin or resample in front of StateStatistics."
                )
            return check_sequences(signals.mirror_rows(labels))
        labels = self.estimator_.predict(X)
        if signals.form != "continuous" and np.ndim(labels[0]) == 0:
            raise ValueError(
                f"{type(self.estimator).__name__}.predict labels whole trials. StateStatistics needs a model "
                "that labels time points, such as MicrostateKMeans, GaussianHMM or GTM."
            )
        return check_sequences(labels)

    def _trim(self, sequences: Sequences) -> Sequences:
        sequences = check_sequences(sequences.mirror(), self.n_states_)
        return sequences.without_edges() if self.drop_edges else sequences

    def _features(self, sequences: Sequences, X: SignalsLike) -> Array:
        statistics = self._checked_statistics()
        measures = measure_states(sequences, self.sfreq_, np.arange(sequences.n_trials))
        if "transitions" in statistics:
            measures["transitions"] = transitions_per_trial(sequences)[:, ~np.eye(self.n_states_, dtype=bool)]
        features = np.nan_to_num(np.hstack([measures[statistic] for statistic in statistics]))
        if isinstance(X, pd.DataFrame):
            # Left as an array, its one row would get the index of all time points from set_output.
            return pd.DataFrame(features, columns=self.get_feature_names_out())
        return features


def _innermost(model: Any) -> Any:
    """Look through pipelines, searches and freezing for the model that gives the labels."""
    if isinstance(model, FrozenEstimator):
        return _innermost(model.estimator)
    if isinstance(model, Pipeline):
        return _innermost(model[-1])
    if hasattr(model, "refit"):
        return _innermost(getattr(model, "best_estimator_", model.estimator))
    return model


def _takes_rows(model: Any) -> bool:
    """Whether the model is scikit-learn's own, which knows rows of samples and no trials."""
    return type(_innermost(model)).__module__.startswith("sklearn.")


def _count_states(model: Any) -> int | None:
    """Ask the model, since a state may be missing from the labels of the training data."""
    model = _innermost(model)
    return next((len(getattr(model, name)) for name in _PER_STATE if hasattr(model, name)), None)
