"""Which axis of a plain array is time, which holds channels, and which trials."""

import re
from collections.abc import Sequence

_AXES = {"time": "times", "sample": "times", "channel": "channels", "trial": "trials", "sweep": "trials"}
# Time is taken to be the longest axis only when it is this many times as long as any other.
_CLEARLY_LONGER = 4


def parse_layout(layout: str | Sequence[str]) -> tuple[str, ...]:
    """Read ``"times,channels"`` or ``("times", "channels")``."""
    given = re.findall(r"[a-z]{2,}", layout.lower()) if isinstance(layout, str) else layout
    axes = tuple(_AXES.get(str(axis).removesuffix("s"), "") for axis in given)
    if "" in axes or "times" not in axes or len(set(axes)) < len(axes):
        raise ValueError(
            'layout must name the axes in order, from "trials", "channels" and "times", such as '
            f'"times,channels" or "trials,times"; got {layout!r}.'
        )
    return axes


def choose_layout(
    shape: tuple[int, ...],
    *,
    n_times: int | None = None,
    n_channels: int | None = None,
    sweeps: bool = False,
    n_trials: int | None = None,
) -> tuple[str, ...]:
    """Tell the axes from their lengths, or ask for `layout`.

    `n_times`, `n_channels` and `n_trials` are the lengths of the times, names and labels that came with the
    array, and `sweeps` says that it came with a time zero.
    """
    if len(shape) > 3:
        raise ValueError(f"the signals have shape {shape}, and at most trials, channels and times are read.")
    time_axis = _time_axis(shape, n_times, n_channels)
    if time_axis is not None and len(shape) <= 2:
        other = "trials" if sweeps and shape[-1 - time_axis] != n_channels else "channels"
        return tuple("times" if axis == time_axis else other for axis in range(len(shape)))
    if len(shape) == 3 and shape.count(n_trials or 0) == 1 and shape[0] != n_trials != n_times:
        trial_axis = shape.index(n_trials or 0)
        if (
            inner := _time_axis(shape[:trial_axis] + shape[trial_axis + 1 :], n_times, n_channels)
        ) is not None:
            axes = ["channels", "times"] if inner else ["times", "channels"]
            return (*axes[:trial_axis], "trials", *axes[trial_axis:])
    elif len(shape) == 3:
        if shape.count(n_channels or 0) == 1 and time_axis is not None and shape[time_axis] != n_channels:
            return tuple(
                "times" if axis == time_axis else "channels" if size == n_channels else "trials"
                for axis, size in enumerate(shape)
            )
        # The package's own order, unless time is plainly elsewhere.
        if time_axis == 2 or (time_axis is None and (sweeps or shape[2] == max(shape))):
            return ("trials", "channels", "times")
    examples = (
        '"times,channels", "channels,times", "times,trials" or "trials,times"'
        if len(shape) == 2
        else '"trials,channels,times" or "channels,times,trials"'
    )
    raise ValueError(f"the orientation of its {shape} values is ambiguous. Pass layout=, such as {examples}.")


def _time_axis(shape: tuple[int, ...], n_times: int | None, n_channels: int | None) -> int | None:
    if n_times is not None and shape.count(n_times) == 1:
        return shape.index(n_times)
    if len(shape) == 2 and n_channels is not None and shape.count(n_channels) == 1:
        return 1 - shape.index(n_channels)
    *others, longest = sorted(shape)
    is_clear = all(size == 1 or longest >= _CLEARLY_LONGER * size for size in others)
    return shape.index(longest) if is_clear else None
