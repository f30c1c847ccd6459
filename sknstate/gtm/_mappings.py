"""The M-steps: a surface from the nodes' sufficient statistics, by basis functions or a Gaussian process."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import digamma, gammaln

from .._core.parameters import check_integer, check_number, check_option, check_positive, require_room
from .._core.typing import Array
from ._grid import design_matrix, gaussian_bases, latent_grid
from ._surface import NOISE_FLOOR, NodeSums, Surface

# A basis function with the upper prior precision is switched off.
_ALPHA_RANGE = (1e-6, 1e8)
# The prior precision of the linear and constant terms, which are left all but free.
_PLANE_ALPHA = 1e-3


def _inverse_root(matrix: Array) -> Array:
    """Return the lower triangle R with ``R' R`` the inverse of a positive definite `matrix`."""
    lower, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise FloatingPointError("The map's equations are singular. Use a smaller length_scale.")
    return lapack.dtrtri(lower, lower=True)[0]


@dataclass(frozen=True)
class _Regression:
    """The weights' posterior at given hyperparameters, and the log evidence for those."""

    alpha: Array
    precision: float
    weights: Array
    root: Array
    squared_error: float
    log_evidence: float

    @property
    def variances(self) -> Array:
        return np.einsum("ij,ij->j", self.root, self.root)


class BasisMapping:
    """Prototypes as a plane plus Gaussian basis functions, with a Gaussian prior on each one's weights.

    With design matrix F, occupancies G and noise precision b, the weights have precision
    ``H = b F'GF + diag(alpha)``, and basis r has ``g_r = 1 - alpha_r (H^-1)_rr`` well-determined parameters
    per channel (Bishop et al. 1998; Vellido et al. 2003).
    """

    def __init__(
        self, nodes: Array, centers: Array, length_scale: float, regularization: str, alpha: float
    ) -> None:
        self.centers = centers
        self.length_scale = length_scale
        self.regularization = regularization
        self.design = design_matrix(nodes, centers, length_scale)
        self.first_alpha = np.full(len(centers), alpha)

    def update(self, sums: NodeSums, previous: Surface, is_unfolded: bool) -> Surface:
        """Return a surface whose objective, at these responsibilities, is no lower than `previous`'s.

        Until the map `is_unfolded` no prior is tightened: it may yet need the bases that now look idle.
        """
        n_values = sums.occupancy.sum() * sums.first.shape[1]
        equations = (self.design.T * sums.occupancy) @ self.design, self.design.T @ sums.first
        regress = partial(self._regress, sums, *equations)
        if self.regularization == "fixed":
            fit = regress(self.first_alpha, previous.precision)
            precision = 1 / max(fit.squared_error / n_values, NOISE_FLOOR)
            uncertainty = np.zeros(len(self.design))
            penalty = 0.5 * fit.alpha @ np.square(fit.weights).sum(axis=1)
        else:
            alpha = self.first_alpha if previous.alpha is None else previous.alpha
            fit = self._raise_evidence(sums, regress, regress(alpha, previous.precision), is_unfolded)
            precision = fit.precision
            uncertainty = np.square(self.design @ fit.root.T).sum(axis=1)
            # The evidence is the expected log-likelihood less the weights' divergence from their prior.
            expected_error = fit.squared_error + sums.first.shape[1] * sums.occupancy @ uncertainty
            penalty = 0.5 * (n_values * np.log(precision) - precision * expected_error) - fit.log_evidence
        return Surface(
            self.design @ fit.weights,
            precision,
            np.log(precision),
            uncertainty,
            fit.weights,
            fit.alpha[: len(self.centers)],
            float(penalty),
        )

    def _regress(
        self, sums: NodeSums, gram: Array, targets: Array, basis_alpha: Array, precision: float
    ) -> _Regression:
        design, n_channels = self.design, sums.first.shape[1]
        alpha = np.concatenate([basis_alpha, np.full(design.shape[1] - len(basis_alpha), _PLANE_ALPHA)])
        root = _inverse_root(precision * gram + np.diag(alpha))
        weights = root.T @ (root @ (precision * targets))
        squared_error = max(sums.second + float(np.vdot(weights, gram @ weights - 2 * targets)), 0.0)
        log_evidence = 0.5 * (
            n_channels
            * (sums.occupancy.sum() * np.log(precision) + np.log(alpha * root.diagonal() ** 2).sum())
            - precision * squared_error
            - alpha @ np.square(weights).sum(axis=1)
        )
        return _Regression(alpha, precision, weights, root, squared_error, log_evidence)

    def _raise_evidence(
        self,
        sums: NodeSums,
        regress: Callable[[Array, float], _Regression],
        fit: _Regression,
        is_unfolded: bool,
    ) -> _Regression:
        """Take MacKay's step, which is quick; if that lowers the evidence, take EM's, which cannot."""
        n_channels, bases = sums.first.shape[1], slice(len(self.centers))
        n_samples = sums.occupancy.sum()
        variances = fit.variances
        determined = np.maximum(1 - fit.alpha * variances, 0.0)
        power = np.square(fit.weights[bases]).mean(axis=1)
        error = fit.squared_error / n_channels
        noise_variance = max((error + determined.sum() / fit.precision) / n_samples, NOISE_FLOOR)
        ceiling = _ALPHA_RANGE[1] if is_unfolded else fit.alpha[bases]

        def attempt(counts: Array, squares: Array, noise_variance: float) -> _Regression:
            if self.regularization == "evidence":
                counts, squares = (np.full(len(terms), terms.sum()) for terms in (counts, squares))
            alpha = np.where(counts > 0, counts / np.maximum(squares, 1e-100), np.inf)
            return regress(np.clip(alpha, _ALPHA_RANGE[0], ceiling), 1 / noise_variance)

        quick_noise = max(error / max(n_samples - determined.sum(), 1e-3), NOISE_FLOOR)
        quick = attempt(determined[bases], power, quick_noise)
        if quick.log_evidence >= fit.log_evidence:
            return quick
        return attempt(np.ones(len(power)), power + variances[bases], noise_variance)


