"""TrialSubgroups: trials grouped by the regions of a map that their trajectories pass through."""

from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin, clone
from sklearn.cluster import KMeans
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_limits

from .._core.base import SignalEstimator
from .._core.parameters import check_integer
from .._core.sequences import UNLABELLED, check_sequences, count_pairs, divide
from .._core.signals import Signals
from .._core.threads import serial_blas
from .._core.typing import Array, Seed, SignalsLike
from .._core.validation import validate_signals, warn_of_bad_trials
from ._gtm import GTM
from ._macro_clusters import find_macro_clusters
from ._spread import spread_ratio


class TrialSubgroups(TransformerMixin, SignalEstimator):
    """Group trials by their trajectories over a topographic map (Vellido, El-Deredy and Lisboa, 2004).

    The map is cut into macro-clusters, and a trial is described by the share of its time that it spends in
    each. k-means on the square roots of those shares (the Hellinger distance) gives the subgroups. Put a
    `DelayEmbedding` first, so that a point on the map is a short waveform. A label uses the whole trial.
    Bad samples count for no region, and a trial is compared in the periods in which it has good ones.

    Parameters
    ----------
    n_clusters : int, default=3
        Number of subgroups.
    estimator : GTM, GTMTT or VBGTMTT, optional
        The map; by default ``GTM()``. It is cloned and fitted, unless wrapped in
        ``sklearn.frozen.FrozenEstimator``.
    n_macro_clusters : int, default=20
        Number of regions of the map; never more than its nodes.
    n_periods : int, default=4
        The shares are taken in this many equal parts of each trial, so that an early response differs from
        a late one. With 1, timing plays no part.
    n_init : int, default=20
        Restarts of k-means.
    random_state : int, RandomState or None, default=None
        Seeds them.

    Attributes
    ----------
    estimator_ : estimator
        The fitted map.
    macro_clusters_ : ndarray of shape (n_nodes,)
        Each node's region.
    labels_ : ndarray of shape (n_trials,)
        Each training trial's subgroup. The largest subgroup is 0; a trial that is all bad gets -1.
    cluster_centers_ : ndarray of shape (n_clusters, n_periods, n_macro_clusters)
        Each subgroup's mean square root of the shares.
    """

    def __init__(
        self,
        n_clusters: int = 3,
        *,
        estimator: Any = None,
        n_macro_clusters: int = 20,
        n_periods: int = 4,
        n_init: int = 20,
        random_state: Seed = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.estimator = estimator
        self.n_macro_clusters = n_macro_clusters
        self.n_periods = n_periods
        self.n_init = n_init
        self.random_state = random_state

    def fit(self, X: SignalsLike, y: Any = None) -> Self:
        """Fit the map to trials, (n_trials, n_features, n_times), and group them. `y` is ignored."""
        for name in ("n_clusters", "n_macro_clusters", "n_periods", "n_init"):
            check_integer(name, getattr(self, name))
        signals = validate_signals(self, X, reset=True).whole
        if signals.form == "continuous" or signals.n_trials < self.n_clusters:
            found = "is one recording" if signals.form == "continuous" else f"has {signals.n_trials} trial(s)"
            raise ValueError(
                f"X {found}, but n_clusters={self.n_clusters} subgroups need at least as many trials, as "
                "(n_trials, n_features, n_times). Cut trials with HardwareReader or mne.Epochs."
            )
        the_map = GTM() if self.estimator is None else clone(self.estimator)
        self.estimator_ = the_map.fit(signals.as_input(), None)  # a FrozenEstimator requires y
        if not hasattr(self.estimator_, "grid_shape_"):
            raise ValueError(f"estimator must be a GTM, GTMTT or VBGTMTT, got {self.estimator!r}.")
        n_regions = min(self.n_macro_clusters, len(self.estimator_.nodes_))
        self.macro_clusters_ = find_macro_clusters(self.estimator_, n_regions)

        roots = np.sqrt(self._occupancy(signals, self.n_periods))
        by_period = roots[roots.any(axis=1)].reshape(-1, self.n_periods, n_regions)
        is_seen = by_period.any(axis=2, keepdims=True)
        if len(by_period) < self.n_clusters:
            raise ValueError(
                f"Only {len(by_period)} trial(s) have good samples. Lower n_clusters, or add trials."
            )
        # A period that is all bad pulls no centre away from the mean.
        filled = np.where(is_seen, by_period, divide(by_period.sum(axis=0), is_seen.sum(axis=0), 0.0))
        rows = filled.reshape(len(filled), -1)
        # OpenMP's threads hang in a forked worker, and one row per trial is too little work for them.
        with serial_blas(), threadpool_limits(1, user_api="openmp"):
            k_means = KMeans(self.n_clusters, n_init=self.n_init, random_state=self.random_state).fit(rows)
        order = _by_size(k_means.labels_, self.n_clusters)
        self.cluster_centers_ = k_means.cluster_centers_[order].reshape(-1, self.n_periods, n_regions)
        self.labels_ = self._nearest(roots)
        return self

    def predict(self, X: SignalsLike) -> Array:
        """Give each trial's subgroup, (n_trials,). A continuous recording counts as one trial."""
        return self._labels(validate_signals(self, X, reset=False, whole=True))

    def fit_predict(self, X: SignalsLike, y: Any = None) -> Array:
        """Group the trials, and give their subgroups."""
        return self.fit(X).labels_

    def transform(self, X: SignalsLike) -> Array:
        """Give each trial's shares of time in each region, (n_trials, n_periods * n_macro_clusters)."""
        return self._occupancy(
            validate_signals(self, X, reset=False, whole=True), self.cluster_centers_.shape[1]
        )

    def score(self, X: SignalsLike, y: Any = None) -> float:
        """Give the share of the spread across trials, of one length, that their subgroups take away.

        It is 0 for subgroups no tighter than random ones, and 1 if each holds identical trials.
        """
        signals = validate_signals(self, X, reset=False).whole
        return 1 - spread_ratio(signals, self._labels(signals))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the features: ``period0_region0``, ``period0_region1`` ..."""
        check_is_fitted(self)
        cells = np.ndindex(self.cluster_centers_.shape[1:])
        return np.array([f"period{period}_region{region}" for period, region in cells], dtype=object)

    def _occupancy(self, signals: Signals, n_periods: int) -> Array:
        nodes = check_sequences(self.estimator_.predict(signals.as_input()))
        trial = nodes.trial_of_sample
        period = (np.arange(len(trial)) - nodes.bounds[trial]) * n_periods // signals.lengths[trial]
        shape = (signals.n_trials * n_periods, self.macro_clusters_.max() + 1)
        counts = count_pairs(
            trial * n_periods + period, np.append(self.macro_clusters_, UNLABELLED)[nodes.values], shape
        )
        is_empty = ~counts.reshape(signals.n_trials, -1).any(axis=1)
        warn_of_bad_trials(np.flatnonzero(is_empty), "its shares are 0 and its subgroup is -1")
        return divide(counts, counts.sum(axis=1, keepdims=True), 0.0).reshape(signals.n_trials, -1)

    def _labels(self, signals: Signals) -> Array:
        return self._nearest(np.sqrt(self._occupancy(signals, self.cluster_centers_.shape[1])))

    def _nearest(self, roots: Array) -> Array:
        by_period = roots.reshape(len(roots), 1, *self.cluster_centers_.shape[1:])
        distances = ((by_period - self.cluster_centers_) ** 2).sum(axis=3)
        is_seen = by_period.any(axis=3)
        return np.where(roots.any(axis=1), distances.sum(axis=2, where=is_seen).argmin(axis=1), UNLABELLED)


def _by_size(labels: Array, n_clusters: int) -> Array:
    """Order the clusters from the largest down, and those of one size by their first trial."""
    is_member = labels == np.arange(n_clusters)[:, np.newaxis]
    return np.lexsort((is_member.argmax(axis=1), -is_member.sum(axis=1)))
