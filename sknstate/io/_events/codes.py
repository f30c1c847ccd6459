"""What the runs of one value on a trigger line mean: which are codes, and which the line at rest."""

from collections.abc import Sequence

import numpy as np

from ..._core.typing import Array

_ROUNDING = 0.1  # how far from a whole number a code may be after it was scaled to 16 bits and back
_SETTLING_SECONDS = 0.0005
_MOST_STEPS = 3  # in which a port goes from one code to the next
_PULSE_SECONDS = 0.25


def whole_codes(values: Array, scalings: Sequence[tuple[float, float]]) -> Array:
    """Undo the first (factor, offset) that leaves distinct whole numbers; failing that, the first of all."""
    distinct, which = np.unique(values, return_inverse=True)
    for factor, offset in scalings:
        unscaled = (distinct - offset) / factor
        whole = np.rint(unscaled)
        if np.abs(unscaled - whole).max() < _ROUNDING and np.diff(whole).all():
            return whole[which] + 0.0  # and not minus zero
    factor, offset = scalings[0]
    return np.array([float(f"{value:.6g}") for value in (distinct - offset) / factor])[which]


def without_repeats(starts: Array, codes: Array) -> tuple[Array, Array]:
    """Join neighbouring runs of one code."""
    is_new = np.append(True, codes[1:] != codes[:-1])
    return starts[is_new], codes[is_new]


def settled(starts: Array, codes: Array, n_times: int, sfreq: float, idle: float) -> tuple[Array, Array]:
    """Give the samples at which only some of a port's bits had changed to the code that it was going to."""
    if (codes % 1).any() or np.abs(codes).max() >= 2**32:
        return starts, codes
    bits, index = codes.astype(np.int64), np.arange(len(codes))
    is_steady = np.diff(starts, append=n_times) > max(1, _SETTLING_SECONDS * sfreq)
    is_steady[[0, -1]] = True
    before = np.maximum.accumulate(np.where(is_steady, index, 0))
    after = np.minimum.accumulate(np.where(is_steady, index, index[-1])[::-1])[::-1]
    is_between = (bits ^ bits[before]) & ~(bits[before] ^ bits[after]) == 0
    is_step = is_between & (after - before <= _MOST_STEPS + 1) & (codes != idle)
    return without_repeats(starts, np.where(is_step, codes[after], codes))


def resting_code(starts: Array, codes: Array, n_times: int, sfreq: float) -> float | None:
    """Find the code at which a port rests between pulses; None if it holds each code until the next."""
    lengths = np.diff(starts, append=n_times)
    distinct, which = np.unique(codes, return_inverse=True)
    commonest = distinct[np.bincount(which, lengths).argmax()]
    rests = codes == commonest
    if rests.all() or not codes.all():
        return commonest if rests.all() else 0.0
    pulse, pause = np.median(lengths[~rests]), np.median(lengths[rests])
    has_pulses = pulse <= _PULSE_SECONDS * sfreq and lengths[rests].sum() > n_times / 2
    returns = rests[0] and np.append(rests[1:], True)[~rests].mean() >= 0.9
    is_pulled_up = commonest >= 255 and commonest % 256 in (0, 255)  # inputs that nothing drives read high
    is_offset = abs(commonest) < 0.05 * np.abs(codes[~rests]).min() and commonest % 1
    return commonest if has_pulses or is_pulled_up or is_offset or (returns and pause >= 2 * pulse) else None
