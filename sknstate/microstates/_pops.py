"""Single electrodes that would take a map: by a few outsized samples, or by being loose throughout."""

import warnings
from collections.abc import Iterable

import numpy as np
from scipy.special import betaincinv

from .._core.typing import Array
from ._fields import spread_evenly
from ._samples import Samples

# A pop has this many times the median power, of which one electrode holds at least this share.
_POWER, _SHARE = 4.0, 0.7
# An electrode that does so for more of the time is part of the signal, or a bad channel.
_RARE = 0.1
# Pops have swayed a map if they make up this share of what it explains.
_SWAY = 0.1
_LEAST_CHANNELS = 4


def find_pops(samples: Samples, maps: Array, explained: Array) -> tuple[Array, Array]:
    """Return the places of the pops among `samples` and the channel of each, if they have swayed a map.

    `explained` is the sum of squares that each of `maps` explains.
    """
    fields, power, n_channels = samples.fields, samples.power, maps.shape[1]
    none = np.zeros(0, dtype=np.int64)
    loud = np.flatnonzero(power > _POWER * np.median(power[spread_evenly(len(power), 2000)]))
    if n_channels < _LEAST_CHANNELS or power[loud].sum() <= _SWAY * explained.min():
        return none, none

    def describe(rows: Array) -> Array:
        squares, projections = rows**2, (rows @ maps.T) ** 2
        return np.column_stack(
            [pick(x, axis=1) for x in (squares, projections) for pick in (np.argmax, np.max)]
        )

    channels, peaks, states, fits = fields.take(samples.chosen[loud], describe, 4).T
    channels, states = channels.astype(np.int64), states.astype(np.int64)
    is_pop = peaks > _lone_share(n_channels) * power[loud]
    is_pop &= np.bincount(channels[is_pop], minlength=n_channels)[channels] <= _RARE * len(power)
    if not (np.bincount(states[is_pop], fits[is_pop], len(maps)) > _SWAY * explained).any():
        return none, none
    return loud[is_pop], channels[is_pop]


def warn_of_pops(channels: Iterable[int], ch_names: list[str] | None) -> None:
    """Name the channels of the pops that were left out."""
    if channels := list(channels):
        listed = ", ".join(
            ch_names[channel] if ch_names else str(channel) for channel in sorted(set(channels))
        )
        warnings.warn(
            f"Channel {listed} alone made the field in {len(channels)} outsized sample(s), which were left "
            "out of the fit as artefacts. Mark them as bad, as with MarkArtifacts, or they will get labels.",
            stacklevel=5,
        )


def without_loose_electrodes(maps: dict[str, Array], ch_names: list[str] | None) -> list[Array]:
    """Give each subject's unit maps, less those that a loose electrode has shaped, and warn of these.

    An electrode is loose if it alone makes a map of that subject, and does not in most others.
    """
    squares = np.array(list(maps.values())) ** 2
    if squares.shape[2] < _LEAST_CHANNELS:
        return list(maps.values())
    share = _lone_share(squares.shape[2])
    is_loose = (squares > share).any(axis=1)
    is_loose &= is_loose.mean(axis=0) <= 0.5
    is_shaped = (squares * is_loose[:, np.newaxis]).sum(axis=2) > share / 2
    if not is_shaped.any() or np.count_nonzero(~is_shaped) < squares.shape[1]:
        return list(maps.values())
    listed = ", ".join(
        f"{ch_names[channel] if ch_names else channel} of subject {list(maps)[subject]}"
        for subject, channel in np.argwhere(is_loose)
    )
    warnings.warn(
        f"Channel {listed} alone makes a map, as a loose electrode does. Such maps have no say in the "
        "group's, but the electrode still sways that subject's labels. If it is loose, mark it as bad.",
        stacklevel=5,
    )
    return [own[~shaped] for own, shaped in zip(maps.values(), is_shaped, strict=True)]


def _lone_share(n_channels: int) -> float:
    """Give the share of an average-referenced field's power above which one electrode has made it."""
    # With few electrodes any field is like that of one: ask for what 1 random field in 100 would reach.
    share = max(_SHARE, betaincinv(0.5, (n_channels - 2) / 2, 1 - 0.01 / n_channels))
    return share * (n_channels - 1) / n_channels
