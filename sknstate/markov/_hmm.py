"""Hidden Markov models of one chain: GaussianHMM and HMFA."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.threads import serial_blas
from .._core.typing import Array, Mirrored, Seed, SignalsLike
from .._core.validation import check_signals
from ._attributes import array_shapes, checked_array, to_arrays, to_model
from ._base import MarkovEstimator
from ._dask import DaskSource, first_samples, is_dask_trials
from ._inference import Inference
from ._learning import Model, Problem
from ._source import Source
from ._start import start_model
from ._states import FactorStates, GaussianStates
from ._structure import Spread, Structure


class _SingleChain(MarkovEstimator):
    def fit(self, X: SignalsLike, y: Any = None) -> Self:
        """Learn the states and their chain.

        Parameters
        ----------
        X : trials or one recording
            (n_trials, n_channels, n_times), a list of (n_channels, n_times_i), (n_samples, n_channels), or
            an MNE object. A memory-mapped array is read block by block, and a Dask array of trials chunk by
            chunk on its scheduler.
        y : ignored
        """
        structure = self._structure()
        source = self._source(X, structure)
        given = self._starting_values(structure, len(source.center))
        with serial_blas():
            problem = self._problem(structure, source)
            self._learn(problem, partial(_start_from, given, problem), keep_order=bool(given))
        return self

    def predict(self, X: SignalsLike) -> Mirrored:
        """Return the most probable sequence of states (Viterbi). Looks ahead in time.

        Returns
        -------
        ndarray of shape (n_trials, n_times), list of (n_times_i,), or ndarray of shape (n_samples,)
        """
        return self._per_time_point(X, Inference.path)

    def fit_predict(self, X: SignalsLike, y: Any = None) -> Mirrored:
        """Fit, and return the most probable sequence of states of the same data."""
        return self.fit(X).predict(X)

    def predict_proba(self, X: SignalsLike) -> Mirrored:
        """Return each state's probability at each time point, given the whole trial. Looks ahead in time.

        Returns
        -------
        ndarray of shape (n_trials, n_states, n_times), list of (n_states, n_times_i), or ndarray of shape
        (n_samples, n_states)
        """
        return self._per_time_point(X, Inference.smoothed)

    def filter(self, X: SignalsLike, previous: Mirrored = None) -> Mirrored:
        """Return each state's probability given the trial up to each time point. Does not look ahead.

        Parameters
        ----------
        X : trials or one recording
        previous : optional
            What this method returned for the chunk just before `X`. Chunk by chunk then equals all at once.

        Returns
        -------
        Shaped as by `predict_proba`.
        """
        if previous is None:
            return self._per_time_point(X, Inference.filtered)
        return self._per_time_point(X, lambda chunk: chunk.filtered(_last_probabilities(previous, chunk)))

    def _source(self, X: SignalsLike, structure: Structure) -> Source:
        if not is_dask_trials(X):
            return self._local_source(X, structure)
        head = first_samples(X)
        self._training_signals(head, structure)
        return DaskSource(X, head, structure.zero_mean, structure.width)

    def _starting_values(self, structure: Structure, n_channels: int) -> dict[str, Array]:
        given = {
            name: checked_array(name, "_init", value, shape, structure)
            for name, shape in array_shapes(structure, (), n_channels).items()
            if (value := getattr(self, f"{name}_init")) is not None
        }
        if structure.zero_mean and given.get("means", np.zeros(1)).any():
            raise ValueError("means_init must be zero with zero_mean=True. Drop one of the two.")
        if structure.transitions != "joint":
            if "transmat" in given:
                raise ValueError(
                    "transmat_init needs transitions='joint'. Give startprob_init as the weights."
                )
            if "startprob" in given:
                given["transmat"] = np.tile(given["startprob"], (structure.n_states, 1))
        return given


def _start_from(given: dict[str, Array], problem: Problem, generator: np.random.Generator) -> Model:
    """Take the `given` arrays, and find starting values for the rest."""
    structure, center = problem.structure, problem.source.center
    if len(given) < len(array_shapes(structure, (), len(center))):
        means = given["means"] - center if "means" in given and not structure.zero_mean else None
        model = start_model(problem, generator, means)
        if not given:
            return model
        given = to_arrays(model, center, structure, ()) | given
    return to_model(given, center, structure)


def _last_probabilities(previous: Mirrored, chunk: Inference) -> Array:
    """Return each trial's last row of an output of `filter`."""
    last = np.array([trial[:, -1] for trial in check_signals(previous).trials], dtype=np.float64)
    expected = chunk.signals.n_trials, len(chunk.start)
    if last.shape != expected or last.min() < 0 or np.abs(last.sum(axis=1) - 1).max() > 1e-6:
        raise ValueError(
            "previous must be what filter returned for the last chunk: "
            f"probabilities of {expected[1]} states in {expected[0]} trial(s)."
        )
    return last


