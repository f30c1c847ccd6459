"""Predicting each channel from the others.

With lags, a channel's past is as unknown as its present, and its own earlier predictions stand in for it.
"""

import numpy as np

from .._chain import log_weights
from .._core.signals import Signals, kernel_array
from .._core.threads import map_threads
from .._core.typing import Array, Mirrored
from .._kernels.leave_out import advance_paths, follow_paths, retrace_paths
from ._fitting import Model
from ._inference import Inference


class Reconstruction:
    """A model, whose means are measured from `center`, and the whole trials to predict."""

    def __init__(self, model: Model, center: Array, signals: Signals, n_jobs: int | None) -> None:
        self.inference = Inference(model, center, signals, n_jobs, width=2 * model.emission.means.size)
        self.blocks, self.emission, self.opening = self.inference.blocks, model.emission, model.opening
        feedback = model.emission.feedback()
        # Where a state would feed a channel's errors back without end, it predicts that one without lags.
        self.is_unstable = _is_unstable(feedback)
        self.feedback = kernel_array(feedback * ~self.is_unstable[:, np.newaxis])
        self.index_type = np.min_scalar_type(len(self.inference.chain.start) - 1)

    def predict(self, own_paths: bool) -> Mirrored:
        """Predict each channel along a path found without it or, unless `own_paths`, along the common one."""
        blocks, timeline = self.blocks, self.inference.timeline
        n_rows, n_channels = blocks.signals.n_samples, blocks.signals.n_channels
        predicted = np.empty((n_rows, n_channels))
        path = None if own_paths else self.inference.path().astype(self.index_type)
        has_past = np.zeros(n_rows, dtype=bool) if blocks.openings is None else ~blocks.openings
        if timeline.bad is not None:
            has_past &= ~timeline.bad

        def predict_run(run: range) -> None:
            paths, known = self._own_paths(run) if path is None else ({}, {})
            recent = np.zeros(self.feedback.shape[1:])
            for index in run:
                block, rows = blocks[index], blocks.slices[index]
                errors = known[index] if index in known else self._errors(block, rows)
                states = (
                    paths.pop(index) if path is None else path[rows, np.newaxis].repeat(n_channels, axis=1)
                )
                follow_paths(errors, states, self.feedback, has_past[rows], recent, predicted[rows])
                np.subtract(block[:, blocks.n_past :].T, predicted[rows], out=predicted[rows])
                predicted[rows] += self.inference.center

        map_threads(predict_run, blocks.runs, self.inference.n_jobs)
        return timeline.mirror(predicted, facts=timeline.whole.facts)

    def _errors(self, block: Array, rows: slice) -> Array:
        """Return each state's errors on each channel, were the channel's past known."""
        errors = self.emission.conditional_errors(block)
        if self.opening is not None and self.blocks.openings is not None:
            lacks_past = self.blocks.openings[rows, np.newaxis, np.newaxis] | self.is_unstable
            np.copyto(errors, self.opening.conditional_errors(self._present(block)), where=lacks_past)
        return errors

    def _tables(self, block: Array, rows: slice) -> tuple[Array, Array]:
        """Return the log-likelihoods without each channel, and the `_errors`."""
        if self.opening is None or self.blocks.openings is None:
            errors = self.emission.conditional_errors(block)
            return self.emission.log_density_without(block, errors), errors
        present = self._present(block)
        tables = self.opening.log_density_without(present, self.opening.conditional_errors(present))
        if not self.emission.mixes_pasts:  # else the others' errors would bring the channel's past with them
            lagged = self.emission.log_density_without(block, self.emission.conditional_errors(block))
            np.copyto(tables, lagged, where=~self.blocks.openings[rows, np.newaxis, np.newaxis])
        return tables, self._errors(block, rows)

    def _present(self, block: Array) -> Array:
        return kernel_array(block[:, self.blocks.n_past :])

    def _own_paths(self, run: range) -> tuple[dict[int, Array], dict[int, Array]]:
        """Return for each block the Viterbi paths without each channel, and for the last its errors."""
        blocks, chain = self.blocks, self.inference.chain
        log_chain, whole = (log_weights(chain.start), log_weights(chain.transition)), blocks.rows_of(run)
        opens_trial = np.zeros(whole.stop - whole.start, dtype=np.int64)
        opens_trial[blocks.bounds_within(run)[:-1]] = 1
        scores, pointers = np.zeros((len(chain.start), blocks.signals.n_channels)), {}
        for index in run:
            rows = blocks.slices[index]
            tables, errors = self._tables(blocks[index], rows)
            tables, opens = kernel_array(chain.as_seen(tables, rows)), opens_trial[rows.start - whole.start :]
            pointers[index] = np.empty(tables.shape, dtype=self.index_type)
            advance_paths(*log_chain, tables, opens, scores, pointers[index])
        states = scores.argmax(axis=0)
        paths = {index: retrace_paths(pointers.pop(index), states, chain.n_states) for index in reversed(run)}
        return paths, {run[-1]: errors}


def _is_unstable(coefs: Array) -> Array:
    """Tell the recursions, (n_states, n_lags, n_channels), that have a root on or outside the unit circle."""
    n_states, n_lags, n_channels = coefs.shape
    companions = np.tile(np.eye(n_lags, k=-1), (n_states, n_channels, 1, 1))
    companions[:, :, :1] = coefs.mT[:, :, np.newaxis]
    return (np.abs(np.linalg.eigvals(companions)) >= 1).any(axis=2)
