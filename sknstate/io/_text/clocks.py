"""What a column of times says: the sampling rate, the breaks, and each sweep's time zero.

A column is either computed from the sample number, and exact up to its rounding, or read off a computer's
clock as samples arrive. Then it jitters, and only tells which of the usual rates the amplifier ran at.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.typing import Array
from .._decoding import rate_from_interval
from .names import SECONDS_PER
from .numerals import TIME_OF_DAY

_USUAL_RATES = np.array(
    [
        *(50, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 1600),
        *(2000, 2048, 2400, 2500, 3000, 4000, 4096, 4800, 5000, 8000, 10000, 16000, 20000),
    ],
    dtype=np.float64,
)
_CLOCK_TOLERANCE = 0.01  # less than half the way from 250 to 256 Hz
_PLAUSIBLE_RATES = (1.0, 50_000.0)
_UNIX_TIMES = (6e8, 4e9)  # the years 1989 to 2096, in seconds
# In a column that jitters, a step of this many samples is a pause, or a restart.
_PAUSE_STEPS, _RESTART_STEPS = 250, -20


@dataclass(frozen=True)
class Clock:
    """The rate in Hz, each segment's first sample, and that sample's time from the segment's zero."""

    sfreq: float
    firsts: Array
    tmins: Array
    has_sweeps: bool = False


def read_clock(times: Array | None, unit: str, sfreq: float | None, n_times: int) -> Clock:
    """Read a column of times, if there is one. A given `sfreq` stands, whatever the column says."""
    cause = (
        "it does not give its sampling rate"
        if times is None
        else "its column of times gives no sampling rate"
    )
    if times is not None:
        times, unit = (
            (fill_times(_seconds_from_text(times)), "s")
            if times.dtype == object
            else (fill_times(times), unit)
        )
    if times is None or not (np.diff(times) > 0).any():
        if sfreq is None:
            raise ValueError(f"{cause}. Pass sfreq=, in Hz.")
        return Clock(sfreq, np.array([0]), np.array([0.0]))

    unix_unit = unix_time_unit(times)
    is_wall_clock = unix_unit is not None
    resolution = _resolution(times)
    firsts = _find_breaks(times, resolution, is_wall_clock)
    step, misfit = _fit_step(times, firsts)
    if sfreq is None:
        seconds = SECONDS_PER.get(unit.casefold()) or unix_unit or _only_plausible_unit(step)
        longest = np.diff(firsts, append=n_times).max()
        is_exact = misfit <= max(resolution, 0.05 * step)
        sfreq = _rate(
            step * seconds, 2e-6 + 4 * misfit / (step * longest) if is_exact else None, is_wall_clock
        )
    restarts = (times[firsts[1:]] <= times[firsts[1:] - 1]).any()
    has_sweeps = bool(restarts or times[0] < -step / 2) and not is_wall_clock
    tmins = np.round(times[firsts] / step, 6) if has_sweeps else np.zeros(len(firsts))
    # Rounded times would put zero a hair off its sample.
    tmins = np.where(np.abs(tmins - np.round(tmins)) <= misfit / step + 0.05, np.round(tmins), tmins)
    return Clock(sfreq, firsts, tmins / sfreq, has_sweeps)


def unix_time_unit(times: Array) -> float | None:
    """Return the unit in seconds if these are times since 1970, and otherwise None."""
    known = times[np.isfinite(times)]
    if not known.size or known[-1] < known[0]:
        return None
    low, high = _UNIX_TIMES
    first, last = float(known.min()), float(known.max())
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if low < first * unit <= last * unit < high), None)


def _seconds_from_text(texts: Array) -> Array:
    """Read times of day, with or without dates, as times since 1970; NaN for anything else."""
    seconds = np.full(len(texts), np.nan)
    for index, text in enumerate(texts):
        if time := TIME_OF_DAY.search(text[-40:]):
            seconds[index] = 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3].replace(",", "."))
    # Only differences matter, so dates in any order of day and month are passed over, and midnight is undone.
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=86_400) + _UNIX_TIMES[0] + 86_400
    return seconds


