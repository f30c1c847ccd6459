"""Covariances of trials, whitened by the recording that each came from."""

import re
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._core.base import TrialTableTransformer
from .._core.channels import channel_key
from .._core.parameters import check_option, check_positive
from .._core.signals import Signals
from .._core.threads import serial_blas
from .._core.typing import Array, Mirrored
from .._core.validation import check_signals, warn_of_bad_trials
from ._reader import HardwareReader
from ._tiling import mostly_good, summarize_recordings

# The rows of the 10-05 system from FC to CP, which lie over the motor and somatosensory cortex.
_SENSORIMOTOR = re.compile(r"(fc|fcc|c|ccp|cp)([1-6]h?|z)")
_MOST_TILES = 60
# Fewer samples have no covariance.
_LEAST_SAMPLES = 2


class RecordingCovariances(TrialTableTransformer):
    """Read trials and give their covariances, whitened so that each recording's mean is the identity.

    Electrode contact and background activity drift from one recording to the next, and shift all features.
    Whitening takes that drift out. With one band and one area, the output suits `CSPTransformer` and
    pyRiemann's estimators.

    Bad samples count neither in a trial's covariance nor in the whitening. A trial that is wholly bad gets
    the identity, which favours no class, and a warning.

    Parameters
    ----------
    reader : HardwareReader
        Cuts and filters the epochs.
    adapt : bool, default=True
        True whitens each recording by the log-Euclidean mean over its whole signal, which **uses unlabelled
        test data** and looks ahead. False whitens all by the mean of the training trials.
    areas : {"all", "sensorimotor"} or a sequence of them, default="all"
        Sets of channels, each whitened on its own. "sensorimotor" is the rows FC, C and CP of the 10-05
        system, or all channels where fewer than three have such names. Channels outside it are set to zero.
    reg : float, default=0.005
        Shrinkage of every covariance, above 0, so that rank-deficient data can be whitened.

    Attributes
    ----------
    reader_ : HardwareReader
    areas_ : ndarray of bool, shape (n_areas, n_channels)
        Which of ``reader_.channels_`` are in each area.
    whiteners_ : ndarray of shape (n_areas, n_bands, n_channels, n_channels), or None if `adapt`
    """

    __module__ = "sknstate.pipelines"  # its public home, under which it is pickled

    def __init__(
        self,
        reader: HardwareReader,
        *,
        adapt: bool = True,
        areas: str | Sequence[str] = "all",
        reg: float = 0.005,
    ) -> None:
        self.reader = reader
        self.adapt = adapt
        self.areas = areas
        self.reg = reg

    def fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        """Fit the reader to a table of trials and, unless `adapt`, learn the whitening from them."""
        check_option("adapt", self.adapt, (True, False))
        if check_positive("reg", self.reg) > 1:
            raise ValueError(f"reg must be at most 1, got {self.reg!r}.")
        self.reader_ = clone(self.reader).fit(X)
        names = [self.areas] if isinstance(self.areas, str) else self.areas
        self.areas_ = np.array([_area_channels(name, self.reader_.channels_) for name in names])
        with serial_blas():
            self.whiteners_ = None if self.adapt else self._whiteners(self.reader_.transform(X), "X")
        return self

    def transform(self, X: pd.DataFrame) -> Array:
        """Return (n_trials, n_areas, n_bands, n_channels, n_channels), without unit.

        The axis of areas is left out if `areas` is a string, and then that of bands if there is one band.
        """
        check_is_fitted(self)
        with serial_blas():
            signals = check_signals(self.reader_.transform(X), whole=True)
            covariances, is_good = self._covariances(signals), _count_good(signals) >= _LEAST_SAMPLES
            if self.whiteners_ is not None:
                covariances = self.whiteners_ @ covariances @ self.whiteners_
            elif is_good.any():
                key, good = (type(self), self.areas_, self.reg), np.flatnonzero(is_good)
                trials = X if is_good.all() else X.iloc[good]
                for rows, whiteners in summarize_recordings(
                    trials, self.reader_, _MOST_TILES, self._whiteners, key
                ):
                    covariances[good[rows]] = whiteners @ covariances[good[rows]] @ whiteners
        if not is_good.all():
            warn_of_bad_trials(X.index[~is_good], "its covariance is the identity")
            covariances[~is_good] = np.array([np.diag(area) for area in self.areas_])[:, np.newaxis]
        if not isinstance(self.areas, str):
            return covariances
        return covariances[:, 0, 0] if covariances.shape[2] == 1 else covariances[:, 0]

    def _covariances(self, signals: Signals) -> Array:
        """Give each trial's covariances over its good samples; zero where there are too few."""
        from .._core.covariances import sample_covariances, shrink  # loads numba, which reading does not need

        n_channels, n_good = self.areas_.shape[1], _count_good(signals)
        shape = signals.n_trials, signals.n_channels // n_channels, n_channels, n_channels
        if signals.form == "epochs":
            whole = sample_covariances(signals.trials.reshape(-1, n_channels, signals.lengths[0])).reshape(
                shape
            )
            one_by_one = np.flatnonzero(n_good < signals.lengths)
        else:
            whole, one_by_one = np.empty(shape), np.arange(signals.n_trials)
        for trial in one_by_one.tolist():
            is_enough = n_good[trial] >= _LEAST_SAMPLES
            whole[trial] = (
                sample_covariances(signals.good_samples(trial).reshape(*shape[1:3], -1)) if is_enough else 0
            )
        covariances = np.zeros((signals.n_trials, len(self.areas_), *shape[1:]))
        for index, area in enumerate(self.areas_):
            block: Any = (..., *np.ix_(area, area))
            covariances[:, index][block] = shrink(whole[block], self.reg)
        return covariances

    def _whiteners(self, epochs: Mirrored, name: Any) -> Array:
        from pyriemann.geometry.base import expm, logm

        signals = check_signals(epochs, finite=False, whole=True)
        if (n_good := _count_good(signals)).max() < _LEAST_SAMPLES:
            raise ValueError(f"Every epoch of {name} is marked bad. Check its annotations.")
        covariances = self._covariances(signals)[mostly_good(n_good / signals.lengths)]
        covariances = covariances[np.isfinite(covariances).all(axis=(1, 2, 3, 4))]
        if not len(covariances):
            raise ValueError(f"Every epoch of {name} has missing samples. Mark them as bad.")
        powers = np.trace(covariances, axis1=3, axis2=4)
        # A flat stretch would drag a mean of logarithms far down.
        usable = (powers > 1e-3 * np.quantile(powers, 0.75, axis=0)).all(axis=(1, 2))
        if not usable.any():
            raise ValueError(f"{name} is flat on the chosen channels. Check the channels and the recording.")
        whiteners = np.zeros(covariances.shape[1:])
        for index, area in enumerate(self.areas_):
            block: Any = (..., *np.ix_(area, area))
            whiteners[index][block] = expm(-0.5 * logm(covariances[usable, index][block]).mean(axis=0))
        return whiteners


def _count_good(signals: Signals) -> Array:
    return signals.lengths - np.array([marks.n_bad for marks in signals.facts.marks or ()] or 0)


def _area_channels(area: str, ch_names: list[str]) -> list[bool]:
    check_option("areas", area, ("all", "sensorimotor"))
    sensorimotor = [bool(_SENSORIMOTOR.fullmatch(channel_key(name))) for name in ch_names]
    return sensorimotor if area == "sensorimotor" and sum(sensorimotor) >= 3 else [True] * len(ch_names)
