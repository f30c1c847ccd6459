"""What a fitted model says about signals, computed block by block. Results are rows of the timeline."""

import numpy as np

from .._chain import Filtered, Timeline
from .._core.signals import Signals, kernel_array
from .._core.threads import map_threads
from .._core.typing import Array
from ._fitting import ChannelBlocks, Model, Reading


class Inference:
    """A model, whose means are measured from `center`, and the whole trials to apply it to.

    `width` is the number of values that the caller makes of each time point, if more than the model does.
    `past` has the good samples just before the first trial, if that goes on from an earlier chunk.
    """

    def __init__(
        self,
        model: Model,
        center: Array,
        signals: Signals,
        n_jobs: int | None,
        width: int | None = None,
        past: Array | None = None,
    ) -> None:
        self.model = model
        self.center = center
        self.n_jobs = n_jobs
        self.n_states = len(model.occupancy)
        reading = Reading(
            center, width or self.n_states * model.emission.width, model.chain.gaps, model.emission.lags
        )
        self.timeline = Timeline(signals, reading.gaps, allow_none=True)
        self.blocks = ChannelBlocks(
            self.timeline, reading, past=np.empty((len(center), 0)) if past is None else past
        )
        self.chain = model.over(self.blocks, n_jobs)

    def log_evidence(self) -> Array:
        """Return log p(x_t | earlier x)."""
        return self.chain.log_evidence()

    def smoothed(self) -> Array:
        """Return P(state | whole trial)."""
        result = np.empty((self.timeline.bounds[-1], self.n_states))

        def keep(index: int, _: Array, states: Array) -> None:
            result[self.blocks.slices[index]] = states

        self.chain.smooth(keep)
        return result

    def filtered(self, entry: Array | None = None) -> Array:
        """Return P(state | trial so far). `entry` takes the place of the start in the very first row."""
        result = np.empty((self.timeline.bounds[-1], self.n_states))

        def keep(index: int, filtered: Filtered) -> None:
            result[self.blocks.slices[index]] = filtered.states

        self.chain.filter(keep, entry)
        return result

    def last_states(self) -> Array:
        """Return P(last good state | whole trial), with a row per trial: zeros for one that is all bad."""
        pieces = self.timeline.signals
        result = np.zeros((self.timeline.whole.n_trials, self.n_states))
        lasts = np.flatnonzero(np.diff(pieces.owners, append=len(result)))
        ends = pieces.bounds[lasts + 1] - 1

        def keep(index: int, _: Array, states: Array) -> None:
            rows = self.blocks.slices[index]
            own = slice(*ends.searchsorted([rows.start, rows.stop]))
            result[pieces.owners[lasts[own]]] = states[ends[own] - rows.start]

        # Filtering would turn to logs as soon as one cluster is far behind; smoothing seldom has to.
        self.chain.smooth(keep)
        return result

    def path(self) -> Array:
        """Return the most probable sequence of states."""
        return self.chain.best_path()

    def factors(self) -> Array:
        """Return the factors' posterior means along the most probable path."""
        path = self.path()

        def project(index: int) -> Array:
            block, rows, opening = self.blocks[index], self.blocks.slices[index], self.model.opening
            factors = self.model.emission.factor_means(block, path[rows])
            if opening is not None and len(times := self.blocks.openings_within(rows)):
                factors[times] = opening.factor_means(
                    kernel_array(block[:, self.blocks.n_past + times]), path[rows][times]
                )
            return factors

        return np.concatenate(map_threads(project, range(len(self.blocks)), self.n_jobs))