def fill_times(times: Array) -> Array | None:
    """Bridge a few missing times; None if too few are known to make a clock."""
    if len(times) > 1 and np.isfinite(times).all():
        return times.astype(np.float64, copy=False)
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < max(2, len(times) / 2):
        return None
    numbers = np.arange(len(times))
    step = np.median(np.diff(times[known]) / np.diff(known))
    beyond_ends = numbers - np.clip(numbers, known[0], known[-1])
    return np.interp(numbers, known, times[known]) + step * beyond_ends


def _resolution(times: Array) -> float:
    """Find the last decimal place that the times use."""
    noise = 4 * np.spacing(np.abs(times).max())
    blocks = np.array_split(times, len(times) // 2**16 + 1)
    for decimals in range(10):
        if all((np.abs(block - np.round(block, decimals)) <= noise).all() for block in blocks):
            return 10.0**-decimals
    is_single_precision = (times == times.astype(np.float32)).all()
    return float(np.spacing(np.float32(np.abs(times).max()))) if is_single_precision else float(noise)


def _find_breaks(times: Array, resolution: float, is_wall_clock: bool) -> Array:
    steps = np.diff(times)
    usual = np.median(steps)
    slack = min(resolution, usual / 2) + 0.01 * usual
    is_steady = usual > 0 and np.mean((steps >= usual - slack) & (steps <= usual + slack)) >= 0.9
    # A late arrival is made up for by an early one; a missing sample is not.
    is_made_up = ((steps > -usual) & (steps < usual - slack)).any()
    if is_steady and not is_made_up:
        breaks = (steps < 0) | (steps > 1.75 * usual)
    else:
        forward = steps[steps >= 0]
        mean = forward[forward <= _PAUSE_STEPS * forward.mean()].mean() or forward.mean()
        breaks = (steps > max(_PAUSE_STEPS * mean, 2 * resolution)) | (
            steps < (-_PAUSE_STEPS if is_wall_clock else _RESTART_STEPS) * mean
        )
    return np.flatnonzero(np.concatenate([[True], breaks]))


def _fit_step(times: Array, firsts: Array) -> tuple[float, float]:
    """Fit one slope to all the segments, and return it with the largest residual."""
    lengths = np.diff(firsts, append=len(times))

    def spread(each: Array) -> Array:
        return np.repeat(each, lengths) if len(each) > 1 else each

    def centre(values: Array) -> Array:  # in place, since a column may be half of a file
        values -= spread(values[firsts])
        values -= spread(np.add.reduceat(values, firsts) / lengths)
        return values

    centred = centre(times.copy())
    numbers = centre(np.arange(len(times), dtype=np.float64))
    step = float(numbers @ centred / max(numbers @ numbers, 0.5))
    if not step > 0:
        raise ValueError("its column of times does not advance. Correct it, or remove it and pass sfreq=.")
    numbers *= step
    centred -= numbers
    return step, float(max(centred.max(), -centred.min()))


def _only_plausible_unit(step: float) -> float:
    low, high = _PLAUSIBLE_RATES
    units = [unit for unit in (1.0, 1e-3, 1e-6) if low <= round(1 / (step * unit), 3) < high]
    if len(units) != 1:
        raise ValueError(
            f"its times go up by {step:g}, in no stated unit: that is {1 / step:g} Hz if they are seconds "
            f"and {1000 / step:g} Hz if milliseconds. Pass sfreq=, in Hz."
        )
    return units[0]


def _rate(interval: float, uncertainty: float | None, is_wall_clock: bool) -> float:
    """Turn a fitted interval into a rate; `uncertainty` is relative, and None if the times jitter."""
    errors = np.abs(_USUAL_RATES * interval - 1)
    tolerance = (
        _CLOCK_TOLERANCE if uncertainty is None or is_wall_clock else min(uncertainty, _CLOCK_TOLERANCE)
    )
    if errors.min() <= tolerance:
        return float(_USUAL_RATES[errors.argmin()])
    if uncertainty is None:
        raise ValueError(f"its times are irregular, at about {1 / interval:.1f} Hz. Pass sfreq=, in Hz.")
    return rate_from_interval(interval, uncertainty)
