"""Choosing channels and trials: those that are not outliers, and those that tell classes apart."""

import warnings
from itertools import compress
from typing import Any, ClassVar

import numpy as np
from scipy import stats
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.blocks import channel_moments
from .._core.facts import Facts
from .._core.marks import Marks
from .._core.parameters import check_integer, check_positive
from .._core.signals import Signals
from .._core.transformer import BlockTransformer
from .._core.typing import Array, SignalsLike
from .._core.validation import check_labels, check_signals

# A spread below this share of the typical amplitude is no evidence of a fault, however it is distributed.
_LEAST_SPREAD = 0.01


class _ChannelSelector(BlockTransformer):
    """Keeps the channels that `_fit` marks in ``support_``, in their order."""

    _shapes: ClassVar = {"support_": ("n_channels",)}
    support_: Array
    _mixes_channels = True
    _learns_nothing = False
    _rate_matters = False

    def get_support(self, indices: bool = False) -> Array:
        """Give the mask of the channels kept, (n_channels,), or with `indices` their numbers."""
        check_is_fitted(self)
        return np.flatnonzero(self.support_) if indices else self.support_.copy()

    def _transform_block(self, trials: Array, marks: Marks) -> Array:
        return trials[:, self.support_]

    def _output_shape(self, n_channels: int, n_times: int) -> tuple[int, int]:
        return int(self.support_.sum()), n_times

    def _output_facts(self, signals: Signals) -> Facts:
        return signals.facts.of_channels(np.flatnonzero(self.support_))

    def _output_names(self, channels: list[str]) -> list[str]:
        return list(compress(channels, self.support_))


class DropOutlyingChannels(_ChannelSelector):
    """Drop channels that are flat, or whose amplitude is unlike the others'.

    The rule is that of Omigbodun (2017, section 2.2.3). Each channel is summed up, over all training data, by
    its mean and by the root mean square, maximum and median of its distance from that mean. It is dropped if
    any of the four lies more than `threshold` standard deviations from the mean across channels. The choice
    is made in ``fit``; ``transform`` does not look ahead in time.

    Parameters
    ----------
    threshold : float, default=3.0
    robust : bool, default=False
        Use the median and the scaled median absolute deviation across channels. Outliers widen the standard
        deviation, so the plain rule finds none among ten channels or fewer, and several bad channels can hide
        each other. The robust rule flags more good channels too: give it a threshold of about 5.

    Attributes
    ----------
    support_ : ndarray of shape (n_channels,)
        True for the channels kept.
    scores_ : ndarray of shape (n_channels,)
        Each channel's largest deviation, in standard deviations; infinite if it is flat.
    """

    def __init__(self, threshold: float = 3.0, *, robust: bool = False) -> None:
        self.threshold = threshold
        self.robust = robust

    def _fit(self, signals: Signals, y: Any) -> None:
        threshold = check_positive("threshold", self.threshold)
        summaries = [
            _summarize(np.concatenate([trial[channel] for trial in signals.trials], dtype=np.float64))
            for channel in range(signals.n_channels)
        ]
        self.scores_ = _outlier_scores(np.array(summaries), threshold, self.robust, "channels")
        self.support_ = self.scores_ <= threshold
        if not self.support_.any():
            raise ValueError(
                f"Every channel is flat or outlying in the {signals.n_samples} sample(s) of X. "
                "Check the recording, or raise threshold."
            )


def mark_outlying_trials(X: SignalsLike, threshold: float = 3.0, *, robust: bool = False) -> Array:
    """Mark trials that are flat, or whose amplitude is unlike the others'.

    The rule is that of `DropOutlyingChannels`, with each trial summed up over the good samples of all its
    channels; one that has none is marked. A Pipeline cannot drop rows, so apply the mask to `X` and ``y``
    before fitting. Filter or detrend first, or drift will decide.

    Parameters
    ----------
    X : array of shape (n_trials, n_channels, n_times), list of trials, or Epochs
    threshold : float, default=3.0
        In standard deviations across trials.
    robust : bool, default=False
        Use the median and the scaled median absolute deviation, which outliers cannot widen.

    Returns
    -------
    ndarray of bool, of shape (n_trials,)
        True for the outliers.
    """
    threshold = check_positive("threshold", threshold)
    signals = check_signals(X, whole=True)
    if signals.form == "continuous":
        raise ValueError("X is one recording. Cut it into trials of shape (n_trials, n_channels, n_times).")
    center, _ = channel_moments(signals.good())
    summaries = np.array(
        [_summarize(signals.good_samples(index) - center[:, None]) for index in range(signals.n_trials)]
    )
    return _outlier_scores(summaries, threshold, robust, "trials") > threshold


