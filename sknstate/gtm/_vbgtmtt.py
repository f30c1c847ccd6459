"""GTM through time, fitted by variational Bayes."""

import numpy as np
from scipy.special import digamma, gammaln

from .._core.em import iterate
from .._core.parameters import check_positive
from .._core.typing import Array, Seed
from ._base import Parameters, Step
from ._mappings import ProcessMapping
from ._through_time import BaseMapThroughTime

# A move this unlikely is as good as impossible; smaller weights would send the chain down its slow path.
_LEAST_LOG_WEIGHT = -120.0
# The odds of staying against any one move, and the iterations, of the attempt to shed nodes.
_RELUCTANCE = 1e9
_TRIAL_ITERATIONS = 4


class VBGTMTT(BaseMapThroughTime):
    """Variational Bayesian GTM through time, which uses only the nodes that the data supports.

    The model of Olier, Amengual and Vellido (2011): a hidden Markov model with a Gaussian-process prior on
    the prototypes, Dirichlet priors on the chain and a Gamma prior on the noise precision. Priors refer to
    data scaled to unit variance. The fitted model predicts and scores with its posterior means.

    Parameters
    ----------
    grid_shape : tuple of one or two ints, default=(8, 8)
        Nodes along each latent axis, which runs from -1 to 1. The work grows with the square of the
        number of nodes.
    length_scale : float, default=0.3
        Of the Gaussian process, in latent units. A longer one gives a smoother map.
    prior_variance : float, default=1.0
        Of the Gaussian process, as a share of the data's variance.
    noise_prior : float, default=1e-3
        Shape and rate of the Gamma prior on the noise precision.
    transition_prior : float, optional
        Dirichlet count of every transition and start. By default 1 / n_nodes. A small one prunes nodes.
    stickiness : float, default=0.0
        Further count of staying in a node.
    projection, max_iter, tol, n_init, warm_start, random_state, n_jobs, verbose
        As for `GTM`.

    Attributes
    ----------
    prototypes_ : ndarray of shape (n_nodes, n_channels)
        Posterior means, in the signal's unit.
    prototype_variance_ : ndarray of shape (n_nodes,)
        Posterior variance of each coordinate of a prototype.
    noise_variance_ : float
        One over the noise precision's posterior mean.
    startprob_ : ndarray of shape (n_nodes,)
    transmat_ : ndarray of shape (n_nodes, n_nodes)
        Posterior means; from the row's node to the column's.
    start_counts_, transition_counts_ : ndarray
        The parameters of their Dirichlet posteriors.
    history_ : ndarray of shape (n_iter_,)
        The lower bound on the log evidence, with all its terms, per time point.
    grid_shape_, nodes_, mean_, basis_centers_, length_scale_, coef_, n_iter_, converged_
        As for `GTM`, with a basis function on every node.
    """

    def __init__(
        self,
        grid_shape: tuple[int, ...] = (8, 8),
        *,
        length_scale: float = 0.3,
        prior_variance: float = 1.0,
        noise_prior: float = 1e-3,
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
        self.length_scale = length_scale
        self.prior_variance = prior_variance
        self.noise_prior = noise_prior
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

    def _mapping(self, nodes: Array, shape: tuple[int, ...]) -> ProcessMapping:
        return ProcessMapping(
            nodes,
            check_positive("length_scale", self.length_scale),
            check_positive("prior_variance", self.prior_variance),
            check_positive("noise_prior", self.noise_prior),
        )

    def _chain_weights(self, counts: Array, prior: Array) -> tuple[Array, float]:
        expected_logs, divergence = _dirichlet_terms(counts, prior)
        return np.exp(np.maximum(expected_logs, _LEAST_LOG_WEIGHT)), divergence

    def _better_start(self, step: Step, fitted: Parameters) -> Parameters | None:
        # EM leaves a steady stretch shared among nodes that take turns to fit its noise, although the bound
        # prefers one node. One pass with a chain that hardly ever moves hands each stretch to one of them.
        if not self.converged_:
            return None
        reluctant = 1 + _RELUCTANCE * np.eye(*fitted.chain.shape)
        trial = iterate(step, step(fitted._replace(chain=reluctant))[1], _TRIAL_ITERATIONS, self.tol)
        return trial.params if trial.history[-1] > self.history_[-1] + self.tol else None


def _dirichlet_terms(counts: Array, prior: Array) -> tuple[Array, float]:
    """Return E[log p] under each row's Dirichlet, and the rows' summed divergence from their priors."""
    totals = counts.sum(axis=1)
    expected_logs = digamma(counts) - digamma(totals)[:, np.newaxis]
    used = counts != prior  # most moves are never made, and add nothing
    divergence = (
        (gammaln(totals) - gammaln(prior.sum(axis=1))).sum()
        - (gammaln(counts[used]) - gammaln(prior[used])).sum()
        + np.vdot(counts - prior, expected_logs)
    )
    return expected_logs, float(divergence)