class ProcessMapping:
    """Prototypes under a Gaussian-process prior with covariance C, and a Gamma prior on the noise precision.

    With ``W = <b> G``, the prototypes' posterior has covariance ``S = (W + C^-1)^-1`` and mean
    ``<b> S g'X``. C is nearly singular, so everything goes through ``B = I + W^1/2 C W^1/2``.
    """

    def __init__(self, nodes: Array, length_scale: float, prior_variance: float, noise_prior: float) -> None:
        self.centers = nodes
        self.length_scale = length_scale
        self.prior_variance = prior_variance
        self.noise_prior = noise_prior
        self.covariance = prior_variance * gaussian_bases(nodes, nodes, length_scale)

    def update(self, sums: NodeSums, previous: Surface, is_unfolded: bool) -> Surface:
        """Update the prototypes' posterior, and then the noise precision's."""
        n_nodes, n_channels = sums.first.shape
        # A node with less than this is empty: the floor avoids 0 / 0 and denormal products.
        root_weight = np.sqrt(previous.precision * np.maximum(sums.occupancy, 1e-30))[:, np.newaxis]
        weighted = root_weight * self.covariance
        root = _inverse_root(np.eye(n_nodes) + weighted * root_weight.T)

        dual = root_weight * (root.T @ (root @ (previous.precision * sums.first / root_weight)))  # C^-1 M
        prototypes = self.covariance @ dual
        explained = root @ weighted
        uncertainty = np.maximum(self.prior_variance - np.einsum("ij,ij->j", explained, explained), 0.0)
        divergence = 0.5 * (
            n_channels * (np.vdot(root, root) - n_nodes - 2 * np.log(root.diagonal()).sum())
            + np.vdot(prototypes, dual)
        )

        expected_error = sums.squared_error(prototypes) + n_channels * sums.occupancy @ uncertainty
        shape = self.noise_prior + 0.5 * n_channels * sums.occupancy.sum()
        rate = max(self.noise_prior + 0.5 * expected_error, shape * NOISE_FLOOR)
        no_plane = np.zeros((self.centers.shape[1] + 1, n_channels))
        return Surface(
            prototypes,
            shape / rate,
            digamma(shape) - np.log(rate),
            uncertainty,
            np.vstack([self.prior_variance * dual, no_plane]),
            penalty=float(divergence + _gamma_divergence(shape, rate, self.noise_prior, self.noise_prior)),
        )


def _gamma_divergence(shape: float, rate: float, prior_shape: float, prior_rate: float) -> float:
    """Return the Kullback-Leibler divergence of one Gamma distribution from another."""
    return (
        (shape - prior_shape) * digamma(shape)
        - gammaln(shape)
        + gammaln(prior_shape)
        + prior_shape * np.log(rate / prior_rate)
        + shape * (prior_rate / rate - 1)
    )


def basis_mapping(estimator: Any, nodes: Array, grid_shape: tuple[int, ...]) -> BasisMapping:
    """Check an estimator's ``n_bases``, ``length_scale``, ``regularization`` and ``alpha``, and use them."""
    n_bases = check_integer("n_bases", estimator.n_bases)
    check_option("regularization", estimator.regularization, ("fixed", "evidence", "selective"))
    alpha = float(np.clip(check_number("alpha", estimator.alpha, low=0), *_ALPHA_RANGE))
    bases_shape = [min(n_bases, size) for size in grid_shape]
    require_room("the basis", (len(nodes), *bases_shape), n_bases=n_bases, grid_shape=grid_shape)
    if estimator.length_scale is None:
        length_scale = 2 / max(max(bases_shape) - 1, 1)
    else:
        length_scale = check_positive("length_scale", estimator.length_scale)
    return BasisMapping(nodes, latent_grid(bases_shape), length_scale, estimator.regularization, alpha)
