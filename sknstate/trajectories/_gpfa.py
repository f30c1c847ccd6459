"""Gaussian-process factor analysis."""

from typing import Any, ClassVar

import numpy as np

from .._core.blocks import Blocks, channel_moments
from .._core.em import fit_em
from .._core.parameters import check_integer
from .._core.signals import Signals
from .._core.signs import peak_signs
from .._core.threads import map_threads, serial_blas
from .._core.transformer import SignalTransformer
from .._core.typing import Array, Mirrored, Seed, SignalsLike
from .._core.validation import check_fitted
from ._ascent import Point, ascend
from ._factors import channel_scales, check_n_factors, factor_names
from ._gpfa_likelihood import Likelihood, project
from ._process import Smoother


class GPFA(SignalTransformer):
    r"""Gaussian-process factor analysis: smooth trajectories in one subspace (Yu et al. 2009).

    The channels are :math:`x_t = \mu + C' z_t + \epsilon_t`, with independent noise on each. Factor
    :math:`i` is a Gaussian process with covariance :math:`\exp(-\Delta t^2 / 2\tau_i^2)`, and its timescale
    :math:`\tau_i` is learned. Time and memory grow linearly with the length of the trials, which may differ.

    ``transform`` gives the factors' posterior means, (n_trials, n_factors, n_times). It and `reconstruct`
    look ahead in time, to the end of the trial; `score_samples` does not. The processes start anew after a
    break or a bad span.

    Parameters
    ----------
    n_factors : int, default=3
    n_reduced : int, optional
        Makes it reduced GPFA: the subspace gets orthonormal axes, in order of variance, and ``transform``
        and `reconstruct` keep the first `n_reduced`. The trajectories are then in the signal's unit. The fit
        and the likelihood stay the same.
    max_iter : int, default=500
    tol : float, default=1e-5
        Stop when the log-likelihood per time point gains less than this. 0 runs `max_iter` iterations.
    n_init : int, default=1
        The first start is computed from the data, and any others are random.
    warm_start : bool, default=False
        Go on from the last fit.
    random_state : int, RandomState or None
        Seeds the random starts.
    n_jobs : int, optional
        Threads; by default all that are allowed.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    components_ : ndarray of shape (n_factors, n_channels)
        The loadings, longest first, each with its largest weight positive.
    timescales_ : ndarray of shape (n_factors,)
        In samples, from 0.25 to 1000: divide by the sampling rate for seconds.
    mean_, noise_variance_ : ndarray of shape (n_channels,)
    axes_ : ndarray of shape (n_factors, n_channels)
        The orthonormal axes of reduced GPFA.
    n_iter_ : int
    converged_ : bool
    history_ : ndarray of shape (n_iter_,)
        The mean log-likelihood per time point, before each iteration.
    """

    _shapes: ClassVar = {
        "components_": ("n_factors", "n_channels"),
        "timescales_": ("n_factors",),
        "axes_": ("n_factors", "n_channels"),
        "mean_": ("n_channels",),
        "noise_variance_": ("n_channels",),
    }
    components_: Array
    timescales_: Array
    noise_variance_: Array
    history_: Array

    def __init__(
        self,
        n_factors: int = 3,
        *,
        n_reduced: int | None = None,
        max_iter: int = 500,
        tol: float = 1e-5,
        n_init: int = 1,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_factors = n_factors
        self.n_reduced = n_reduced
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def score_samples(self, X: SignalsLike) -> Mirrored:
        """Give each time point's log-likelihood given the earlier ones in its trial, (n_trials, n_times)."""
        signals = self._validate(X, whole=True).good(allow_none=True)
        return signals.mirror_rows(self._log_likelihoods(signals), fill=0.0)

    def score(self, X: SignalsLike, y: Any = None) -> float:
        """Give the mean log-likelihood per time point."""
        return float(self._log_likelihoods(self._validate(X)).mean())

    def reconstruct(self, X: SignalsLike) -> Mirrored:
        """Predict each channel from the whole trial of all the others; the output has the shape of `X`."""
        signals = self._validate(X, whole=True).good(allow_none=True)
        blocks, loadings = self._whiten(signals)
        readout = self.components_
        if self.n_reduced is not None:
            axes = self._reduced_axes()
            readout = readout @ axes.T @ axes

        def predict(channel: int) -> Array:
            is_seen = np.arange(signals.n_channels) != channel
            smoother = Smoother(loadings * is_seen, self.timescales_, signals.bounds)
            observed = project(blocks, smoother.basis * is_seen[:, None], n_jobs=1)
            return smoother.means(observed, n_jobs=1)[0] @ readout[:, channel] + self.mean_[channel]

        predicted = np.array(map_threads(predict, range(signals.n_channels), self.n_jobs))
        return signals.mirror_rows(predicted.T, facts=signals.whole.facts)

    def _fit(self, signals: Signals, y: Any) -> None:
        n_factors = check_n_factors(self.n_factors, signals)
        self._check_n_reduced(n_factors)
        mean, variance = channel_moments(signals, self.n_jobs)
        scale = channel_scales(variance)
        likelihood = Likelihood(Blocks(signals, mean, scale), n_factors, self.n_jobs)
        log_volume = np.log(scale).sum()

        def step(point: Point) -> tuple[float, Point]:
            return point.objective - log_volume, ascend(point, likelihood.evaluate)

        is_warm = self.warm_start and hasattr(self, "components_")
        with serial_blas():
            first = self._resume(likelihood, scale) if is_warm else likelihood.start()
        best = fit_em(self, likelihood.start, step, n_init=1 if is_warm else None, first=first)

        loadings, noise, timescales = likelihood.unpack(best.position)
        components = loadings * scale
        order = np.argsort(-np.linalg.norm(components, axis=1), kind="stable")
        self.components_ = (components * peak_signs(components))[order]
        self.timescales_ = timescales[order]
        self.mean_, self.noise_variance_ = mean, noise * scale**2
        axes = np.linalg.svd(self.components_, full_matrices=False)[2]
        self.axes_ = axes * peak_signs(axes)

    def _resume(self, likelihood: Likelihood, scale: Array) -> Point:
        if self.components_.shape != (self.n_factors, len(scale)):
            raise ValueError("warm_start needs the n_factors and the channels of the last fit. Turn it off.")
        check_fitted(self)
        noise = self.noise_variance_ / scale**2
        return likelihood.evaluate(likelihood.pack(self.components_ / scale, noise, self.timescales_))

    def _check_n_reduced(self, n_factors: int) -> None:
        if self.n_reduced is not None and check_integer("n_reduced", self.n_reduced) > n_factors:
            raise ValueError(
                f"n_reduced is {self.n_reduced}, but there are only {n_factors} factors. Lower it."
            )

    def _reduced_axes(self) -> Array:
        self._check_n_reduced(len(self.axes_))
        return self.axes_[: self.n_reduced]

    def _whiten(self, signals: Signals) -> tuple[Blocks, Array]:
        """Give the data and the loadings in standard deviations of the noise."""
        deviation = np.sqrt(self.noise_variance_)
        return Blocks(signals, self.mean_, deviation), self.components_ / deviation

    def _smooth(self, blocks: Blocks, loadings: Array) -> tuple[Array, Array]:
        smoother = Smoother(loadings, self.timescales_, blocks.signals.bounds)
        return smoother.means(project(blocks, smoother.basis, self.n_jobs), self.n_jobs)[:2]

    def _log_likelihoods(self, signals: Signals) -> Array:
        blocks, loadings = self._whiten(signals)
        _, log_ratio = self._smooth(blocks, loadings)
        squares = np.concatenate([np.square(blocks[index]).sum(axis=1) for index in range(len(blocks))])
        return log_ratio - 0.5 * (squares + np.log(2 * np.pi * self.noise_variance_).sum())

    def _transform(self, signals: Signals) -> list[Array]:
        factors, _ = self._smooth(*self._whiten(signals))
        if self.n_reduced is not None:
            factors = factors @ (self.components_ @ self._reduced_axes().T)
        return [np.ascontiguousarray(trial.T) for trial in np.split(factors, signals.bounds[1:-1])]

    def _output_names(self, channels: list[str]) -> list[str]:
        return factor_names(len(self._reduced_axes()))
