"""Transformers that subtract what channels share, or what changes slowly."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._core.marks import Marks
from .._core.parameters import check_integer, check_option
from .._core.signals import Signals
from .._core.transformer import BlockTransformer
from .._core.typing import Array


class CommonAverage(BlockTransformer):
    """Subtract from each channel the average of all channels, or of those on the same amplifier.

    Each time point is treated on its own, so nothing looks ahead in time.

    Parameters
    ----------
    groups : sequence of length n_channels, optional
        A label for each channel, such as its amplifier. Each group gets its own average.
    average : {"mean", "median"}, default="mean"
        The mean spreads a bad channel's noise over all the others, so drop those first, or use the median.

    Attributes
    ----------
    groups_ : ndarray of shape (n_channels,)
        Each channel's group, numbered from 0.
    """

    _shapes: ClassVar = {"groups_": ("n_channels",)}
    _mixes_channels = True
    _rate_matters = False

    def __init__(self, groups: Sequence[Any] | Array | None = None, *, average: str = "mean") -> None:
        self.groups = groups
        self.average = average

    def _fit(self, signals: Signals, y: Any) -> None:
        check_option("average", self.average, ("mean", "median"))
        groups = np.zeros(signals.n_channels) if self.groups is None else np.asarray(self.groups)
        if groups.shape != (signals.n_channels,):
            raise ValueError(
                f"groups has shape {groups.shape}, but X has {signals.n_channels} channels. Give one label "
                "for each, and put steps that drop channels after this one."
            )
        _, self.groups_, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        if sizes.min() == 1:
            raise ValueError(
                f"Channel {np.argmin(sizes[self.groups_])} is alone in its group (n_features = 1), so its "
                "average would erase it. Put it in a group with others, or leave it out."
            )

    def _transform_block(self, trials: Array, marks: Marks) -> Array:
        average: Any = np.mean if self.average == "mean" else np.median
        output = np.empty_like(trials)
        for group in np.unique(self.groups_):
            members = trials[:, self.groups_ == group]
            output[:, self.groups_ == group] = members - average(members, axis=1, keepdims=True)
        return output


class Detrend(BlockTransformer):
    """Subtract from each channel of each trial its least-squares line, or polynomial.

    The line is fitted to the good samples of the whole trial, or of each part between breaks, so
    this looks ahead in time.

    Parameters
    ----------
    order : int, default=1
        Degree of the polynomial: 0 removes the mean, 1 a line.
    """

    _rate_matters = False

    def __init__(self, order: int = 1) -> None:
        self.order = order

    def _fit(self, signals: Signals, y: Any) -> None:
        check_integer("order", self.order, minimum=0)

    def _transform_block(self, trials: Array, marks: Marks) -> Array:
        if marks.is_clean:
            return self._residuals(trials, slice(None))
        is_good = ~marks.mask()
        parts = [
            self._residuals(trials[..., times], is_good[times] if is_good[times].any() else slice(None))
            for times in marks.segments()
        ]
        return np.concatenate(parts, axis=2)

    def _residuals(self, trials: Array, fitted: slice | Array) -> Array:
        """Subtract the polynomial that fits the time points `fitted`."""
        polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, trials.shape[2]), self.order)
        shifted = trials - trials[:, :, fitted][:, :, :1]  # keeps a large offset out of the products
        return shifted - shifted[:, :, fitted] @ np.linalg.pinv(polynomials[fitted]).T @ polynomials.T
