"""What stands in the ``source`` column of a table of trials, and how its signal is fetched."""

import copy
import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from functools import total_ordering
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np

from .._core.base import PublicName
from .._core.typing import Array
from ._cache import Value, cache
from ._conditioning import ConditionedRecording, Conditioner, Settings
from ._header import Header
from ._read import companion_files, read_recording
from ._recording import Recording


class _Version(NamedTuple):
    """A source, and the state of its files."""

    identity: str
    files: tuple[Any, ...] = ()

    def is_outdated_by(self, current: "_Version") -> bool:
        return self.identity == current.identity and self.files != current.files


@total_ordering
class Source(PublicName, ABC):
    """Something that epochs are cut from. Sources compare, sort and hash as text, to serve as ``groups``."""

    def __init__(self, name: str, identity: str) -> None:
        self.name = name
        self._identity = identity

    def __repr__(self) -> str:
        return self.name

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return self._identity == getattr(other, "_identity", other)

    def __lt__(self, other: Any) -> bool:
        return self._identity < getattr(other, "_identity", other)

    @abstractmethod
    def _header(self) -> Header:
        """Describe the signal as it is now."""

    @abstractmethod
    def _cut(
        self, settings: Settings, onsets: Array, tmin: float, tmax: float, n_times: int
    ) -> list[Array | None]:
        """Return each epoch, (n_channels, n_times), or None where it runs over an edge."""


class TrialSource(Source):
    """A recording that a path alone cannot stand for: one in memory, or a file with options for reading it.

    `find_trials` makes these for the ``source`` column. They compare, sort and hash as text does, so the
    column serves as ``groups``, and they pickle with all that a worker needs.

    Attributes
    ----------
    name : str
        The file's absolute path, or a name made from the content of a recording in memory.
    """

    def __init__(
        self, name: str, read_options: Mapping[str, Any] | None = None, recording: Recording | None = None
    ) -> None:
        self._read_options = copy.deepcopy(dict(read_options or {}))
        self._recording = recording
        # The same file read in two ways, such as two streams of an XDF file, is two sources.
        super().__init__(name, f"{name} {joblib.hash(self._read_options)}" if read_options else name)

    def _column_value(self) -> "str | TrialSource":
        """Return a plain path where that says it all, so that the table can be saved as text."""
        return self.name if self._recording is None and not self._read_options else self

    def _read_anew(self) -> Recording:
        """Read the file even if it is cached, so that its warnings are given to each caller."""
        if self._recording is not None:
            return self._recording
        version = self._version()
        recording = self._decode(version)
        cache.put(("recording", version), recording)
        return recording

    def _read(self, version: _Version) -> Recording:
        if self._recording is not None:
            return self._recording
        return cache.get(("recording", version), lambda: self._decode(version))

    def _decode(self, version: _Version) -> Recording:
        # What was made from earlier versions of the file can never be asked for again.
        cache.discard(lambda key: isinstance(key[1], _Version) and key[1].is_outdated_by(version))
        return read_recording(self.name, **self._read_options)

    def _version(self) -> _Version:
        """Return a key that changes whenever the signal may have."""
        if self._recording is not None:
            return _Version(self._identity)
        companions = companion_files(self.name, self._read_options.get("events"))
        return _Version(self._identity, tuple(map(_file_version, [Path(self.name), *companions])))

    def _remember(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Keep something that was made from the signal in the cache, for as long as that stays the same."""
        return cache.get((key, self._version()), compute)

    def _header(self) -> Header:
        version = self._version()
        return cache.get(("header", version), lambda: Header.of(self._read(version), self.name))

    def _cut(
        self, settings: Settings, onsets: Array, tmin: float, tmax: float, n_times: int
    ) -> list[Array | None]:
        version = self._version()

        def condition() -> ConditionedRecording:
            recording = self._read(version)
            return ConditionedRecording(
                Conditioner(settings, Header.of(recording, self.name)), recording.data
            )

        return cache.get((settings, version), condition).cut(onsets, tmin, tmax, n_times)


def as_source(item: Any, read_options: Mapping[str, Any] | None = None) -> TrialSource:
    """Take a path, a `Recording` or an MNE object. One in memory is copied, out of later changes' reach."""
    if isinstance(item, TrialSource):
        return item
    if isinstance(item, str | os.PathLike):
        # Absolute, since a worker's working directory need not be ours.
        return TrialSource(os.path.abspath(os.path.expanduser(item)), read_options)
    if not is_in_memory(item):
        raise ValueError(
            f"A source must be a path, a Recording, or MNE Raw or Epochs; got {type(item).__name__}. "
            "Wrap an array as Recording(data, sfreq, ch_names, events)."
        )
    recording = copy.deepcopy(item) if isinstance(item, Recording) else Recording.from_mne(item)
    filename = next(iter(getattr(item, "filenames", ())), None)
    label = Path(filename).name if filename else type(item).__name__
    return TrialSource(f"<{label} {_content_digest(recording)}>", recording=recording)


def rows_by_source(X: Any) -> dict[Source, list[int]]:
    """Check that `X` is a table of trials, and give the positions of each source's rows."""
    if not {"source", "onset"} <= set(getattr(X, "columns", ())):
        got = f"columns {list(X.columns)}" if hasattr(X, "columns") else type(X).__name__
        raise ValueError(
            f"HardwareReader takes a DataFrame with columns 'source' and 'onset', got {got}. "
            "Make one with find_trials; signals that are already cut need no reader."
        )
    if len(X) == 0:
        raise ValueError("X has no trials. Check the selection that produced it.")
    # Objects go by identity, since MNE's compare and hash by reading all their data.
    groups: dict[Any, tuple[Any, list[int]]] = {}
    for row, item in enumerate(X["source"].to_numpy()):
        groups.setdefault(item if isinstance(item, str) else id(item), (item, []))[1].append(row)
    merged: dict[Source, list[int]] = {}
    for item, rows in groups.values():
        merged.setdefault(item if isinstance(item, Source) else as_source(item), []).extend(rows)
    return merged


def is_in_memory(item: Any) -> bool:
    """Tell a `Recording` or an MNE object, without importing MNE."""
    return isinstance(item, Recording) or (hasattr(item, "get_data") and hasattr(item, "info"))


def _content_digest(recording: Recording) -> str:
    digest = hashlib.sha256(np.ascontiguousarray(recording.data).data)
    channels = recording.ch_names, recording.ch_types, recording.units, recording.bads
    digest.update(repr((recording.sfreq, channels, recording.bounds.tolist())).encode())
    return digest.hexdigest()[:16]


def _file_version(path: Path) -> tuple[int, ...] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None  # read_recording words the error
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
