"""Mixtures of hidden Markov models, which cluster whole trials: MHMFA and MHMM."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin

from .._core.array import attach, carried
from .._core.em import spawn_generators
from .._core.parameters import check_integer, check_option
from .._core.signals import UNLABELLED
from .._core.threads import serial_blas
from .._core.transformer import SignalOutputMixin
from .._core.typing import Array, Mirrored, Seed, SignalsLike
from .._core.validation import warn_of_bad_trials
from ._base import MarkovEstimator
from ._checks import check_lags
from ._emissions import Shape
from ._fitting import LocalSource
from ._inference import Inference
from ._starts import compare_trials, start_mixture
from ._states import FactorStates, GaussianStates


class _ChainMixture(MarkovEstimator):
    n_clusters: int
    remove_outliers: bool
    max_compared: int
    startprob_: Array

    def fit(self, X: SignalsLike, y: Any = None) -> Self:
        """Find outlying trials, and learn the clusters from the others.

        Parameters
        ----------
        X : (n_trials, n_channels, n_times), list of (n_channels, n_times_i), or mne.Epochs
            A continuous recording counts as one trial.
        y : ignored
        """
        structure = self._structure()
        check_option("remove_outliers", self.remove_outliers, (False, True))
        batch_size = max(check_integer("max_compared", self.max_compared, 2), 4 * structure.n_clusters)
        signals = self._training_signals(X)
        everything = LocalSource(signals, self._reading(structure, signals, {}), self.n_jobs, keep=False)
        check_lags(structure, everything)
        usable = np.flatnonzero(everything.counts)
        source = everything.select(usable, keep=False)
        (generator,) = spawn_generators(self.random_state, 1)
        with serial_blas():
            outliers = np.zeros(len(usable), dtype=bool)
            batches = compare_trials(
                replace(structure, emission=self._trial_states()), source, batch_size, generator
            )
            if self.remove_outliers:
                for batch in batches:
                    outliers[batch.trials] = batch.outliers(structure.n_clusters)
                batches = [batch.without(outliers[batch.trials]) for batch in batches]
            problem = self._problem(structure, source.select(np.flatnonzero(~outliers)))
            self._learn(problem, partial(start_mixture, problem, source, batches), {})
        self.outliers_ = np.isin(np.arange(signals.n_trials), usable[outliers])
        self.labels_ = self.predict(signals.as_input())
        return self

    def predict_proba(self, X: SignalsLike) -> Array:
        """Return each trial's probability of each cluster, (n_trials, n_clusters), given the whole trial.

        A trial keeps its cluster across gaps and breaks, and one that is all bad gets zeros. For a continuous
        recording, every good row holds the whole recording's probabilities.
        """
        timeline, states = self._infer(X, Inference.last_states)
        signals = timeline.whole
        clusters = states.reshape(signals.n_trials, self.n_clusters, -1).sum(axis=2)
        if signals.form == "continuous":
            return signals.mirror_rows(clusters * ~signals.marks(0).mask()[:, np.newaxis])
        warn_of_bad_trials(np.flatnonzero(~clusters.any(axis=1)), "its cluster is given as -1")
        return clusters

    def predict(self, X: SignalsLike) -> Array:
        """Return each trial's most probable cluster, (n_trials,), given the whole trial; -1 if all bad."""
        clusters = self.predict_proba(X)
        return attach(np.where(clusters.any(axis=1), clusters.argmax(axis=1), UNLABELLED), *carried(clusters))

    def fit_predict(self, X: SignalsLike, y: Any = None) -> Array:
        """Fit, and return each trial's most probable cluster."""
        return self.fit(X).predict(X)

    def predict_states(self, X: SignalsLike) -> Mirrored:
        """Return the most probable sequence of ``cluster * n_states + state``. Looks ahead in time.

        Returns
        -------
        ndarray of shape (n_trials, n_times), list of (n_times_i,), or ndarray of shape (n_samples,)
            -1 at bad samples.
        """
        return self._per_time_point(X, Inference.path)

    def _lead(self) -> Shape:
        return (check_integer("n_clusters", self.n_clusters),)


