"""What the readers of all formats share: the caller's overrides, the size limits and a few checks."""

import importlib
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from .._core.typing import Array

MAX_VALUES = 2**31  # channels x samples: 16 GiB once decoded
MAX_TEXT_BYTES = 2**31
MAX_CHANNELS = 2**16
BEST_COMPRESSION = 1032  # of the deflate algorithm
_CANNOT_READ = "Cannot read"
_MOST_LISTED = 12
_notes: ContextVar[list[str]] = ContextVar("notes")


@dataclass(frozen=True)
class ReadOptions:
    """What the caller knows and the file may not say; `read_recording` describes each."""

    sfreq: float | None = None
    unit: str | Sequence[str] | None = None
    ch_names: Sequence[str] | None = None
    layout: tuple[str, ...] | None = None
    tmin: float | None = None
    stream: str | int | None = None
    variable: str | None = None
    trigger: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    def sweep_start(self, in_file: Any) -> Any:
        """Return the time of each sweep's first sample: the caller's, or else the file's."""
        return in_file if self.tmin is None else self.tmin


def require_bytes(claimed: int, held: int, what: str = "its header") -> None:
    """Refuse a file that is shorter than it says, before anything is allocated for it."""
    if claimed > held:
        raise ValueError(
            f"the file is truncated or damaged: {what} needs {claimed:,} bytes, but there are only {held:,}. "
            "Copy or export it again."
        )


def require_within_limit(n_values: int) -> None:
    """Refuse more samples than a recording may hold."""
    if n_values > MAX_VALUES:
        raise ValueError(
            f"it holds {n_values:,} values, and the limit is {MAX_VALUES:,} in memory. Split it into shorter "
            "files; or, if its format is read by range, as EDF and BrainVision are, pass preload=False."
        )


def require_channels(n_channels: int) -> int:
    """Refuse a number of channels that no amplifier has."""
    if not 0 < n_channels <= MAX_CHANNELS:
        raise ValueError(
            f"it claims {n_channels:,} channels, and the limit is {MAX_CHANNELS:,}: it is damaged."
        )
    return n_channels


def header_number(text: str, what: str, least: float = -1e99) -> float:
    """Read a number in a header, with either decimal mark."""
    try:
        value = float(text.split("\0")[0].replace(",", "."))
    except ValueError:
        value = np.nan
    if not least <= value < 1e99:
        raise ValueError(
            f"its header gives {text.strip()[:40]!r} as the {what}: it is damaged, or holds no signals."
        )
    return value


def import_extra(module: str, extra: str = "formats") -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'this format needs {module.split(".")[0]}. Install it with: pip install ".[{extra}]"'
        ) from error


@contextmanager
def taking_notes() -> Iterator[list[str]]:
    """Collect what `note` is told in this thread."""
    token = _notes.set([])
    try:
        yield _notes.get()
    finally:
        _notes.reset(token)


def note(choice: str) -> None:
    """Record a choice made in reading a file, with its reason, for `Recording.notes`."""
    _notes.get([]).append(choice)


def listed(names: Sequence[str]) -> str:
    """Join the first few names."""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def note_left_out(names: Sequence[str], reason: str) -> None:
    """Record that some columns or channels, if any, are not read as signals."""
    if names:
        note(f"Not read as signals: {listed(names)} ({reason}).")


def warn(path: Path, message: str) -> None:
    """Warn about a file that is read all the same."""
    warnings.warn(f"{path}: {message}", UserWarning, stacklevel=2)


def unique_names(names: Sequence[str]) -> list[str]:
    """Name the nameless channels ``ch1``, ``ch2``, ..., and number repeated names as MNE does."""
    filled = [name.strip() or f"ch{number}" for number, name in enumerate(names, 1)]
    counts, taken = Counter(filled), set(filled)
    next_number: Counter[str] = Counter()
    for index, name in enumerate(filled):
        while counts[name] > 1 and filled[index] in taken:
            filled[index] = f"{name}-{next_number[name]}"
            next_number[name] += 1
        taken.add(filled[index])
    return filled


def rate_from_interval(seconds: float, tolerance: float = 2e-6) -> float:
    """Invert a sampling interval that was rounded when it was stored: 0.000333333 s is 3000 Hz."""
    if not 1e-9 < seconds < 1e6:
        raise ValueError(f"its sampling interval, {seconds:g} s, is impossible: the file is damaged.")
    rate = 1 / float(seconds)
    return float(round(rate)) if abs(rate - round(rate)) <= tolerance * rate else rate


def channels_of_one_rate(names: Sequence[str], rates: Sequence[float], stream: str | int | None) -> list[int]:
    """Pick the channels that share a rate: all of them, or those sampled like the channel `stream`."""
    groups: dict[float, list[int]] = {}
    for index, rate in enumerate(rates):
        groups.setdefault(rate, []).append(index)
    if not groups:
        raise ValueError("it holds no waveform channel with samples.")
    if len(groups) == 1:
        return list(range(len(names)))
    if stream in names:
        return groups[rates[names.index(stream)]]
    choices = "; ".join(f"{[names[i] for i in group]} at {rate:g} Hz" for rate, group in groups.items())
    raise ValueError(
        f"its channels have different sampling rates: {choices}. Pass stream= with the name of a channel, "
        "to read those of its rate."
    )


def stack_channels(channels: Sequence[Array]) -> Array:
    """Stack channels that were sampled in turn, so that the last round may be incomplete."""
    lengths = [len(channel) for channel in channels]
    if max(lengths) - min(lengths) > 1:
        raise ValueError(
            f"channels of one sweep have from {min(lengths)} to {max(lengths)} samples. "
            "Export a time range that all of them cover."
        )
    return np.array([channel[: min(lengths)] for channel in channels], dtype=np.float64)


@contextmanager
def naming_the_file(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name in every error, and give the decoders' many errors one type."""
    prefix = f"{_CANNOT_READ} {os.fspath(path)}:"
    try:
        yield
    except Warning:
        raise
    except MemoryError as shortage:
        raise MemoryError(f"{prefix} there is not enough memory for what it says it holds.") from shortage
    except Exception as caught:
        # An error of samples that were loaded on opening is named anew, by the path that the caller gave.
        error = caught.__cause__ if caught.__cause__ and str(caught).startswith(_CANNOT_READ) else caught
        for kind in (FileNotFoundError, PermissionError, ImportError):
            if isinstance(error, kind):
                raise kind(f"{prefix} {error}") from error
        if type(error) is RecursionError:
            raise ValueError(f"{prefix} its contents are nested too deeply. Export it again.") from error
        if type(error) is ValueError:
            raise ValueError(f"{prefix} {error}") from error
        raise ValueError(
            f"{prefix} it is truncated, damaged, or not in the format it seems to be "
            f"({type(error).__name__}: {error})."
        ) from error
