"""Recursive filters, run on many channels at once so that the recursion vectorises across them."""

import numpy as np

from .compile import exact_kernel

_TILE_SAMPLES = 64


@exact_kernel  # a sample's result must not depend on where a chunk begins
def run_sections(sections: np.ndarray, data: np.ndarray, state: np.ndarray, backwards: bool) -> None:
    """Filter `data`, (n_channels, n_times), in place, from its first sample or from its last.

    Each row (b0, b1, b2, 1, a1, a2) of `sections` maps x to y, in transposed direct form II::

        y = b0 x + z1;    z1 = b1 x - a1 y + z2;    z2 = b2 x - a2 y

    `state`, (n_sections, 2, n_channels), holds z1 and z2, and is updated.
    """
    n_channels, n_times = data.shape
    tile = np.empty((_TILE_SAMPLES, n_channels))
    for done in range(0, n_times, _TILE_SAMPLES):
        size = min(_TILE_SAMPLES, n_times - done)
        start = n_times - done - size if backwards else done
        for channel in range(n_channels):
            row = data[channel, start : start + size]
            for time in range(size):
                tile[time, channel] = row[time]
        for section in range(len(sections)):
            b0, b1, b2 = sections[section, 0], sections[section, 1], sections[section, 2]
            a1, a2 = sections[section, 4], sections[section, 5]
            z1, z2 = state[section, 0], state[section, 1]
            for step in range(size):
                values = tile[size - 1 - step if backwards else step]
                for channel in range(n_channels):
                    x = values[channel]
                    y = b0 * x + z1[channel]
                    z1[channel] = b1 * x - a1 * y + z2[channel]
                    z2[channel] = b2 * x - a2 * y
                    values[channel] = y
        for channel in range(n_channels):
            row = data[channel, start : start + size]
            for time in range(size):
                row[time] = tile[time, channel]
