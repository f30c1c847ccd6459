"""What the three maps share: the course of a fit, and the ways between the data and the latent space."""

import math
import warnings
from abc import ABCMeta, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin

from .._chain import Gaps, Timeline, TimelineBlocks
from .._core.base import SignalEstimator
from .._core.blocks import Blocks, channel_moments, rows_per_block
from .._core.em import fit_em, spawn_generators
from .._core.parameters import check_option, check_sample_shape, require_room
from .._core.signals import Signals
from .._core.threads import serial_blas
from .._core.transformer import SignalOutputMixin
from .._core.typing import Array, Mirrored, Seed, SignalsLike
from .._core.validation import check_fitted, check_signals, validate_signals
from ._grid import check_grid_shape, design_gradient, design_matrix, latent_grid
from ._mappings import BasisMapping, ProcessMapping
from ._surface import NOISE_FLOOR, NodeSums, Surface, flat_surface, principal_axes

Mapping = BasisMapping | ProcessMapping
# Takes a block's rows and their posteriors, (n_rows, n_nodes), and gives what is to be kept of them.
Summary = Callable[[Array, Array], Any]

# A map has unfolded once an iteration gains less than this per time point.
_UNFOLDED_GAIN = 1e-3


class Parameters(NamedTuple):
    """What one iteration hands to the next."""

    surface: Surface
    chain: Any  # None for a map without time
    last_objective: float = -np.inf
    is_unfolded: bool = False


Step = Callable[[Parameters], tuple[float, Parameters]]


