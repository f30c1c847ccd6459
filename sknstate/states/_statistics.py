"""StateStatistics: the label sequences of any model as one row of features per trial."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from .._core.base import SignalEstimator
from .._core.inputs import is_trial_table
from .._core.parameters import resolve_sfreq
from .._core.sequences import Sequences, check_sequences
from .._core.signals import Signals
from .._core.steps import count_states, innermost
from .._core.typing import Array, SignalsLike
from .._core.validation import forget_input, validate_signals, warn_of_bad_trials
from ._rows import label_rows, takes_rows
from ._summaries import (
    MEASURES,
    USUAL_MEASURES,
    check_statistics,
    measure_states,
    summarize_states,
    task_against_rest,
)
from ._transitions import transitions_per_trial

_STATISTICS = (*MEASURES, "transitions")


class StateStatistics(MetaEstimatorMixin, TransformerMixin, SignalEstimator):
    """Describe each trial by how often, how long and how much each state occurs in it.

    A continuous recording counts as one trial, and gives one row. The features use the whole trial, so they
    look ahead in time. Bad samples are left out, and nothing is counted across them or across a break.

    Parameters
    ----------
    estimator : estimator
        Any model whose ``predict`` labels time points: microstates, a hidden Markov model, a topographic
        map, a Pipeline that ends in one, or one of scikit-learn's clusterers. It is cloned and fitted; wrap
        it in ``sklearn.frozen.FrozenEstimator`` to use it as it is. If it starts with a `HardwareReader`,
        as `make_state_pipeline` does, the input is a table of trials or recordings.
    sfreq : float, optional
        Labels per second: the sampling rate, unless `estimator` resamples or bins. It is needed only for an
        input that does not know its rate, and is not passed on to `estimator`: on a plain array,
        `MicrostateKMeans` smooths over 3 samples rather than 12 ms, unless it has its own ``sfreq``.
    statistics : sequence of str, default=("occurrence", "duration", "coverage")
        The features, in this order: "occurrence" (segments per labelled second), "duration" (their mean, in
        seconds), "coverage" (share of the labelled time), "interval" (mean seconds between two visits),
        "switching_rate" (changes of state per labelled second: one feature) and "transitions" (the
        probability of going from each state to each other one).
    drop_edges : bool, default=False
        Leave out the segments at a trial's edge, a break or a gap, whose true length is unknown.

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
        statistics: Sequence[str] = USUAL_MEASURES,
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
        classifier can follow. A trial that is all marked bad thus gives zeros, with a warning.
        """
        return self._features(self._sequences(X), X)

    def summary(self, X: SignalsLike, *, per_trial: bool = False) -> pd.DataFrame:
        """Give the table of `summarize_states`: a row per state, over all trials or for each.

        The interval and the switching rate are added if `statistics` names them.
        """
        labels, asked = self._sequences(X).mirror(), check_statistics(self.statistics, _STATISTICS)
        names = [name for name in MEASURES if name in USUAL_MEASURES or name in asked]
        return summarize_states(
            labels, self.sfreq_, n_states=self.n_states_, per_trial=per_trial, statistics=names
        )

    def task_against_rest(self, X: SignalsLike, y: Any, rest: Any = "rest") -> pd.DataFrame:
        """Give the table of `task_against_rest`: each state's change from the class `rest`, in percent."""
        return task_against_rest(self._sequences(X).mirror(), y, rest, n_states=self.n_states_)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the features: ``occurrence_0``, ``duration_0``, ``coverage_0``, ``transitions_0_1`` ..."""
        check_is_fitted(self)
        states = [f"_{state}" for state in range(self.n_states_)]
        pairs = [first + second for first in states for second in states if first != second]
        suffixes = {"transitions": pairs, "switching_rate": [""]}
        names = [
            statistic + suffix
            for statistic in check_statistics(self.statistics, _STATISTICS)
            for suffix in suffixes.get(statistic, states)
        ]
        return np.array(names, dtype=object)

    def _fit(self, X: SignalsLike, y: Any) -> Sequences:
        check_statistics(self.statistics, _STATISTICS)
        model, signals = clone(self.estimator), self._signals(X, reset=True)
        input_sfreq = signals.sfreq if signals else None
        may_know_rate = input_sfreq or innermost(model) is not model or getattr(model, "sfreq", None)
        if self.sfreq is not None or not may_know_rate:
            resolve_sfreq(self.sfreq, None)  # fails before the long fit
        self.estimator_ = model if takes_rows(model) else model.fit(X, y)

        sequences = self._label(X, signals, fit=True)
        keeps_rate = signals and len(sequences.values) == signals.n_samples
        if signals and not (keeps_rate or self.sfreq or sequences.facts.sfreq):
            raise ValueError(
                f"The estimator gave {len(sequences.values)} labels for {signals.n_samples} samples, and "
                "their rate is unknown. Set sfreq to the number of labels per second."
            )
        self.sfreq_ = resolve_sfreq(self.sfreq, sequences.facts.sfreq)
        self._input_sfreq = self.sfreq_ if keeps_rate else input_sfreq
        self.n_states_ = count_states(self.estimator_) or sequences.n_states
        return self._trim(sequences)

    def _signals(self, X: SignalsLike, *, reset: bool) -> Signals | None:
        """Validate `X`, unless it is a table of trials that the estimator reads for itself."""
        if not is_trial_table(X) or takes_rows(self.estimator):
            return validate_signals(self, X, reset=reset, whole=not reset).whole
        if reset:
            forget_input(self)
        else:
            check_is_fitted(self)
        return None

    def _sequences(self, X: SignalsLike) -> Sequences:
        signals = self._signals(X, reset=False)
        if signals and self._input_sfreq is not None:
            resolve_sfreq(self._input_sfreq, signals.sfreq)
        sequences = self._label(X, signals, fit=False)
        resolve_sfreq(self.sfreq_, sequences.facts.sfreq)
        return self._trim(sequences)

    def _label(self, X: SignalsLike, signals: Signals | None, *, fit: bool) -> Sequences:
        if signals and takes_rows(self.estimator_):
            return check_sequences(label_rows(self.estimator_, signals, fit=fit))
        labels = self.estimator_.predict(X)
        if not (signals and signals.form == "continuous") and np.ndim(labels[0]) == 0:
            raise ValueError(
                f"{type(self.estimator).__name__}.predict labels whole trials. StateStatistics needs a model "
                "that labels time points, such as MicrostateKMeans, GaussianHMM or GTM."
            )
        sequences = check_sequences(labels)
        if signals and sequences.facts.is_empty and np.array_equal(sequences.bounds, signals.bounds):
            return check_sequences(signals.mirror_rows(sequences.values))  # another library dropped the facts
        return sequences

    def _trim(self, sequences: Sequences) -> Sequences:
        sequences = check_sequences(sequences.mirror(), self.n_states_)
        return sequences.without_edges() if self.drop_edges else sequences

    def _features(self, sequences: Sequences, X: SignalsLike) -> Array:
        statistics = check_statistics(self.statistics, _STATISTICS)
        measures = measure_states(sequences, self.sfreq_, np.arange(sequences.n_trials))
        measures["switching_rate"] = measures["switching_rate"][:, :1]
        if "transitions" in statistics:
            measures["transitions"] = transitions_per_trial(sequences)[:, ~np.eye(self.n_states_, dtype=bool)]
        all_bad = [marks.n_bad == marks.n_times for marks in sequences.facts.marks or ()]
        warn_of_bad_trials(np.flatnonzero(all_bad), "its features are 0")
        features = np.nan_to_num(np.hstack([measures[statistic] for statistic in statistics]))
        if isinstance(X, pd.DataFrame) and not is_trial_table(X):
            # Left as an array, its one row would get the index of all time points from set_output.
            return pd.DataFrame(features, columns=self.get_feature_names_out())
        return features
