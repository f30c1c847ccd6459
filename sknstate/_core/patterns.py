"""Patterns over channels, such as scalp maps, in whatever form they came, and on another set of channels."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils import check_array

from .array import carried
from .channels import channel_key, match_channels
from .facts import Facts
from .inputs import mne_positions
from .positions import complete_positions, move_between_caps
from .steps import innermost
from .typing import Array

# Fitted arrays with a pattern in each row.
_FITTED_PATTERNS = ("cluster_centers_", "patterns_", "means_")
# A spline through fewer electrodes says little about the field between them.
_LEAST_ELECTRODES = 8
# Further than one electrode moves between heads, or between the montages of one system.
_APART_METRES = 0.06


@dataclass(frozen=True)
class Patterns:
    """`values`, (n_patterns, n_channels), what is known of those `channels`, and a `name` for messages."""

    values: Array
    channels: Facts
    name: str

    def on(self, channels: Facts, n_channels: int) -> Array:
        """Return the patterns on other channels: found by name, else by position, else taken in order."""
        ours, theirs = self.channels.ch_names, channels.ch_names
        shared = set(map(channel_key, ours or ())) & set(map(channel_key, theirs or ()))
        if ours and theirs and shared.issuperset(map(channel_key, theirs)):
            picks = match_channels(theirs, ours, self.name)
            if not _are_apart(self.channels.of_channels(picks).positions, channels.positions):
                return self.values[:, picks]
        if (positions := _positions(self.channels, channels)) is not None:
            return move_between_caps(self.values, *positions)
        if ours and theirs:
            if shared or len(ours) != n_channels:
                missing = [name for name in theirs if channel_key(name) not in shared]
                raise ValueError(
                    f"{self.name} has no channel {', '.join(map(repr, missing))}, and too few positions are "
                    "known to interpolate. Use the channels that both have, or give both their positions."
                )
            warnings.warn(
                f"{self.name} has other names for all its channels ({ours[0]!r} for {theirs[0]!r}), so they "
                "are taken in order. Rename them, or give both their positions.",
                stacklevel=3,
            )
        if self.values.shape[1] != n_channels:
            raise ValueError(
                f"{self.name} has shape {self.values.shape}, but must be (n_maps, {n_channels} channels). To "
                "match other channels, both sides need their names or positions."
            )
        return self.values


def check_patterns(patterns: Any, name: str) -> Patterns:
    """Read an array, a DataFrame or a `SignalArray` of shape (n_patterns, n_channels), or a fitted model."""
    if isinstance(patterns, Patterns):
        return patterns
    patterns = innermost(patterns) if hasattr(patterns, "get_params") else patterns
    channels = channels_of(patterns)
    if hasattr(patterns, "get_params"):
        fitted = [getattr(patterns, held) for held in _FITTED_PATTERNS if hasattr(patterns, held)]
        if not fitted:
            raise ValueError(
                f"{name} is a {type(patterns).__name__} without maps. Fit it; in a parameter grid, also wrap "
                "it in sklearn.frozen.FrozenEstimator."
            )
        patterns = fitted[0]
    return Patterns(check_array(patterns, dtype=np.float64, input_name=name), channels, name)


def check_maps(maps: Any, name: str) -> Patterns:
    """Read scalp maps as `check_patterns` does, and make them `unit_maps`."""
    patterns = check_patterns(maps, name)
    if (np.ptp(patterns.values, axis=1) == 0).any():
        raise ValueError(f"{name} holds a map that is the same on all channels. Leave it out.")
    return replace(patterns, values=unit_maps(patterns.values))


def unit_maps(maps: Array) -> Array:
    """Average-reference each row, and scale it to unit norm."""
    centred = maps - maps.mean(axis=1, keepdims=True)
    return np.ascontiguousarray(centred / np.linalg.norm(centred, axis=1, keepdims=True))


def on_shared_channels(first: Patterns, second: Patterns) -> tuple[Array, Array]:
    """Return both on the channels of the smaller cap; failing that, on the channels that both name."""
    if second.values.shape[1] < first.values.shape[1] and not (
        first.channels.is_empty or second.channels.is_empty
    ):
        return on_shared_channels(second, first)[::-1]
    ours, theirs = first.channels.ch_names or [], set(map(channel_key, second.channels.ch_names or ()))
    shared = [index for index, name in enumerate(ours) if channel_key(name) in theirs]
    if _LEAST_ELECTRODES <= len(shared) < len(ours) and _positions(second.channels, first.channels) is None:
        first = Patterns(first.values[:, shared], first.channels.of_channels(shared), first.name)
    return first.values, second.on(first.channels, first.values.shape[1])


def channels_of(source: Any) -> Facts:
    """Give the channels of a fitted model, an ``mne.Info``, a table or signals, as far as they are known."""
    if hasattr(source, "get_params"):
        names = getattr(source, "feature_names_in_", None)
        positions = getattr(source, "positions_in_", None)
        return Facts(ch_names=None if names is None else list(names), positions=positions)
    if isinstance(source, dict):
        return Facts(ch_names=list(source["ch_names"]), positions=mne_positions(source))
    if hasattr(source, "columns"):
        is_named = all(isinstance(column, str) for column in source.columns)
        return Facts(ch_names=list(source.columns) if is_named else None)
    return carried(source)[0]


def check_channels(channels: Any) -> Facts:
    """Read a sequence of names, an MNE object, or whatever `channels_of` reads."""
    if isinstance(channels, Facts):
        return channels
    known = channels_of(getattr(channels, "info", None) if hasattr(channels, "get_data") else channels)
    is_names = known.is_empty and np.ndim(channels) == 1
    return Facts(ch_names=[str(name) for name in channels]) if is_names else known


def _positions(source: Facts, target: Facts) -> tuple[Array, Array] | None:
    """Give the positions of two caps, if they allow a spline from one to the other."""
    # Standard positions come first where both caps have them, since they then share one head.
    for own in (False, True):
        ours, theirs = (
            complete_positions(cap.ch_names, cap.positions if own else None) for cap in (source, target)
        )
        if ours is not None and theirs is not None and len(ours) >= _LEAST_ELECTRODES:
            return ours, theirs
    return None


def _are_apart(ours: Array | None, theirs: Array | None) -> bool:
    """Tell caps that use the same names for other places, as they do E1, E2 and so on."""
    if ours is None or theirs is None:
        return False
    return bool(np.median(np.linalg.norm(ours - theirs, axis=1)) > _APART_METRES)
