"""Smooth trajectories in one subspace: Gaussian-process factor analysis, and smoothing before reduction."""

from ._gpfa import GPFA
from ._smoothed import SmoothedFactors

__all__ = ["GPFA", "SmoothedFactors"]
