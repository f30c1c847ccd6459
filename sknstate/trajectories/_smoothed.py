"""The two-stage methods: smooth over time, then reduce the channels."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._core.blocks import Blocks, channel_moments
from .._core.em import fit_em
from .._core.parameters import check_number, check_option, resolve_sfreq
from .._core.signals import Signals
from .._core.signs import peak_signs
from .._core.transformer import SignalTransformer
from .._core.typing import Array, Mirrored, SignalsLike
from ._factors import (
    NOISE_FLOOR,
    channel_scales,
    check_n_factors,
    factor_names,
    fit_ppca,
    principal_axes,
    second_moments,
)


class SmoothedFactors(SignalTransformer):
    """Smooth each channel with a Gaussian kernel, then apply PCA, probabilistic PCA or factor analysis.

    These are the two-stage baselines of Yu et al. (2009) and Omigbodun (2017, chapter 2). ``transform`` gives
    the trajectories, (n_trials, n_factors, n_times): in the signal's unit for PCA, and otherwise the
    posterior means of factors of unit variance. It looks ahead in time by four kernel widths, but never
    across a trial's edge, a break or a bad span.

    Parameters
    ----------
    n_factors : int, default=3
    method : {"fa", "ppca", "pca"}, default="fa"
        Each channel has its own noise; all have the same; or there is no model of the noise.
    kernel_width : float, default=0.14
        The kernel's standard deviation, in seconds. 0 does not smooth, and needs no `sfreq`.
    sfreq : float, optional
        Sampling rate in Hz; by default that of the input.
    max_iter : int, default=1000
        For factor analysis. The other two have a closed form.
    tol : float, default=1e-5
        Factor analysis stops when the log-likelihood per time point gains less than this.
    verbose : bool, default=False
        Show a progress bar for factor analysis.

    Attributes
    ----------
    components_ : ndarray of shape (n_factors, n_channels)
        The loadings (of unit length for PCA), strongest first, each with its largest weight positive.
    mean_, noise_variance_ : ndarray of shape (n_channels,)
        Of the smoothed signal. The noise is 0 for PCA.
    total_variance_ : float
        The sum of the channels' variances before smoothing, by which `score` divides.
    sfreq_ : float
        Only if it smooths.
    n_iter_ : int
    converged_ : bool
    history_ : ndarray
        The smoothed signal's mean log-likelihood per time point, at each iteration; empty for a closed form.
    """

    _shapes: ClassVar = {
        "components_": ("n_factors", "n_channels"),
        "mean_": ("n_channels",),
        "noise_variance_": ("n_channels",),
    }

    def __init__(
        self,
        n_factors: int = 3,
        *,
        method: str = "fa",
        kernel_width: float = 0.14,
        sfreq: float | None = None,
        max_iter: int = 1000,
        tol: float = 1e-5,
        verbose: bool = False,
    ) -> None:
        self.n_factors = n_factors
        self.method = method
        self.kernel_width = kernel_width
        self.sfreq = sfreq
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose

    def reconstruct(self, X: SignalsLike) -> Mirrored:
        """Predict each channel, unsmoothed, from all the others, smoothed; in the shape of `X`."""
        signals = self._validate(X, whole=True).good(allow_none=True)
        return signals.mirror_trials(self._reconstruct(signals), facts=signals.whole.facts)

    def score(self, X: SignalsLike, y: Any = None) -> float:
        """Give the share of variance that `reconstruct` predicts: 1 at best, and about 0 for the mean alone.

        The likelihood would not do, since it rises with any smoothing, and PCA has none.
        """
        signals = self._validate(X)
        pairs = zip(self._reconstruct(signals), signals.trials, strict=True)
        error = sum(np.sum((predicted - trial) ** 2) for predicted, trial in pairs)
        return float(1 - error / (signals.n_samples * self.total_variance_))

    @property
    def _rate_matters(self) -> bool:  # type: ignore[override]
        return hasattr(self, "sfreq_")

    def _fit(self, signals: Signals, y: Any) -> None:
        check_option("method", self.method, ("fa", "ppca", "pca"))
        n_factors = check_n_factors(self.n_factors, signals)
        if check_number("kernel_width", self.kernel_width, low=0) > 0:
            self.sfreq_ = resolve_sfreq(self.sfreq, signals.sfreq)
        elif hasattr(self, "sfreq_"):
            del self.sfreq_
        center, variance = channel_moments(signals)
        smoothed = replace(signals, trials=self._smooth(signals, center))
        shift, smooth_variance = channel_moments(smoothed)
        scale = channel_scales(smooth_variance)
        covariance = second_moments(Blocks(smoothed, shift, keep=False))

        self.n_iter_, self.converged_, self.history_ = 1, True, np.empty(0)
        if self.method == "fa":
            components, noise = self._fit_factor_analysis(covariance, scale)
        elif self.method == "ppca":
            components, level = fit_ppca(covariance, n_factors)
            noise = np.full(signals.n_channels, level)
        else:
            components, noise = principal_axes(covariance, n_factors)[1], np.zeros(signals.n_channels)
        self.components_ = components * peak_signs(components)
        self.mean_, self.noise_variance_, self.total_variance_ = center + shift, noise, float(variance.sum())

    def _fit_factor_analysis(self, covariance: Array, scale: Array) -> tuple[Array, Array]:
        """Alternate the best loadings given the noise, in closed form, with EM's step for the noise."""
        correlation = covariance / np.outer(scale, scale)

        def best_loadings(noise: Array) -> tuple[Array, float]:
            deviation = np.sqrt(noise)
            values, axes = principal_axes(correlation / np.outer(deviation, deviation), self.n_factors)
            excess = np.maximum(values[: self.n_factors] - 1, 0.0)
            deviance = np.sum(np.log1p(excess) - excess) + np.sum(
                values + np.log(2 * np.pi * noise * scale**2)
            )
            return np.sqrt(excess)[:, None] * axes * deviation, -0.5 * deviance

        def step(noise: Array) -> tuple[float, Array]:
            loadings, log_likelihood = best_loadings(noise)
            return log_likelihood, np.maximum(np.diag(correlation) - np.sum(loadings**2, axis=0), NOISE_FLOOR)

        noise = fit_em(self, lambda _: np.full(len(scale), 0.5), step)
        return best_loadings(noise)[0] * scale, noise * scale**2

    def _smooth(self, signals: Signals, center: Array) -> list[Array] | Array:
        """Smooth ``signals - center``. At a trial's ends the kernel is cut off, and scaled to sum to one."""

        def smooth(trials: Array) -> Array:
            trials = trials - center[:, None]
            if self.kernel_width == 0:
                return trials
            width = self.kernel_width * self.sfreq_
            options = {"mode": "constant", "radius": min(int(4 * width + 0.5), trials.shape[-1])}
            weight = gaussian_filter1d(np.ones(trials.shape[-1]), width, **options)
            return gaussian_filter1d(trials, width, **options) / weight

        return (
            [smooth(trial) for trial in signals.trials] if signals.form == "list" else smooth(signals.trials)
        )

    def _projection(self, is_seen: Array) -> Array:
        """Give the matrix, (n_factors, n_channels), from the channels that are seen to the factors."""
        loadings = self.components_ * is_seen
        if not self.noise_variance_.any():
            return np.linalg.pinv(loadings.T, rtol=1e-8) * is_seen
        weighted = loadings / self.noise_variance_
        return np.linalg.solve(np.eye(len(loadings)) + weighted @ loadings.T, weighted)

    def _reconstruct(self, signals: Signals) -> list[Array]:
        pairs = zip(self.components_.T, ~np.eye(signals.n_channels, dtype=bool), strict=True)
        weights = np.array([loading @ self._projection(others) for loading, others in pairs])
        return [weights @ trial + self.mean_[:, None] for trial in self._smooth(signals, self.mean_)]

    def _transform(self, signals: Signals) -> list[Array]:
        projection = self._projection(np.ones(signals.n_channels, dtype=bool))
        return [projection @ trial for trial in self._smooth(signals, self.mean_)]

    def _output_names(self, channels: list[str]) -> list[str]:
        return factor_names(len(self.components_))
