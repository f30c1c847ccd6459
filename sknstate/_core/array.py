"""SignalArray: an array that carries its facts from one step to the next."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, Literal

import numpy as np

from .base import PublicName
from .facts import Facts
from .marks import Marks
from .parameters import check_number, check_positive
from .typing import Array

# The axes: (n_trials, ..., n_times); one of those trials, (..., n_times); or (n_samples, ...).
Layout = Literal["trials", "trial", "recording"]


class SignalArray(PublicName, np.ndarray):
    """An array that knows its rate, times, channels, bad samples and breaks.

    `HardwareReader` and the signal transformers return these, as do the models for whatever they give per
    time point. Selecting trials, copying and pickling keep the facts. Any other operation gives a plain
    array, so that no fact is ever out of date. Make one yourself to hand an array's facts to a Pipeline.

    Parameters
    ----------
    data : array of shape (n_trials, n_channels, n_times), or one recording as (n_samples, n_channels)
        It is not copied.
    sfreq : float, optional
        Sampling rate in Hz.
    tmin : float, optional
        Time of the first sample, in seconds.
    ch_names, ch_types : sequence of str, optional
        A name and one of MNE's types for each channel.
    positions : array of shape (n_channels, 3), optional
        In metres, in MNE's head coordinates; NaN where unknown.
    unit : str, optional
        Such as ``"V"``.
    bad : array of bool, shape (n_trials, n_times) or (n_samples,), optional
        True for the samples that must have no say in any result. They may be NaN.
    breaks : array of bool, shaped as `bad`, optional
        True for each sample that does not follow on from the one before it.
    rows : DataFrame of n_trials rows, optional
        What else is known of each trial.

    Examples
    --------
    >>> X = SignalArray(np.zeros((10, 2, 50)), 100, tmin=-0.1, ch_names=["C3", "C4"])
    >>> X[2:5].sfreq, type(X[:, :, ::2])
    (100.0, <class 'numpy.ndarray'>)
    """

    _facts = Facts()
    _layout: Layout | None = None

    def __new__(
        cls,
        data: Any,
        sfreq: float | None = None,
        *,
        tmin: float | None = None,
        ch_names: Sequence[str] | None = None,
        ch_types: Sequence[str] | None = None,
        positions: Any = None,
        unit: str = "",
        bad: Any = None,
        breaks: Any = None,
        rows: Any = None,
    ) -> "SignalArray":
        data = np.asarray(data)
        if data.ndim not in (2, 3):
            raise ValueError(
                f"data has shape {data.shape}. Pass (n_trials, n_channels, n_times), or one recording as "
                "(n_samples, n_channels)."
            )
        n_channels, times = data.shape[1], data.shape[::2]
        bad, breaks = (
            np.atleast_2d(_shaped(name, np.zeros(times, bool) if mask is None else mask, times, bool))
            for name, mask in (("bad", bad), ("breaks", breaks))
        )
        if rows is not None and not (hasattr(rows, "iloc") and len(rows) == len(bad)):
            raise ValueError(f"rows must be a DataFrame with a row for each of the {len(bad)} trial(s).")
        facts = Facts(
            None if sfreq is None else check_positive("sfreq", sfreq),
            None if tmin is None else check_number("tmin", tmin),
            None if ch_names is None else _shaped("ch_names", ch_names, (n_channels,), str).tolist(),
            None if ch_types is None else _shaped("ch_types", ch_types, (n_channels,), str).tolist(),
            None if positions is None else _shaped("positions", positions, (n_channels, 3), float),
            str(unit),
            table=None if rows is None else rows.copy(),
        )
        marks = [
            Marks.from_mask(mask, np.flatnonzero(after)) for mask, after in zip(bad, breaks, strict=True)
        ]
        return _view(data, facts.with_marks(marks), "trials" if data.ndim == 3 else "recording")

    @property
    def sfreq(self) -> float | None:
        """Sampling rate in Hz. Like the other facts, it is None where it is unknown."""
        return self._facts.sfreq

    @property
    def tmin(self) -> float | None:
        """Time of the first sample, in seconds."""
        return self._facts.tmin

    @property
    def times(self) -> Array | None:
        """Time of each sample, in seconds, (n_times,)."""
        if self.sfreq is None or self.tmin is None:
            return None
        return self.tmin + np.arange(self._times_shape()[-1]) / self.sfreq

    @property
    def ch_names(self) -> list[str] | None:
        """The channels' names."""
        return self._facts.ch_names and list(self._facts.ch_names)

    @property
    def ch_types(self) -> list[str] | None:
        """The channels' types, such as ``"eeg"``."""
        return self._facts.ch_types and list(self._facts.ch_types)

    @property
    def positions(self) -> Array | None:
        """The electrodes' positions in metres, (n_channels, 3)."""
        return None if self._facts.positions is None else self._facts.positions.copy()

    @property
    def unit(self) -> str:
        """The unit of the values, or ``""``."""
        return self._facts.unit

    @property
    def bad(self) -> Array:
        """True for each bad sample: (n_trials, n_times), or (n_times,) for one trial or recording."""
        return self._masks(Marks.mask)

    @property
    def breaks(self) -> Array:
        """True for the first sample after each break, shaped as `bad`."""
        return self._masks(lambda marks: np.isin(np.arange(marks.n_times), marks.breaks))

    @property
    def rows(self) -> Any:
        """Each trial's row of the table that it was read from, as a DataFrame."""
        return None if self._facts.table is None else self._facts.rows.copy()

    @property  # type: ignore[misc]
    def strides(self) -> tuple[int, ...]:
        """As for any array."""
        return _Strides.of(plain(self).strides, self._facts)

    def copy(self, order: Any = "C") -> Any:
        """Copy the samples, and keep the facts."""
        return attach(plain(self).copy(order), self._facts, self._layout)

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy("K")

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.__reduce__()

    def __reduce__(self) -> Any:
        return SignalArray._restore, (plain(self), self._facts.as_state(), self._layout)

    @classmethod
    def _restore(cls, values: Array, state: dict[str, Any], layout: Layout | None) -> Any:
        return attach(values, Facts.from_state(state), layout)

    def __getitem__(self, key: Any) -> Any:
        values = plain(self)[key]
        first, *others = (key or (None,)) if isinstance(key, tuple) else (key,)
        if self._layout is None or not all(map(_is_everything, others)):
            return values
        if _is_everything(first) and values.shape == self.shape:
            return attach(values, self._facts, self._layout)
        if first is None or first is Ellipsis or isinstance(first, bool | np.bool_) or np.ndim(first) > 1:
            return values
        if self._layout == "trials":
            chosen = np.arange(len(self))[first]
            layout: Layout = "trials" if chosen.ndim else "trial"
            return attach(values, self._facts.of_trials(np.atleast_1d(chosen)), layout)
        # This is how scikit-learn's splitters take the time points of one recording.
        if self._layout == "recording" and np.ndim(first) == 1 and others == [Ellipsis] and len(values):
            return attach(values, self._facts_of_samples(np.arange(len(self))[first]), "recording")
        return values

    def __iter__(self) -> Any:
        return map(self.__getitem__, range(len(self))) if self._layout == "trials" else iter(plain(self))

    def take(self, indices: Any, axis: Any = None, out: Any = None, mode: Any = "raise") -> Any:
        """As for any array. Taking trials keeps the facts."""
        if axis == 0 and out is None and mode == "raise" and np.asarray(indices).dtype.kind in "iu":
            return self[np.asarray(indices), ...]
        return plain(self).take(indices, axis, out, mode)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*_plain_within(inputs), **_plain_within(options))

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function.__name__ != "take":
            arguments, options = _plain_within(arguments), _plain_within(options)
        return function._implementation(*arguments, **options)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(plain(self))

    def __str__(self) -> str:
        return str(plain(self))

    def _times_shape(self) -> tuple[int, ...]:
        if self._layout == "recording":
            return self.shape[:1]
        return (len(self), self.shape[-1]) if self._layout == "trials" else self.shape[-1:]

    def _masks(self, mask: Callable[[Marks], Array]) -> Array:
        if self._facts.marks is None:
            return np.zeros(self._times_shape(), dtype=bool)
        return np.array([mask(marks) for marks in self._facts.marks]).reshape(self._times_shape())

    def _facts_of_samples(self, samples: Array) -> Facts:
        (marks,) = self._facts.marks or [Marks.of(len(self))]
        marked = replace(self._facts, marks=[marks])
        return marked.moved(lambda marks: marks.taken(samples), delay=int(samples[0]))


