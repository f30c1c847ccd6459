"""Hidden Markov models of one chain: GaussianHMM and HMFA."""

from collections.abc import Collection
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.parameters import check_option
from .._core.threads import serial_blas
from .._core.typing import Array, Mirrored, Seed, SignalsLike
from ._base import MarkovEstimator
from ._checks import check_lags
from ._fitting import (
    DaskSource,
    LocalSource,
    Source,
    Structure,
    array_parameters,
    checked_array,
    first_samples,
    is_dask_trials,
)
from ._inference import Inference
from ._starts import start_from
from ._states import FactorStates, GaussianStates


class _SingleChain(MarkovEstimator):
    init: str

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
        check_option("init", self.init, ("sample", "windows"))
        signals = self._training_signals(first_samples(X) if is_dask_trials(X) else X)
        given = self._starting_values(structure, signals.n_channels)
        reading = self._reading(structure, signals, given)
        source: Source = (
            DaskSource(X, reading) if is_dask_trials(X) else LocalSource(signals, reading, self.n_jobs)
        )
        check_lags(structure, source)
        with serial_blas():
            problem = self._problem(structure, source)
            self._learn(problem, partial(start_from, self.init, given, problem), given)
        return self

    def predict(self, X: SignalsLike) -> Mirrored:
        """Return the most probable sequence of states (Viterbi). Looks ahead in time.

        Returns
        -------
        ndarray of shape (n_trials, n_times), list of (n_times_i,), or ndarray of shape (n_samples,)
            -1 at bad samples.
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
            0 at bad samples.
        """
        return self._per_time_point(X, Inference.smoothed, fill=0.0)

    def _starting_values(self, structure: Structure, n_channels: int) -> dict[str, Array]:
        given = {
            name: checked_array(f"{name}_init", value, parameter)
            for name, parameter in array_parameters(structure, (), n_channels).items()
            if (value := getattr(self, f"{name}_init", None)) is not None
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


class GaussianHMM(GaussianStates, _SingleChain):
    """A hidden Markov model with Gaussian states.

    Parameters
    ----------
    n_states : int, default=3
    covariance_type : {"full", "diag", "tied", "spherical"}, default="full"
        A matrix for each state, a diagonal one, one matrix for all states, or one variance for each.
    lags : int, default=0
        Each state predicts a time point from this many earlier ones, and its covariance is that of the
        errors.
    lag_channels : {"own", "all"}, default="own"
        Predict each channel from its own past, or from that of all channels.
    dof : float, "auto" or None, default=None
        Degrees of freedom of Student's t states, which withstand artefacts. "auto" learns one number for all
        states, and None is Gaussian. The covariances are then scale matrices.
    fixed : collection of str, default=()
        Parameters that EM leaves at their starting values, by their attributes' names, such as "transmat".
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
    init : {"sample", "windows"}, default="sample"
        Start from the best of several partitions of a small sample, or from the best of many mixtures of
        short windows from all over the data. That takes longer, but on long recordings of lasting states
        that differ in covariance, different seeds then agree.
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
    lag_coefs_ : ndarray of shape (n_states, lags, n_channels), or (n_states, lags, n_channels, n_channels)
        The latest lag first; with all channels, a row for each one predicted. None without lags. State k
        predicts ``means_[k] + drifts_[k]``, plus these times the past's deviations from ``means_[k]``.
    drifts_ : ndarray of shape (n_states, n_channels)
        Only with lags.
    opening_covariances_ : ndarray
        Only with lags: the states' spread about their means, for time points that lack a past.
    dof_ : float or None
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
        covariance_type: str = "full",
        *,
        lags: int = 0,
        lag_channels: str = "own",
        dof: float | str | None = None,
        fixed: Collection[str] = (),
        transitions: str = "joint",
        stickiness: float = 0.0,
        pseudocount: float = 0.1,
        zero_mean: bool = False,
        min_variance: float = 1e-6,
        init: str = "sample",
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
        self.lags = lags
        self.lag_channels = lag_channels
        self.dof = dof
        self.fixed = fixed
        self.transitions = transitions
        self.stickiness = stickiness
        self.pseudocount = pseudocount
        self.zero_mean = zero_mean
        self.min_variance = min_variance
        self.init = init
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
    lags : int, default=0
        Each state predicts a time point from this many earlier ones, and its covariance is that of the
        errors.
    lag_channels : {"own", "all"}, default="own"
        Predict each channel from its own past, or from that of all channels.
    dof : float, "auto" or None, default=None
        Degrees of freedom of Student's t states, which withstand artefacts. "auto" learns one number for all
        states, and None is Gaussian. The covariances are then scale matrices.
    fixed : collection of str, default=()
        Parameters that EM leaves at their starting values, by their attributes' names, such as "transmat".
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
    init : {"sample", "windows"}, default="sample"
        Start from the best of several partitions of a small sample, or from the best of many mixtures of
        short windows from all over the data. That takes longer, but on long recordings of lasting states
        that differ in covariance, different seeds then agree.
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
    lag_coefs_ : ndarray of shape (n_states, lags, n_channels), or (n_states, lags, n_channels, n_channels)
        The latest lag first; with all channels, a row for each one predicted. None without lags. State k
        predicts ``means_[k] + drifts_[k]``, plus these times the past's deviations from ``means_[k]``.
    drifts_ : ndarray of shape (n_states, n_channels)
        Only with lags.
    opening_components_, opening_noise_variance_ : ndarray
        Only with lags: the states' spread about their means, for time points that lack a past.
    dof_ : float or None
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
        lags: int = 0,
        lag_channels: str = "own",
        dof: float | str | None = None,
        fixed: Collection[str] = (),
        transitions: str = "joint",
        stickiness: float = 0.0,
        pseudocount: float = 0.1,
        zero_mean: bool = False,
        min_variance: float = 1e-6,
        init: str = "sample",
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
        self.lags = lags
        self.lag_channels = lag_channels
        self.dof = dof
        self.fixed = fixed
        self.transitions = transitions
        self.stickiness = stickiness
        self.pseudocount = pseudocount
        self.zero_mean = zero_mean
        self.min_variance = min_variance
        self.init = init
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
