"""The bases of transformers that turn signals into signals."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils._set_output import _wrap_data_with_container
from sklearn.utils.validation import check_is_fitted

from .array import carried, plain
from .base import SignalEstimator
from .facts import Facts
from .marks import Marks
from .parameters import resolve_sfreq
from .signals import Signals, kernel_array
from .storage import allocate
from .threads import map_threads
from .typing import Array, Mirrored, SignalsLike
from .validation import validate_signals

_BLOCK_VALUES = 2**17
# A trial with more values is worked on in parts.
_PART_VALUES = 2**22


class SignalOutputMixin(TransformerMixin, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """For a ``transform`` that gives a value per time point. It must end with `_as_configured`."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # Offer set_output, but not scikit-learn's own wrapping, which would make a DataFrame of trials.
        super().__init_subclass__(**kwargs | {"auto_wrap_output_keys": None})
        cls._sklearn_auto_wrap_output_keys = {"transform"}

    def fit_transform(self, X: SignalsLike, y: Any = None) -> Mirrored:
        """Fit to `X`, then transform it."""
        return self.fit(X, y).transform(X)

    def _as_configured(self, output: Mirrored, X: SignalsLike) -> Mirrored:
        """Put one recording into the container that ``set_output`` asks for. Trials fit in no table."""
        if not isinstance(output, np.ndarray) or output.ndim != 2:
            return output
        same_rows = hasattr(X, "index") and len(X) == len(output)
        values, facts = plain(output), carried(output)[0]
        table = _wrap_data_with_container("transform", values, X if same_rows else None, self)
        if table is values:
            return output
        if replace(facts, ch_names=None).is_empty:
            return table
        if not hasattr(table, "iloc"):  # only pandas can carry the marks; elsewhere they must not pass unseen
            blanked = np.where(output.bad[:, np.newaxis], np.nan, values)  # type: ignore[attr-defined]
            return _wrap_data_with_container("transform", blanked, None, self)
        from .frames import SignalFrame

        frame = SignalFrame(table, copy=False)
        frame._carried = replace(facts, ch_names=list(frame.columns)).as_state(), frame.index
        return frame


class SignalTransformer(SignalOutputMixin, SignalEstimator):
    """Validates, and gives the output the input's form and its facts.

    A subclass checks its parameters and learns in `_fit`, and defines `_transform`. Both get the good
    stretches as trials, and the output is NaN at bad samples. ``signals.whole`` has the trials as they
    came. A step that changes the times, the channels or the marks says so in `_output_facts`.
    """

    # Whether `_fit` does without the samples, so that all of them may be bad.
    _learns_nothing = False
    _takes_nan = False

    def fit(self, X: SignalsLike, y: Any = None) -> Self:
        """Check the parameters against `X`, and learn from it what the transform needs.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials, 2-D array or MNE object
        y : array of shape (n_trials,), optional
            Used only where the class says so.
        """
        signals = validate_signals(self, X, reset=True, finite=not self._takes_nan, whole=True)
        self._fit(signals.good(allow_none=self._learns_nothing), y)
        return self

    def transform(self, X: SignalsLike) -> Mirrored:
        """Transform each trial on its own.

        Returns
        -------
        array of shape (n_trials, n_outputs, n_times_out)
            A list for a list, and (n_times_out, n_outputs) for one recording. ``set_output`` acts on that
            last form only, since trials do not fit in a table.
        """
        signals = self._to_transform(self._validate(X, whole=True))
        facts = self._output_facts(signals.whole)
        return self._as_configured(signals.mirror_trials(self._transform(signals), facts=facts), X)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the output channels, from `input_features` or the channel names seen in ``fit``."""
        check_is_fitted(self)
        channels = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return np.array(self._output_names(list(channels)), dtype=object)

    def _validate(self, X: SignalsLike, *, whole: bool = False) -> Signals:
        signals = validate_signals(self, X, reset=False, finite=not self._takes_nan, whole=True)
        if hasattr(self, "sfreq_") and self._rate_matters:
            sfreq = resolve_sfreq(self.sfreq_, signals.sfreq)
            signals = replace(signals, facts=replace(signals.facts, sfreq=sfreq))
        return signals if whole else signals.good()

    def _to_transform(self, signals: Signals) -> Signals:
        return signals.good(allow_none=True)

    def _fit(self, signals: Signals, y: Any) -> None:
        raise NotImplementedError

    def _transform(self, signals: Signals) -> list[Array] | Array:
        raise NotImplementedError

    def _output_facts(self, signals: Signals) -> Facts:
        """Give the output's facts from the whole input: by default its times, and channels of a new kind."""
        return signals.facts.without_channels(signals.ch_names and self.get_feature_names_out().tolist())

    def _output_names(self, channels: list[str]) -> list[str]:
        return channels


