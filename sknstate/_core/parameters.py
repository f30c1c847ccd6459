"""Checks of constructor parameters, made in ``fit``."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

# Beyond these a value is a mistake, which would end in a hang or an exhausted memory. docs/conventions.md
# lists them. A parameter means the same wherever it has the same name.
LARGEST = {
    "n_states": 4_096,
    "n_clusters": 1_000,
    "n_components": 20_000,
    "max_components": 1_000,
    "n_factors": 10_000,
    "n_periods": 10_000,
    "n_init": 100_000,
    "n_permutations": 1_000_000,
    "order": 50,
}
# The most values in a table that a fit holds several of, such as states by states, and in a drawn sample.
MOST_IN_A_TABLE, MOST_IN_A_SAMPLE = 2**24, 2**30


def check_integer(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` if it is a whole number from `minimum` up to the `LARGEST` for its name."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {value!r}.")
    if int(value) > (largest := LARGEST.get(name, 2**62)):
        raise ValueError(f"{name} is {value:,}, but can be at most {largest:,}. Lower it.")
    return int(value)


def require_room(what: str, shape: Iterable[int], most: int = MOST_IN_A_TABLE, **parameters: Any) -> None:
    """Refuse `parameters` that would make `what`, an array of this shape, hold more than `most` values."""
    if (size := math.prod(map(int, shape))) > most:
        given = " and ".join(f"{name}={value!r}" for name, value in parameters.items())
        raise ValueError(
            f"With {given}, {what} would hold {size:,} values, and the limit is {most:,}. Lower "
            f"{' or '.join(parameters)}."
        )


def check_sample_shape(n_trials: int | None, n_times: int, n_channels: int) -> tuple[int, int]:
    """Return the trials and time points that ``sample`` is asked for; None is one trial."""
    shape = 1 if n_trials is None else check_integer("n_trials", n_trials), check_integer("n_times", n_times)
    require_room("the sample", (*shape, n_channels), MOST_IN_A_SAMPLE, n_times=n_times, n_trials=n_trials)
    return shape


def check_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` if it is a finite number from `low` to `high`, both included."""
    if not _is_finite(value) or not low <= value <= high:
        raise ValueError(f"{name} must be a finite number in [{low:g}, {high:g}], got {value!r}.")
    return float(value)


def check_positive(name: str, value: Any) -> float:
    """Return `value` if it is a finite number above zero."""
    if not _is_finite(value) or value <= 0:
        raise ValueError(f"{name} must be a finite number above 0, got {value!r}.")
    return float(value)


def check_option(name: str, value: Any, options: Collection[Any]) -> None:
    """Raise unless `value` is one of `options`."""
    if not (value is None or isinstance(value, str | int)) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")


def is_same_rate(first: float, second: float) -> bool:
    """Tell rates that agree to 0.1%, which is as close as resampling promises to come."""
    return math.isclose(first, second, rel_tol=1e-3)


def resolve_sfreq(sfreq: float | None, input_sfreq: float | None) -> float:
    """Return the sampling rate in hertz, from the parameter or from the input; never a guess."""
    if sfreq is None:
        if input_sfreq is None:
            raise ValueError(
                "The sampling rate is unknown: set sfreq (in Hz), or pass an input that knows it, such as "
                "the output of HardwareReader, a Recording, or MNE Epochs or Raw."
            )
        return input_sfreq
    sfreq = check_positive("sfreq", sfreq)
    if input_sfreq is not None and not is_same_rate(sfreq, input_sfreq):
        raise ValueError(
            f"sfreq is {sfreq:g} Hz, but the input is sampled at {input_sfreq:g} Hz. "
            "Leave sfreq unset, or resample the input."
        )
    return sfreq


def resolve_tmin(tmin: float | None, input_tmin: float | None, sfreq: float) -> float:
    """Return the time of the first sample in seconds: the parameter, or the input's, or else 0."""
    if tmin is None:
        return input_tmin or 0.0
    tmin = check_number("tmin", tmin)
    if input_tmin is not None and abs(tmin - input_tmin) * sfreq > 1:
        raise ValueError(f"tmin is {tmin:g} s, but the input starts at {input_tmin:g} s. Leave tmin unset.")
    return tmin


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
