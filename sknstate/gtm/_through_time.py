"""What the two maps through time share: inference on the chain, the indices of variability, change points."""

from abc import abstractmethod
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.signal import find_peaks

from .._chain import N_TABLES, BlockwiseChain, Gaps, TimelineBlocks, sample_states
from .._core.parameters import check_integer, check_number, check_option, check_positive
from .._core.signals import Signals
from .._core.typing import Array, Mirrored, SignalsLike
from ._base import BaseMap, Summary
from ._surface import Emission, NodeSums, Surface

# Blocks overlap, and their lanes start from guesses: both cost less, the longer a block is.
_LEAST_ROWS = 2048


class BaseMapThroughTime(BaseMap):
    """A map whose nodes are the states of a Markov chain.

    During a fit the chain is a table of Dirichlet counts, (n_nodes + 1, n_nodes): prior plus expected
    transitions from each node, and in the last row those for a trial's start.
    """

    transition_prior: Any
    stickiness: float
    _n_tables = N_TABLES
    _gaps = Gaps()
    _rate_matters = True

    def variability(self, X: SignalsLike, kind: str = "prototype") -> Mirrored:
        """Give an index of variability for each time point (Olier et al. 2011). This looks ahead.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials, 2-D array or MNE object
        kind : {"prototype", "likelihood"}, default="prototype"
            "prototype" is the weighted-prototype index, wpIV: how far the responsibility-weighted prototype
            has moved since the time point before, in the signal's unit, and 0 at a trial's first sample
            and after a gap or a break. "likelihood" is minus the responsibility-weighted log emission
            density, in nats.

        Returns
        -------
        array of shape (n_trials, n_times)
            NaN at bad samples. A list for a list, and (n_samples,) for one recording.
        """
        check_option("kind", kind, ("prototype", "likelihood"))
        blocks = self._centered(X)
        index = self._prototype_index(blocks) if kind == "prototype" else self._likelihood_index(blocks)
        return blocks.timeline.mirror(index)

    def change_points(self, X: SignalsLike, threshold: float = 3.0, min_distance: int = 1) -> Mirrored:
        """Find the peaks of the weighted-prototype index that stand out. This looks ahead.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials, 2-D array or MNE object
        threshold : float, default=3.0
            A peak must be this many times the noise's standard deviation, and this many times the median
            of the index over its trial's good samples.
        min_distance : int, default=1
            Of peaks fewer than this many samples apart, only the highest is kept.

        Returns
        -------
        list of arrays of int
            For each trial the first sample after each change; one array for one recording. A change
            within a gap, or at a break, is not found.
        """
        threshold = check_positive("threshold", threshold)
        min_distance = check_integer("min_distance", min_distance)
        blocks = self._centered(X)
        indices = blocks.timeline.mirror(self._prototype_index(blocks))

        def peaks(index: Array) -> Array:
            good = index[~np.isnan(index)]
            height = threshold * max(np.sqrt(self.noise_variance_), np.median(good) if len(good) else 0.0)
            # The added zero lets the last sample be a peak.
            return find_peaks(np.append(np.nan_to_num(index), 0.0), height, distance=min_distance)[0]

        return peaks(indices) if blocks.timeline.whole.form == "continuous" else list(map(peaks, indices))

    def _prototype_index(self, blocks: TimelineBlocks) -> Array:
        prototypes = self.prototypes_ - self.mean_

        def moves(_: Array, posterior: Array) -> tuple[Array, Array]:
            path = posterior @ prototypes
            return np.linalg.norm(np.diff(path, axis=0, prepend=0.0), axis=1), path[[0, -1]]

        within, ends = zip(*self._summaries(blocks, moves), strict=True)
        index = np.concatenate(within)
        for rows, (before, after) in zip(blocks.slices[1:], pairwise(ends), strict=True):
            index[rows.start] = np.linalg.norm(after[0] - before[-1])
        index[blocks.timeline.openings(1)] = 0.0
        return index

    def _likelihood_index(self, blocks: TimelineBlocks) -> Array:
        emission = Emission(self._centered_surface())

        def surprise(rows: Array, posterior: Array) -> Array:
            return -np.einsum("nk,nk->n", posterior, emission.scores(rows)) - emission.shared(rows)

        return np.concatenate(self._summaries(blocks, surprise))

    @abstractmethod
    def _chain_weights(self, counts: Array, prior: Array) -> tuple[Array, float]:
        """Return the weights that the E-step runs on, and what the prior takes off the objective."""

    def _chain_prior(self, n_nodes: int) -> Array:
        prior = self.transition_prior
        count = 1 / n_nodes if prior is None else check_positive("transition_prior", prior)
        return count + check_number("stickiness", self.stickiness, low=0) * np.eye(n_nodes + 1, n_nodes)

    def _table_width(self, n_nodes: int) -> int:
        return n_nodes

    def _block_rows(self, signals: Signals, n_nodes: int) -> int:
        return max(_LEAST_ROWS, super()._block_rows(signals, n_nodes))

    def _first_chain(self, n_nodes: int) -> Array:
        # With every move equally likely, the first pass is that of a map without time.
        return np.ones((n_nodes + 1, n_nodes))

    def _fitted_chain(self) -> Array:
        return np.vstack([self.transition_counts_, self.start_counts_])

    def _store_chain(self, chain: Array) -> None:
        probabilities = chain / chain.sum(axis=1, keepdims=True)
        self.transition_counts_, self.start_counts_ = chain[:-1], chain[-1]
        self.transmat_, self.startprob_ = probabilities[:-1], probabilities[-1]

    def _expect(
        self, blocks: TimelineBlocks, surface: Surface, chain: Array
    ) -> tuple[float, NodeSums, Array]:
        prior = self._chain_prior(len(surface.prototypes))
        weights, penalty = self._chain_weights(chain, prior)

        def statistics(_: int, rows: Array, table: Array, posterior: Array) -> tuple[Array, Array, float]:
            return np.ones(len(rows)) @ posterior, posterior.T @ rows, float(np.vdot(rows, rows))

        weighted = self._chain(weights[-1], weights[:-1], blocks, Emission(surface).scores)
        log_total, starts, _, moves, *totals = weighted.expect(statistics)
        sums = NodeSums(*totals)
        objective = log_total - 0.5 * surface.precision * sums.second - penalty
        return objective, sums, prior + np.vstack([moves, starts])

    def _summaries(self, blocks: TimelineBlocks, summary: Summary) -> list[Any]:
        emission = Emission(self._centered_surface())
        results: list[Any] = [None] * len(blocks)

        def keep(index: int, rows: Array, posterior: Array) -> None:
            results[index] = summary(rows, posterior)

        self._chain(self.startprob_, self.transmat_, blocks, emission.scores).smooth(keep)
        return results

    def _log_densities(self, blocks: TimelineBlocks) -> Array:
        emission = Emission(self._centered_surface())

        def log_densities(rows: Array) -> Array:
            table = emission.scores(rows)
            table += emission.shared(rows)[:, np.newaxis]
            return table

        return self._chain(self.startprob_, self.transmat_, blocks, log_densities).log_evidence()

    def _chain(
        self, start: Array, transition: Array, blocks: TimelineBlocks, table: Callable[[Array], Array]
    ) -> BlockwiseChain:
        return BlockwiseChain(start, transition, blocks, lambda block, _: table(block), self.n_jobs)

    def _draw_nodes(self, n_trials: int, n_times: int, generator: np.random.Generator) -> Array:
        return sample_states(self.startprob_, self.transmat_, n_trials, n_times, generator)
