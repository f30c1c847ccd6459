"""Marking jumps, flat stretches and outsized ones as bad."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._core.facts import Facts
from .._core.marks import Marks
from .._core.parameters import check_number, check_positive, resolve_sfreq
from .._core.signals import Signals, kernel_array
from .._core.threads import map_threads
from .._core.transformer import SignalTransformer
from .._core.typing import Array
from .._kernels.artifacts import find_suspects

# Each as seconds, and as samples for where the rate is unknown.
_MARGIN, _FLAT_RUN, _LONG_ENOUGH = (0.1, 10), (0.1, 10), (10.0, 1000)
_LEAST_FLAT_RUN = 8
# A short trial's own sizes count within this factor of the typical ones.
_LEEWAY = 3.0
_WORRYING_SHARE = 0.25
_MOST_SAMPLES, _MOST_TRIALS = 2000, 100
_BLOCK_VALUES = 2**20
_MEDIAN_TO_DEVIATION = 1.4826


class MarkArtifacts(SignalTransformer):
    """Mark outsized stretches, jumps, flat stretches and missing samples as bad, and change no value.

    Later steps leave marked samples out. A time point is marked if any channel is suspect there. Thresholds
    are in each channel's robust standard deviations (from the median absolute deviation), so they hold in any
    unit. Those are measured anew on each recording, or each part between breaks, so the transform looks
    ahead. One under 10 s could be all artefact, so there they are held within 3 times the typical ones of the
    training data. A channel that is flat throughout is a bad channel, and marks nothing unless all are.

    Put it before any filter if you can, since a filter spreads an artefact, and blurs jumps and flat runs.

    Parameters
    ----------
    amplitude : float or None, default=12.0
        The largest distance from the channel's median. None turns a test off.
    jump : float or None, default=15.0
        The largest step from one sample to the next, in standard deviations of the steps.
    flat : float or None, default=0.01
        A stretch is flat if no step reaches this many of them for 0.1 s (and at least 8 samples).
    margin : float, optional
        Seconds that are marked on each side of a suspect sample. By default 0.1.
    sfreq : float, optional
        Sampling rate in Hz; by default that of the input. Where it is unknown, `margin` cannot be set, and
        10 samples stand for each 0.1 s above.

    Attributes
    ----------
    deviations_ : ndarray of shape (2, n_channels)
        The typical robust standard deviation of each channel's values, and of its steps.
    """

    _shapes: ClassVar = {"deviations_": (2, "n_channels")}
    _learns_nothing = True
    _takes_nan = True

    def __init__(
        self,
        amplitude: float | None = 12.0,
        jump: float | None = 15.0,
        flat: float | None = 0.01,
        *,
        margin: float | None = None,
        sfreq: float | None = None,
    ) -> None:
        self.amplitude = amplitude
        self.jump = jump
        self.flat = flat
        self.margin = margin
        self.sfreq = sfreq

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _fit(self, signals: Signals, y: Any) -> None:
        self._thresholds()
        self.__dict__.pop("sfreq_", None)
        if self.margin is not None:
            check_number("margin, in seconds,", self.margin, low=0, high=60)
        if not (self.sfreq is None and self.margin is None):
            self.sfreq_ = resolve_sfreq(self.sfreq, signals.sfreq)
        whole = signals.whole
        chosen = np.unique(np.linspace(0, whole.n_trials - 1, _MOST_TRIALS).round().astype(int)).tolist()
        by_trial = map_threads(lambda index: [sizes[1:] for _, _, sizes in _segments(whole, index)], chosen)
        deviations = np.array([sizes for trial in by_trial for sizes in trial])
        self.deviations_ = _median_of(deviations.T, deviations.T > 0).T

    def _thresholds(self) -> Array:
        given = {"amplitude": (self.amplitude, np.inf), "jump": (self.jump, np.inf), "flat": (self.flat, 0.0)}
        return np.array(
            [off if value is None else check_positive(name, value) for name, (value, off) in given.items()]
        )

    def _to_transform(self, signals: Signals) -> Signals:
        return signals

    def _transform(self, signals: Signals) -> list[Array] | Array:
        if isinstance(signals.trials, np.ndarray):
            return np.asarray(signals.trials, dtype=np.float64)
        return [np.asarray(trial, dtype=np.float64) for trial in signals.trials]

    def _output_facts(self, signals: Signals) -> Facts:
        marks, offences = zip(
            *map_threads(partial(self._mark, signals), range(signals.n_trials)), strict=True
        )
        shares = (
            np.array([trial.n_bad - signals.marks(index).n_bad for index, trial in enumerate(marks)])
            / signals.lengths
        )
        # Short trials are often lost whole, so they are judged together.
        if signals.lengths.min() < self._count(signals, _LONG_ENOUGH):
            _warn_if_much(signals, "X", np.average(shares, weights=signals.lengths), np.sum(offences, axis=0))
        else:
            worst = int(shares.argmax())
            _warn_if_much(signals, _name(signals, worst), shares[worst], offences[worst])
        return signals.facts.with_marks(marks)

    def _count(self, signals: Signals, duration: tuple[float, int]) -> int:
        return duration[1] if signals.sfreq is None else round(duration[0] * signals.sfreq)

    def _mark(self, signals: Signals, index: int) -> tuple[Marks, Array]:
        """Return a trial's new marks, and how often each channel was suspect."""
        margin = self._count(signals, _MARGIN if self.margin is None else (self.margin, 0))
        spans, offences = [], np.zeros(signals.n_channels)
        for times, is_bad, (center, *deviations) in _segments(signals, index):
            sizes = np.array(deviations)
            if len(is_bad) < self._count(signals, _LONG_ENOUGH):
                sizes = np.where(
                    sizes > 0, sizes.clip(self.deviations_ / _LEEWAY, self.deviations_ * _LEEWAY), 0
                )
            suspect = self._suspects(
                signals.trials[index][:, times],
                is_bad,
                center,
                sizes,
                self._count(signals, _FLAT_RUN),
                offences,
            )
            widened = Marks.from_mask(suspect).spans + np.array([-margin, margin])
            spans.append(times.start + widened.clip(0, len(suspect)))
        return signals.marks(index).with_spans(np.concatenate(spans)), offences

    def _suspects(
        self, segment: Array, is_bad: Array, center: Array, sizes: Array, flat_run: int, offences: Array
    ) -> Array:
        is_live, thresholds = (sizes > 0).all(axis=0), self._thresholds()
        if self.flat is not None and not is_live.any() and len(is_bad) >= _LEAST_FLAT_RUN:
            return ~is_bad
        limits = np.tile([np.inf, np.inf, 0.0], (len(segment), 1))
        limits[is_live] = thresholds * sizes.T[is_live][:, [0, 1, 1]]
        suspect, size = np.zeros(len(is_bad), dtype=bool), max(1, _BLOCK_VALUES // len(is_bad))
        for first in range(0, len(segment), size):
            channels = slice(first, first + size)
            block = kernel_array(segment[channels]), kernel_array(center[channels]), limits[channels]
            find_suspects(*block, is_bad, max(flat_run, _LEAST_FLAT_RUN), suspect, offences[channels])
        return suspect


def _name(signals: Signals, index: int) -> str:
    rows = signals.facts.rows
    if rows is not None and "source" in rows:
        return str(rows["source"].iloc[index])
    return "X" if signals.n_trials == 1 else f"recording {index}"


def _warn_if_much(signals: Signals, what: str, share: float, offences: Array) -> None:
    if share > _WORRYING_SHARE:
        worst = int(offences.argmax())
        channel = repr(signals.ch_names[worst]) if signals.ch_names else worst
        advice = (
            "Look at the recording"
            if offences[worst] <= offences.sum() / 2
            else f"Most of it is due to channel {channel}: mark that as bad"
        )
        warnings.warn(
            f"MarkArtifacts marked {share:.0%} of {what} as bad. {advice}, or raise the thresholds.",
            stacklevel=4,
        )


def _segments(signals: Signals, index: int) -> Iterator[tuple[slice, Array, Array]]:
    """Yield each unbroken part of a trial, its bad samples, and `_robust_sizes` of the others."""
    marks = signals.marks(index)
    mask = marks.mask()
    for times in marks.segments():
        yield times, mask[times], _robust_sizes(signals.trials[index][:, times], mask[times])


def _robust_sizes(segment: Array, is_bad: Array) -> Array:
    """Give each channel's median, and the robust deviations of its values and its steps; 0 if it is flat."""
    usable = np.flatnonzero(~(is_bad[1:] | is_bad[:-1]))
    if len(usable) > _MOST_SAMPLES:
        # Unevenly spread, so that no rhythm is always met in the same phase.
        usable = usable[np.sort((np.arange(_MOST_SAMPLES) * (5**0.5 - 1) / 2 % 1 * len(usable)).astype(int))]
    if len(usable) == 0:
        return np.zeros((3, len(segment)))
    values = segment[:, usable].astype(np.float64)
    with np.errstate(invalid="ignore"):
        steps = np.nan_to_num(np.abs(segment[:, usable + 1] - values), posinf=0.0)
        # Flat runs have no say, however much of the channel they take.
        moves = steps > 1e-6 * np.quantile(steps, 0.9, axis=1, keepdims=True)
        center = _median_of(values, moves)
        spread = _median_of(np.abs(values - center[:, np.newaxis]), moves)
    step = _median_of(steps, moves)
    # A coarsely quantised channel may sit on its median more than half of the time.
    return np.array(
        [center, _MEDIAN_TO_DEVIATION * np.where(spread > 0, spread, step), _MEDIAN_TO_DEVIATION * step]
    )


def _median_of(values: Array, chosen: Array) -> Array:
    """Give the median along the last axis of the `chosen` values, or 0 where none is."""
    ordered, count = np.sort(np.where(chosen, values, np.inf)), chosen.sum(axis=-1, keepdims=True)
    middle = np.take_along_axis(ordered, np.concatenate([(count - 1) // 2, count // 2], axis=-1), axis=-1)
    return np.where(count[..., 0] > 0, middle.mean(axis=-1), 0.0)
