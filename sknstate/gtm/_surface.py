"""The emission model of every map: a spherical Gaussian around each node's prototype.

All quantities here are in standard units: the data is centred and divided by its overall standard deviation.
"""

from dataclasses import dataclass

import numpy as np

from .._core.blocks import Blocks
from .._core.threads import sum_threads
from .._core.typing import Array

# The least noise variance, as a share of the data's.
NOISE_FLOOR = 1e-6


@dataclass(frozen=True)
class Surface:
    """The prototypes and the noise around them, as point estimates or as a posterior's moments.

    Attributes
    ----------
    prototypes : ndarray of shape (n_nodes, n_channels)
    precision, log_precision : float
        The expected noise precision, and its expected logarithm.
    uncertainty : ndarray of shape (n_nodes,)
        Posterior variance of each coordinate of a prototype; zero for a point estimate.
    weights : ndarray of shape (n_terms, n_channels)
        The prototypes are the design matrix times these.
    alpha : ndarray of shape (n_bases,)
        Prior precision of each basis function's weights.
    penalty : float
        What the priors take off the objective.
    """

    prototypes: Array
    precision: float
    log_precision: float
    uncertainty: Array
    weights: Array | None = None
    alpha: Array | None = None
    penalty: float = 0.0

    @classmethod
    def at(cls, prototypes: Array, noise_variance: float) -> "Surface":
        """Make a point estimate."""
        return cls(prototypes, 1 / noise_variance, -np.log(noise_variance), np.zeros(len(prototypes)))


@dataclass(frozen=True)
class NodeSums:
    """Sufficient statistics: each node's summed responsibility, its weighted sum of rows, and sum |x|^2."""

    occupancy: Array
    first: Array
    second: float

    def squared_error(self, prototypes: Array) -> float:
        """Return the sum over time points and nodes of responsibility times squared distance."""
        towards = self.occupancy[:, np.newaxis] * prototypes - 2 * self.first
        return max(self.second + float(np.vdot(prototypes, towards)), 0.0)


class Emission:
    """The log-density of x under node k, as ``slopes[k] . x + intercepts[k] + shared(x)``."""

    def __init__(self, surface: Surface) -> None:
        n_channels = surface.prototypes.shape[1]
        expected_norms = np.square(surface.prototypes).sum(axis=1) + n_channels * surface.uncertainty
        self.precision = surface.precision
        self.slopes = surface.precision * surface.prototypes
        self.intercepts = 0.5 * (
            n_channels * (surface.log_precision - np.log(2 * np.pi)) - surface.precision * expected_norms
        )

    def scores(self, rows: Array) -> Array:
        """Return the log-densities less `shared`, (n_rows, n_nodes): all that a posterior depends on."""
        scores = (self.slopes @ rows.T).T  # time runs fastest, as the chain takes it
        scores += self.intercepts
        return scores

    def shared(self, rows: Array) -> Array:
        """Return the part of the log-densities that is the same for all nodes, (n_rows,)."""
        return -0.5 * self.precision * np.einsum("nd,nd->n", rows, rows)


def principal_axes(blocks: Blocks, n_good: int, n_jobs: int | None) -> tuple[Array, Array]:
    """Return the centred data's variances, largest first, and their axes, (n_channels, n_channels) by row."""

    def scatter(index: int) -> tuple[Array]:
        rows = blocks[index]
        return (rows.T @ rows,)

    covariance = sum_threads(scatter, range(len(blocks)), n_jobs)[0] / n_good
    variances, columns = np.linalg.eigh(covariance)
    axes = columns.T[::-1]
    # An eigenvector's sign is arbitrary, and would mirror the map from one machine to the next.
    signs = np.where(axes @ np.sqrt(np.arange(1.0, len(axes) + 1)) < 0, -1.0, 1.0)
    return np.maximum(variances[::-1], 0.0), axes * signs[:, np.newaxis]


def flat_surface(
    nodes: Array, variances: Array, axes: Array, generator: np.random.Generator | None = None
) -> Surface:
    """Lay the grid on the leading principal plane or, given a generator, on a random mixture of the axes."""
    n_latent = nodes.shape[1]
    spanning = np.sqrt(variances)[:, np.newaxis] * axes
    if generator is None:
        mixing = np.eye(n_latent, len(axes))
    else:
        mixing = generator.standard_normal((n_latent, len(axes)))
        mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    sizes = np.array([len(np.unique(axis)) for axis in nodes.T])
    # The longer side of the grid takes the larger component.
    plane = (mixing @ spanning)[np.argsort(-sizes, kind="stable")]
    plane /= np.where(sizes > 1, nodes.std(axis=0), np.inf)[:, np.newaxis]

    # The noise must cover what lies off the plane, and the gaps between nodes (Bishop et al. 1998).
    off_plane = variances[n_latent] if n_latent < len(variances) else 0.0
    half_gaps = np.linalg.norm(plane, axis=1) / np.maximum(sizes - 1, 1)
    return Surface.at(nodes @ plane, float(np.max([off_plane, half_gaps.max() ** 2, NOISE_FLOOR])))
