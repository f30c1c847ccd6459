"""ADInstruments LabChart's text export: blocks of rows, each under a header of ``Key=`` lines."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..._core.typing import Array
from .._decoding import ReadOptions, rate_from_interval, unique_names
from .._events.table import event_table, merge_events
from .._recording import Recording
from .._text.cells import read_cells, split
from .._text.encodings import Line
from .._text.names import SECONDS_PER, channel_types
from .._text.numerals import is_number, to_number
from .._text.separators import Table, decimal_mark_of
from .._units import volts_per

_OPENING = re.compile(r'[\s"]*Interval=[ "]*([\t;,]?)')
_SETTING = re.compile(r'[\s"]*([A-Za-z]+)=')
_COMMENT = re.compile(r"#(?:\*|\d+) ?")
_QUANTITY = re.compile(r"([-+.,\deE]*) *(.*)")


@dataclass(frozen=True)
class _Block:
    sfreq: float
    names: list[str]
    units: list[str]
    data: Array
    firsts: Array  # the first sample of each sweep: under one header, time may start again
    tmins: Array
    comments: list[tuple[int, str]]


def recognises(lines: list[Line]) -> bool:
    """Whether LabChart wrote these lines."""
    keys = {match[1] for line in lines[:30] if (match := _SETTING.match(line.text))}
    return "Interval" in keys and bool(keys & {"ChannelTitle", "TimeFormat", "ExcelDateTime", "Range"})


def from_lines(lines: Iterable[Line], path: Path, options: ReadOptions) -> Recording:
    """Read the blocks as sweeps, and the comments as events."""
    blocks = _read_blocks(list(lines), options.decimal)
    sfreq, names = blocks[0].sfreq, blocks[0].names
    data, units = (
        ([block.data for block in blocks], options.unit) if options.unit else _in_common_units(blocks)
    )
    sweeps, comments, start = [], [], 0
    for block, values in zip(blocks, data, strict=True):
        sweeps += np.split(values, block.firsts[1:], axis=1)
        comments += [((start + row) / sfreq, text) for row, text in block.comments]
        start += values.shape[1]
    tmins = np.concatenate([block.tmins for block in blocks])
    recording = Recording.from_sweeps(
        sweeps,
        sfreq,
        names,
        tmin=options.sweep_start(tmins),
        ch_types=channel_types(names, "emg"),
        units=units,
    )
    is_continuous = len(sweeps) == 1 and tmins[0] == 0 and options.tmin is None
    recording.events = merge_events([event_table(comments), *([] if is_continuous else [recording.events])])
    return recording


def _read_blocks(lines: list[Line], decimal: str | None) -> list[_Block]:
    openings = {index: match for index, line in enumerate(lines) if (match := _OPENING.match(line.text))}
    delimiter = openings[min(openings)][1] or "\t"
    rows = [line for line in lines[min(openings) :] if not _SETTING.match(line.text)]
    decimal = decimal or decimal_mark_of(rows, delimiter)
    spans = pairwise([*openings, len(lines)])
    blocks = [_read_block(lines[start:stop], delimiter, decimal) for start, stop in spans]
    first = blocks[0]
    for number, block in enumerate(blocks, 1):
        if (block.sfreq, block.names) != (first.sfreq, first.names):
            raise ValueError(
                f"block {number} has {block.names} at {block.sfreq:g} Hz, but block 1 has {first.names} at "
                f"{first.sfreq:g} Hz. Export them to separate files."
            )
    return blocks


def _read_block(lines: list[Line], delimiter: str, decimal: str) -> _Block:
    settings, rows, comments = _sort_lines(lines, delimiter)
    if not rows:
        raise ValueError(f"the file is truncated: the block on line {lines[0].number} has no samples.")
    if delimiter not in rows[0].text:
        delimiter = " "
    size = len(rows), sum(len(row.text) for row in rows)
    table = Table([], [], [], *read_cells(rows, delimiter, decimal, size), decimal)
    titles = _without_padding(settings.get("ChannelTitle", []))
    n_channels = len(titles) or len(_without_padding(settings.get("Range", []))) or max(table.width - 1, 1)
    if not 0 <= table.width - n_channels <= 2:  # a time and a date may come first
        raise ValueError(
            f"the block on line {lines[0].number} names {n_channels} channels, but has {table.width} columns."
        )
    channels = [table.column(index) for index in range(table.width - n_channels, table.width)]
    if any(values.dtype == object for values in channels):
        raise ValueError(f"a channel of the block on line {lines[0].number} holds text. Export it again.")
    sfreq = _rate(settings["Interval"][0], decimal, lines[0].number)
    times = table.column(table.width - n_channels - 1) if table.width > n_channels else None
    names = unique_names(titles or [""] * n_channels)
    return _Block(
        sfreq, names, _units(settings, n_channels), np.array(channels), *_sweeps(times, rows, sfreq), comments
    )


def _sort_lines(
    lines: list[Line], delimiter: str
) -> tuple[dict[str, list[str]], list[Line], list[tuple[int, str]]]:
    """Split a block into its settings, its rows of numbers, and the comments that end some rows."""
    settings: dict[str, list[str]] = {}
    rows: list[Line] = []
    comments = []
    for number, text in lines:
        if not rows and (key := _SETTING.match(text)):
            settings[key[1]] = split(
                text[key.end() :].lstrip('"').lstrip(" ").removeprefix(delimiter), delimiter
            )
            continue
        values, *remarks = _COMMENT.split(text) if "#" in text else (text,)
        if values := values.rstrip(f" \t{delimiter}" + ('"' if values.count('"') % 2 else "")):
            comments += [(len(rows), remark.strip(f' \t"{delimiter}')) for remark in remarks]
            rows.append(Line(number, values))
    return settings, rows, comments


def _without_padding(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _split_quantity(text: str) -> tuple[str, str]:
    """Split ``10.000 mV`` into its number and its unit."""
    match = _QUANTITY.match(text)
    return (match[1], match[2].strip()) if match else ("", "")


def _rate(interval: str, decimal: str, line_number: int) -> float:
    number, unit = _split_quantity(interval)
    seconds = SECONDS_PER.get(unit.casefold() or "s")
    value = (
        (to_number(number, decimal) or to_number(number, "." if decimal == "," else ","))
        if is_number(number)
        else None
    )
    if not value or seconds is None:
        raise ValueError(f"line {line_number} gives {interval[:40]!r} as the sampling interval. Correct it.")
    return rate_from_interval(value * seconds)


def _units(settings: dict[str, list[str]], n_channels: int) -> list[str]:
    """Take a channel's calibrated unit, or else that of its range. A star stands for none."""
    calibrated, ranges = (
        (settings.get(key, []) + [""] * n_channels)[:n_channels] for key in ("UnitName", "Range")
    )
    return [
        own.strip("*") or _split_quantity(span)[1].strip("*")
        for own, span in zip(calibrated, ranges, strict=True)
    ]