class _Strides(tuple[int, ...]):
    """Brings the facts into joblib's hash, which sees only an array's class, bytes, shape and strides.

    Else a Pipeline with ``memory`` would take the same samples with another rate or other marks for the same.
    """

    @classmethod
    def of(cls, strides: tuple[int, ...], facts: Facts) -> "_Strides":
        made = cls(strides)
        vars(made)["facts"] = facts
        return made

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)["facts"].as_state()


def attach(values: Array, facts: Facts, layout: Layout | None) -> Any:
    """Return a view of `values` that carries `facts`, or `values` itself if there is nothing to carry."""
    return values if layout is None or facts.is_empty else _view(values, facts, layout)


def attach_each(trials: Sequence[Array], facts: Facts) -> list[Any]:
    """Give each of a list of trials its own facts."""
    if facts.is_empty:
        return list(trials)
    return [_view(trial, facts.of_trials([index]), "trial") for index, trial in enumerate(trials)]


def carried(values: Any) -> tuple[Facts, Layout | None]:
    """Return the facts that anything carries, and its layout, which is None if it carries none."""
    return (values._facts, values._layout) if isinstance(values, SignalArray) else (Facts(), None)


def plain(values: Any) -> Any:
    """Return a `SignalArray` as a plain array, and anything else as it is."""
    return np.asarray(values) if isinstance(values, SignalArray) else values


