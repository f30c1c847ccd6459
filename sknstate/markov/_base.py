"""What the four Markov estimators share: the course of a fit, and the methods of a density model."""

from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from .._chain import Timeline
from .._core.base import SignalEstimator
from .._core.em import fit_em, spawn_generators
from .._core.parameters import (
    check_integer,
    check_number,
    check_option,
    check_positive,
    check_sample_shape,
    require_room,
)
from .._core.signals import Signals
from .._core.threads import serial_blas
from .._core.typing import Array, Mirrored, Seed, SignalsLike
from .._core.validation import validate_signals
from ._checks import check_fixed, check_names, warn_of_outliers, warn_of_unsupported
from ._emissions import Emission, Shape
from ._filtering import filter_chunk
from ._fitting import (
    LocalSource,
    Model,
    Problem,
    Reading,
    Source,
    Structure,
    array_parameters,
    checked_array,
    find_center,
    measure_span,
    to_arrays,
    to_chain,
    to_model,
    without_outliers,
)
from ._inference import Inference
from ._reconstruction import Reconstruction

Start = Callable[[np.random.Generator], Model]


class MarkovEstimator(DensityMixin, SignalEstimator, metaclass=ABCMeta):
    """Base of the Markov models. The fitted attributes are all their state, so users may set them."""

    n_states: int
    lags: int
    lag_channels: str
    dof: float | str | None
    fixed: Collection[str]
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
            In nats. A trial's values add up to its log-likelihood; those of bad samples are 0.
        """
        return self._per_time_point(X, Inference.log_evidence, fill=0.0)

    def score(self, X: SignalsLike, y: Any = None) -> float:
        """Return the mean log-likelihood per good time point, in nats."""
        log_likelihood, n_samples = self._log_likelihood(X)
        return log_likelihood / n_samples

    def aic(self, X: SignalsLike) -> float:
        """Return Akaike's information criterion on `X`; lower is better.

        It counts the parameters that are free: not those fixed or barred, nor those of directions in which
        `X` does not vary.
        """
        return -2 * self._log_likelihood(X)[0] + 2 * self._count_parameters(X)

    def bic(self, X: SignalsLike) -> float:
        """Return the Bayesian information criterion on `X`; lower is better.

        It counts the good time points, and the parameters as `aic` does.
        """
        log_likelihood, n_samples = self._log_likelihood(X)
        return -2 * log_likelihood + float(np.log(n_samples)) * self._count_parameters(X)

    def reconstruct(self, X: SignalsLike, *, states: str = "others") -> Mirrored:
        """Predict each channel from all the others, along the most probable states. Looks ahead in time.

        With `lags`, a channel's past is left out with it.

        Parameters
        ----------
        X : trials or one recording
        states : {"others", "all"}, default="others"
            The channels that choose the states. With "others" a channel has no say in its own prediction
            (Omigbodun 2017, equation 3.6); "all" uses one path for every channel (equation 2.4).

        Returns
        -------
        The predictions, in the form and unit of `X`; NaN at bad samples.
        """
        check_option("states", states, ("others", "all"))
        with serial_blas():
            return Reconstruction(*self._model_and_signals(X), self.n_jobs).predict(states == "others")

    def filter(self, X: SignalsLike, previous: Mirrored = None) -> Mirrored:
        """Return each state's probability given the trial up to each time point. Does not look ahead.

        Parameters
        ----------
        X : trials or one recording
        previous : optional
            What this method returned for the chunk just before `X`, as it came. Chunk by chunk then equals
            all at once, even where chunks are partly or wholly bad. After a break, leave it out.

        Returns
        -------
        ndarray of shape (n_trials, n_states, n_times), list of (n_states, n_times_i), or ndarray of shape
        (n_samples, n_states)
            0 at bad samples. In a mixture, row ``cluster * n_states + state``.
        """
        with serial_blas():
            return filter_chunk(*self._model_and_signals(X), previous, self.n_jobs)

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
        rows, states = model.sample(*check_sample_shape(n_trials, n_times, len(center)), generator)
        rows += center
        return (rows[0], states[0]) if n_trials is None else (np.ascontiguousarray(rows.mT), states)

    @abstractmethod
    def _states(self) -> Emission:
        """Return the class of the emission model."""

    def _trial_states(self) -> Emission:
        """Return a class like it that one trial can support, by which a mixture compares its trials."""
        return self._states()

    def _lead(self) -> Shape:
        """Return the axes that stand before those of one chain in the fitted attributes."""
        return ()

    def _structure(self) -> Structure:
        check_option("transitions", self.transitions, ("joint", "two_stage", "none"))
        check_option("zero_mean", self.zero_mean, (False, True))
        sizes = dict(zip(["n_clusters"], self._lead(), strict=False)) | {
            "n_states": check_integer("n_states", self.n_states)
        }
        require_room("the table of transitions", 2 * [*sizes.values()], **sizes)
        return Structure(
            n_clusters=sizes.get("n_clusters", 1),
            n_states=sizes["n_states"],
            emission=self._states(),
            zero_mean=bool(self.zero_mean),
            transitions=self.transitions,
            pseudocount=check_number("pseudocount", self.pseudocount, low=0),
            stickiness=check_number("stickiness", self.stickiness, low=0),
            min_variance=check_positive("min_variance", self.min_variance),
            fixed=check_names(self.fixed),
        )

    def _is_warm(self) -> bool:
        return self.warm_start and hasattr(self, "means_")

    def _training_signals(self, X: SignalsLike) -> Signals:
        return validate_signals(self, X, reset=not self._is_warm(), whole=True)

    def _reading(self, structure: Structure, signals: Signals, given: dict[str, Array]) -> Reading:
        """Say how to read `signals` in a fit that starts from the `given` arrays, or from the last fit."""
        check_fixed(structure, self._lead(), signals.n_channels)
        known = self._fitted_arrays(signals.n_channels) if self._is_warm() else given
        gaps = to_chain(known, structure.n_states).gaps._replace(is_linked=structure.n_clusters > 1)
        return Reading(
            find_center(signals, structure.zero_mean), structure.width, gaps, structure.emission.lags
        )

    def _problem(self, structure: Structure, source: Source) -> Problem:
        return Problem.of(structure, source)

    def _learn(self, problem: Problem, start: Start, given: dict[str, Array]) -> None:
        """Run EM from `start`, or from the last fit, and set the fitted attributes."""
        structure, center, warm = problem.structure, problem.source.center, self._is_warm()
        given = self._fitted_arrays(len(center)) if warm else given

        def first_model(generator: np.random.Generator) -> Model:
            model = replace(to_model(given, center, structure), opening=None) if warm else start(generator)
            if structure.zero_mean:
                model = replace(
                    model, emission=model.emission.with_means(np.zeros_like(model.emission.means))
                )
            if structure.transitions != "joint":
                model = replace(model, chain=model.chain.memoryless())
            starts.append(model)
            return model

        starts: list[Model] = []
        model = fit_em(self, first_model, problem.step, n_init=1 if warm else None)
        if not warm and problem.gave_way(starts, model):
            local = problem.source.local
            warn_of_outliers(type(self).__name__, is_mended=local is not None)
            if local is not None:
                problem = problem.for_start(without_outliers(local), structure.fixed)
                model = fit_em(self, first_model, problem.step)
        if structure.transitions == "two_stage":
            model = problem.second_stage(model)
        warn_of_unsupported(type(self).__name__, problem.unsupported(model))
        model = problem.with_opening(model if given else model.by_occupancy())
        arrays = to_arrays(model, center, structure, self._lead())
        self._store(arrays | {name: given[name] for name in structure.fixed & given.keys()})

    def _store(self, arrays: dict[str, Array]) -> None:
        for name in [name for name in vars(self) if name.startswith(("opening_", "drifts_"))]:
            delattr(self, name)
        self.lag_coefs_ = None
        self.dof_ = None if self.dof is None or isinstance(self.dof, str) else float(self.dof)
        for name, array in arrays.items():
            setattr(self, f"{name}_", array if array.ndim else float(array))

    def _fitted_arrays(self, n_channels: int) -> dict[str, Array]:
        parameters = array_parameters(self._structure(), self._lead(), n_channels)
        if getattr(self, "lag_coefs_", None) is not None and "lag_coefs" not in parameters:
            raise ValueError("This model was fitted with lags, but has lags=0. Fit anew, without warm_start.")
        if lacking := [name for name in parameters if getattr(self, f"{name}_", None) is None]:
            raise ValueError(
                f"This model needs {lacking[0]}_, which is not set. Fit anew, without warm_start, after "
                "changing the model's form."
            )
        return {
            name: checked_array(f"{name}_", getattr(self, f"{name}_"), own)
            for name, own in parameters.items()
        }

    def _starting_values(self, structure: Structure, n_channels: int) -> dict[str, Array]:
        return {}

    def _fitted_model(self, n_channels: int | None = None) -> tuple[Model, Array]:
        """Return the model, and the point that its means are measured from."""
        check_is_fitted(self, "means_")
        n_channels = n_channels or len(np.transpose(self.means_))
        arrays = self._fitted_arrays(n_channels)
        center = arrays["means"].reshape(-1, n_channels).mean(axis=0)
        return to_model(arrays, center, self._structure()), center

    def _count_parameters(self, X: SignalsLike) -> int:
        (model, center, signals), structure = self._model_and_signals(X), self._structure()
        chain = model.chain
        if structure.pseudocount == 0 and hasattr(self, "history_") and not self.warm_start:
            # Without a pseudocount, a probability that was free may have come out as zero.
            first = vars(to_chain(self._starting_values(structure, len(center)), structure.n_states))
            chain = replace(chain, **{name: values + first[name] for name, values in vars(chain).items()})
        rules = structure.chain_rules._replace(has_memory=structure.transitions != "none")
        with serial_blas():
            source = LocalSource(signals, Reading(center, 1, chain.gaps, lags=0), self.n_jobs, keep=False)
            span = measure_span(structure, source)
        return chain.count_parameters(rules) + model.emission.count_parameters(span, structure.held)

    def _model_and_signals(self, X: SignalsLike) -> tuple[Model, Array, Signals]:
        signals = validate_signals(self, X, reset=False, whole=True)
        return *self._fitted_model(signals.n_channels), signals

    def _infer(self, X: SignalsLike, question: Callable[[Inference], Array]) -> tuple[Timeline, Array]:
        with serial_blas():
            inference = Inference(*self._model_and_signals(X), self.n_jobs)
            return inference.timeline, question(inference)

    def _per_time_point(
        self, X: SignalsLike, question: Callable[[Inference], Array], fill: float | None = None
    ) -> Mirrored:
        timeline, rows = self._infer(X, question)
        return timeline.mirror(rows, fill)

    def _log_likelihood(self, X: SignalsLike) -> tuple[float, int]:
        """Return the log-likelihood of the good time points, and their number."""
        timeline, log_evidence = self._infer(X, Inference.log_evidence)
        if not timeline.n_good:
            timeline.whole.good()  # raises the error
        return float(log_evidence.sum()), timeline.n_good
