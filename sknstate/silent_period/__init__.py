"""The cortical silent period in EMG after transcranial magnetic stimulation."""

from ._daskalakis import DaskalakisCSP
from ._garvey import GarveyCSP
from ._wpiv import WPIVSegmenter

__all__ = ["DaskalakisCSP", "GarveyCSP", "WPIVSegmenter"]
