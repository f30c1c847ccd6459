"""Validated signals, whatever form they came in, and the way back to that form."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .array import attach, attach_each
from .facts import Facts
from .marks import Marks
from .storage import is_on_disk
from .typing import Array, Mirrored

UNLABELLED = -1


def kernel_array(values: Any) -> Array:
    """Return `values` as kernels take them: writable C-contiguous float64, copied only if need be."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.flags.carray:
        return values
    return np.require(values, np.float64, ["C", "W", "A", "E"])


@dataclass(frozen=True)
class Signals:
    """Trials of one set of channels. A continuous recording is a single trial.

    Attributes
    ----------
    trials : ndarray of shape (n_trials, n_channels, n_times), or list of (n_channels, n_times_i)
        The caller's own memory, in its own dtype and layout: never write to it.
    form : {"epochs", "list", "continuous"}
        How the input came, which the output mirrors.
    facts : Facts
        Whatever else the input knew.
    """

    trials: Any
    form: Literal["epochs", "list", "continuous"]
    facts: Facts = field(default_factory=Facts)

    @property
    def ch_names(self) -> list[str] | None:
        return self.facts.ch_names

    @property
    def sfreq(self) -> float | None:
        return self.facts.sfreq

    @property
    def tmin(self) -> float | None:
        return self.facts.tmin

    @property
    def n_trials(self) -> int:
        return len(self.trials)

    @property
    def n_channels(self) -> int:
        return self.trials[0].shape[0]

    @property
    def n_samples(self) -> int:
        """Time points in all trials together."""
        return int(self.bounds[-1])

    @property
    def n_bytes(self) -> int:
        """The data's own size, in its own dtype."""
        return self.n_samples * self.n_channels * self.trials[0].itemsize

    @cached_property
    def lengths(self) -> Array:
        """Time points in each trial."""
        if isinstance(self.trials, np.ndarray):
            return np.full(self.n_trials, self.trials.shape[2], dtype=np.int64)
        return np.array([trial.shape[1] for trial in self.trials], dtype=np.int64)

    @cached_property
    def bounds(self) -> Array:
        """With the trials laid end to end, trial ``i`` is rows ``bounds[i]:bounds[i + 1]``."""
        return np.concatenate([[0], np.cumsum(self.lengths)])

    @property
    def on_disk(self) -> bool:
        """Whether the data is memory-mapped, and so should not be copied whole."""
        return any(map(is_on_disk, [self.trials] if isinstance(self.trials, np.ndarray) else self.trials))

    @property
    def whole(self) -> "Signals":
        """The trials as they came, bad samples included."""
        return self

    @property
    def owners(self) -> Array:
        """For each trial, the one of `whole` that it is part of."""
        return np.arange(self.n_trials)

    @property
    def starts(self) -> Array:
        """For each trial, its first sample within that one."""
        return np.zeros(self.n_trials, dtype=np.int64)

    @property
    def n_bad(self) -> int:
        """Time points that are marked bad."""
        return sum(marks.n_bad for marks in self.facts.marks or ())

    def marks(self, index: int) -> Marks:
        """One trial's bad samples and breaks."""
        return Marks.of(self.lengths[index]) if self.facts.marks is None else self.facts.marks[index]

    def good(self, *, allow_none: bool = False) -> "Signals":
        """Return the unbroken stretches of good samples, each as a trial; these signals if nothing is marked.

        To have none is an error. With `allow_none`, one sample of zeros stands in, whose results are dropped
        when they are mirrored: that suits labels, but not a score.
        """
        if self.facts.marks is None:
            return self
        parts = [
            (index, times) for index, marks in enumerate(self.facts.marks) for times in marks.good_stretches()
        ]
        if not (parts or allow_none):
            raise ValueError("Every sample of X is marked bad. Check its annotations, and any MarkArtifacts.")
        trials = [self.trials[index][:, times] for index, times in parts] or [np.zeros((self.n_channels, 1))]
        places = np.array([(index, times.start) for index, times in parts], dtype=np.int64).reshape(-1, 2)
        facts = replace(self.facts.of_trials(places[:, 0]), marks=None)
        return Stretches(trials, "list", facts, origin=self, places=places)

    def select(self, trials: Sequence[int] | Array) -> "Signals":
        """Return some of the trials, as a list that shares their memory."""
        return Signals([self.trials[index] for index in trials], "list", self.facts.of_trials(trials))

    def as_input(self) -> Mirrored:
        """Return the trials with their facts, for another estimator. A recording is a list of one."""
        if self.form == "epochs":
            return attach(self.trials, self.facts, "trials")
        return attach_each(self.trials, self.facts)

    def trial(self, index: int) -> Array:
        """One trial, (n_channels, n_times), as kernels take it. It may be the caller's memory."""
        return kernel_array(self.trials[index])

    def good_samples(self, index: int) -> Array:
        """One trial's good samples, joined, (n_channels, n_good): for what is blind to their order."""
        marks = self.marks(index)
        return kernel_array(self.trials[index][:, ~marks.mask()]) if len(marks.spans) else self.trial(index)

    def without_bad(self, least: int = 1) -> tuple["Signals", Array]:
        """Return `good_samples` of the trials that keep `least` or more, and the indices of those trials."""
        if not self.n_bad:
            return self, np.arange(self.n_trials)
        n_bad = np.array([self.marks(index).n_bad for index in range(self.n_trials)])
        kept = np.flatnonzero((n_bad == 0) | (self.lengths - n_bad >= least))
        return Signals([self.good_samples(index) for index in kept.tolist()], "list"), kept

    def rows(self, start: int = 0, stop: int | None = None, out: Array | None = None) -> Array:
        """Copy time points of the trials laid end to end, as float64 of shape (n_rows, n_channels)."""
        stop = self.n_samples if stop is None else min(stop, self.n_samples)
        rows = np.empty((stop - start, self.n_channels)) if out is None else out
        for index in range(
            np.searchsorted(self.bounds, start, "right") - 1, np.searchsorted(self.bounds, stop)
        ):
            edge = self.bounds[index]
            first, last = max(start, edge), min(stop, self.bounds[index + 1])
            rows[first - start : last - start] = self.trials[index][:, first - edge : last - edge].T
        return rows

    def columns(self, times: slice, out: Array) -> Array:
        """Copy whole trials, or time points of one, into `out`, (n_channels, n_times)."""
        trials, bounds = self.trials, self.bounds
        first, last = bounds.searchsorted(times.start, "right") - 1, bounds.searchsorted(times.stop)
        if last - first == 1:
            out[:] = trials[first][:, times.start - bounds[first] : times.stop - bounds[first]]
        elif isinstance(trials, np.ndarray):
            out.reshape(len(out), last - first, -1)[:] = trials[first:last].swapaxes(0, 1)
        else:
            np.concatenate(trials[first:last], axis=1, out=out)
        return out

    def mirror_rows(
        self, values: Array, *, fill: float | None = None, facts: Facts | None = None
    ) -> Mirrored:
        """Give one value, (n_samples,), or vector, (n_samples, k), per time point the input's form.

        The result carries `facts`, by default the input's times and marks. Samples that `good` left out get
        `fill`, by default -1 for labels and NaN for values.
        """
        if self.form == "continuous":
            trials: Any = values.T[np.newaxis]
        elif self.form == "list":
            trials = [np.ascontiguousarray(part.T) for part in np.split(values, self.bounds[1:-1])]
        else:
            by_trial = values.reshape(self.n_trials, self.lengths[0], *values.shape[1:])
            trials = np.ascontiguousarray(np.moveaxis(by_trial, 1, -1))
        return self.mirror_trials(trials, facts=facts)

    def mirror_trials(
        self, trials: Sequence[Array] | Array, *, fill: float | None = None, facts: Facts | None = None
    ) -> Mirrored:
        """Give one array per trial, (k, n_times) or (n_times,), the input's form, as `mirror_rows` does."""
        facts = self.facts.without_channels() if facts is None else facts
        if self.form == "continuous":
            return attach(trials[0].T, facts, "recording")
        return (
            attach_each(list(trials), facts)
            if self.form == "list"
            else attach(np.asarray(trials), facts, "trials")
        )

    def require_finite(self) -> None:
        """Raise an error that names the first NaN or infinity that is not marked bad, if any."""
        arrays = [self.trials] if isinstance(self.trials, np.ndarray) else self.trials
        with np.errstate(over="ignore", invalid="ignore"):
            # A sum needs no temporary array, and any NaN or infinity spoils it.
            if all(array.dtype.kind != "f" or np.isfinite(array.sum()) for array in arrays):
                return
        for index, trial in enumerate(self.trials):
            is_good = ~self.marks(index).mask()
            for channel, values in enumerate(trial):
                bad = np.flatnonzero(~np.isfinite(values) & is_good)
                if bad.size:
                    what = "NaN" if np.isnan(values[bad[0]]) else "infinity"
                    where = "" if self.form == "continuous" else f"trial {index}, "
                    name = f" ({self.ch_names[channel]})" if self.ch_names else ""
                    raise ValueError(
                        f"X contains {what} in {where}channel {channel}{name}, at sample {bad[0]}. Mark it "
                        "as bad, with MarkArtifacts or a BAD_ annotation, or drop that trial or channel."
                    )