def _summarize(values: Array) -> tuple[float, float, float, float]:
    """Give the mean, and the RMS, maximum and median of the distance from it: 0 if flat in time."""
    mean = values.mean() if values.size else 0.0
    if (values == values[..., :1]).all():
        return mean, 0.0, 0.0, 0.0
    distance = np.abs(values - mean)
    return mean, np.sqrt(np.mean(distance**2)), distance.max(), np.median(distance)


def _outlier_scores(summaries: Array, threshold: float, robust: bool, what: str) -> Array:
    """Give each row's largest standard score; a flat row gets infinity, and has no say in the others'."""
    scores = np.full(len(summaries), np.inf)
    is_live = summaries[:, 1] > 0
    live = summaries[is_live]
    if len(live) == 0:
        return scores
    if robust:
        center, spread = np.median(live, axis=0), stats.median_abs_deviation(live, scale="normal")
    else:
        center, spread = live.mean(axis=0), live.std(axis=0)
        if np.sqrt(len(live) - 1) <= threshold:
            warnings.warn(
                f"None of {len(live)} {what} can lie more than {threshold:g} standard deviations from their "
                "mean. Set robust=True, or lower threshold.",
                stacklevel=3,
            )
    spread = np.maximum(spread, _LEAST_SPREAD * np.median(live[:, 1]))
    scores[is_live] = np.abs((live - center) / spread).max(axis=1)
    return scores


class SelectChannels(_ChannelSelector):
    """Keep the channels whose level differs most between classes, by one-way analysis of variance.

    As in Omigbodun (2017, section 4.2.4), every time point is an observation of its trial's class. The test
    compares means, so give it band power, not raw signals. ``fit`` needs ``y``: one label for each trial, or
    for each row of a 2-D input. ``transform`` keeps the channels' order, and does not look ahead in time.

    Parameters
    ----------
    n_channels : int, default=10
        How many to keep.

    Attributes
    ----------
    support_ : ndarray of shape (n_channels_in,)
        True for the channels kept.
    scores_ : ndarray of shape (n_channels_in,)
        The F statistic; 0 for a flat channel.
    pvalues_ : ndarray of shape (n_channels_in,)
        They take time points to be independent, and so are too small: use them to rank, not to test.
    ranking_ : ndarray of shape (n_channels_in,)
        Each channel's rank, with 1 the best.
    """

    def __init__(self, n_channels: int = 10) -> None:
        self.n_channels = n_channels

    def _fit(self, signals: Signals, y: Any) -> None:
        if check_integer("n_channels", self.n_channels) > signals.n_channels:
            raise ValueError(
                f"n_channels is {self.n_channels}, but X has only {signals.n_channels}. Lower it."
            )
        whole = signals.whole
        if whole.form == "continuous":
            classes, codes = check_labels(y, whole.n_samples, "rows")
            classes, codes = check_labels(classes[codes[~whole.marks(0).mask()]], signals.n_samples)
        else:
            classes, codes = check_labels(y, whole.n_trials)
            classes, codes = check_labels(classes[codes[signals.owners]], signals.n_trials)
            codes = np.repeat(codes, signals.lengths)
        degrees = len(classes) - 1, max(signals.n_samples - len(classes), 1)
        between, within = _sums_of_squares(signals, codes)
        with np.errstate(divide="ignore", invalid="ignore"):
            self.scores_ = np.where(between > 0, (between / degrees[0]) / (within / degrees[1]), 0.0)
        self.pvalues_ = stats.f.sf(self.scores_, *degrees)
        # The p-values order channels in the same way, until they underflow to 0.
        self.ranking_ = stats.rankdata(-self.scores_, method="ordinal").astype(int)
        self.support_ = self.ranking_ <= self.n_channels

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _sums_of_squares(signals: Signals, codes: Array) -> tuple[Array, Array]:
    """Split each channel's sum of squares into the parts between and within the time points' classes."""
    center, variance = channel_moments(signals)
    counts = np.bincount(codes)
    between = np.empty(signals.n_channels)
    for channel in range(signals.n_channels):
        values = np.concatenate([trial[channel] for trial in signals.trials]) - center[channel]
        between[channel] = np.sum(np.bincount(codes, values) ** 2 / counts)
    return between, np.maximum(signals.n_samples * variance - between, 0.0)
