"""Principal components of a delay-embedded signal, without forming it."""

import warnings
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from scipy import linalg

from .._core.covariances import RANK_TOLERANCE
from .._core.facts import Facts
from .._core.marks import Marks
from .._core.parameters import check_integer, check_option
from .._core.signals import Signals
from .._core.signs import peak_signs
from .._core.threads import serial_blas, sum_threads
from .._core.transformer import BlockTransformer
from .._core.typing import Array

_MOST_BY_DEFAULT = 40
_TASK_VALUES = 2**19
# The covariance of so many features takes 2 GB.
_MOST_FEATURES = 2**14


class DelayPCA(BlockTransformer):
    """Project each time point, with its neighbours on all channels, onto their principal components.

    The result is that of `DelayEmbedding` followed by PCA, but the embedded signal, `n_delays` times the
    size of the data, is never formed. Zero-mean states of these components differ in their spectra and in the
    phases between channels (Vidaurre et al. 2018).

    There is one output for each input sample, from the vector centred on it, so the transform looks ahead
    by ``n_delays // 2`` samples. Where a vector would hold a bad sample, or reach across a break or a
    trial's edge, the output is marked bad, and is 0.

    Parameters
    ----------
    n_delays : int, default=9
        Successive samples of each channel in a vector. With 1 this is plain PCA.
    n_components : int, optional
        By default the least of 40, two for each channel and ten for each delay. Never more than the rank of
        the data.
    whiten : bool, default=True
        Scale each component to unit variance.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_channels * n_delays)
        Of unit length, strongest first, each with its largest weight positive. The features are in the
        order of `DelayEmbedding`: channel by channel, oldest sample first.
    mean_ : ndarray of shape (n_channels * n_delays,)
    explained_variance_, explained_variance_ratio_ : ndarray of shape (n_components,)
        In the signal's unit squared, and as shares of the total.
    n_components_ : int
    """

    _shapes: ClassVar = {
        "components_": ("n_components", "n_features"),
        "mean_": ("n_features",),
        "explained_variance_": ("n_components",),
    }
    _mixes_channels = True
    _learns_nothing = False

    def __init__(self, n_delays: int = 9, n_components: int | None = None, whiten: bool = True) -> None:
        self.n_delays = n_delays
        self.n_components = n_components
        self.whiten = whiten

    @property
    def _rate_matters(self) -> bool:  # type: ignore[override]
        return self._n_fitted_delays() > 1

    @serial_blas()
    def _fit(self, signals: Signals, y: Any) -> None:
        check_option("whiten", self.whiten, (False, True))
        n_delays = check_integer("n_delays", self.n_delays)
        wanted = self._count_wanted(signals, n_delays)
        self.mean_, covariance = embedded_moments(signals, n_delays)
        size = len(covariance)
        variances, axes = linalg.eigh(covariance, subset_by_index=(size - wanted, size - 1))
        if not variances[-1] > 0:
            raise ValueError("Every channel of X is flat, so it has no components. Check the recording.")
        kept = np.flatnonzero(variances > RANK_TOLERANCE * variances[-1])[::-1]
        if self.n_components is not None and len(kept) < wanted:
            warnings.warn(
                f"The embedded data has rank {len(kept)}, so there are that many components, not {wanted}. "
                "Lower n_components.",
                stacklevel=4,
            )
        self.components_ = axes.T[kept] * peak_signs(axes.T[kept])
        self.explained_variance_, self.n_components_ = variances[kept], len(kept)
        self.explained_variance_ratio_ = variances[kept] / covariance.trace()

    def _count_wanted(self, signals: Signals, n_delays: int) -> int:
        n_features = signals.n_channels * n_delays
        if np.maximum(signals.lengths - n_delays + 1, 0).sum() < 2:
            raise ValueError(
                f"n_delays is {n_delays}, but the longest unbroken stretch of X has {signals.lengths.max()} "
                "sample(s), which leaves no two vectors. Lower n_delays."
            )
        if n_features > _MOST_FEATURES:
            raise ValueError(
                f"n_delays={n_delays} makes {n_features} features, and the limit is {_MOST_FEATURES}. Lower "
                "n_delays, and the sampling rate with it to span the same time."
            )
        if self.n_components is None:
            return min(_MOST_BY_DEFAULT, 2 * signals.n_channels, 10 * n_delays, n_features)
        if check_integer("n_components", self.n_components) > n_features:
            raise ValueError(
                f"n_components is {self.n_components}, but {n_delays} delays of {signals.n_channels} "
                f"channel(s) make only {n_features} feature(s). Lower it."
            )
        return self.n_components

    def _n_fitted_delays(self) -> int:
        return len(self.mean_) // self.n_features_in_

    def _reach(self) -> int:
        return self._n_fitted_delays() // 2

    def _output_shape(self, n_channels: int, n_times: int) -> tuple[int, int]:
        return len(self.components_), n_times

    def _transform_block(self, trials: Array, marks: Marks) -> Array:
        n_delays, n_times = self._n_fitted_delays(), trials.shape[2]
        output = np.zeros((len(trials), len(self.components_), n_times))
        if (n_vectors := n_times - n_delays + 1) < 1:
            return output
        weights = (
            self.components_ / np.sqrt(self.explained_variance_)[:, None] if self.whiten else self.components_
        )
        origin = self.mean_[::n_delays]  # keeps a large offset out of the products
        centred = trials - origin[:, np.newaxis]
        inner = output[:, :, (n_delays - 1) // 2 :][:, :, :n_vectors]
        inner -= (weights @ (self.mean_ - origin.repeat(n_delays)))[:, np.newaxis]
        for delay in range(n_delays):  # the projection is a short filter
            inner += (
                np.ascontiguousarray(weights[:, delay::n_delays]) @ centred[:, :, delay : delay + n_vectors]
            )
        output[:, :, self._widen(marks).mask()] = 0.0
        return output

    def _widen(self, marks: Marks) -> Marks:
        """Also mark the time points whose vectors are not whole."""
        n_delays = self._n_fitted_delays()
        edges = marks.edges()
        return marks.with_spans(np.column_stack([edges - n_delays // 2, edges + (n_delays - 1) // 2]))

    def _output_facts(self, signals: Signals) -> Facts:
        marks = [self._widen(signals.marks(index)) for index in range(signals.n_trials)]
        return signals.facts.with_marks(marks).without_channels(signals.ch_names and self._output_names([]))

    def _output_names(self, channels: list[str]) -> list[str]:
        return [f"component{index}" for index in range(len(self.components_))]


def embedded_moments(signals: Signals, n_delays: int) -> tuple[Array, Array]:
    """Give the mean and the covariance of all delay vectors, in the order of `DelayEmbedding`.

    Only the products with each vector's oldest sample are summed over time. Those of later samples are the
    same sums a step on: they lose a term at the head of each stretch, and gain one at its tail.
    """
    n_channels = signals.n_channels
    origin = np.median(signals.rows(0, 15), axis=0)[:, np.newaxis]

    def sums(task: list[Array]) -> tuple[Array, Array, Array]:
        totals, products = np.zeros((n_delays, n_channels)), np.zeros((n_delays, n_channels, n_channels))
        heads, tails = np.empty((2, len(task), n_delays - 1, n_channels))
        for piece, head, tail in zip(task, heads, tails, strict=True):
            centred, n_vectors = np.subtract(piece, origin, order="C"), piece.shape[1] - n_delays + 1
            head[:], tail[:] = centred[:, : n_delays - 1].T, centred[:, n_vectors:].T
            totals += centred[:, :n_vectors].sum(axis=1)
            for delay in range(n_delays):
                products[delay] += centred[:, :n_vectors] @ centred[:, delay : delay + n_vectors].T
        totals[1:] += (tails - heads).sum(axis=0).cumsum(axis=0)
        heads, tails = heads.reshape(len(task), -1), tails.reshape(len(task), -1)
        return totals, products, tails.T @ tails - heads.T @ heads

    totals, products, steps = sum_threads(sums, list(_tasks(signals, n_delays)))
    steps = steps.reshape(n_delays - 1, n_channels, n_delays - 1, n_channels)
    scatter = np.empty((n_delays, n_channels, n_delays, n_channels))
    scatter[0], scatter[:, :, 0] = products.transpose(1, 0, 2), products.mT
    for delay in range(1, n_delays):
        scatter[delay, :, 1:] = scatter[delay - 1, :, :-1] + steps[delay - 1]

    count = np.maximum(signals.lengths - n_delays + 1, 0).sum()
    mean = totals.T.ravel() / count
    by_channel = scatter.transpose(1, 0, 3, 2).reshape(len(mean), len(mean))
    return mean + origin.repeat(n_delays), (by_channel - count * np.outer(mean, mean)) / (count - 1)


def _tasks(signals: Signals, n_delays: int) -> Iterator[list[Array]]:
    """Cut the trials into pieces that hold each vector once, and group those into tasks of about one size."""
    most = max(_TASK_VALUES // signals.n_channels, n_delays)
    task: list[Array] = []
    size = 0
    for trial in signals.trials:
        for first in range(0, trial.shape[1] - n_delays + 1, most):
            task.append(trial[:, first : first + most + n_delays - 1])
            size += task[-1].shape[1]
            if size >= most:
                yield task
                task, size = [], 0
    if task:
        yield task
