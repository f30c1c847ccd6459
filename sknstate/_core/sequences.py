"""Validated label sequences, whatever form they came in, and their runs of one label."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from .parameters import check_integer
from .signals import UNLABELLED
from .typing import Array, Mirrored

# (n_times,), (n_trials, n_times), or a list of (n_times_i,).
LabelsLike: TypeAlias = Any

_FORMS = "(n_times,), (n_trials, n_times) or a list of (n_times,)"


@dataclass(frozen=True)
class Segments:
    """Runs of one label, in order of time. `start` counts samples from the start of the run's trial."""

    trial: Array
    state: Array
    start: Array
    length: Array
    at_edge: Array


@dataclass(frozen=True)
class Sequences:
    """Trials of labels laid end to end: trial ``i`` is ``values[bounds[i]:bounds[i + 1]]``.

    `shape` is that of the input, or None for a list of trials.
    """

    values: Array
    bounds: Array
    n_states: int
    shape: tuple[int, ...] | None

    @property
    def n_trials(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def trial_of_sample(self) -> Array:
        return np.repeat(np.arange(self.n_trials), np.diff(self.bounds))

    @cached_property
    def runs(self) -> Segments:
        """All runs, the unlabelled ones included."""
        is_first = np.ones(len(self.values), dtype=bool)
        is_first[1:] = self.values[1:] != self.values[:-1]
        is_first[self.bounds[:-1]] = True
        first = np.flatnonzero(is_first)
        length = np.diff(first, append=len(self.values))
        trial = np.searchsorted(self.bounds, first, "right") - 1
        at_edge = (first == self.bounds[trial]) | (first + length == self.bounds[trial + 1])
        return Segments(trial, self.values[first], first - self.bounds[trial], length, at_edge)

    @cached_property
    def segments(self) -> Segments:
        """The labelled runs."""
        labelled = self.runs.state != UNLABELLED
        return Segments(**{name: column[labelled] for name, column in vars(self.runs).items()})

    def without_edges(self) -> Self:
        """Unlabel the segments that touch a trial's edge or an unlabelled stretch."""
        gaps = np.pad(self.runs.state == UNLABELLED, 1)
        cut_short = self.runs.at_edge | gaps[:-2] | gaps[2:]
        states = np.where(cut_short, UNLABELLED, self.runs.state)
        return replace(self, values=np.repeat(states, self.runs.length))

    def mirror(self) -> Mirrored:
        """Give the labels the input's form."""
        if self.shape is None:
            return np.split(self.values, self.bounds[1:-1])
        return self.values.reshape(self.shape)


def check_sequences(labels: LabelsLike, n_states: int | None = None) -> Sequences:
    """Read labels in any of the accepted forms. By default the highest label sets `n_states`."""
    if isinstance(labels, list | tuple) and len(labels) and np.ndim(labels[0]) > 0:
        trials = [np.asarray(trial) for trial in labels]
        if any(trial.ndim != 1 for trial in trials):
            raise ValueError(f"Each trial's labels must be one-dimensional. Pass {_FORMS}.")
        values, lengths, shape = np.concatenate(trials), [len(trial) for trial in trials], None
    else:
        array = np.asarray(labels)
        if array.ndim not in (1, 2):
            raise ValueError(f"labels has {array.ndim} dimensions. Pass {_FORMS}.")
        values, lengths, shape = array.ravel(), [array.shape[-1]] * len(np.atleast_2d(array)), array.shape
    if min(lengths, default=0) == 0:
        raise ValueError("labels is empty, or has an empty trial. Check the selection that produced it.")

    values = _whole_numbers(values)
    n_seen = int(values.max()) + 1
    if n_states is not None and check_integer("n_states", n_states) < n_seen:
        raise ValueError(f"labels holds state {n_seen - 1}, so n_states={n_states} is too small.")
    return Sequences(values, np.concatenate([[0], np.cumsum(lengths)]), n_states or n_seen, shape)


def _whole_numbers(values: Array) -> Array:
    kind = values.dtype.kind
    is_whole = kind in "biu" or (kind == "f" and np.isfinite(values).all() and not (values % 1).any())
    if not is_whole or values.min() < UNLABELLED:
        raise ValueError(
            "labels must be whole numbers from 0, with -1 for an unlabelled sample. "
            "Pass the output of predict, or number the states with numpy.unique(..., return_inverse=True)."
        )
    return values.astype(np.int64, copy=False)


def count_pairs(first: Array, second: Array, shape: tuple[int, int], weights: Array | None = None) -> Array:
    """Count, or add up `weights` of, each pair of indices. Pairs with an unlabelled member are left out."""
    kept = (first != UNLABELLED) & (second != UNLABELLED)
    cells = first[kept] * shape[1] + second[kept]
    return np.bincount(cells, None if weights is None else weights[kept], shape[0] * shape[1]).reshape(shape)


def divide(numerator: Array, denominator: Array, otherwise: float) -> Array:
    """Divide, with `otherwise` where the denominator is 0."""
    result = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), otherwise, dtype=np.float64)
    return np.divide(numerator, denominator, out=result, where=denominator != 0)
