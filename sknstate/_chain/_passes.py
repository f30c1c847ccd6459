"""The scaled passes of forward-backward over one table, and the trials on which they are not exact."""

from collections.abc import Sequence

import numpy as np

from .._core.signals import kernel_array
from .._core.typing import Array
from .._kernels.chain import (
    LOG_EVIDENCE,
    MARGINS,
    OPENS,
    SAFE,
    UNCOUNTED,
    combine,
    in_time_order,
    lay_out,
    sweep,
)
from .._kernels.lanes import WIDTH


class ScaledPasses:
    """Runs the forward pass on `log_emission`, (n_samples, n_states), and given `end` the backward one too.

    `end` weighs what follows each state at a trial's end. The tables here are in lanes; results are not.
    """

    def __init__(
        self, start: Array, transition: Array, log_emission: Array, bounds: Array, end: Array | None = None
    ) -> None:
        n_states = log_emission.shape[1]
        if start.shape + transition.shape != (n_states,) * 3:  # the kernels check no bounds
            raise ValueError(
                f"The chain's start has shape {start.shape} and its transitions {transition.shape}, but "
                f"there are {n_states} states. Fit anew after changing the model's size."
            )
        self.transition, self.bounds, self.n_samples = kernel_array(transition), bounds, len(log_emission)
        self.emission, self.notes, self.predicted, self.future = lay_out(kernel_array(log_emission.T), bounds)
        sweep(self.transition, kernel_array(start), self.emission, self.notes, False, self.predicted)
        if end is not None:
            sweep(self.transition, kernel_array(end), self.emission, self.notes, True, self.future)
        self.log_evidence = self._noted(LOG_EVIDENCE)

    def filtered(self) -> Array:
        """Return P(state | trial so far), (n_samples, n_states)."""
        weights = np.multiply(self.predicted, self.emission, out=self.future)
        weights /= weights.sum(axis=0)
        return in_time_order(weights, self.n_samples).T

    def smoothed(self, uncounted: Array | None = None) -> tuple[Array, Array]:
        """Return P(state | whole trial), (n_samples, n_states), and the expected starts.

        This uses up the messages. Neither starts nor `transition_counts` will include the times `uncounted`.
        """
        if uncounted is not None:
            self.notes[OPENS, self.columns(uncounted)] = UNCOUNTED
        starts = combine(self.predicted, self.emission, self.future, self.notes)
        return in_time_order(self.future, self.n_samples).T, starts

    def transition_counts(self, left_out: Sequence[slice] = ()) -> Array:
        """Return the expected transitions, after `smoothed`, but for those of the trials `left_out`."""
        for trial in left_out:
            self.emission[:, self.columns(np.arange(trial.start, trial.stop))] = 0.0
        return self.predicted @ self.emission.T * self.transition

    def inexact_trials(self) -> list[slice]:
        """List the trials in which underflow may have mattered to `filtered`, or later to `smoothed`."""
        if self.notes[MARGINS].min() >= SAFE:
            return []
        is_exact = np.minimum.reduceat(self._noted(MARGINS), self.bounds[:-1]) >= SAFE
        return [slice(*self.bounds[trial : trial + 2]) for trial in np.flatnonzero(~is_exact)]

    def columns(self, times: Array) -> Array:
        """Find time points in the tables."""
        lane, step = np.divmod(times, self.emission.shape[1] // WIDTH)
        return step * WIDTH + lane

    def _noted(self, row: int) -> Array:
        return in_time_order(self.notes[row : row + 1], self.n_samples)[0]