def _sweeps(times: Array | None, rows: list[Line], sfreq: float) -> tuple[Array, Array]:
    """Find each sweep's first sample, and that sample's time if it is before zero."""
    if times is None or times.dtype == object or len(times) < 2:
        return np.array([0]), np.array([0.0])
    if not np.isfinite(times).all():
        raise ValueError(
            f"line {rows[np.argmin(np.isfinite(times))].number} has no time. Correct or delete it."
        )
    steps = np.diff(times)
    # Times are in seconds or milliseconds. Late ones may have too few digits to tell samples apart.
    seconds = 1e-3 if steps[steps >= 0].sum() * sfreq > 300 * len(steps) else 1.0
    firsts = np.flatnonzero(np.concatenate([[True], steps < 0]))
    skips = np.flatnonzero(steps * seconds * sfreq > 1.75)
    if skips.size and (steps != 0).all() and skips.size < 0.05 * len(steps):
        raise ValueError(
            f"samples are missing before line {rows[skips[0] + 1].number}. Export the file again."
        )
    if (steps != 0).all() and skips.size > 0.9 * len(steps):
        raise ValueError(
            f"its times do not advance by its interval of {1 / sfreq:g} s. Correct the interval."
        )
    return firsts, np.minimum(times[firsts] * seconds, 0.0)


def _in_common_units(blocks: list[_Block]) -> tuple[list[Array], list[str]]:
    """Convert each block on its own, since a change of range may change the unit."""
    kinds = {tuple("V" if volts_per(unit) else unit for unit in block.units) for block in blocks}
    if len(kinds) > 1:
        raise ValueError(
            f"its blocks do not agree on the units, {sorted(kinds)}. Pass unit= if they share them."
        )
    data = [block.data * np.array([[volts_per(unit) or 1.0] for unit in block.units]) for block in blocks]
    return data, list(kinds.pop())
