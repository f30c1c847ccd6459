"""Recordings from files and live amplifiers, and the reader that cuts them into trials."""

from ._read import read_recording
from ._reader import HardwareReader
from ._recording import Recording
from ._sources import TrialSource
from ._trials import find_trials

__all__ = ["HardwareReader", "Recording", "TrialSource", "find_trials", "read_recording"]
