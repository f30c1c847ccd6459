"""Transformers that clean signals and turn them into the features that state models take."""

from ._artifacts import MarkArtifacts
from ._baseline import CommonAverage, Detrend
from ._delay_pca import DelayPCA
from ._embedding import DelayEmbedding
from ._envelope import Envelope
from ._selection import DropOutlyingChannels, SelectChannels, mark_outlying_trials
from ._spectral import BandPass, BandPower, Notch, Resample

__all__ = [
    "BandPass",
    "BandPower",
    "CommonAverage",
    "DelayEmbedding",
    "DelayPCA",
    "Detrend",
    "DropOutlyingChannels",
    "Envelope",
    "MarkArtifacts",
    "Notch",
    "Resample",
    "SelectChannels",
    "mark_outlying_trials",
]