class BaseMap(ClassNamePrefixFeaturesOutMixin, SignalOutputMixin, SignalEstimator, metaclass=ABCMeta):
    """A grid of latent nodes, each with a spherical Gaussian in the data space."""

    _shapes: ClassVar = {
        "prototypes_": ("n_nodes", "n_channels"),
        "nodes_": ("n_nodes", "n_latent"),
        "prototype_variance_": ("n_nodes",),
        "mean_": ("n_channels",),
        "basis_centers_": ("n_bases", "n_latent"),
        "coef_": ("n_weights", "n_channels"),
        "startprob_": ("n_nodes",),
        "transmat_": ("n_nodes", "n_nodes"),
        "start_counts_": ("n_nodes",),
        "transition_counts_": ("n_nodes", "n_nodes"),
    }
    grid_shape: Any
    projection: str
    warm_start: bool
    random_state: Seed
    n_jobs: int | None
    grid_shape_: tuple[int, ...]
    converged_: bool
    history_: Array
    _n_tables = 1  # of time points x nodes, that the E-step holds at once
    _gaps = Gaps(long=1)  # without time, there is no gap to step through
    _rate_matters = False

    @serial_blas()
    def fit(self, X: SignalsLike, y: Any = None) -> Self:
        """Fit the map, starting from the data's principal plane.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials, 2-D array or MNE object
            A 2-D array is one recording, (n_samples, n_channels). A memory map is read block by block.
        y : ignored
        """
        shape = check_grid_shape(self.grid_shape)
        check_option("projection", self.projection, ("mean", "mode"))
        require_room(
            "a table of nodes", (*shape, self._table_width(math.prod(shape))), grid_shape=self.grid_shape
        )
        nodes = latent_grid(shape)
        mapping = self._mapping(nodes, shape)
        is_warm = bool(self.warm_start) and hasattr(self, "prototypes_")
        signals = validate_signals(self, X, reset=not is_warm)
        if is_warm and (shape != self.grid_shape_ or len(mapping.centers) != len(self.basis_centers_)):
            raise ValueError("The grid has changed since the last fit: set warm_start=False to start anew.")

        center, variances = channel_moments(signals, self.n_jobs)
        scale = float(np.sqrt(variances.mean())) or 1.0
        blocks = TimelineBlocks(
            Timeline(signals.whole, self._gaps),
            center,
            scale,
            max_rows=self._block_rows(signals, len(nodes)),
            width=self._n_tables * len(nodes),
        )
        components = principal_axes(blocks, signals.n_samples, self.n_jobs)

        def step(parameters: Parameters) -> tuple[float, Parameters]:
            surface, chain, last_objective, is_unfolded = parameters
            total, sums, chain = self._expect(blocks, surface, chain)
            objective = (total - surface.penalty) / signals.n_samples - signals.n_channels * np.log(scale)
            is_unfolded = is_unfolded or abs(objective - last_objective) < _UNFOLDED_GAIN
            return objective, Parameters(
                mapping.update(sums, surface, is_unfolded), chain, objective, is_unfolded
            )

        def start(generator: np.random.Generator | None) -> Parameters:
            # The objective is defined only for parameters that an M-step gave.
            if is_warm:
                return step(self._fitted_parameters(center, scale))[1]
            surface = flat_surface(nodes, *components, generator)
            return step(Parameters(surface, self._first_chain(len(nodes))))[1]

        fitted = fit_em(self, start, step, 1 if is_warm else None, first=start(None))
        if (better := self._better_start(step, fitted)) is not None:
            earlier = self.history_
            fitted = fit_em(self, start, step, 1, first=better)
            self.history_ = np.concatenate([earlier, self.history_])
            self.n_iter_ = len(self.history_)
        self.grid_shape_, self.nodes_ = shape, nodes
        self._store_surface(fitted.surface, mapping, center, scale)
        self._store_chain(fitted.chain)
        return self

    def transform(self, X: SignalsLike) -> Mirrored:
        """Place each time point in the latent space, at its posterior mean or mode (see `projection`).

        The maps through time look ahead: they use the whole trial.

        Returns
        -------
        array of shape (n_trials, n_latent, n_times)
            Coordinates from -1 to 1; NaN at bad samples. A list for a list, and (n_samples, n_latent) for
            one recording.
        """
        check_option("projection", self.projection, ("mean", "mode"))

        def project(_: Array, posterior: Array) -> Array:
            is_mode = self.projection == "mode"
            return self.nodes_[posterior.argmax(axis=1)] if is_mode else posterior @ self.nodes_

        blocks = self._centered(X)
        facts = blocks.timeline.whole.facts
        facts = facts.without_channels(facts.ch_names and self.get_feature_names_out().tolist())
        latent = np.concatenate(self._summaries(blocks, project))
        return self._as_configured(blocks.timeline.mirror(latent, facts=facts), X)

    def predict(self, X: SignalsLike) -> Mirrored:
        """Give each time point's most probable node, as a row of `nodes_`.

        The maps through time look ahead: they use the whole trial.

        Returns
        -------
        array of shape (n_trials, n_times)
            -1 at bad samples. A list for a list, and (n_samples,) for one recording.
        """
        return self._summarize(X, lambda _, posterior: posterior.argmax(axis=1))

    def predict_proba(self, X: SignalsLike) -> Mirrored:
        """Give each node's responsibility for each time point.

        The maps through time look ahead: they use the whole trial.

        Returns
        -------
        array of shape (n_trials, n_nodes, n_times)
            0 at bad samples. A list for a list, and (n_samples, n_nodes) for one recording.
        """
        return self._summarize(X, lambda _, posterior: posterior, fill=0.0)

    def score_samples(self, X: SignalsLike) -> Mirrored:
        """Give each time point's log-density, given the earlier ones. This does not look ahead.

        Returns
        -------
        array of shape (n_trials, n_times)
            0 at bad samples, so that its sum over time is a trial's log-likelihood. A list for a list, and
            (n_samples,) for one recording.
        """
        blocks = self._centered(X)
        return blocks.timeline.mirror(self._log_densities(blocks), fill=0.0)

    def score(self, X: SignalsLike, y: Any = None) -> float:
        """Return the mean log-likelihood per good time point."""
        blocks = self._centered(X, allow_none=False)
        return float(self._log_densities(blocks).sum() / blocks.timeline.n_good)

    def inverse_transform(self, X: SignalsLike) -> Mirrored:
        """Map latent coordinates, on the nodes or between them, to the data space.

        Parameters
        ----------
        X : array of shape (n_trials, n_latent, n_times), list of trials, or array (n_samples, n_latent)

        Returns
        -------
        array of the same form, with channels in place of the latent axes
        """
        latent = self._check_latent(X)
        blocks = Blocks(latent, max_rows=rows_per_block(len(self.coef_)), keep=False)
        values = np.empty((latent.n_samples, self.n_features_in_))
        for index, rows in enumerate(blocks.slices):
            values[rows] = design_matrix(blocks[index], self.basis_centers_, self.length_scale_) @ self.coef_
        return latent.mirror_rows(values)

    def magnification(self, X: SignalsLike | None = None) -> Mirrored:
        """Give the magnification factor: how far the map stretches a small latent length or area.

        It is ``sqrt(det(J J'))`` with J the map's Jacobian, in the signal's unit to the power n_latent.
        Ridges of it mark the gaps between clusters.

        Parameters
        ----------
        X : latent coordinates, as for `inverse_transform`, optional
            By default the nodes, which gives an array of shape (n_nodes,).
        """
        check_fitted(self)
        latent = self._check_latent(self.nodes_ if X is None else X)
        jacobian = design_gradient(latent.rows(), self.basis_centers_, self.length_scale_) @ self.coef_
        return latent.mirror_rows(np.sqrt(np.abs(np.linalg.det(jacobian @ jacobian.transpose(0, 2, 1)))))

    def sample(
        self, n_times: int = 1, n_trials: int | None = None, random_state: Seed = None
    ) -> tuple[Array, Array]:
        """Draw from the model; `random_state` defaults to the estimator's.

        Returns
        -------
        X : array of shape (n_trials, n_channels, n_times), or (n_times, n_channels) if `n_trials` is None
        nodes : array of shape (n_trials, n_times), or (n_times,)
        """
        check_fitted(self)
        shape = check_sample_shape(n_trials, n_times, len(self.mean_))
        (generator,) = spawn_generators(self.random_state if random_state is None else random_state, 1)
        nodes = self._draw_nodes(*shape, generator)
        values = generator.normal(self.prototypes_[nodes], np.sqrt(self.noise_variance_))
        if n_trials is None:
            return values[0], nodes[0]
        return np.ascontiguousarray(values.transpose(0, 2, 1)), nodes

    @property
    def _n_features_out(self) -> int:
        return self.nodes_.shape[1]

    @abstractmethod
    def _mapping(self, nodes: Array, shape: tuple[int, ...]) -> Mapping:
        """Check the parameters of the map's prior, and return its M-step."""

    @abstractmethod
    def _expect(self, blocks: TimelineBlocks, surface: Surface, chain: Any) -> tuple[float, NodeSums, Any]:
        """Return the objective without the surface's penalty, the statistics, and the updated chain."""

    @abstractmethod
    def _summaries(self, blocks: TimelineBlocks, summary: Summary) -> list[Any]:
        """Return `summary` of the fitted model's posteriors, for each block."""

    @abstractmethod
    def _log_densities(self, blocks: TimelineBlocks) -> Array:
        """Return log p(x_t | earlier x) under the fitted model, (n_samples,)."""

    @abstractmethod
    def _draw_nodes(self, n_trials: int, n_times: int, generator: np.random.Generator) -> Array:
        """Draw from the fitted prior over the nodes."""

    def _better_start(self, step: Step, fitted: Parameters) -> Parameters | None:
        """Return parameters that beat the optimum which EM has found, if there is a way to look for them."""
        return None

    def _table_width(self, n_nodes: int) -> int:
        """Count the values that the largest table of a fit has for each node, at the least."""
        return 64

    def _block_rows(self, signals: Signals, n_nodes: int) -> int:
        return rows_per_block(max(n_nodes, signals.n_channels))

    def _first_chain(self, n_nodes: int) -> Any:
        return None

    def _fitted_chain(self) -> Any:
        return None

    def _store_chain(self, chain: Any) -> None:
        return None

    def _store_surface(self, surface: Surface, mapping: Mapping, center: Array, scale: float) -> None:
        assert surface.weights is not None
        self.mean_ = center
        self.prototypes_ = center + scale * surface.prototypes
        self.prototype_variance_ = scale**2 * surface.uncertainty
        self.noise_variance_ = scale**2 / surface.precision
        self.basis_centers_, self.length_scale_ = mapping.centers, mapping.length_scale
        self.coef_ = scale * surface.weights
        self.coef_[-1] += center
        if surface.alpha is not None:
            self.alpha_ = surface.alpha
        if surface.precision * NOISE_FLOOR > 0.999:
            warnings.warn(
                "The map passes through every point, and its noise variance is at its floor: the data is too "
                "little, or has too few distinct values, for this grid. Use fewer nodes or a stronger prior.",
                stacklevel=3,
            )

    def _fitted_parameters(self, center: Array, scale: float) -> Parameters:
        surface = Surface.at((self.prototypes_ - center) / scale, self.noise_variance_ / scale**2)
        uncertainty, alpha = self.prototype_variance_ / scale**2, getattr(self, "alpha_", None)
        surface = replace(surface, uncertainty=uncertainty, alpha=alpha)
        return Parameters(surface, self._fitted_chain(), is_unfolded=True)

    def _centered(self, X: SignalsLike, *, allow_none: bool = True) -> TimelineBlocks:
        signals = validate_signals(self, X, reset=False, whole=True)
        timeline = Timeline(signals, self._gaps, allow_none=allow_none)
        max_rows = self._block_rows(signals, len(self.nodes_))
        return TimelineBlocks(timeline, self.mean_, max_rows=max_rows, keep=False)

    def _centered_surface(self) -> Surface:
        return Surface.at(self.prototypes_ - self.mean_, self.noise_variance_)

    def _summarize(self, X: SignalsLike, summary: Summary, fill: float | None = None) -> Mirrored:
        blocks = self._centered(X)
        return blocks.timeline.mirror(np.concatenate(self._summaries(blocks, summary)), fill)

    def _check_latent(self, X: SignalsLike) -> Signals:
        check_fitted(self)
        latent = check_signals(X, whole=True).good(allow_none=True)
        if latent.n_channels != self._n_features_out:
            raise ValueError(
                f"X has {latent.n_channels} coordinates, but the map has {self._n_features_out} latent axes. "
                "Pass coordinates in the form that transform gives."
            )
        return latent
