"""Band-pass, notch and resampling along the last axis: zero-phase, or causal and chunk by chunk.

Every filter works on the signal's distance from its first sample, so a large offset causes neither a
transient nor a loss of precision. A missing sample stays missing (NaN) and does not spoil the rest.

Given `marks`, each stretch between breaks and the ends of bad spans is filtered by itself. So nothing rings
out of a bad span, and what lies under one can still be looked at.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import signal

from .marks import Marks
from .parameters import check_integer, check_positive
from .signals import kernel_array
from .threads import map_threads
from .typing import Array

Band = tuple[float | None, float | None]

_MAX_RESAMPLING_FACTOR = 1000
_MAX_UPSAMPLING, _MAX_DOWNSAMPLING = 1000, 100_000
_MAX_HARMONICS = 10_000
_TAPS_PER_FACTOR = 20
_MAX_TILE_PERIOD = 2**15
_LEAST_TILE_OUTPUTS = 24
_CACHED_VALUES = 2**16
# As a share of the sampling rate: below it, the poles cannot be told from 1.
_LOWEST_EDGE = 1e-8
_BLOCK_ROWS = 32
# With fewer rows the kernel has nothing to vectorise over, and SciPy is faster.
_LEAST_KERNEL_ROWS = 4


def check_band(band: Any) -> Band:
    """Return `band` as (low, high) in hertz, with None for an open edge; a low edge of 0 is open too."""
    if not isinstance(band, tuple | list | np.ndarray) or len(band) != 2:
        raise ValueError(f"band must be (low, high) in Hz, with None for an open edge; got {band!r}.")
    low, high = band
    low = None if low is None or np.array_equal(low, 0) else check_positive("The low edge of band", low)
    high = None if high is None else check_positive("The high edge of band", high)
    if low is not None and high is not None and low >= high:
        raise ValueError(f"band is ({low:g}, {high:g}) Hz, but its low edge must be below its high edge.")
    return low, high


def require_below_nyquist(name: str, frequency: float | None, sfreq: float) -> None:
    """Raise unless a signal sampled at `sfreq` can hold `frequency`."""
    if frequency is not None and frequency >= sfreq / 2:
        raise ValueError(
            f"{name} reaches {frequency:g} Hz, but a signal sampled at {sfreq:g} Hz holds only frequencies "
            f"below {sfreq / 2:g} Hz, its Nyquist frequency. Lower {name}."
        )


def design_band_pass(sfreq: float, band: Any, order: int = 4) -> Array:
    """Return a Butterworth filter's second-order sections, (n_sections, 6); none if both edges are open."""
    low, high = check_band(band)
    order = check_integer("order", order)
    require_below_nyquist("band", high or low, sfreq)
    if (lowest := low or high) and lowest < _LOWEST_EDGE * sfreq:
        raise ValueError(
            f"band has an edge at {lowest:g} Hz, too low to filter at an sfreq of {sfreq:g} Hz. Raise it, or "
            "resample first."
        )
    return _butterworth(float(sfreq), low, high, order).copy()


def design_notch(sfreq: float, freq: float, harmonics: bool = True, width: float = 2.0) -> Array:
    """Return a section, (n_sections, 6), for `freq` and each harmonic below Nyquist, `width` Hz wide."""
    freq, width = check_positive("notch", freq), check_positive("width", width)
    require_below_nyquist("notch", freq, sfreq)
    if harmonics and (freq < width or sfreq / 2 / freq > _MAX_HARMONICS):
        raise ValueError(
            f"The notch is at {freq:g} Hz, so that its harmonics, each {width:g} Hz wide, would cover the "
            "whole spectrum. Give the mains frequency in Hz, such as 50 or 60."
        )
    centers = freq * np.arange(1, math.ceil(sfreq / 2 / freq) if harmonics else 2)
    return np.array([np.concatenate(signal.iirnotch(center, center / width, sfreq)) for center in centers])


