"""The generative topographic mapping, whose time points are independent."""

from typing import Any

import numpy as np

from .._core.blocks import Blocks
from .._core.threads import map_threads, sum_threads
from .._core.typing import Array, Seed
from .._kernels.gtm import softmax_nodes
from ._base import BaseMap, Summary
from ._mappings import BasisMapping, basis_mapping
from ._surface import Emission, NodeSums, Surface


class GTM(BaseMap):
    """Generative topographic mapping: a smooth sheet of Gaussians through the data, seen from above.

    Each node of a latent grid is mapped to a prototype by a plane plus Gaussian basis functions (Bishop,
    Svensén and Williams 1998). Time points are independent, so no method looks ahead.

    Parameters
    ----------
    grid_shape : tuple of one or two ints, default=(10, 10)
        Nodes along each latent axis. Each axis runs from -1 to 1.
    n_bases : int, default=6
        Basis functions along each axis; never more than the nodes.
    length_scale : float, optional
        The basis functions' standard deviation, in latent units. By default their spacing.
    regularization : {"evidence", "selective", "fixed"}, default="evidence"
        How the prior precision of the basis functions' weights is set: one for all, learned from the data;
        one for each, which switches off those that are not needed (Vellido et al. 2003); or kept at `alpha`.
    alpha : float, default=0.01
        That precision, or its starting value, for data scaled to unit variance.
    projection : {"mean", "mode"}, default="mean"
        What `transform` gives: the posterior mean, or the most probable node's coordinates.
    max_iter : int, default=500
    tol : float, default=1e-4
        Stop when the objective per time point changes by less. 0 runs exactly `max_iter` iterations.
    n_init : int, default=1
        Starts. The first is the principal plane, and the others are random planes.
    warm_start : bool, default=False
        Go on from the last fit.
    random_state : int, RandomState or None, default=None
        Seeds the starts after the first, and `sample`.
    n_jobs : int, optional
        Threads; by default all that are allowed.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    grid_shape_ : tuple of int
    nodes_ : ndarray of shape (n_nodes, n_latent)
        Latent coordinates. A value per node becomes an image by ``.reshape(grid_shape_)``.
    prototypes_ : ndarray of shape (n_nodes, n_channels)
        In the signal's unit.
    prototype_variance_ : ndarray of shape (n_nodes,)
        Posterior variance of each coordinate of a prototype; zero with fixed regularisation.
    noise_variance_ : float
    mean_ : ndarray of shape (n_channels,)
    alpha_ : ndarray of shape (n_basis_functions,)
        Prior precision of each basis function's weights. One that is switched off has 1e8.
    basis_centers_ : ndarray of shape (n_basis_functions, n_latent)
    length_scale_ : float
    coef_ : ndarray of shape (n_basis_functions + n_latent + 1, n_channels)
        Weights of the basis functions, of the latent coordinates and of a constant.
    history_ : ndarray of shape (n_iter_,)
        Per time point: the penalised log-likelihood with fixed regularisation, otherwise a lower bound on
        the log evidence.
    n_iter_ : int
    converged_ : bool
    """

    def __init__(
        self,
        grid_shape: tuple[int, ...] = (10, 10),
        *,
        n_bases: int = 6,
        length_scale: float | None = None,
        regularization: str = "evidence",
        alpha: float = 0.01,
        projection: str = "mean",
        max_iter: int = 500,
        tol: float = 1e-4,
        n_init: int = 1,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.grid_shape = grid_shape
        self.n_bases = n_bases
        self.length_scale = length_scale
        self.regularization = regularization
        self.alpha = alpha
        self.projection = projection
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _mapping(self, nodes: Array, shape: tuple[int, ...]) -> BasisMapping:
        return basis_mapping(self, nodes, shape)

    def _expect(self, blocks: Blocks, surface: Surface, chain: Any) -> tuple[float, NodeSums, None]:
        emission = Emission(surface)

        def sums(index: int) -> tuple[float, Array, Array, float]:
            rows = blocks[index]
            posterior, log_totals, occupancy = _posterior(emission, rows)
            return log_totals.sum(), occupancy, posterior.T @ rows, float(np.vdot(rows, rows))

        log_total, occupancy, first, second = sum_threads(sums, range(len(blocks)), self.n_jobs)
        return log_total - 0.5 * surface.precision * second, NodeSums(occupancy, first, second), None

    def _summaries(self, blocks: Blocks, summary: Summary) -> list[Any]:
        emission = Emission(self._centered_surface())

        def summarize(index: int) -> Any:
            rows = blocks[index]
            return summary(rows, _posterior(emission, rows)[0])

        return map_threads(summarize, range(len(blocks)), self.n_jobs)

    def _log_densities(self, blocks: Blocks) -> Array:
        emission = Emission(self._centered_surface())

        def log_density(index: int) -> Array:
            rows = blocks[index]
            return _posterior(emission, rows)[1] + emission.shared(rows)

        return np.concatenate(map_threads(log_density, range(len(blocks)), self.n_jobs))

    def _draw_nodes(self, n_trials: int, n_times: int, generator: np.random.Generator) -> Array:
        return generator.integers(len(self.nodes_), size=(n_trials, n_times))


def _posterior(emission: Emission, rows: Array) -> tuple[Array, Array, Array]:
    """Return the responsibilities, the log-densities less the emission's shared part, and the occupancy."""
    n_nodes = len(emission.slopes)
    scores = emission.slopes @ rows.T
    log_totals, occupancy = np.empty(len(rows)), np.empty(n_nodes)
    softmax_nodes(scores, emission.intercepts - np.log(n_nodes), log_totals, occupancy)
    return scores.T, log_totals, occupancy
