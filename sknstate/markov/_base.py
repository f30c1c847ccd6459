"""What the four Markov estimators share: the course of a fit, and the methods of a density model."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.base import SignalEstimator
from .._core.em import fit_em, spawn_generators
from .._core.parameters import check_integer, check_number, check_option, check_positive
from .._core.signals import Signals
from .._core.threads import serial_blas
from .._core.typing import Array, Mirrored, Seed, SignalsLike
from .._core.validation import validate_signals
from ._attributes import Shape, array_shapes, checked_array, to_arrays, to_model
from ._chain import sample_states
from ._inference import Inference
from ._learning import Model, Problem
from ._source import LocalSource, Source, find_center
from ._structure import Spread, Structure

Start = Callable[[np.random.Generator], Model]


class MarkovEstimator(DensityMixin, SignalEstimator):
    """Base of the Markov models. The fitted attributes are all their state, so users may set them."""

    n_states: int
    transitions: str
    stickiness: float
    pseudocount: float
    zero_mean: bool
    min_variance: float
    warm_start: bool
    random_state: Seed
    n_jobs: int | None
    means_: Array

    def score_samples(self, X: SignalsLike) -> Mirrored:
        """Return each time point's log-likelihood given the earlier ones of its trial. Does not look ahead.

        Returns
        -------
        ndarray of shape (n_trials, n_times), list of (n_times_i,), or ndarray of shape (n_samples,)
            In nats. A trial's values add up to its log-likelihood.
        """
        return self._per_time_point(X, Inference.log_evidence)

    def score(self, X: SignalsLike, y: Any = None) -> float:
        """Return the mean log-likelihood per time point, in nats."""
        return float(self._infer(X, Inference.log_evidence)[1].mean())

    def aic(self, X: SignalsLike) -> float:
        """Return Akaike's information criterion on `X`; lower is better."""
        log_evidence = self._infer(X, Inference.log_evidence)[1]
        return float(2 * self._count_parameters() - 2 * log_evidence.sum())

    def bic(self, X: SignalsLike) -> float:
        """Return the Bayesian information criterion on `X`, counting time points; lower is better."""
        log_evidence = self._infer(X, Inference.log_evidence)[1]
        return float(np.log(len(log_evidence)) * self._count_parameters() - 2 * log_evidence.sum())

    def reconstruct(self, X: SignalsLike, *, states: str = "others") -> Mirrored:
        """Predict each channel from all the others, along the most probable states. Looks ahead in time.

        Parameters
        ----------
        X : trials or one recording
        states : {"others", "all"}, default="others"
            The channels that choose the states. With "others" a channel has no say in its own prediction
            (Omigbodun 2017, equation 3.6); "all" uses one path for every channel (equation 2.4).

        Returns
        -------
        The predictions, in the form and unit of `X`.
        """
        check_option("states", states, ("others", "all"))
        return self._per_time_point(X, lambda inference: inference.reconstruction(states == "others"))

    def sample(
        self, n_times: int = 1, n_trials: int | None = None, random_state: Seed = None
    ) -> tuple[Array, Array]:
        """Draw one recording of `n_times` time points, or `n_trials` trials of that length.

        `random_state` defaults to the estimator's own.

        Returns
        -------
        X : ndarray of shape (n_times, n_channels) or (n_trials, n_channels, n_times)
        states : ndarray of shape (n_times,) or (n_trials, n_times)
            In a mixture, ``cluster * n_states + state``.
        """
        model, center = self._fitted_model()
        (generator,) = spawn_generators(self.random_state if random_state is None else random_state, 1)
        shape = (
            check_integer("n_trials", 1 if n_trials is None else n_trials),
            check_integer("n_times", n_times),
        )
        states = sample_states(*model.chain.joint(), *shape, generator)
        rows = np.empty((*shape, len(center)))
        for state, count in enumerate(np.bincount(states.ravel())):
            rows[states == state] = center + model.emission.draw(state, count, generator)
        return (rows[0], states[0]) if n_trials is None else (np.ascontiguousarray(rows.mT), states)

    def _spread(self) -> tuple[Spread, int]:
        """Return the form of the states' covariances, and their number of factors."""
        raise NotImplementedError

    def _lead(self) -> Shape:
        """Return the axes that stand before those of one chain in the fitted attributes."""
        return ()

    def _structure(self) -> Structure:
        check_option("transitions", self.transitions, ("joint", "two_stage", "none"))
        check_option("zero_mean", self.zero_mean, (False, True))
        spread, n_factors = self._spread()
        return Structure(
            n_clusters=max(self._lead(), default=1),
            n_states=check_integer("n_states", self.n_states),
            n_factors=n_factors,
            spread=spread,
            zero_mean=bool(self.zero_mean),
            transitions=self.transitions,
            pseudocount=check_number("pseudocount", self.pseudocount, low=0),
            stickiness=check_number("stickiness", self.stickiness, low=0),
            min_variance=check_positive("min_variance", self.min_variance),
        )

    def _is_warm(self) -> bool:
        return self.warm_start and hasattr(self, "means_")

    def _training_signals(self, X: SignalsLike, structure: Structure) -> Signals:
        signals = validate_signals(self, X, reset=not self._is_warm())
        if structure.n_factors > signals.n_channels:
            raise ValueError(
                f"n_factors={structure.n_factors} exceeds the number of channels "
                f"(n_features={signals.n_channels}). Use fewer factors."
            )
        return signals

    def _local_source(self, X: SignalsLike, structure: Structure) -> LocalSource:
        signals = self._training_signals(X, structure)
        center = find_center(signals.trials[0], structure.zero_mean)
        return LocalSource(signals, center, structure.width, self.n_jobs)

    def _problem(self, structure: Structure, source: Source) -> Problem:
        return Problem.of(structure, source)

    def _learn(self, problem: Problem, start: Start, *, keep_order: bool = False) -> None:
        """Run EM from `start`, or from the last fit, and set the fitted attributes."""
        structure, center, warm = problem.structure, problem.source.center, self._is_warm()

        def first_model(generator: np.random.Generator) -> Model:
            model = (
                to_model(self._fitted_arrays(len(center)), center, structure) if warm else start(generator)
            )
            if structure.zero_mean:
                model = replace(
                    model, emission=model.emission.with_means(np.zeros_like(model.emission.means))
                )
            return (
                model if structure.transitions == "joint" else replace(model, chain=model.chain.memoryless())
            )

        model = fit_em(self, first_model, problem.step, n_init=1 if warm else None)
        if structure.transitions == "two_stage":
            model = problem.second_stage(model)
        self._warn_of_unsupported(problem.unsupported(model))
        if not (warm or keep_order):
            model = _by_occupancy(model)
        for name, array in to_arrays(model, center, structure, self._lead()).items():
            setattr(self, f"{name}_", array)

    def _warn_of_unsupported(self, unsupported: Array) -> None:
        if unsupported.any():
            warnings.warn(
                f"The data does not support {unsupported.sum()} of {type(self).__name__}'s "
                f"{unsupported.size} states: each holds too few distinct time points for its covariance. "
                "Use fewer states or a simpler covariance, and look for artefacts and flat stretches.",
                ConvergenceWarning,
                stacklevel=4,
            )

    def _fitted_arrays(self, n_channels: int) -> dict[str, Array]:
        structure = self._structure()
        return {
            name: checked_array(name, "_", getattr(self, f"{name}_"), shape, structure)
            for name, shape in array_shapes(structure, self._lead(), n_channels).items()
        }

    def _fitted_model(self, n_channels: int | None = None) -> tuple[Model, Array]:
        """Return the model, and the point that its means are measured from."""
        check_is_fitted(self, "means_")
        n_channels = n_channels or len(np.transpose(self.means_))
        arrays = self._fitted_arrays(n_channels)
        center = arrays["means"].reshape(-1, n_channels).mean(axis=0)
        return to_model(arrays, center, self._structure()), center

    def _count_parameters(self) -> int:
        return self._structure().count_parameters(len(self._fitted_model()[1]))

    def _infer(self, X: SignalsLike, question: Callable[[Inference], Array]) -> tuple[Signals, Array]:
        signals = validate_signals(self, X, reset=False)
        with serial_blas():
            model, center = self._fitted_model(signals.n_channels)
            return signals, question(Inference(model.chain, model.emission, center, signals, self.n_jobs))

    def _per_time_point(self, X: SignalsLike, question: Callable[[Inference], Array]) -> Mirrored:
        signals, rows = self._infer(X, question)
        return signals.mirror_rows(rows)


def _by_occupancy(model: Model) -> Model:
    """Put the clusters, and the states within each, in order of falling occupancy."""
    # Rounded, so that ties are broken the same way in any unit.
    occupancy = model.occupancy.reshape(model.chain.start.shape)
    clusters = np.argsort(-occupancy.sum(axis=1).round(4), kind="stable")
    states = np.argsort(-occupancy[clusters].round(4), axis=1, kind="stable")
    order = (clusters[:, np.newaxis] * len(states[0]) + states).ravel()
    return Model(model.chain.reordered(clusters, states), model.emission.take(order), model.occupancy[order])