def apply_filter(data: Array, sections: Array, *, causal: bool = False, marks: Marks | None = None) -> Array:
    """Filter (..., n_times) into a new float64 array: forwards if `causal`, else forwards and backwards."""
    if marks is not None and not marks.is_clean:
        parts = [apply_filter(data[..., times], sections, causal=causal) for times in marks.stretches()]
        return np.concatenate(parts, axis=-1)
    if causal or len(sections) == 0 or np.shape(data)[-1] == 0:
        return CausalFilter(sections)(data)
    rows = np.reshape(data, (-1, np.shape(data)[-1]))
    filtered = np.empty(rows.shape)
    padding = min(settling_samples(sections, 1e-3), rows.shape[1] - 1)
    gain, steady = _dc_gain(sections) ** 2, signal.sosfilt_zi(sections)[..., np.newaxis]

    def filter_block(block: slice) -> None:
        origin = _first_finite(rows[block])
        centered = np.subtract(rows[block], origin, out=filtered[block])
        missing = _hold_over_gaps(centered, 0.0)
        _run_both_ways(sections, centered, steady, padding)
        _finish(centered, gain, origin, missing)

    map_threads(filter_block, [slice(row, row + _BLOCK_ROWS) for row in range(0, len(rows), _BLOCK_ROWS)])
    return filtered.reshape(np.shape(data))


class CausalFilter:
    """A filter that keeps its state: chunk by chunk gives exactly the result of all at once.

    It starts as if each channel had always been at its first value. Call it on chunks of (..., n_times).
    """

    def __init__(self, sections: Array) -> None:
        self._sections = sections
        self._gain = _dc_gain(sections)
        self._origin: Any = np.nan
        self._state: Any = None
        self._last: Any = 0.0

    def __call__(self, chunk: Array) -> Array:
        if len(self._sections) == 0 or np.shape(chunk)[-1] == 0:
            return np.array(chunk, dtype=np.float64)
        rows = np.reshape(chunk, (-1, np.shape(chunk)[-1]))
        if self._state is None:
            self._state = np.zeros((len(self._sections), 2, len(rows)))
        if (is_unset := np.isnan(self._origin)).any():
            self._origin = np.where(is_unset, _first_finite(rows), self._origin)
        centered = np.subtract(rows, self._origin, out=np.empty(rows.shape))
        missing = _hold_over_gaps(centered, self._last)
        self._last = centered[:, -1:].copy()
        _run(self._sections, centered, self._state)
        _finish(centered, self._gain, self._origin, missing)
        return centered.reshape(np.shape(chunk))


def resampling_factors(sfreq: float, new_sfreq: float) -> tuple[int, int]:
    """Return whole numbers (up, down), with ``sfreq * up / down`` at `new_sfreq` or within 0.1% of it."""
    slow, fast = sorted((check_positive("sfreq", sfreq), check_positive("The new sfreq", new_sfreq)))
    if fast / slow > (_MAX_UPSAMPLING if new_sfreq > sfreq else _MAX_DOWNSAMPLING):
        raise ValueError(f"sfreq is {new_sfreq:g} Hz, too far from the signal's {sfreq:g} Hz. Give it in Hz.")
    ratio = Fraction(slow / fast).limit_denominator(_MAX_RESAMPLING_FACTOR * math.ceil(fast / slow))
    return (ratio.numerator, ratio.denominator) if new_sfreq < sfreq else (ratio.denominator, ratio.numerator)


def resample(
    data: Array, sfreq: float, new_sfreq: float, *, causal: bool = False, marks: Marks | None = None
) -> Array:
    """Resample (..., n_times) to ``ceil(n_times * up / down)`` samples. Looks ahead unless `causal`."""
    up, down = resampling_factors(sfreq, new_sfreq)
    if marks is not None and not marks.is_clean:
        parts = [
            resample_stretch(data[..., times], times.start, sfreq, new_sfreq, causal)
            for times in marks.stretches()
        ]
        return np.concatenate(parts, axis=-1)
    if causal or up == down:
        return CausalResampler(up, down)(data)
    data = np.asarray(data, dtype=np.float64)
    # A product would spread a missing sample over a whole tile, and a large ratio's matrix is mostly zeros.
    if (
        up * down <= _MAX_TILE_PERIOD
        and data.shape[-1] > resampler_reach(up, down)
        and np.isfinite(data).all()
    ):
        return _resample_in_tiles(data, up, down)
    origin = _first_finite(data)
    taps = _anti_alias_taps(up, down, causal=False) / up  # SciPy multiplies by `up`
    padding = "antireflect" if data.shape[-1] > 1 else "edge"
    return signal.resample_poly(data - origin, up, down, axis=-1, window=taps, padtype=padding) + origin


