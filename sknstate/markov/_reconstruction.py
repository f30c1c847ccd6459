"""Predicting each channel from the others."""

import numpy as np

from .._chain import log_weights
from .._core.signals import Signals, kernel_array
from .._core.threads import map_threads
from .._core.typing import Array, Mirrored
from .._kernels.leave_out import advance_paths, retrace_paths
from ._fitting import Model
from ._inference import Inference


def reconstruct(
    model: Model, center: Array, signals: Signals, own_paths: bool, n_jobs: int | None
) -> Mirrored:
    """Predict each channel along a path found without it or, unless `own_paths`, along the common one."""
    inference = Inference(model, center, signals, n_jobs, width=2 * model.emission.means.size)
    blocks = inference.blocks
    predicted = np.empty((blocks.signals.n_samples, signals.n_channels))
    path = None if own_paths else inference.path()

    def predict(run: range) -> None:
        if path is None:
            _errors_on_own_paths(inference, run, predicted)
        for index in run:
            block, rows = blocks[index], blocks.slices[index]
            if path is not None:
                errors = model.emission.conditional_errors(block)
                predicted[rows] = errors[np.arange(len(errors)), path[rows]]
            np.subtract(block.T, predicted[rows], out=predicted[rows])
            predicted[rows] += center

    map_threads(predict, blocks.runs, n_jobs)
    return inference.timeline.mirror(predicted, facts=signals.facts)


def _errors_on_own_paths(inference: Inference, run: range, chosen: Array) -> None:
    """Write into `chosen` each channel's error along the Viterbi path of the other channels."""
    emission, blocks, chain = inference.model.emission, inference.blocks, inference.chain
    log_chain, whole = (log_weights(chain.start), log_weights(chain.transition)), blocks.rows_of(run)
    opens_trial = np.zeros(whole.stop - whole.start, dtype=np.int64)
    opens_trial[blocks.bounds_within(run)[:-1]] = 1
    scores, pointers = np.zeros((len(chain.start), chosen.shape[1])), {}
    for index in run:
        block, rows = blocks[index], blocks.slices[index]
        errors, opens = emission.conditional_errors(block), opens_trial[rows.start - whole.start :]
        tables = kernel_array(chain.as_seen(emission.log_density_without(block, errors), rows))
        pointers[index] = np.empty(tables.shape, dtype=np.min_scalar_type(len(scores) - 1))
        advance_paths(*log_chain, tables, opens, scores, pointers[index])
    states = scores.argmax(axis=0)
    for index in reversed(run):
        if index != run[-1]:
            errors = emission.conditional_errors(blocks[index])
        retrace_paths(pointers.pop(index), errors, states, chosen[blocks.slices[index]])
