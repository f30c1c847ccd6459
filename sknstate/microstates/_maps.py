"""Polarity-free k-means on arrays: starting maps, one step, and the order of the result."""

import numpy as np

from .._core.facts import Facts
from .._core.patterns import Patterns
from .._core.signs import peak_signs
from .._core.typing import Array
from .._kernels.microstates import add_members
from ..states import match_patterns
from ._fields import Selection

# A share of the variance this small is rounding error.
NEGLIGIBLE = 1e-12


def seed_maps(pool: Array, n_maps: int, generator: np.random.Generator) -> Array:
    """Draw maps from the rows of `pool`, each in proportion to what the earlier ones leave unexplained."""
    power = np.einsum("ij,ij->i", pool, pool)
    residual = power
    maps = np.empty((n_maps, pool.shape[1]))
    for state in range(n_maps):
        weights = np.cumsum(residual + NEGLIGIBLE * power)
        row = np.searchsorted(weights, generator.random() * weights[-1])
        maps[state] = pool[row] / np.sqrt(power[row])
        residual = np.clip(power - (pool @ maps[state]) ** 2, 0.0, residual)
    return maps


def improve_maps(samples: Selection, maps: Array) -> tuple[Array, Array]:
    """Assign the samples to `maps`; return the sum of squares that each explains, and better maps.

    Each map is multiplied by the scatter matrix of its members: a step of the power method, which comes to
    rest at the leading eigenvector and needs no such matrix. A map without members stays as it is.
    """

    def members(rows: Array) -> tuple[Array, Array]:
        sums, explained = np.zeros_like(maps), np.zeros(len(maps))
        add_members(rows, maps, sums, explained)
        return sums, explained

    sums, explained = samples.sum(members)
    sums[explained == 0] = maps[explained == 0]
    return explained, sums / np.linalg.norm(sums, axis=1, keepdims=True)


def arrange_maps(
    maps: Array, explained: Array, template: Array | Patterns | None, channels: Facts
) -> tuple[Array, Array]:
    """Give the maps a stated order and sign, and return them with `explained` in the same order.

    Those paired with `template` come first, in its order and with its signs. The others follow by explained
    variance, with their largest weight positive.
    """
    order = np.argsort(-explained, kind="stable")
    signs = peak_signs(maps).ravel()
    if template is not None:
        pairs = match_patterns(Patterns(maps, channels, "X"), template)
        paired = pairs["pattern"].to_numpy()
        signs[paired] = pairs["sign"]
        order = np.concatenate([paired, order[~np.isin(order, paired)]])
    return (signs[:, np.newaxis] * maps)[order], explained[order]


def total_share(shares: Array) -> float:
    """Add up shares of the variance; a total within rounding of 1 is exactly 1."""
    total = float(shares.sum())
    return 1.0 if total > 1 - NEGLIGIBLE else total
