"""Rogue Research Brainsight's text export: a row for each stimulus, with its EMG sweeps in single cells."""

import re
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path

import numpy as np

from ..._core.typing import Array
from .._decoding import ReadOptions, rate_from_interval, warn
from .._recording import Recording
from .._text.cells import split
from .._text.encodings import Line
from .._text.numerals import MISSING, to_number
from .._units import volts_per

_SIGNATURE = re.compile(r"Created by: Brainsight|EMG Res\.", re.IGNORECASE)
_SWEEP = re.compile(r"emg data (\d+)")
_TIMING = ("emg start", "emg end", "emg res.")  # in milliseconds


def recognises(lines: list[Line]) -> bool:
    """Whether Brainsight wrote these lines."""
    return any(_SIGNATURE.search(line.text[:2000]) for line in lines[:30])


def from_lines(lines: Iterable[Line], path: Path, options: ReadOptions) -> Recording:
    """Read the table of samples as sweeps. Tables of targets and landmarks are passed over."""
    lines = list(lines)
    names, rows = _find_samples(lines)
    channels = [
        name
        for name in names
        if _SWEEP.fullmatch(name) and any(row[name] not in MISSING for row in rows.values())
    ]
    recorded = {
        number: row for number, row in rows.items() if any(row[name] not in MISSING for name in channels)
    }
    if not recorded:
        raise ValueError("none of its samples has EMG. Export it again with the EMG waveforms.")
    if len(recorded) < len(rows):
        warn(path, f"{len(rows) - len(recorded)} of its {len(rows)} samples have no EMG, and are left out.")
    timing = np.array(
        [[_numbers(row[name], number)[0] for name in _TIMING] for number, row in recorded.items()]
    )
    if not np.isfinite(timing).all() or np.ptp(timing[:, 2]) > 0:
        raise ValueError("its sweeps do not all give their start, their end and the same resolution.")
    # The resolution may be printed with as few as four decimals.
    sfreq = rate_from_interval(timing[0, 2] / 1000, tolerance=2e-4)
    sweeps = [
        _sweep(row, channels, number, (end - start) * sfreq / 1000)
        for (number, row), (start, end, _) in zip(recorded.items(), timing, strict=True)
    ]
    recording = Recording.from_sweeps(
        sweeps,
        sfreq,
        [name.replace("emg data", "EMG") for name in channels],
        tmin=options.sweep_start(timing[:, 0] / 1000),
        ch_types="emg",
        units=options.unit or _unit(lines),
    )
    for column, name in (("sample", "sample name"), ("target", "assoc. target")):
        if name in names:
            recording.events[column] = [
                None if row[name] in MISSING else row[name] for row in recorded.values()
            ]
    return recording


def _is_heading(line: Line) -> bool:
    return line.text.lstrip(' "').startswith("#")


def _find_samples(lines: list[Line]) -> tuple[list[str], dict[int, dict[str, str]]]:
    """Return the lower-case names of the table that has EMG, and its rows by line number."""
    start = next((index for index, line in enumerate(lines) if _SWEEP.search(line.text[:5000].lower())), None)
    if start is None:
        raise ValueError("this Brainsight export has no EMG. Export it again with the EMG waveforms.")
    delimiter = max("\t;,", key=lines[start].text.count)
    names = [
        name.lstrip("# ").lower() for name in split(lines[start].text.rstrip(delimiter + " "), delimiter)
    ]
    if absent := [name for name in _TIMING if name not in names]:
        raise ValueError(f"its table of samples has no column {absent[0]!r}. Export it again.")
    rows = {}
    for number, text in takewhile(lambda line: not _is_heading(line), lines[start + 1 :]):
        cells = split(text, delimiter)
        is_cut = len(cells) < len(names) or (number == lines[-1].number and not cells[len(names) - 1])
        if any(cells) and (is_cut or any(cells[len(names) :])):
            raise ValueError(
                f"line {number} has {len(cells)} cells for {len(names)} columns: it is truncated or damaged."
            )
        if any(cells):
            rows[number] = dict(zip(names, cells, strict=False))
    return names, rows


def _numbers(cell: str, line_number: int) -> Array:
    # Brainsight groups no thousands, so a comma can only be a decimal mark.
    values = cell.replace(",", ".").rstrip("; ").split(";")
    try:
        return np.array(values, dtype=np.float64)
    except ValueError:
        numbers = [to_number(value.strip(), ".") for value in values]
    if None in numbers:
        raise ValueError(
            f"line {line_number} has {values[numbers.index(None)][:40]!r} where a number should be."
        )
    return np.array(numbers)


def _sweep(row: dict[str, str], channels: list[str], line_number: int, n_intervals: float) -> Array:
    """Return (n_channels, n_times), with NaN for a channel that was off."""
    traces = {name: _numbers(row[name], line_number) for name in channels if row[name] not in MISSING}
    lengths = {len(trace) for trace in traces.values()}
    if len(lengths) > 1 or not -0.5 <= min(lengths) - n_intervals <= 1.5:
        raise ValueError(
            f"line {line_number} has {min(lengths)} EMG values, but its start and end call for "
            f"{n_intervals + 1:.0f}: it is truncated or damaged."
        )
    return np.array([traces.get(name, np.full(min(lengths), np.nan)) for name in channels])


def _unit(lines: list[Line]) -> str:
    stated = (
        word for line in lines[:30] if "Units:" in line.text[:20] for word in re.findall(r"\w+", line.text)
    )
    return next((word for word in stated if volts_per(word)), "uV")
