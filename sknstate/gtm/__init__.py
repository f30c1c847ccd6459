"""Generative topographic maps, with and without time."""

from ._gtm import GTM
from ._gtmtt import GTMTT
from ._vbgtmtt import VBGTMTT

__all__ = ["GTM", "GTMTT", "VBGTMTT"]
