"""Validated label sequences, whatever form they came in, and their runs of one label."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from .array import Layout, attach, attach_each, carried
from .facts import Facts
from .inputs import join_facts
from .parameters import check_integer
from .signals import UNLABELLED
from .typing import Array, Mirrored

# (n_times,), (n_trials, n_times), or a list of (n_times_i,).
LabelsLike: TypeAlias = Any

_FORMS = "(n_times,), (n_trials, n_times) or a list of (n_times,)"


@dataclass(frozen=True)
class Segments:
    """Runs of one label, in order of time.

    `start` counts samples from the start of the run's trial. `at_edge` tells the runs that touch a trial's
    edge or a break. `stretch` numbers the unbroken labelled stretches, across which nothing may be counted.
    """

    trial: Array
    state: Array
    start: Array
    length: Array
    at_edge: Array
    stretch: Array


@dataclass(frozen=True)
class Sequences:
    """Trials of labels laid end to end: trial ``i`` is ``values[bounds[i]:bounds[i + 1]]``.

    `shape` is that of the input, or None for a list of trials. `facts` and `layout` are those it carried.
    """

    values: Array
    bounds: Array
    n_states: int
    shape: tuple[int, ...] | None
    facts: Facts = field(default_factory=Facts)
    layout: Layout | None = None

    @property
    def n_trials(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def trial_of_sample(self) -> Array:
        return np.repeat(np.arange(self.n_trials), np.diff(self.bounds))

    @cached_property
    def is_edge(self) -> Array:
        """True at each trial's start, after each break and at the very end, (n_samples + 1,)."""
        is_edge = np.zeros(len(self.values) + 1, dtype=bool)
        is_edge[self.bounds] = True
        for first, marks in zip(self.bounds, self.facts.marks or (), strict=False):
            is_edge[first + marks.breaks] = True
        return is_edge

    @cached_property
    def stretch_of_sample(self) -> Array:
        """A number that two labelled samples share if no edge, break or unlabelled sample parts them."""
        return np.repeat(self.runs.stretch, self.runs.length)

    @cached_property
    def part_of_sample(self) -> Array:
        """A number that two samples share if no edge, break or bad span parts them."""
        is_first = self.is_edge.copy()
        for first, marks in zip(self.bounds, self.facts.marks or (), strict=False):
            is_first[first + marks.spans] = True
        return np.cumsum(is_first[:-1])

    @cached_property
    def runs(self) -> Segments:
        """All runs, the unlabelled ones included."""
        is_first = self.is_edge[:-1].copy()
        is_first[1:] |= self.values[1:] != self.values[:-1]
        first = np.flatnonzero(is_first)
        state, length = self.values[first], np.diff(first, append=len(self.values))
        trial = np.searchsorted(self.bounds, first, "right") - 1
        at_edge = self.is_edge[first] | self.is_edge[first + length]
        is_gap = state == UNLABELLED
        stretch = np.cumsum(self.is_edge[first] | is_gap | np.roll(is_gap, 1))
        return Segments(trial, state, first - self.bounds[trial], length, at_edge, stretch)

    @cached_property
    def segments(self) -> Segments:
        """The labelled runs."""
        labelled = self.runs.state != UNLABELLED
        return Segments(**{name: column[labelled] for name, column in vars(self.runs).items()})

    def without_edges(self) -> Self:
        """Unlabel the segments that touch a trial's edge, a break or an unlabelled stretch."""
        gaps = np.pad(self.runs.state == UNLABELLED, 1)
        cut_short = self.runs.at_edge | gaps[:-2] | gaps[2:]
        states = np.where(cut_short, UNLABELLED, self.runs.state)
        return replace(self, values=np.repeat(states, self.runs.length))

    def mirror(self) -> Mirrored:
        """Give the labels the input's form, and its facts."""
        if self.shape is None:
            return attach_each(np.split(self.values, self.bounds[1:-1]), self.facts)
        return attach(self.values.reshape(self.shape), self.facts, self.layout)


def check_sequences(labels: LabelsLike, n_states: int | None = None) -> Sequences:
    """Read labels in any of the accepted forms, with their facts. A sample that is marked bad is unlabelled.

    By default the highest label sets `n_states`.
    """
    facts, layout = carried(labels)
    if isinstance(labels, list | tuple) and len(labels) and np.ndim(labels[0]) > 0:
        trials = [np.asarray(trial) for trial in labels]
        if any(trial.ndim != 1 for trial in trials):
            raise ValueError(f"Each trial's labels must be one-dimensional. Pass {_FORMS}.")
        values, lengths, shape = np.concatenate(trials), [len(trial) for trial in trials], None
        facts = join_facts([carried(trial)[0] for trial in labels], [[length] for length in lengths])
    else:
        array = np.asarray(labels)
        if array.ndim not in (1, 2):
            raise ValueError(f"labels has {array.ndim} dimensions. Pass {_FORMS}.")
        values, lengths, shape = array.ravel(), [array.shape[-1]] * len(np.atleast_2d(array)), array.shape
    if min(lengths, default=0) == 0:
        raise ValueError("labels is empty, or has an empty trial. Check the selection that produced it.")

    if facts.marks is not None and [marks.n_times for marks in facts.marks] != lengths:
        if not all(marks.is_clean for marks in facts.marks):
            raise ValueError(f"labels is a recording of several channels. Pass {_FORMS}, as predict gives.")
        facts = replace(facts, marks=None)
    if facts.marks is not None:
        is_bad = np.concatenate([marks.mask() for marks in facts.marks])
        values = np.where(is_bad, np.int8(UNLABELLED), values)
    values = _whole_numbers(values)
    n_seen = int(values.max()) + 1
    if n_states is not None and check_integer("n_states", n_states) < n_seen:
        raise ValueError(f"labels holds state {n_seen - 1}, so n_states={n_states} is too small.")
    bounds = np.concatenate([[0], np.cumsum(lengths)])
    return Sequences(values, bounds, n_states or n_seen, shape, facts, layout)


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
