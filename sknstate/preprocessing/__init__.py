"""Transformers that clean signals and turn them into the features that state models take."""

from ._baseline import CommonAverage, Detrend
from ._embedding import DelayEmbedding
from ._selection import DropOutlyingChannels, SelectChannels, mark_outlying_trials
from ._spectral import BandPass, BandPower, Notch, Resample

__all__ = [
    "BandPass",
    "BandPower",
    "CommonAverage",
    "DelayEmbedding",
    "Detrend",
    "DropOutlyingChannels",
    "Notch",
    "Resample",
    "SelectChannels",
    "mark_outlying_trials",
]
