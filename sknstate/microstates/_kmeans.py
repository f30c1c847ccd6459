"""MicrostateKMeans: finding the maps, and labelling time points with them."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._core.parameters import check_integer, check_option, resolve_sfreq
from .._core.patterns import check_channels, check_maps, unit_maps
from .._core.sequences import check_sequences, divide
from .._core.signals import Signals
from .._core.threads import serial_blas
from .._core.transformer import SignalTransformer
from .._core.typing import Array, Mirrored, Seed, SignalsLike
from .._core.validation import validate_signals
from ._fields import Fields, require_one_kind
from ._labels import Labelling, shares_before
from ._maps import NEGLIGIBLE, arrange_maps, total_share
from ._search import Found, fit_by_subject, fit_pooled


class MicrostateKMeans(SignalTransformer):
    """EEG microstates: a few scalp maps, polarity ignored, that take turns to explain the field.

    The modified k-means and the smoothing of Pascual-Marqui et al. (1995). The signal is average-referenced
    first. Samples that are marked bad or have no field power have no say in the fit and are labelled -1.
    Electrode pops that would take a map are left out, with a warning. The channels must be of one type.

    Parameters
    ----------
    n_clusters : int, default=4
        Number of maps.
    n_init : int, default=50
        Number of restarts. The one that explains most is kept.
    peaks : bool, default=False
        Fit on the peaks of global field power only. All samples are labelled either way.
    group_by : str, optional
        Fit each subject's maps, and then cluster those, so that every subject weighs the same. It names a
        column of the trials' rows; "auto" is "subject" if there is one, else "source", else each trial.
    init : maps, optional
        One run starts from these `n_clusters` maps, given as `template` is, and keeps their order and signs.
    smoothing : float, optional
        Seconds on each side that have a say in a label, in steps of 0.004. By default 0.012, or 3 samples if
        no rate is known.
    half_window : int, optional
        The same in samples, at any rate, in place of `smoothing`.
    smoothness : float, default=5
        The reward for each 4 ms of the window that has the same label; for each sample, with `half_window`.
        0 turns smoothing off.
    label_peaks : bool, default=False
        In place of smoothing, label the peaks of field power, and every other sample as its nearest peak.
    min_duration : float, default=0.0
        Segments of fewer seconds are shared between their neighbours, after smoothing.
    min_segment : int, default=1
        The same in samples.
    min_correlation : float, default=0.0
        Samples whose absolute correlation with every map is lower are labelled -1.
    causal : bool, default=False
        Make `predict` give the map with the largest share in `filter`, which does not look ahead.
    template : array, DataFrame or SignalArray of shape (n_templates, n_channels), or fitted model, optional
        Maps whose order and signs the result should take, matched as in `sknstate.states.match_patterns`. By
        default the maps are sorted by the variance that they explain, with their largest weight positive.
    center : {"auto", True, False}, default="auto"
        Subtract each channel's mean in the training data. "auto" does so if those means hold over 90% of the
        power, as with an amplifier that has no high-pass filter.
    sfreq : float, optional
        Sampling rate in hertz, for an input that does not know it. By default, that of the training data.
    max_iter : int, default=300
        Most iterations of one restart.
    tol : float, default=1e-6
        A restart ends when the explained variance changes by less.
    random_state : int, RandomState or None, default=None
        Seeds the restarts.
    n_jobs : int, optional
        Threads; by default, all that are allowed.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_channels)
        The maps, with zero mean and unit norm.
    gev_ : float
        Global explained variance: the share of the fitted samples' variance explained, before smoothing.
        With `group_by`, its mean over the subjects.
    gev_per_map_ : ndarray of shape (n_clusters,)
        Each map's part of `gev_`.
    mean_ : ndarray of shape (n_channels,)
        What `center` subtracts from the average-referenced signal; zeros if nothing.
    subjects_ : ndarray of str, shape (n_subjects,)
        With `group_by`, the subjects in the order in which they came.
    subject_maps_ : ndarray of shape (n_subjects, n_clusters, n_channels)
        Their own maps, in the order and with the signs of the group's.
    subject_gev_ : ndarray of shape (n_subjects,)
        The share of their variance that those explain.
    n_iter_, converged_, history_
        Of the best restart; the history is the explained variance.
    """

    _shapes: ClassVar = {"cluster_centers_": ("n_clusters", "n_channels"), "mean_": ("n_channels",)}
    _to_replace_arrays = "use MicrostateKMeans.from_maps"
    _rate_matters = False

    def __init__(
        self,
        n_clusters: int = 4,
        *,
        n_init: int = 50,
        peaks: bool = False,
        group_by: str | None = None,
        init: Any = None,
        smoothing: float | None = None,
        half_window: int | None = None,
        smoothness: float = 5,
        label_peaks: bool = False,
        min_duration: float = 0.0,
        min_segment: int = 1,
        min_correlation: float = 0.0,
        causal: bool = False,
        template: Any = None,
        center: bool | str = "auto",
        sfreq: float | None = None,
        max_iter: int = 300,
        tol: float = 1e-6,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_init = n_init
        self.peaks = peaks
        self.group_by = group_by
        self.init = init
        self.smoothing = smoothing
        self.half_window = half_window
        self.smoothness = smoothness
        self.label_peaks = label_peaks
        self.min_duration = min_duration
        self.min_segment = min_segment
        self.min_correlation = min_correlation
        self.causal = causal
        self.template = template
        self.center = center
        self.sfreq = sfreq
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        for name in ("init", "template"):  # a model that is given for its maps must stay fitted
            if hasattr(getattr(self, name), "get_params"):
                setattr(twin, name, getattr(self, name))
        return twin

    @classmethod
    def from_maps(cls, maps: Any, ch_names: Any = None, **params: Any) -> Self:
        """Make a model that labels with the given maps, and needs no fitting.

        Parameters
        ----------
        maps : array, DataFrame or SignalArray of shape (n_maps, n_channels), or fitted model
        ch_names : sequence of str, mne.Info or SignalArray, optional
            The channels to label; by default those of `maps`. It names the columns of a plain array. Maps
            that know their channels are carried over to these: by name, else by position.
        **params
            For the constructor.
        """
        given = check_maps(maps, "maps")
        channels = given.channels if ch_names is None else check_channels(ch_names)
        listed = channels.ch_names if channels.positions is None else channels.positions
        n_channels = given.values.shape[1] if listed is None else len(listed)
        if given.channels.is_empty and n_channels != given.values.shape[1]:
            raise ValueError(f"The maps have {given.values.shape[1]} channels, but {n_channels} are named.")
        model = cls(len(given.values), **params)
        model.cluster_centers_ = (
            given.values if ch_names is None else unit_maps(given.on(channels, n_channels))
        )
        model.n_features_in_ = n_channels
        model.mean_ = np.zeros(n_channels)
        if channels.ch_names is not None:
            model.feature_names_in_ = np.array(channels.ch_names, dtype=object)
        if channels.positions is not None:
            model.positions_in_ = channels.positions
        return model

    @serial_blas()
    def fit(self, X: SignalsLike, y: Any = None) -> Self:
        """Find the maps of trials, (n_trials, n_channels, n_times), or of a recording. `y` is ignored."""
        check_integer("n_clusters", self.n_clusters)
        check_option("center", self.center, ("auto", True, False))
        signals = self._with_rate(validate_signals(self, X, reset=True, whole=True))
        self._labelling(signals)  # fails before the long fit
        require_one_kind(signals)
        if signals.n_channels < 2:
            raise ValueError("X has 1 feature(s), but a scalp map needs at least two channels.")
        first, good = self._first_maps(signals), signals.good()
        template = first if self.template is None else check_maps(self.template, "template")

        subjects: dict[str, Found] = {}
        if self.group_by is None:
            found = fit_pooled(self, good, first)
        else:
            found, subjects = fit_by_subject(self, signals, first)
        maps, self.gev_per_map_ = arrange_maps(found.maps, found.shares, template, signals.facts)
        self.cluster_centers_, self.gev_, self.mean_ = maps, total_share(found.shares), found.offset
        for name in ("subjects_", "subject_maps_", "subject_gev_"):
            self.__dict__.pop(name, None)
        if subjects:
            self.subjects_ = np.array(list(subjects), dtype=object)
            arranged = (arrange_maps(own.maps, own.shares, maps, signals.facts) for own in subjects.values())
            self.subject_maps_ = np.array([own_maps for own_maps, _ in arranged])
            self.subject_gev_ = np.array([total_share(own.shares) for own in subjects.values()])
        self._warn_of_spare_maps()
        return self

    def predict(self, X: SignalsLike) -> Mirrored:
        """Label each time point with its map, or -1: (n_trials, n_times), or (n_samples,) for a recording.

        Unless `causal` is set, smoothing and merging look ahead, within an unbroken stretch of good samples.
        """
        signals = self._validate(X, whole=True).good(allow_none=True)
        labelling, labels = self._labelling(signals), np.empty(signals.n_samples, dtype=np.int64)
        for explained, power, bounds in self._project(signals):
            batch = explained, power, bounds - bounds[0]
            labels[bounds[0] : bounds[-1]] = (
                labelling.causal_labels(*batch) if self.causal else labelling.labels(*batch, self.n_jobs)
            )
        return signals.mirror_rows(labels)

    def fit_predict(self, X: SignalsLike, y: Any = None) -> Mirrored:
        """Find the maps, and label the same time points."""
        return self.fit(X).predict(X)

    def filter(self, X: SignalsLike, previous: Mirrored | None = None) -> Mirrored:
        """Give each map's share of the recent samples, for live feedback. It does not look ahead.

        The past fades exponentially, with a mean age of `smoothing` or `half_window` (none if `smoothness`
        is 0). It is forgotten at a break and at an unlabelled sample.

        Parameters
        ----------
        X : trials or a recording
            One chunk of any length.
        previous : optional
            What this method returned for the chunk before. Chunk by chunk then equals all at once.

        Returns
        -------
        array of shape (n_trials, n_clusters, n_times) or (n_samples, n_clusters), or list of arrays
            Shares that sum to 1, of which the largest is the causal label; zeros for an unlabelled sample.
        """
        signals = self._validate(X, whole=True).good(allow_none=True)
        start = shares_before(previous, signals, len(self.cluster_centers_))
        explained, power = self._fields(signals).project(self.cluster_centers_)
        shares = self._labelling(signals).shares(explained, power, signals.bounds, start)
        return signals.mirror_rows(shares, fill=0.0)

    def transform(self, X: SignalsLike) -> Mirrored:
        """Give each sample's absolute spatial correlation with each map. It does not look ahead.

        The shape is (n_trials, n_clusters, n_times), or (n_samples, n_clusters). A flat sample gives zeros,
        and a bad one NaN.
        """
        return super().transform(X)

    def score(self, X: SignalsLike, y: Any = None) -> float:
        """Give the share of the variance that each sample's best map explains, before any smoothing."""
        batches = self._project(self._validate(X))
        best, total = np.sum([(part.max(axis=1).sum(), power.sum()) for part, power, _ in batches], axis=0)
        return total_share(best / _require_power(total))

    def explained_variance(self, X: SignalsLike, labels: Any = None) -> Array:
        """Give the share of the good samples' variance that each map explains, (n_clusters,), under `labels`.

        By default the labels are those of `predict`. Unlabelled samples count as unexplained.
        """
        signals, states = self._validate(X), np.arange(len(self.cluster_centers_))
        whole = signals.whole
        sequences = check_sequences(self.predict(X) if labels is None else labels, len(states))
        if not np.array_equal(sequences.bounds, whole.bounds):
            raise ValueError("labels must have one label for each time point of X, as predict gives them.")
        values = sequences.values[
            ~np.concatenate([whole.marks(index).mask() for index in range(whole.n_trials)])
        ]
        sums, total = np.zeros(len(states)), 0.0
        for explained, power, bounds in self._project(signals):
            sums += explained.sum(axis=0, where=values[bounds[0] : bounds[-1], np.newaxis] == states)
            total += power.sum()
        return sums / _require_power(total)

    def _first_maps(self, signals: Signals) -> Array | None:
        if self.init is None:
            return None
        maps = unit_maps(check_maps(self.init, "init").on(signals.facts, signals.n_channels))
        if len(maps) != self.n_clusters:
            raise ValueError(f"init has {len(maps)} maps, but n_clusters={self.n_clusters}. Make them agree.")
        return maps

    def _warn_of_spare_maps(self) -> None:
        maps = self.cluster_centers_
        is_copy = np.tril((maps @ maps.T) ** 2 > 1 - NEGLIGIBLE, -1).any(axis=1)
        n_distinct = np.count_nonzero(~is_copy & (self.gev_per_map_ > 0))
        if n_distinct < len(maps):
            warnings.warn(
                f"The data holds only {n_distinct} distinct maps. Lower n_clusters from {len(maps)}.",
                ConvergenceWarning,
                stacklevel=3,
            )

    def _validate(self, X: SignalsLike, *, whole: bool = False) -> Signals:
        signals = self._with_rate(validate_signals(self, X, reset=False, whole=True))
        if not hasattr(self, "feature_names_in_"):
            require_one_kind(signals)
        return signals if whole else signals.good()

    def _with_rate(self, signals: Signals) -> Signals:
        if self.sfreq is None:
            return signals
        return replace(signals, facts=replace(signals.facts, sfreq=resolve_sfreq(self.sfreq, signals.sfreq)))

    def _labelling(self, signals: Signals) -> Labelling:
        return Labelling.of(self, signals.sfreq or getattr(self, "sfreq_in_", None))

    def _transform(self, signals: Signals) -> list[Array]:
        explained, power = self._fields(signals).project(self.cluster_centers_)
        correlations = np.sqrt(divide(explained, power[:, np.newaxis], 0.0).clip(max=1.0))
        return np.split(correlations.T, signals.bounds[1:-1], axis=1)

    def _output_names(self, channels: list[str]) -> list[str]:
        return [f"map_{state}" for state in range(len(self.cluster_centers_))]

    def _fields(self, signals: Signals) -> Fields:
        return Fields(signals, self.mean_, self.n_jobs)

    def _project(self, signals: Signals) -> Iterator[tuple[Array, Array, Array]]:
        return self._fields(signals).project_batches(self.cluster_centers_)


def _require_power(total: float) -> float:
    if not total:
        raise ValueError("X has no field power: all channels are equal at every sample. Check the recording.")
    return total
