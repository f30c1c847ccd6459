"""The latent space: a regular grid in [-1, 1] per axis, and the functions that map it to the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from .._core.parameters import check_integer
from .._core.typing import Array


def check_grid_shape(grid_shape: Any) -> tuple[int, ...]:
    """Return `grid_shape` if it gives the nodes along one or two axes."""
    if not isinstance(grid_shape, tuple | list | np.ndarray) or len(grid_shape) not in (1, 2):
        raise ValueError(
            f"grid_shape must give the nodes along one or two axes, as (20,) or (10, 10); got {grid_shape!r}."
        )
    return tuple(check_integer("Each entry of grid_shape", size) for size in grid_shape)


def latent_grid(shape: Sequence[int]) -> Array:
    """Return the coordinates of a grid's points, (n_points, n_latent), with the last axis running fastest."""
    axes = [np.linspace(-1.0, 1.0, size) if size > 1 else np.zeros(1) for size in shape]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(shape))


def gaussian_bases(points: Array, centers: Array, length_scale: float) -> Array:
    """Return ``exp(-|point - center|^2 / (2 length_scale^2))``, (n_points, n_centers)."""
    exponent = cdist(points, centers, "sqeuclidean") / (2 * length_scale**2)
    return np.exp(-np.minimum(exponent, 200.0))  # smaller values would make slow, denormal products


def design_matrix(points: Array, centers: Array, length_scale: float) -> Array:
    """Return the Gaussian bases, the coordinates and a constant, (n_points, n_centers + n_latent + 1)."""
    return np.hstack([gaussian_bases(points, centers, length_scale), points, np.ones((len(points), 1))])


def design_gradient(points: Array, centers: Array, length_scale: float) -> Array:
    """Return the derivative of `design_matrix` along each latent axis, (n_points, n_latent, n_terms)."""
    n_points, n_latent = points.shape
    towards = (centers.T[np.newaxis] - points[:, :, np.newaxis]) / length_scale**2
    of_bases = towards * gaussian_bases(points, centers, length_scale)[:, np.newaxis]
    of_plane = np.broadcast_to(np.eye(n_latent, n_latent + 1), (n_points, n_latent, n_latent + 1))
    return np.concatenate([of_bases, of_plane], axis=2)