def resample_stretch(data: Array, start: int, sfreq: float, new_sfreq: float, causal: bool = False) -> Array:
    """Resample samples ``start:stop`` of a signal by themselves, onto the whole signal's new time points.

    The result is its samples ``ceil(start * up / down):ceil(stop * up / down)``.
    """
    up, down = resampling_factors(sfreq, new_sfreq)
    if causal:
        return CausalResampler(up, down, start)(data)
    lead = start % down  # back to where an old and a new sample coincide
    if lead:
        widths = [(0, 0)] * (data.ndim - 1) + [(lead, 0)]
        data = np.pad(data, widths, "reflect", reflect_type="odd")
    return resample(data, sfreq, new_sfreq)[..., -(-lead * up // down) :]


def resampler_reach(up: int, down: int) -> int:
    """Count the samples on either side of a new one, at the old rate, that can have a say in it."""
    return 0 if up == down else _TAPS_PER_FACTOR * max(up, down) // up + 2


class CausalResampler:
    """Resampling by ``up / down`` that keeps its state: chunk by chunk gives exactly all at once.

    Its anti-alias filter has minimum phase, and delays the signal by about two samples of the slower rate.
    One that begins at sample `start` of a signal gives that signal's new time points from there on.
    """

    def __init__(self, up: int, down: int, start: int = 0) -> None:
        self._up, self._down = up, down
        self._taps = np.ones(1) if up == down else _anti_alias_taps(up, down, causal=True)
        # The past is kept from a multiple of `down` on, where an output sample falls on an input sample.
        self._n_past = math.ceil(len(self._taps) / (up * down)) * down
        self._past: Any = None
        self._n_seen = start

    def __call__(self, chunk: Array) -> Array:
        if self._up == self._down or np.shape(chunk)[-1] == 0:
            return np.array(chunk, dtype=np.float64)
        chunk = np.asarray(chunk, dtype=np.float64)
        if self._past is None:
            self._past = np.repeat(chunk[..., :1], self._n_past + self._n_seen % self._down, axis=-1)
        joined = np.concatenate([self._past, chunk], axis=-1)
        first, stop = (-(-part.shape[-1] * self._up // self._down) for part in (self._past, joined))
        self._n_seen += chunk.shape[-1]
        self._past = joined[..., -(self._n_past + self._n_seen % self._down) :].copy()
        return signal.upfirdn(self._taps, joined, self._up, self._down)[..., first:stop]


@lru_cache(256)  # a design takes a millisecond, and a grid search asks for the same few in every fold
def _butterworth(sfreq: float, low: float | None, high: float | None, order: int) -> Array:
    if low is None and high is None:
        return np.empty((0, 6))
    if low is None or high is None:
        return signal.butter(order, high or low, "lowpass" if high else "highpass", fs=sfreq, output="sos")
    return signal.butter(order, (low, high), "bandpass", fs=sfreq, output="sos")


@lru_cache(16)
def _anti_alias_taps(up: int, down: int, causal: bool) -> Array:
    factor = max(up, down)
    taps = signal.firwin(_TAPS_PER_FACTOR * factor + 1, 1 / factor, window=("kaiser", 5.0))
    if causal:
        taps = signal.minimum_phase(taps, n_fft=2 ** math.ceil(math.log2(32 * len(taps))), half=False)
    # With the same gain in each phase, an offset or a slow drift leaves no ripple.
    phase = np.arange(len(taps)) % up
    return taps / np.bincount(phase, taps)[phase]


@lru_cache(16)
def _tile_matrix(up: int, down: int) -> tuple[Array, int]:
    """Return what takes a tile of old samples, with a rim on each side, to its new ones; and that rim."""
    taps = _anti_alias_taps(up, down, causal=False)
    rim = math.ceil(len(taps) // 2 / up)
    n_periods = max(math.ceil(_LEAST_TILE_OUTPUTS / up), math.ceil(2 * rim / down))
    old, new = np.ogrid[-rim : n_periods * down + rim, : n_periods * up]
    lags = new * down - old * up + len(taps) // 2
    return np.where((lags >= 0) & (lags < len(taps)), taps.take(lags, mode="clip"), 0), rim


def _resample_in_tiles(data: Array, up: int, down: int) -> Array:
    """Do as ``scipy.signal.resample_poly`` with ``padtype="antireflect"``, but by products of matrices."""
    (matrix, rim), n_times = _tile_matrix(up, down), data.shape[-1]
    rows, hop = data.reshape(-1, n_times), len(matrix) - 2 * rim
    resampled, n_tiles = np.empty((len(rows), -(-n_times * up // down))), math.ceil(n_times / hop)

    def resample_block(block: slice) -> None:
        origin = rows[block, :1]
        padded = np.zeros((len(origin), (n_tiles + 1) * hop))
        centered = np.subtract(rows[block], origin, out=padded[:, rim : rim + n_times])
        padded[:, :rim] = -centered[:, rim:0:-1]
        padded[:, rim + n_times : 2 * rim + n_times] = 2 * centered[:, -1:] - centered[:, -2 : -rim - 2 : -1]
        tiles = padded.reshape(len(padded), -1, hop)
        new = tiles[:, :-1] @ matrix[:hop]
        new += tiles[:, 1:, : 2 * rim] @ matrix[hop:]
        np.add(new.reshape(len(new), -1)[:, : resampled.shape[1]], origin, out=resampled[block])

    size = max(1, _CACHED_VALUES // n_times)
    map_threads(resample_block, [slice(row, row + size) for row in range(0, len(rows), size)])
    return resampled.reshape(*data.shape[:-1], -1)


def _dc_gain(sections: Array) -> float:
    return float(np.prod(sections[:, :3].sum(axis=1) / sections[:, 3:].sum(axis=1)))


def settling_samples(sections: Array, share: float) -> int:
    """Count the samples in which the slowest pole decays to `share`."""
    if len(sections) == 0:
        return 0
    half, product = sections[:, 4] / 2, sections[:, 5]
    radius = np.abs(np.abs(half) + np.emath.sqrt(half**2 - product)).max()
    return math.ceil(math.log(share) / math.log(np.clip(radius, 0.5, 1 - 1e-12)))


def _run(sections: Array, rows: Array, state: Array, backwards: bool = False) -> None:
    """Filter `rows` in place, going on from `state`, (n_sections, 2, n_rows), which is updated."""
    if len(rows) >= _LEAST_KERNEL_ROWS:
        from .._kernels.filters import run_sections  # numba takes 60 MB, which reading alone does not need

        run_sections(kernel_array(sections), rows, state, backwards)
    elif rows.size:
        ordered, delays = rows[:, ::-1] if backwards else rows, state.transpose(0, 2, 1)
        ordered[:], delays[:] = signal.sosfilt(sections, ordered, zi=delays)


def _run_both_ways(sections: Array, rows: Array, steady: Array, padding: int) -> None:
    """Filter in place as ``scipy.signal.sosfiltfilt`` does: each end is extended by its point reflection."""
    before = kernel_array(2 * rows[:, :1] - rows[:, padding:0:-1])
    after = kernel_array(2 * rows[:, -1:] - rows[:, -2 : -padding - 2 : -1])
    state = kernel_array(steady * (before if padding else rows)[:, 0])
    for part in (before, rows, after):
        _run(sections, part, state)
    state = kernel_array(steady * (after if padding else rows)[:, -1])
    for part in (after, rows):
        _run(sections, part, state, backwards=True)


def _first_finite(data: Array) -> Array:
    """Return each channel's first finite value as float64, (..., 1), or NaN if it has none."""
    if np.isfinite(data[..., 0]).all():
        return data[..., :1].astype(np.float64)
    first = np.take_along_axis(data, np.isfinite(data).argmax(axis=-1, keepdims=True), axis=-1)
    return np.where(np.isfinite(first), first, np.nan).astype(np.float64)


def _hold_over_gaps(rows: Array, before: Array | float) -> Array | None:
    """Replace each missing sample, in place, by the last one present, and say where they were."""
    present = np.isfinite(rows)
    if present.all():
        return None
    latest = np.maximum.accumulate(np.where(present, np.arange(rows.shape[1]), -1), axis=1)
    rows[:] = np.where(latest < 0, before, np.take_along_axis(rows, latest, axis=1))
    return ~present


def _finish(rows: Array, gain: float, origin: Array, missing: Array | None) -> None:
    """Put back, in place, what the filter passes of the offset, and the gaps."""
    if gain:
        rows += gain * origin
    if missing is not None:
        rows[missing] = np.nan