@dataclass(frozen=True, kw_only=True)
class Stretches(Signals):
    """The good stretches of `origin`, whose results are mirrored back into its trials.

    `places`, (n_stretches, 2), has the trial of each, and its first sample there.
    """

    origin: Signals
    places: Array

    @property
    def whole(self) -> Signals:
        return self.origin

    @property
    def owners(self) -> Array:
        return self.places[:, 0]

    @property
    def starts(self) -> Array:
        return self.places[:, 1]

    def mirror_rows(
        self, values: Array, *, fill: float | None = None, facts: Facts | None = None
    ) -> Mirrored:
        if fill is None:
            fill = UNLABELLED if values.dtype.kind == "i" else np.nan
        filled = np.full((self.origin.n_samples, *values.shape[1:]), fill, dtype=values.dtype)
        firsts = self.origin.bounds[self.owners] + self.starts
        for first, start, stop in zip(firsts, self.bounds, self.bounds[1:], strict=False):
            filled[first : first + stop - start] = values[start:stop]
        return self.origin.mirror_rows(filled, facts=facts)

    def mirror_trials(
        self, trials: Sequence[Array] | Array, *, fill: float | None = None, facts: Facts | None = None
    ) -> Mirrored:
        return self.mirror_rows(np.concatenate([trial.T for trial in trials]), fill=fill, facts=facts)

    def require_finite(self) -> None:
        self.origin.require_finite()
