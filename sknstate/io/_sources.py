"""What stands in the ``source`` column of a table of trials, and how its signal is fetched."""

import copy
import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial, total_ordering
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import joblib
import numpy as np

from .._core.base import PublicName
from .._core.inputs import is_trial_table
from ._conditioning.cache import Value, cache
from ._conditioning.conditioned import ConditionedRecording, ConditionedSignal, Parts
from ._conditioning.header import Header
from ._conditioning.steps import Settings, conditioner_for
from ._read import companion_files, open_recording
from ._recording import Recording

AnySource = TypeVar("AnySource", bound="Source")


class _Version(NamedTuple):
    """A source, and the state of its files."""

    identity: str
    files: tuple[Any, ...] = ()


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
    def _conditioned(self, settings: Settings) -> ConditionedSignal:
        """Return the signal under these settings, without reading any of it."""

    def _describe_overrun(self, label: Any, onset: float, tmin: float, tmax: float) -> str:
        """Say why the row `label` cannot be read."""
        header = self._header()
        segment = header.locate(np.array([onset]), tmin, tmax)[0][0]
        start, stop = header.bounds[segment : segment + 2] / header.sfreq
        what = "the recording" if len(header.bounds) == 2 else "its sweep or segment"
        return (
            f"Row {label} (onset {onset:g} s in {header.name}) needs the signal from {onset + tmin:g} "
            f"to {onset + tmax:g} s, but {what} runs from {start:g} to {stop:g} s. Shorten the epoch, "
            f"or leave such rows out with find_trials(..., tmin={tmin:g}, tmax={tmax:g})."
        )


class SourcePath(PublicName, str):
    """A file's absolute path, as it stands in the ``source`` column. It is text in every way.

    Its pickle changes when the file does, which is how ``Pipeline(memory=)`` notices a rewritten recording.
    """

    def __new__(cls, path: str) -> Self:
        return super().__new__(cls, path)

    def __reduce__(self) -> tuple[Any, ...]:
        return SourcePath, (str(self),), TrialSource(str(self))._version().files

    def __setstate__(self, files: Any) -> None:
        """Ignore the files' state, which is only there for a hash to see."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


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

    def __getstate__(self) -> dict[str, Any]:
        # The files' state is only there for a hash to see, as in `SourcePath`.
        return vars(self) | {"_files": self._version().files}

    def _column_value(self) -> "str | TrialSource":
        """Return the path where that says it all, so that the table can be saved as text."""
        return SourcePath(self.name) if self._recording is None and not self._read_options else self

    def _open_anew(self) -> tuple[Recording, Header]:
        """Open the file even if it is cached, so that its warnings are given to each caller."""
        version, recording = self._version(), self._recording
        if recording is None:
            cache.put(("recording", version), recording := self._open_file(version))
        return recording, cache.get(("header", version), lambda: Header.of(recording, self.name))

    def _open(self, version: _Version) -> Recording:
        if self._recording is not None:
            return self._recording
        return cache.get(("recording", version), lambda: self._open_file(version))

    def _open_file(self, version: _Version) -> Recording:
        # What was made from an earlier version of the file can never be asked for again.
        if (earlier := cache.peek(("version", self._identity))) not in (None, version):
            cache.discard(lambda key: key[1] == earlier)
        cache.put(("version", self._identity), version)
        return open_recording(self.name, **self._read_options)

    def _version(self) -> _Version:
        """Return a key that changes whenever the signal may have."""
        if self._recording is not None:
            return _Version(self._identity)
        companions = companion_files(self.name, self._read_options.get("events"))
        return _Version(self._identity, tuple(map(_file_version, [Path(self.name), *companions])))

    def _remember(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Keep something that was made from the signal in the cache, for as long as that stays the same."""
        return cache.get((key, self._version()), compute, may_spill=True)

    def _header(self, version: _Version | None = None) -> Header:
        version = version or self._version()
        return cache.get(("header", version), lambda: Header.of(self._open(version), self.name))

    def _conditioned(self, settings: Settings) -> ConditionedSignal:
        version = self._version()
        parts = cache.get(
            (settings, version), lambda: Parts(conditioner_for(settings, self._header(version)), version)
        )
        return ConditionedRecording(parts, partial(self._open, version))


def as_source(item: Any, read_options: Mapping[str, Any] | None = None) -> TrialSource:
    """Take a path, a `Recording` or an MNE object. One in memory is copied, out of later changes' reach."""
    if isinstance(item, TrialSource):
        return item
    if isinstance(item, str | os.PathLike):
        # Absolute, since a worker's working directory need not be ours.
        return TrialSource(str(os.path.abspath(os.path.expanduser(item))), read_options)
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
    if not is_trial_table(X):
        got = f"columns {list(X.columns)}" if hasattr(X, "columns") else type(X).__name__
        raise ValueError(
            f"HardwareReader takes a DataFrame with columns 'source' and 'onset', got {got}. "
            "Make one with find_trials or find_recordings; signals that are already cut need no reader."
        )
    if len(X) == 0:
        raise ValueError("X has no trials. Check the selection that produced it.")
    # Objects go by identity, since MNE's compare and hash by reading all their data.
    groups: dict[Any, tuple[Any, list[int]]] = {}
    for row, item in enumerate(X["source"].tolist()):
        groups.setdefault(item if isinstance(item, str) else id(item), (item, []))[1].append(row)
    merged: dict[Source, list[int]] = {}
    for item, rows in groups.values():
        merged.setdefault(item if isinstance(item, Source) else as_source(item), []).extend(rows)
    return merged


def open_each(sources: Iterable[AnySource], describe: Callable[[AnySource], Value]) -> dict[AnySource, Value]:
    """Describe each source once. After the last, raise one error for all that could not be opened."""
    described, errors = {}, []
    for source in dict.fromkeys(sources):
        try:
            described[source] = describe(source)
        except (OSError, ValueError, ImportError) as error:
            errors.append(error)
    if len({str(error) for error in errors}) == 1:
        raise errors[0]
    if errors:
        is_missing = all(isinstance(error, FileNotFoundError) for error in errors)
        lines = "".join(f"\n  {error}" for error in errors)
        raise (FileNotFoundError if is_missing else ValueError)(
            f"{len(errors)} recordings cannot be read. Mend them, or leave them out:{lines}"
        ) from errors[0]
    return described


def is_in_memory(item: Any) -> bool:
    """Tell a `Recording` or an MNE object, without importing MNE."""
    return isinstance(item, Recording) or (hasattr(item, "get_data") and hasattr(item, "info"))


def _content_digest(recording: Recording) -> str:
    if not recording.in_memory:
        return joblib.hash(recording)[:16]  # it holds its files' names and state, in place of the samples
    digest = hashlib.sha256(np.ascontiguousarray(recording.data).data)
    channels = recording.ch_names, recording.ch_types, recording.units, recording.bads
    digest.update(repr((recording.sfreq, channels, recording.bounds.tolist())).encode())
    header = Header.of(recording, "")
    layout = header.marks.spans, header.marks.breaks, header.gaps, header.lead, header.positions
    digest.update(repr([np.asarray(part).tolist() for part in layout]).encode())
    return digest.hexdigest()[:16]


def _file_version(path: Path) -> tuple[int, ...] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None  # read_recording words the error
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