def _view(values: Array, facts: Facts, layout: Layout) -> SignalArray:
    array = np.asarray(values).view(SignalArray)
    array._facts, array._layout = facts, layout
    return array


def _plain_within(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_plain_within, value))
    return {key: _plain_within(item) for key, item in value.items()} if type(value) is dict else plain(value)


def _is_everything(key: Any) -> bool:
    return key is Ellipsis or (isinstance(key, slice) and key == slice(None))


def _shaped(name: str, values: Any, shape: tuple[int, ...], dtype: type) -> Array:
    array = np.array(values)
    if array.shape != shape or (dtype is bool and array.dtype != bool):
        raise ValueError(
            f"{name} must hold {dtype.__name__} values of shape {shape}, got {array.dtype} of shape "
            f"{array.shape}. The rows of 2-D data are time points."
        )
    return array.astype(dtype)


def _on_plain_array(name: str) -> Any:
    member = getattr(np.ndarray, name)
    if not callable(member):
        return property(lambda self: getattr(plain(self), name), member.__set__)
    return wraps(member)(lambda self, *arguments, **options: member(plain(self), *arguments, **options))


# NumPy would give the results of these our type, though without facts.
for _name in (
    "T", "argmax", "argmin", "argpartition", "argsort", "astype", "byteswap", "choose", "compress", "conj",
    "conjugate", "diagonal", "dot", "flat", "flatten", "imag", "mT", "ravel", "real", "repeat", "reshape",
    "round", "squeeze", "swapaxes", "trace", "transpose", "view",
):  # fmt: skip
    setattr(SignalArray, _name, _on_plain_array(_name))
