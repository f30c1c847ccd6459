"""Recordings from files and live amplifiers, and the reader that cuts them into trials."""

from ._covariances import RecordingCovariances
from ._live.opening import open_stream
from ._live.stream import Stream
from ._read import read_recording
from ._reader import HardwareReader
from ._recording import Recording
from ._recordings import find_recordings
from ._sources import SourcePath, TrialSource
from ._stimuli import find_stimuli
from ._trials import find_trials

__all__ = [
    "HardwareReader",
    "Recording",
    "RecordingCovariances",
    "SourcePath",
    "Stream",
    "TrialSource",
    "find_recordings",
    "find_stimuli",
    "find_trials",
    "open_stream",
    "read_recording",
]
