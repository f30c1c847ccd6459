"""Validated signals, whatever form they came in, and the way back to that form."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .typing import Array, Mirrored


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
    ch_names, sfreq, tmin
        Channel names, sampling rate (Hz) and time of the first sample (s), where the input had them.
    """

    trials: Any
    form: Literal["epochs", "list", "continuous"]
    ch_names: list[str] | None = None
    sfreq: float | None = None
    tmin: float | None = None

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
        array = self.trials[0]
        while isinstance(array, np.ndarray) and not isinstance(array, np.memmap):
            array = array.base
        return isinstance(array, np.memmap)

    def trial(self, index: int) -> Array:
        """One trial, (n_channels, n_times), as kernels take it. It may be the caller's memory."""
        return kernel_array(self.trials[index])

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

    def mirror_rows(self, values: Array) -> Mirrored:
        """Give one value, (n_samples,), or vector, (n_samples, k), per time point the input's form."""
        if self.form == "continuous":
            return values
        if self.form == "list":
            return [np.ascontiguousarray(part.T) for part in np.split(values, self.bounds[1:-1])]
        by_trial = values.reshape(self.n_trials, self.lengths[0], *values.shape[1:])
        return np.ascontiguousarray(np.moveaxis(by_trial, 1, -1))

    def mirror_trials(self, trials: Sequence[Array] | Array) -> Mirrored:
        """Give one array per trial, (k, n_times) or (n_times,), the input's form."""
        if self.form == "continuous":
            return trials[0].T
        return list(trials) if self.form == "list" else np.asarray(trials)

    def require_finite(self) -> None:
        """Raise an error that names the first NaN or infinity, if there is one."""
        arrays = [self.trials] if isinstance(self.trials, np.ndarray) else self.trials
        with np.errstate(over="ignore", invalid="ignore"):
            # A sum needs no temporary array, and any NaN or infinity spoils it.
            if all(array.dtype.kind != "f" or np.isfinite(array.sum()) for array in arrays):
                return
        for index, trial in enumerate(self.trials):
            for channel, values in enumerate(trial):
                bad = np.flatnonzero(~np.isfinite(values))
                if bad.size:
                    what = "NaN" if np.isnan(values[bad[0]]) else "infinity"
                    where = "" if self.form == "continuous" else f"trial {index}, "
                    name = f" ({self.ch_names[channel]})" if self.ch_names else ""
                    raise ValueError(
                        f"X contains {what} in {where}channel {channel}{name}, at sample {bad[0]}. "
                        "Drop that trial or channel, or interpolate the gap."
                    )
