"""Each channel's mean and spread over a whole recording, gathered piece by piece."""

import math
import warnings

import numpy as np

from ..._core.marks import Marks
from ..._core.typing import Array
from .steps import Conditioner

_WINDOW_SECONDS = 0.5
# Windows grow in a recording that would have more than this, counted over all channels.
_MAX_WINDOWS = 2**19
# A window is outsized or flat beyond these multiples of its channel's median amplitude.
_OUTSIZED, _FLAT = 6.0, 0.01
# A window is silent below this multiple of the amplitude that a tenth of them reach, over all channels.
_SILENT = 1e-6
# With fewer windows that are ordinary in all channels, each channel chooses its own.
_LEAST_SHARE = 0.25
# A spread below this share of a channel's mean is rounding.
_DEAD = 1e-12


class WindowMoments:
    """The count, mean and sum of squares of the good samples of each channel, in windows along a signal."""

    def __init__(self, n_channels: int, marks: Marks, sfreq: float) -> None:
        self._marks = marks
        self._length = max(8, round(_WINDOW_SECONDS * sfreq), marks.n_times * n_channels // _MAX_WINDOWS)
        shape = n_channels, math.ceil(marks.n_times / self._length)
        self._counts, self._means, self._squares = np.zeros((3, *shape))

    def add(self, start: int, piece: Array) -> None:
        """Count in the samples from `start` on, (n_channels, n_times)."""
        first, n_times = start // self._length, piece.shape[1]
        edges = np.arange(first * self._length - start, n_times, self._length).clip(0)
        lengths, windows = np.diff(edges, append=n_times), slice(first, first + len(edges))
        is_good = np.isfinite(piece) & ~self._marks.cut(start, start + n_times).mask()
        if is_whole := is_good.all():
            counts = lengths
        else:
            counts, piece = np.add.reduceat(is_good, edges, axis=1, dtype=int), np.where(is_good, piece, 0)
        means = np.add.reduceat(piece, edges, axis=1) / np.maximum(counts, 1)
        centered = np.repeat(means, lengths, axis=1)
        centered -= piece
        if not is_whole:
            centered *= is_good
        squares = np.add.reduceat(np.square(centered, out=centered), edges, axis=1)
        # A window may have had its other samples from another piece.
        earlier, shift = self._counts[:, windows], means - self._means[:, windows]
        share = counts / np.maximum(earlier + counts, 1)
        self._squares[:, windows] += squares + earlier * share * shift**2
        self._means[:, windows] += share * shift
        self._counts[:, windows] += counts

    def mean_and_gain(self, robust: bool) -> tuple[Array, Array]:
        """Give each channel's mean and inverse spread, (n_channels, 1); the latter is 0 if it is dead."""
        counts = self._counts * self._ordinary() if robust else self._counts
        total = np.maximum(counts.sum(axis=1, keepdims=True), 1)
        mean = (counts * self._means).sum(axis=1, keepdims=True) / total
        squares = (counts > 0) * self._squares + counts * (self._means - mean) ** 2
        spread = np.sqrt(squares.sum(axis=1, keepdims=True) / total)
        return mean, np.divide(1, spread, out=np.zeros(spread.shape), where=spread > _DEAD * np.abs(mean))

    def _ordinary(self) -> Array:
        """Tell the windows in which no channel is outsized or flat."""
        has_say = (self._counts > 0) & ~self._silent()
        variances = self._squares / np.where(has_say, self._counts, np.nan)
        center = _median(np.where(has_say, self._means, np.nan))
        powers, usual = variances + (self._means - center) ** 2, _median(variances)
        is_odd = (powers > _OUTSIZED**2 * _median(powers)) | (variances < _FLAT**2 * usual)
        is_odd &= usual > (_DEAD * center) ** 2  # a channel that is mostly dead is no judge
        is_ordinary, is_used = is_odd.sum(axis=0) == 0, has_say.any(axis=0)
        is_enough = is_ordinary[is_used].sum() >= _LEAST_SHARE * is_used.sum()
        return has_say & (is_ordinary if is_enough else ~is_odd)

    def _silent(self) -> Array:
        """Tell the windows in which nothing was recorded. They may be most, so no median can tell them."""
        variances = (self._squares / np.maximum(self._counts, 1)).sum(axis=0)
        used = variances[self._counts.any(axis=0)]
        return variances < _SILENT**2 * (np.quantile(used, 0.9) if len(used) else 0)


def warn_of_loud_reference(gain: Array, conditioner: Conditioner) -> None:
    """Name a loose EEG electrode in the reference, which no later step can tell once all are scaled alike."""
    montage, ch_types = conditioner.settings.montage, conditioner.mixer.ch_types
    gains = dict(zip(montage.channels, gain.ravel().tolist(), strict=False))  # of the first band
    eeg = [name for name, kind in zip(gains, ch_types, strict=True) if kind == "eeg" and gains[name]]
    if not (suspects := [name for name in eeg if name in montage.reference]):
        return
    loudest = min(suspects, key=gains.__getitem__)
    if (ratio := np.median([gains[name] for name in eeg]) / gains[loudest]) > _OUTSIZED:
        warnings.warn(
            f"Channel {loudest!r} of {conditioner.header.name} has {ratio:.0f} times the median amplitude, "
            "and the reference spreads it over all the others. If it is loose, mark it as bad.",
            stacklevel=2,
        )


def _median(values: Array) -> Array:
    """Give each row's median without its NaN, (n_rows, 1)."""
    middle = np.maximum(np.count_nonzero(~np.isnan(values), axis=1, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(np.sort(values, axis=1), middle, axis=1)
