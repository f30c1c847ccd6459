"""What a fitted model says about signals, computed block by block. Results have a row per time point."""

import numpy as np

from .._core.signals import Signals, kernel_array
from .._core.threads import map_threads
from .._core.typing import Array
from .._kernels.leave_out import advance_paths, retrace_paths
from ._blockwise import BlockwiseChain
from ._chain import Filtered, log_weights
from ._learning import Emission
from ._low_rank import LowRankEmission
from ._source import ChannelBlocks
from ._structure import working_width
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
        self.blocks = ChannelBlocks(signals, center, working_width(len(self.start), emission.n_factors))
        self.chain = BlockwiseChain(self.start, self.transition, self.blocks, emission.log_density, n_jobs)

    def log_evidence(self) -> Array:
        """Return log p(x_t | earlier x)."""
        return self.chain.log_evidence()

    def smoothed(self) -> Array:
        """Return P(state | whole trial)."""
        result = np.empty((self.signals.n_samples, len(self.start)))

        def keep(index: int, _: Array, states: Array) -> None:
            result[self.blocks.slices[index]] = states

        self.chain.smooth(keep)
        return result

    def filtered(self, previous: Array | None = None) -> Array:
        """Return P(state | trial so far), with each trial going on from its row of `previous`, if given."""
        result = np.empty((self.signals.n_samples, len(self.start)))

        def keep(index: int, filtered: Filtered) -> None:
            result[self.blocks.slices[index]] = filtered.states

        self.chain.filter(keep, None if previous is None else log_weights(previous @ self.transition))
        return result

    def last_filtered(self) -> Array:
        """Return P(last state | whole trial), with a row per trial."""
        result, ends = np.empty((self.signals.n_trials, len(self.start))), self.signals.bounds[1:] - 1

        def keep(index: int, _: Array, states: Array) -> None:
            rows = self.blocks.slices[index]
            trials = slice(*ends.searchsorted([rows.start, rows.stop]))
            result[trials] = states[ends[trials] - rows.start]

        # Filtering would turn to logs as soon as one cluster is far behind; smoothing seldom has to.
        self.chain.smooth(keep)
        return result

    def path(self) -> Array:
        """Return the most probable sequence of states."""
        return self.chain.best_path()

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

        map_threads(predict, blocks.runs, self.n_jobs)
        return predicted

    def _errors_on_own_paths(self, blocks: ChannelBlocks, run: range, chosen: Array) -> None:
        """Write into `chosen` each channel's error along the Viterbi path of the other channels."""
        emission, whole = self.emission, blocks.rows_of(run)
        log_chain = log_weights(self.start), log_weights(self.transition)
        precisions = emission.precision_diagonals()
        opens_trial = np.zeros(whole.stop - whole.start, dtype=np.int64)
        opens_trial[blocks.bounds_within(run)[:-1]] = 1
        scores, pointers = np.zeros(precisions.shape), {}
        for index in run:
            block, rows = blocks[index], blocks.slices[index]
            errors, opens = emission.conditional_errors(block), opens_trial[rows.start - whole.start :]
            pointers[index] = np.empty(errors.shape, dtype=np.min_scalar_type(len(scores) - 1))
            table = kernel_array(emission.log_density(block).T)
            advance_paths(*log_chain, table, errors, precisions, opens, scores, pointers[index])
        states = scores.argmax(axis=0)
        for index in reversed(run):
            if index != run[-1]:
                errors = emission.conditional_errors(blocks[index])
            retrace_paths(pointers.pop(index), errors, states, chosen[blocks.slices[index]])