class BlockTransformer(SignalTransformer):
    """A step whose output is still a signal at the bad samples, and which works in bounded memory.

    A subclass defines `_transform_block`, and `_output_shape` if that is not the input's. It gets many short
    trials at once, or of a long one some of the channels, or if it `_mixes_channels` some of the times. A
    large output goes to disk.
    """

    _mixes_channels = False
    _learns_nothing = True

    def _reach(self) -> int:
        """Count the samples on each side that a step which mixes channels needs for a time point."""
        return 0

    def _to_transform(self, signals: Signals) -> Signals:
        return signals

    def _output_facts(self, signals: Signals) -> Facts:
        return signals.facts

    def _output_shape(self, n_channels: int, n_times: int) -> tuple[int, int]:
        return n_channels, n_times

    def _transform_block(self, trials: Array, marks: Marks) -> Array:
        """Transform (n_trials, n_channels, n_times), which all have `marks`, without writing to them."""
        raise NotImplementedError

    def _transform(self, signals: Signals) -> list[Array] | Array:
        shapes = [self._output_shape(signals.n_channels, n_times) for n_times in signals.lengths.tolist()]
        output: Any
        if signals.form == "epochs":
            (output,) = allocate([(signals.n_trials, *shapes[0])], from_disk=signals.on_disk)
        else:
            output = allocate(shapes, from_disk=signals.on_disk)

        def fill(task: tuple[slice, slice, slice]) -> None:
            trials, channels, times = task
            marks = signals.marks(trials.start)
            source, target = (_batch(whole, trials) for whole in (signals.trials, output))
            if self._mixes_channels:
                first, stop = (
                    max(times.start - self._reach(), 0),
                    min(times.stop + self._reach(), marks.n_times),
                )
                block = self._transform_part(source[:, :, first:stop], marks.cut(first, stop))
                target[:, :, times] = block[:, :, times.start - first : times.stop - first]
            else:  # each channel has its own run of outputs
                size = target.shape[1] // signals.n_channels
                target[:, channels.start * size : channels.stop * size] = self._transform_part(
                    source[:, channels], marks
                )

        map_threads(
            fill, [(trials, *part) for trials in _batches(signals) for part in self._parts(signals, trials)]
        )
        return output

    def _transform_part(self, trials: Array, marks: Marks) -> Array:
        # Anything may lie under a bad span, infinity too.
        with np.errstate(invalid="ignore", over="ignore") if len(marks.spans) else np.errstate():
            return self._transform_block(kernel_array(trials), marks)

    def _parts(self, signals: Signals, trials: slice) -> list[tuple[slice, slice]]:
        """Cut a long trial along the axis on which the step is blind to its neighbours."""
        n_channels, n_times = signals.n_channels, int(signals.lengths[trials.start])
        if self._mixes_channels:
            return [(slice(0, n_channels), times) for times in _slices(n_times, _PART_VALUES // n_channels)]
        return [(channels, slice(0, n_times)) for channels in _slices(n_channels, _PART_VALUES // n_times)]


def _slices(total: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(first, min(first + size, total)) for first in range(0, total, size)]


def _batches(signals: Signals) -> list[slice]:
    """Group the trials that can be worked on together: those of one array, if none has marks."""
    size = _BLOCK_VALUES // signals.trials[0].size if signals.form == "epochs" else 1
    batches: list[slice] = []
    for batch in _slices(signals.n_trials, size):
        is_clean = all(marks.is_clean for marks in (signals.facts.marks or [])[batch])
        batches += (
            [batch] if is_clean else [slice(index, index + 1) for index in range(batch.start, batch.stop)]
        )
    return batches


def _batch(trials: list[Array] | Array, batch: slice) -> Array:
    return trials[batch] if isinstance(trials, np.ndarray) else trials[batch.start][np.newaxis]


def require_length(signals: Signals, n_needed: int, purpose: str, remedy: str) -> None:
    """Raise an error that names the first trial with fewer than `n_needed` samples, if there is one."""
    signals = signals.whole
    short = np.flatnonzero(signals.lengths < n_needed)
    if short.size:
        what = "X" if signals.form == "continuous" else f"Trial {short[0]}"
        raise ValueError(
            f"{what} has {signals.lengths[short[0]]} sample(s), but {purpose} takes {n_needed}. {remedy}"
        )
