"""The two families of estimators, by the kind of their states."""

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin

from .._core.em import spawn_generators
from .._core.parameters import check_integer, check_number, check_option
from .._core.transformer import SignalOutputMixin
from .._core.typing import Array, Mirrored, SignalsLike
from ._base import MarkovEstimator
from ._emissions import Emission, choose_emission
from ._fitting import Problem, Source, Structure
from ._inference import Inference
from ._starts import choose_shrinkage


class GaussianStates(MarkovEstimator):
    """Each state is a Gaussian with a covariance of the form `covariance_type`."""

    covariance_type: str

    def _states(self) -> Emission:
        check_option("covariance_type", self.covariance_type, ("full", "diag", "tied", "spherical"))
        return choose_emission(self.covariance_type, 0, self.lags, self.lag_channels, self.dof)

    def _trial_states(self) -> Emission:
        # As in the thesis, one factor stands in for a full covariance.
        spread = ("shared", 1) if self.covariance_type in ("full", "tied") else (self.covariance_type, 0)
        return choose_emission(*spread, self.lags, "own", self.dof)


class FactorStates(ClassNamePrefixFeaturesOutMixin, SignalOutputMixin, MarkovEstimator):
    """Each state is a factor analyser."""

    n_factors: int
    noise: str
    shrinkage: float | str
    components_: Array
    noise_variance_: Array

    def transform(self, X: SignalsLike) -> Mirrored:
        """Return the factors' posterior means along the most probable states. Looks ahead in time.

        Each state has factors of its own, so a trajectory changes meaning where the state changes.

        Returns
        -------
        ndarray of shape (n_trials, n_factors, n_times), list of (n_factors, n_times_i), or ndarray of
        shape (n_samples, n_factors)
            Unitless: a factor's prior is a standard normal. NaN at bad samples.
        """
        return self._as_configured(self._per_time_point(X, Inference.factors), X)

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

    def _states(self) -> Emission:
        check_option("noise", self.noise, ("shared", "per_state"))
        return choose_emission(*self._spread(), self.lags, self.lag_channels, self.dof)

    def _trial_states(self) -> Emission:
        return choose_emission(*self._spread(), self.lags, "own", self.dof)

    def _spread(self) -> tuple[str, int]:
        return "shared" if self.noise == "shared" else "diag", check_integer("n_factors", self.n_factors)

    def _problem(self, structure: Structure, source: Source) -> Problem:
        problem = Problem.of(structure, source)
        if self.shrinkage != "auto":
            self.shrinkage_ = check_number("shrinkage", self.shrinkage, low=0)
        elif not (self._is_warm() and hasattr(self, "shrinkage_")):
            self.shrinkage_ = choose_shrinkage(
                problem, self.n_factors, *spawn_generators(self.random_state, 1)
            )
        return problem.but(shrinkage=self.shrinkage_)
