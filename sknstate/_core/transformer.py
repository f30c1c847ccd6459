"""The base of transformers that turn signals into signals."""

from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils._set_output import _wrap_data_with_container
from sklearn.utils.validation import check_is_fitted

from .base import SignalEstimator
from .parameters import resolve_sfreq
from .signals import Signals, kernel_array
from .threads import map_threads
from .typing import Array, Mirrored, SignalsLike
from .validation import validate_signals

_BLOCK_VALUES = 2**17


# scikit-learn's own wrapping of `transform` would try to make a DataFrame of trials.
class SignalTransformer(TransformerMixin, SignalEstimator, auto_wrap_output_keys=None):
    """Validates, works trial by trial, and gives the output the input's form.

    A subclass checks its parameters and learns in `_fit`, and defines `_transform_block` or `_transform`.
    """

    def fit(self, X: SignalsLike, y: Any = None) -> Self:
        """Check the parameters against `X`, and learn from it what the transform needs.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials, 2-D array or MNE object
        y : array of shape (n_trials,), optional
            Used only where the class says so.
        """
        self._fit(validate_signals(self, X, reset=True), y)
        return self

    def transform(self, X: SignalsLike) -> Mirrored:
        """Transform each trial on its own.

        Returns
        -------
        array of shape (n_trials, n_outputs, n_times_out)
            A list for a list, and (n_times_out, n_outputs) for one recording. ``set_output`` acts on that
            last form only, since trials do not fit in a table.
        """
        signals = self._validate(X)
        output = signals.mirror_trials(self._transform(signals))
        if signals.form != "continuous":
            return output
        same_rows = len(output) == signals.n_samples
        return _wrap_data_with_container("transform", output, X if same_rows else None, self)

    def fit_transform(self, X: SignalsLike, y: Any = None) -> Mirrored:
        """Fit to `X`, then transform it."""
        return self.fit(X, y).transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the output channels, from `input_features` or the channel names seen in ``fit``."""
        check_is_fitted(self)
        channels = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return np.array(self._output_names(list(channels)), dtype=object)

    def _validate(self, X: SignalsLike) -> Signals:
        signals = validate_signals(self, X, reset=False)
        if hasattr(self, "sfreq_"):
            resolve_sfreq(self.sfreq_, signals.sfreq)
        return signals

    def _fit(self, signals: Signals, y: Any) -> None:
        raise NotImplementedError

    def _transform(self, signals: Signals) -> list[Array] | Array:
        if signals.form != "epochs":
            return map_threads(
                lambda trial: self._transform_block(kernel_array(trial)[None])[0], signals.trials
            )
        first = self._transform_block(kernel_array(signals.trials[:1]))
        output = np.empty((signals.n_trials, *first.shape[1:]))
        output[:1] = first
        step = max(1, _BLOCK_VALUES // signals.trials[0].size)

        def fill(start: int) -> None:
            block = slice(start, start + step)
            output[block] = self._transform_block(kernel_array(signals.trials[block]))

        map_threads(fill, range(1, signals.n_trials, step))
        return output

    def _transform_block(self, trials: Array) -> Array:
        """Transform (n_trials, n_channels, n_times) into a new array."""
        raise NotImplementedError

    def _output_names(self, channels: list[str]) -> list[str]:
        return channels


def require_length(signals: Signals, n_needed: int, purpose: str, remedy: str) -> None:
    """Raise an error that names the first trial with fewer than `n_needed` samples, if there is one."""
    short = np.flatnonzero(signals.lengths < n_needed)
    if short.size:
        what = "X" if signals.form == "continuous" else f"Trial {short[0]}"
        raise ValueError(
            f"{what} has {signals.lengths[short[0]]} sample(s), but {purpose} takes {n_needed}. {remedy}"
        )
