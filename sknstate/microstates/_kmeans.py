"""MicrostateKMeans: finding the maps, and labelling time points with them."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array

from .._core.em import fit_em
from .._core.parameters import check_integer, check_number, check_option
from .._core.sequences import check_sequences, divide
from .._core.signals import Signals
from .._core.threads import serial_blas
from .._core.transformer import SignalTransformer
from .._core.typing import Array, Mirrored, Seed, SignalsLike
from .._core.validation import validate_signals
from ._fields import Fields, Selection, find_power_peaks, spread_evenly
from ._labels import best_labels, causal_shares, last_shares, tidy_labels
from ._maps import NEGLIGIBLE, arrange_maps, improve_maps, seed_maps, total_share, unit_maps

# Restarts compete on at most this many samples; the winner then goes on with all of them.
_SEARCH_SAMPLES = 50_000
_SEED_SAMPLES = 2000
# Channel means with this share of the power are the amplifier's offsets: no brain holds one field so long.
_OFFSET_SHARE = 0.9


class MicrostateKMeans(SignalTransformer):
    """EEG microstates: a few scalp maps, polarity ignored, that take turns to explain the field.

    The modified k-means and the smoothing of Pascual-Marqui et al. (1995). The signal is average-referenced
    first. Samples of zero field power, and the spans of an MNE ``Raw`` annotated as bad, have no say in the
    fit and are labelled -1.

    Parameters
    ----------
    n_clusters : int, default=4
        Number of maps.
    n_init : int, default=50
        Number of restarts. The one that explains most is kept.
    peaks : bool, default=False
        Fit on the peaks of global field power only. All samples are labelled either way.
    half_window : int, default=3
        Samples on each side that have a say in a label.
    smoothness : float, default=5
        The reward for each of those samples that has the same label. 0 turns smoothing off.
    min_segment : int, default=1
        Segments of fewer samples are shared between their neighbours, after smoothing.
    min_correlation : float, default=0.0
        Samples whose absolute correlation with every map is lower are labelled -1.
    causal : bool, default=False
        Make `predict` give the map with the largest share in `filter`, which does not look ahead.
    template : array of shape (n_templates, n_channels), optional
        Maps whose order and signs the result should take. By default the maps are sorted by the variance
        that they explain, with their largest weight positive.
    center : {"auto", True, False}, default="auto"
        Subtract each channel's mean in the training data. "auto" does so if those means hold over 90% of the
        power, as with an amplifier that has no high-pass filter.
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
    gev_per_map_ : ndarray of shape (n_clusters,)
        Each map's part of `gev_`.
    mean_ : ndarray of shape (n_channels,)
        What `center` subtracts from the average-referenced signal; zeros if nothing.
    n_iter_, converged_, history_
        Of the best restart; the history is the explained variance.
    """

    def __init__(
        self,
        n_clusters: int = 4,
        *,
        n_init: int = 50,
        peaks: bool = False,
        half_window: int = 3,
        smoothness: float = 5,
        min_segment: int = 1,
        min_correlation: float = 0.0,
        causal: bool = False,
        template: Any = None,
        center: bool | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-6,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_init = n_init
        self.peaks = peaks
        self.half_window = half_window
        self.smoothness = smoothness
        self.min_segment = min_segment
        self.min_correlation = min_correlation
        self.causal = causal
        self.template = template
        self.center = center
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @classmethod
    def from_maps(cls, maps: Any, ch_names: Sequence[str] | None = None, **params: Any) -> Self:
        """Make a model that labels with the given maps, (n_maps, n_channels), and needs no fitting.

        With `ch_names`, the channels of an MNE input are matched by name. `params` go to the constructor.
        """
        maps = check_maps(maps, "maps")
        model = cls(len(maps), **params)
        model.cluster_centers_ = maps
        model.n_features_in_ = maps.shape[1]
        model.mean_ = np.zeros(maps.shape[1])
        if ch_names is not None:
            if len(ch_names) != maps.shape[1]:
                raise ValueError(f"The maps have {maps.shape[1]} channels, but {len(ch_names)} are named.")
            model.feature_names_in_ = np.array(ch_names, dtype=object)
        return model

    @serial_blas()
    def fit(self, X: SignalsLike, y: Any = None) -> Self:
        """Find the maps of trials, (n_trials, n_channels, n_times), or of a recording. `y` is ignored."""
        self._check_parameters()
        signals = validate_signals(self, X, reset=True)
        template = (
            None if self.template is None else check_maps(self.template, "template", signals.n_channels)
        )
        fields, power = self._centered_fields(signals)
        chosen = self._choose_samples(signals, power)

        samples = Selection(fields, chosen[spread_evenly(len(chosen), _SEARCH_SAMPLES)])
        start = partial(seed_maps, samples.thinned(_SEED_SAMPLES), self.n_clusters)
        maps = fit_em(self, start, partial(_step, samples, power[samples.indices].sum()))
        if len(chosen) > len(samples.indices):
            del samples  # frees its copy before the next is made
            samples = Selection(fields, chosen)
            maps = fit_em(self, start, partial(_step, samples, power[chosen].sum()), n_init=1, first=maps)

        shares = improve_maps(samples, maps)[0] / power[chosen].sum()
        self.cluster_centers_, self.gev_per_map_ = arrange_maps(maps, shares, template)
        self.gev_ = total_share(shares)
        self.mean_ = fields.offset
        self._warn_of_spare_maps()
        return self

    def predict(self, X: SignalsLike) -> Mirrored:
        """Label each time point with its map, or -1: (n_trials, n_times), or (n_samples,) for a recording.

        Unless `causal` is set, smoothing and merging look ahead, within the trial.
        """
        signals, explained, power = self._project(X)
        labels = best_labels(explained, power, self.min_correlation)
        if self.causal:
            shares = causal_shares(labels, signals.bounds, self._memory(), self._start_shares(signals))
            return signals.mirror_rows(np.where(labels < 0, labels, shares.argmax(axis=1)))
        settings = self.half_window, self.smoothness, self.min_segment
        tidy_labels(labels, explained, power, signals.bounds, *settings, self.n_jobs)
        return signals.mirror_rows(labels)

    def fit_predict(self, X: SignalsLike, y: Any = None) -> Mirrored:
        """Find the maps, and label the same time points."""
        return self.fit(X).predict(X)

    def filter(self, X: SignalsLike, previous: Mirrored | None = None) -> Mirrored:
        """Give each map's share of the recent samples, for live feedback. It does not look ahead.

        The past fades exponentially, with a mean age of `half_window` samples (none if `smoothness` is 0).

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
        signals, explained, power = self._project(X)
        labels = best_labels(explained, power, self.min_correlation)
        start = self._start_shares(signals, previous)
        return signals.mirror_rows(causal_shares(labels, signals.bounds, self._memory(), start))

    def transform(self, X: SignalsLike) -> Mirrored:
        """Give each sample's absolute spatial correlation with each map. It does not look ahead.

        The shape is (n_trials, n_clusters, n_times), or (n_samples, n_clusters). A flat sample gives zeros.
        """
        return super().transform(X)

    def score(self, X: SignalsLike, y: Any = None) -> float:
        """Give the share of the variance that each sample's best map explains, before any smoothing."""
        _, explained, power = self._project(X)
        return total_share(explained.max(axis=1) / _total_power(power))

    def explained_variance(self, X: SignalsLike, labels: Any = None) -> Array:
        """Give the share of the variance that each map explains, (n_clusters,), under `labels`.

        By default the labels are those of `predict`. Unlabelled samples count as unexplained.
        """
        signals, explained, power = self._project(X)
        sequences = check_sequences(self.predict(X) if labels is None else labels, explained.shape[1])
        if not np.array_equal(sequences.bounds, signals.bounds):
            raise ValueError("labels must have one label for each time point of X, as predict gives them.")
        is_member = sequences.values[:, np.newaxis] == np.arange(explained.shape[1])
        return explained.sum(axis=0, where=is_member) / _total_power(power)

    def _check_parameters(self) -> None:
        check_integer("n_clusters", self.n_clusters)
        check_integer("half_window", self.half_window, minimum=0)
        check_number("smoothness", self.smoothness, low=0)
        check_integer("min_segment", self.min_segment, minimum=0)
        check_number("min_correlation", self.min_correlation, low=0, high=1)
        check_option("center", self.center, ("auto", True, False))
        if self.causal and self.min_segment > 1:
            raise ValueError("Merging short segments looks ahead: with causal=True, leave min_segment at 1.")

    def _centered_fields(self, signals: Signals) -> tuple[Fields, Array]:
        if signals.n_channels < 2:
            raise ValueError("X has 1 feature(s), but a scalp map needs at least two channels.")
        fields = Fields(signals, np.zeros(signals.n_channels), self.n_jobs)
        power, mean = fields.survey()
        share = np.count_nonzero(power) * (mean @ mean) / _total_power(power)
        # A field that never changes is a map, and nothing would be left of it.
        is_offset = share > _OFFSET_SHARE and np.ptp(power[power > 0]) > NEGLIGIBLE * power.max()
        if is_offset if self.center == "auto" else self.center:
            fields = Fields(signals, mean, self.n_jobs)
            power, _ = fields.survey()
        return fields, power

    def _choose_samples(self, signals: Signals, power: Array) -> Array:
        chosen = find_power_peaks(power, signals.bounds) if self.peaks else np.flatnonzero(power)
        if len(chosen) < self.n_clusters:
            kind = "at peaks of field power" if self.peaks else "with field power"
            raise ValueError(
                f"X has {len(chosen)} sample(s) {kind}, fewer than n_clusters={self.n_clusters}. "
                "Give more data, or ask for fewer maps."
            )
        return chosen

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
        signals = validate_signals(self, X, reset=False, whole=whole)
        self._check_parameters()  # those of labelling may be set after the fit
        return signals

    def _transform(self, signals: Signals) -> list[Array]:
        explained, power = Fields(signals, self.mean_, self.n_jobs).project(self.cluster_centers_)
        correlations = np.sqrt(divide(explained, power[:, np.newaxis], 0.0).clip(max=1.0))
        return np.split(correlations.T, signals.bounds[1:-1], axis=1)

    def _output_names(self, channels: list[str]) -> list[str]:
        return [f"map_{state}" for state in range(len(self.cluster_centers_))]

    def _project(self, X: SignalsLike) -> tuple[Signals, Array, Array]:
        signals = self._validate(X)
        return signals, *Fields(signals, self.mean_, self.n_jobs).project(self.cluster_centers_)

    def _memory(self) -> float:
        return self.half_window / (self.half_window + 1) if self.smoothness else 0.0

    def _start_shares(self, signals: Signals, previous: Mirrored | None = None) -> Array:
        shape = (signals.n_trials, len(self.cluster_centers_))
        return np.zeros(shape) if previous is None else last_shares(previous, shape)


def check_maps(maps: Any, name: str, n_channels: int | None = None) -> Array:
    """Return the user's maps, average-referenced and of unit norm."""
    maps = check_array(maps, dtype=np.float64, input_name=name)
    if n_channels not in (None, maps.shape[1]):
        raise ValueError(f"{name} has shape {maps.shape}, but must be (n_maps, {n_channels} channels).")
    if (np.ptp(maps, axis=1) == 0).any():
        raise ValueError(f"{name} holds a map that is the same on all channels. Leave it out.")
    return unit_maps(maps)


def _step(samples: Selection, total_power: float, maps: Array) -> tuple[float, Array]:
    explained, better = improve_maps(samples, maps)
    return total_share(explained / total_power), better


def _total_power(power: Array) -> float:
    if not power.any():
        raise ValueError("X has no field power: all channels are equal at every sample. Check the recording.")
    return float(power.sum())
