"""The two kinds of state, as mixins for a `MarkovEstimator`."""

from typing import Any

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from .._core.em import spawn_generators
from .._core.parameters import check_integer, check_number, check_option
from .._core.typing import Array, Mirrored, SignalsLike
from ._inference import Inference
from ._learning import Problem
from ._shrinkage import choose_shrinkage
from ._source import Source
from ._structure import Spread, Structure


class GaussianStates:
    """Each state is a Gaussian with a covariance of the form `covariance_type`."""

    covariance_type: Spread

    def _spread(self) -> tuple[Spread, int]:
        check_option("covariance_type", self.covariance_type, ("full", "diag", "tied", "spherical"))
        return self.covariance_type, 0


class FactorStates(ClassNamePrefixFeaturesOutMixin, TransformerMixin):
    """Each state is a factor analyser."""

    n_factors: int
    noise: str
    shrinkage: float | str
    components_: Array
    noise_variance_: Array

    def transform(self: Any, X: SignalsLike) -> Mirrored:
        """Return the factors' posterior means along the most probable states. Looks ahead in time.

        Each state has factors of its own, so a trajectory changes meaning where the state changes.

        Returns
        -------
        ndarray of shape (n_trials, n_factors, n_times), list of (n_factors, n_times_i), or ndarray of
        shape (n_samples, n_factors)
            Unitless: a factor's prior is a standard normal.
        """
        return self._per_time_point(X, Inference.factors)

    @property
    def covariances_(self) -> Array:
        """Each state's full covariance, computed from its loadings and noise."""
        components, noise = np.asarray(self.components_), np.asarray(self.noise_variance_)
        if noise.ndim < components.ndim - 1:
            noise = noise[..., np.newaxis, :]
        return components.mT @ components + noise[..., np.newaxis] * np.eye(noise.shape[-1])

    @property
    def _n_features_out(self) -> int:
        return self.components_.shape[-2]

    def _spread(self) -> tuple[Spread, int]:
        check_option("noise", self.noise, ("shared", "per_state"))
        return "shared" if self.noise == "shared" else "diag", check_integer("n_factors", self.n_factors)

    def _problem(self: Any, structure: Structure, source: Source) -> Problem:
        problem = Problem.of(structure, source)
        if self.shrinkage != "auto":
            self.shrinkage_ = check_number("shrinkage", self.shrinkage, low=0)
        elif not (self._is_warm() and hasattr(self, "shrinkage_")):
            self.shrinkage_ = choose_shrinkage(problem, *spawn_generators(self.random_state, 1))
        return problem.but(shrinkage=self.shrinkage_)