class GaussianHMM(GaussianStates, _SingleChain):
    """A hidden Markov model with Gaussian states.

    Parameters
    ----------
    n_states : int, default=3
    covariance_type : {"full", "diag", "tied", "spherical"}, default="full"
        A matrix for each state, a diagonal one, one matrix for all states, or one variance for each.
    transitions : {"joint", "two_stage", "none"}, default="joint"
        "joint" learns the chain together with the states. "none" is a plain mixture, with its weights in
        ``startprob_`` and in each row of ``transmat_``. "two_stage" fits that mixture, then counts the
        transitions of its most probable states.
    stickiness : float, default=0
        Extra stays counted in each state: a prior for long dwell times, measured in time points.
    pseudocount : float, default=0.1
        Added to each count of starts and transitions, so that none becomes impossible.
    zero_mean : bool, default=False
        Fix the means at zero, so that states differ in covariance alone, as suits band-passed signals.
    min_variance : float, default=1e-6
        The floor of a state's variance, as a share of each channel's.
    startprob_init, transmat_init, means_init, covariances_init : array-like, optional
        Starting values, shaped as the attributes. A probability that starts at zero stays there.
    max_iter : int, default=300
    tol : float, default=1e-4
        Stop when the objective per time point changes by less; 0 runs `max_iter` iterations.
    n_init : int, default=1
        Runs from different starts, of which the best is kept.
    warm_start : bool, default=False
        Go on from the last fit.
    random_state : int, RandomState or None
    n_jobs : int, optional
        Threads; by default all that are allowed. The result does not depend on it.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    startprob_ : ndarray of shape (n_states,)
    transmat_ : ndarray of shape (n_states, n_states)
        From the row's state to the column's.
    means_ : ndarray of shape (n_states, n_channels)
        States come in order of falling occupancy, or in that of any starting values.
    covariances_ : ndarray
        (n_states, n_channels, n_channels) if full, (n_states, n_channels) if diagonal, (n_channels,
        n_channels) if tied, and (n_states,) if spherical.
    history_ : ndarray of shape (n_iter_,)
        The objective before each iteration: log-likelihood plus log-prior, per time point.
    n_iter_ : int
    converged_ : bool

    References
    ----------
    Omigbodun (2017), Finding structure in electrocorticographic neural signals, chapter 3.
    """

    def __init__(
        self,
        n_states: int = 3,
        covariance_type: Spread = "full",
        *,
        transitions: str = "joint",
        stickiness: float = 0.0,
        pseudocount: float = 0.1,
        zero_mean: bool = False,
        min_variance: float = 1e-6,
        startprob_init: ArrayLike | None = None,
        transmat_init: ArrayLike | None = None,
        means_init: ArrayLike | None = None,
        covariances_init: ArrayLike | None = None,
        max_iter: int = 300,
        tol: float = 1e-4,
        n_init: int = 1,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_states = n_states
        self.covariance_type = covariance_type
        self.transitions = transitions
        self.stickiness = stickiness
        self.pseudocount = pseudocount
        self.zero_mean = zero_mean
        self.min_variance = min_variance
        self.startprob_init = startprob_init
        self.transmat_init = transmat_init
        self.means_init = means_init
        self.covariances_init = covariances_init
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose


class HMFA(FactorStates, _SingleChain):
    """Hidden Markov factor analysis: a hidden Markov model whose states are factor analysers.

    In state k, ``x = means_[k] + z @ components_[k] + noise`` with standard normal factors z. It captures
    what channels share with far fewer parameters than a full covariance, and is fitted by AECM.

    Parameters
    ----------
    n_states : int, default=3
    n_factors : int, default=2
        Factors in each state; at most the number of channels.
    noise : {"shared", "per_state"}, default="shared"
        Whether the channels' private noise is the same in all states (the thesis's CIPN) or not (CVPN).
    shrinkage : float or "auto", default="auto"
        A prior against loadings that fit noise: each state is fitted as if it held this many more time points
        with independent channels. 0 is maximum likelihood. "auto" is 0 with one state, or with 20 time points
        for each loading; with less data, it is chosen by holding out half of the training data.
    transitions : {"joint", "two_stage", "none"}, default="joint"
        "joint" learns the chain together with the states. "none" is a plain mixture, with its weights in
        ``startprob_`` and in each row of ``transmat_``. "two_stage" fits that mixture, then counts the
        transitions of its most probable states.
    stickiness : float, default=0
        Extra stays counted in each state: a prior for long dwell times, measured in time points.
    pseudocount : float, default=0.1
        Added to each count of starts and transitions, so that none becomes impossible.
    zero_mean : bool, default=False
        Fix the means at zero, so that states differ in covariance alone, as suits band-passed signals.
    min_variance : float, default=1e-6
        The floor of a state's variance, as a share of each channel's.
    startprob_init, transmat_init, means_init, components_init, noise_variance_init : array-like, optional
        Starting values, shaped as the attributes. A probability that starts at zero stays there.
    max_iter : int, default=300
    tol : float, default=1e-4
        Stop when the objective per time point changes by less; 0 runs `max_iter` iterations.
    n_init : int, default=1
        Runs from different starts, of which the best is kept.
    warm_start : bool, default=False
        Go on from the last fit.
    random_state : int, RandomState or None
    n_jobs : int, optional
        Threads; by default all that are allowed. The result does not depend on it.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    startprob_ : ndarray of shape (n_states,)
    transmat_ : ndarray of shape (n_states, n_states)
        From the row's state to the column's.
    means_ : ndarray of shape (n_states, n_channels)
        States come in order of falling occupancy, or in that of any starting values.
    components_ : ndarray of shape (n_states, n_factors, n_channels)
        Loadings, in the signal's unit. Each state's strongest factor comes first.
    noise_variance_ : ndarray of shape (n_channels,) or (n_states, n_channels)
    covariances_ : ndarray of shape (n_states, n_channels, n_channels)
    shrinkage_ : float
    history_ : ndarray of shape (n_iter_,)
        The objective before each iteration: log-likelihood plus log-prior, per time point.
    n_iter_ : int
    converged_ : bool

    References
    ----------
    Omigbodun (2017), Finding structure in electrocorticographic neural signals, chapters 2 and 3.
    """

    def __init__(
        self,
        n_states: int = 3,
        n_factors: int = 2,
        noise: str = "shared",
        *,
        shrinkage: float | str = "auto",
        transitions: str = "joint",
        stickiness: float = 0.0,
        pseudocount: float = 0.1,
        zero_mean: bool = False,
        min_variance: float = 1e-6,
        startprob_init: ArrayLike | None = None,
        transmat_init: ArrayLike | None = None,
        means_init: ArrayLike | None = None,
        components_init: ArrayLike | None = None,
        noise_variance_init: ArrayLike | None = None,
        max_iter: int = 300,
        tol: float = 1e-4,
        n_init: int = 1,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_states = n_states
        self.n_factors = n_factors
        self.noise = noise
        self.shrinkage = shrinkage
        self.transitions = transitions
        self.stickiness = stickiness
        self.pseudocount = pseudocount
        self.zero_mean = zero_mean
        self.min_variance = min_variance
        self.startprob_init = startprob_init
        self.transmat_init = transmat_init
        self.means_init = means_init
        self.components_init = components_init
        self.noise_variance_init = noise_variance_init
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
