"""Where electrodes lie, and a field at places where it was not measured."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from .channels import channel_key
from .typing import Array

# About the middle of a head in MNE's head coordinates, in metres.
_HEAD_CENTRE = np.array([0.0, 0.0, 0.04])


def complete_positions(ch_names: Sequence[str] | None, positions: Array | None) -> Array | None:
    """Give a position for every channel, (n_channels, 3): their own, else the standard ones; else None."""
    if positions is not None and np.isfinite(positions).all():
        return positions
    if ch_names is None or not set(map(channel_key, ch_names)) <= _standard_positions().keys():
        return None
    return np.array([_standard_positions()[channel_key(name)] for name in ch_names])


def move_between_caps(fields: Array, source: Array, target: Array) -> Array:
    """Interpolate `fields`, (n_fields, n_source), from one cap's positions to another's, with a spline.

    Each cap is first put on a sphere of its own, so that the size of the head does not matter.
    """
    from scipy.interpolate import RBFInterpolator

    # The smoothing is there for electrodes that share a place.
    return RBFInterpolator(_directions(source), fields.T, smoothing=1e-6)(_directions(target)).T


def _directions(positions: Array) -> Array:
    """Give unit vectors from the centre of the sphere that fits best."""
    offsets = positions - _HEAD_CENTRE
    centred, squares = offsets - offsets.mean(axis=0), (offsets**2).sum(axis=1)
    # Along a direction in which the electrodes hardly spread, the usual centre stays.
    offsets = offsets - np.linalg.lstsq(2 * centred, squares - squares.mean(), rcond=0.1)[0]
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)


@cache
def _standard_positions() -> dict[str, Array]:
    import mne

    # Later versions of MNE renamed it.
    name = "colin27_1005" if "colin27_1005" in mne.channels.get_builtin_montages() else "standard_1005"
    with mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage(name)
        info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage)
    return {channel_key(channel["ch_name"]): channel["loc"][:3] for channel in info["chs"]}
