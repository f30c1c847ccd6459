"""GTM through time, fitted by maximum likelihood."""

import numpy as np

from .._core.typing import Array, Seed
from ._mappings import BasisMapping, basis_mapping
from ._through_time import BaseMapThroughTime


class GTMTT(BaseMapThroughTime):
    """GTM through time: a hidden Markov model whose states lie on a smooth sheet through the data.

    The model of Bishop, Hinton and Strachan (1997). By default it is fitted by maximum likelihood, with
    priors only strong enough to keep the fit finite, and so it can fit noise: see `VBGTMTT`.

    Parameters
    ----------
    grid_shape : tuple of one or two ints, default=(8, 8)
        Nodes along each latent axis. The work grows with the square of the number of nodes.
    n_bases, length_scale, projection
        As for `GTM`.
    regularization : {"fixed", "evidence", "selective"}, default="fixed"
    alpha : float, default=1e-3
        The prior on the basis functions' weights, as for `GTM`.
    transition_prior : float, optional
        Pseudocount of every transition and start. By default 1 / n_nodes.
    stickiness : float, default=0.0
        Further pseudocount of staying in a node.
    max_iter, tol, n_init, warm_start, random_state, n_jobs, verbose
        As for `GTM`.

    Attributes
    ----------
    startprob_ : ndarray of shape (n_nodes,)
    transmat_ : ndarray of shape (n_nodes, n_nodes)
        From the row's node to the column's.
    start_counts_, transition_counts_ : ndarray
        The same before normalising: expected counts plus pseudocounts.
    grid_shape_, nodes_, prototypes_, prototype_variance_, noise_variance_, mean_, alpha_
    basis_centers_, length_scale_, coef_, history_, n_iter_, converged_
        As for `GTM`.
    """

    def __init__(
        self,
        grid_shape: tuple[int, ...] = (8, 8),
        *,
        n_bases: int = 6,
        length_scale: float | None = None,
        regularization: str = "fixed",
        alpha: float = 1e-3,
        transition_prior: float | None = None,
        stickiness: float = 0.0,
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
        self.transition_prior = transition_prior
        self.stickiness = stickiness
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

    def _chain_weights(self, counts: Array, prior: Array) -> tuple[Array, float]:
        probabilities = counts / counts.sum(axis=1, keepdims=True)
        return probabilities, -float(np.vdot(prior, np.log(probabilities)))
