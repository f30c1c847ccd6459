"""What a fitted model says about signals, computed block by block. Results have a row per time point."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.signals import Signals
from .._core.threads import map_threads
from .._core.typing import Array
from .._kernels.leave_out import advance_paths, retrace_paths
from ._chain import forward, forward_backward, log_weights, viterbi
from ._learning import Emission
from ._low_rank import LowRankEmission
from ._pieces import bounds_of, rows_of, table_of, whole_trial_runs
from ._source import ChannelBlocks
from ._transitions import Chain


class Inference:
    """A model, whose means are measured from `center`, and the signals to apply it to."""

    def __init__(
        self, chain: Chain, emission: Emission, center: Array, signals: Signals, n_jobs: int | None
    ) -> None:
        self.start, self.transition = chain.joint()
        self.emission = emission
        self.center = center
        self.signals = signals
        self.n_jobs = n_jobs
        self.blocks = ChannelBlocks(signals, center, len(self.start) * (emission.n_factors + 1))

    def log_evidence(self) -> Array:
        """Return log p(x_t | earlier x)."""
        return self._apply(lambda *chain: forward(*chain)[1])

    def smoothed(self) -> Array:
        """Return P(state | whole trial)."""
        return self._apply(lambda *chain: forward_backward(*chain).states, len(self.start))

    def filtered(self) -> Array:
        """Return P(state | trial so far)."""
        return self._apply(lambda *chain: forward(*chain)[0], len(self.start))

    def filtered_from(self, previous: Array) -> Array:
        """Filter each trial on from its row of `previous`."""
        table = table_of(self.blocks, range(len(self.blocks)), self.emission.log_density, self.n_jobs)
        bounds = self.signals.bounds
        table[bounds[:-1]] += log_weights(previous @ self.transition)
        return forward(np.ones(len(self.start)), self.transition, table, bounds, self.n_jobs)[0]

    def last_filtered(self) -> Array:
        """Return P(last state | whole trial), with a row per trial."""

        def last(run: range) -> Array:
            table, bounds = self._table(run), bounds_of(self.blocks, run)
            return forward(self.start, self.transition, table, bounds)[0][bounds[1:] - 1]

        return np.concatenate(map_threads(last, whole_trial_runs(self.blocks), self.n_jobs))

    def path(self) -> Array:
        """Return the most probable sequence of states."""
        return self._apply(viterbi, dtype=np.int64)

    def factors(self) -> Array:
        """Return the factors' posterior means along the most probable path."""
        emission = self.emission
        assert isinstance(emission, LowRankEmission)
        path = self.path()

        def project(index: int) -> Array:
            return emission.factor_means(self.blocks[index], path[self.blocks.slices[index]])

        return np.concatenate(map_threads(project, range(len(self.blocks)), self.n_jobs))

    def reconstruction(self, own_paths: bool) -> Array:
        """Predict each channel from the others, along a path found without it or along the common one."""
        blocks = ChannelBlocks(self.signals, self.center, self.emission.means.size // 2)
        predicted = np.empty((self.signals.n_samples, self.signals.n_channels))
        path = None if own_paths else self.path()

        def predict(run: range) -> None:
            if path is None:
                self._errors_on_own_paths(blocks, run, predicted)
            for index in run:
                block, rows = blocks[index], blocks.slices[index]
                if path is not None:
                    errors = self.emission.conditional_errors(block)
                    predicted[rows] = errors[np.arange(len(errors)), path[rows]]
                np.subtract(block.T, predicted[rows], out=predicted[rows])
                predicted[rows] += self.center

        map_threads(predict, whole_trial_runs(blocks), self.n_jobs)
        return predicted

    def _errors_on_own_paths(self, blocks: ChannelBlocks, run: range, chosen: Array) -> None:
        """Write into `chosen` each channel's error along the Viterbi path of the other channels."""
        emission, whole = self.emission, rows_of(blocks, run)
        log_chain = log_weights(self.start), log_weights(self.transition)
        precisions = emission.precision_diagonals()
        opens_trial = np.zeros(whole.stop - whole.start, dtype=np.int64)
        opens_trial[bounds_of(blocks, run)[:-1]] = 1
        scores, pointers = np.zeros(precisions.shape), {}
        for index in run:
            block, rows = blocks[index], blocks.slices[index]
            errors, opens = emission.conditional_errors(block), opens_trial[rows.start - whole.start :]
            pointers[index] = np.empty(errors.shape, dtype=np.min_scalar_type(len(scores) - 1))
            advance_paths(
                *log_chain, emission.log_density(block), errors, precisions, opens, scores, pointers[index]
            )
        states = scores.argmax(axis=0)
        for index in reversed(run):
            if index != run[-1]:
                errors = emission.conditional_errors(blocks[index])
            retrace_paths(pointers.pop(index), errors, states, chosen[blocks.slices[index]])

    def _table(self, run: range) -> Array:
        return table_of(self.blocks, run, self.emission.log_density, self.n_jobs)

    def _apply(self, infer: Callable[..., Array], *shape: int, dtype: Any = np.float64) -> Array:
        result = np.empty((self.signals.n_samples, *shape), dtype=dtype)

        def fill(run: range) -> None:
            table, bounds = self._table(run), bounds_of(self.blocks, run)
            result[rows_of(self.blocks, run)] = infer(self.start, self.transition, table, bounds, self.n_jobs)

        map_threads(fill, whole_trial_runs(self.blocks), self.n_jobs)
        return result