class MHMFA(FactorStates, _ChainMixture):
    """A mixture of hidden Markov factor analysers, which clusters whole trials.

    Parameters
    ----------
    n_clusters : int, default=2
    n_states : int, default=3
        States in each cluster.
    n_factors : int, default=2
        Factors in each state; at most the number of channels.
    noise : {"shared", "per_state"}, default="shared"
        Whether the channels' noise is the same in a cluster's states (the thesis's CIPN) or not (CVPN).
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
    remove_outliers : bool, default=True
        Leave out of the fit each trial that resembles almost no other.
    max_compared : int, default=64
        The start compares every trial with every other in random batches of at most this many, or of four
        for each cluster if that is more, so its cost is linear in trials.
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
    weights_ : ndarray of shape (n_clusters,)
        Each cluster's share of the trials. Clusters, and their states, come in order of falling occupancy.
    labels_ : ndarray of shape (n_trials,)
        The cluster of each training trial, outliers included; -1 for one that is all bad.
    outliers_ : ndarray of bool, shape (n_trials,)
        The training trials that were left out as unlike the others.
    startprob_, transmat_, means_, components_, noise_variance_, covariances_ : ndarray
        As in `HMFA`, with a first axis over the clusters.
    lag_coefs_, drifts_, dof_
        As there, too. All clusters have one ``dof_``.
    shrinkage_ : float
    history_ : ndarray of shape (n_iter_,)
        The objective before each iteration: log-likelihood plus log-prior, per time point.
    n_iter_ : int
    converged_ : bool

    References
    ----------
    Omigbodun (2017), Finding structure in electrocorticographic neural signals, chapter 4.
    """

    def __init__(
        self,
        n_clusters: int = 2,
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
        remove_outliers: bool = True,
        max_compared: int = 64,
        max_iter: int = 300,
        tol: float = 1e-4,
        n_init: int = 1,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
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
        self.remove_outliers = remove_outliers
        self.max_compared = max_compared
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose


class MHMM(ClassNamePrefixFeaturesOutMixin, SignalOutputMixin, GaussianStates, _ChainMixture):
    """A mixture of Gaussian hidden Markov models, which clusters whole trials.

    Parameters
    ----------
    n_clusters : int, default=2
    n_states : int, default=3
        States in each cluster.
    covariance_type : {"full", "diag", "tied", "spherical"}, default="full"
        A matrix for each state, a diagonal one, one matrix for each cluster, or one variance for each state.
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
    remove_outliers : bool, default=True
        Leave out of the fit each trial that resembles almost no other.
    max_compared : int, default=64
        The start compares every trial with every other in random batches of at most this many, or of four
        for each cluster if that is more, so its cost is linear in trials.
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
    weights_ : ndarray of shape (n_clusters,)
        Each cluster's share of the trials. Clusters, and their states, come in order of falling occupancy.
    labels_ : ndarray of shape (n_trials,)
        The cluster of each training trial, outliers included; -1 for one that is all bad.
    outliers_ : ndarray of bool, shape (n_trials,)
        The training trials that were left out as unlike the others.
    startprob_, transmat_, means_, covariances_ : ndarray
        As in `GaussianHMM`, with a first axis over the clusters.
    lag_coefs_, drifts_, dof_
        As there, too. All clusters have one ``dof_``.
    history_ : ndarray of shape (n_iter_,)
        The objective before each iteration: log-likelihood plus log-prior, per time point.
    n_iter_ : int
    converged_ : bool

    References
    ----------
    Omigbodun (2017), Finding structure in electrocorticographic neural signals, chapter 4.
    """

    def __init__(
        self,
        n_clusters: int = 2,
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
        remove_outliers: bool = True,
        max_compared: int = 64,
        max_iter: int = 300,
        tol: float = 1e-4,
        n_init: int = 1,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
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
        self.remove_outliers = remove_outliers
        self.max_compared = max_compared
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def transform(self, X: SignalsLike) -> Mirrored:
        """Return the probability of every cluster's every state at each time point. Looks ahead in time.

        Returns
        -------
        ndarray of shape (n_trials, n_clusters * n_states, n_times), or its like for a list or a recording
            Row ``cluster * n_states + state``; 0 at bad samples.
        """
        return self._as_configured(self._per_time_point(X, Inference.smoothed, fill=0.0), X)

    @property
    def _n_features_out(self) -> int:
        return self.startprob_.size
