"""The one validation layer: every input form becomes `Signals`, or gets an error that says what to do."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .inputs import read_input
from .parameters import is_same_rate
from .signals import Signals
from .typing import Array, SignalsLike


def check_signals(
    X: SignalsLike, *, ch_names: Sequence[str] | None = None, finite: bool = True, whole: bool = False
) -> Signals:
    """Read any of the accepted forms, without copying an array.

    Parameters
    ----------
    X : array, list, DataFrame, Recording or MNE object
        Of the last two, the data channels that are not marked bad are taken.
    ch_names : sequence of str, optional
        The channels to take, in this order, if `X` names its channels.
    finite : bool
        Whether to refuse NaN and infinity that are not marked bad.
    whole : bool
        By default the result holds the good stretches alone, each as a trial (`Signals.good`), so that no
        caller can use a bad sample by oversight. With `whole` it holds the trials, and the caller must heed
        their marks.
    """
    signals = read_input(X, ch_names)
    if finite:
        signals.require_finite()
    return signals if whole else signals.good()


def validate_signals(
    estimator: Any, X: SignalsLike, *, reset: bool, finite: bool = True, whole: bool = False
) -> Signals:
    """Read `X` for an estimator: record its channels and rate in ``fit`` (`reset`), and match them after.

    `finite` and `whole` are as in `check_signals`. Another rate is refused unless the estimator's
    ``_rate_matters`` is false.
    """
    if reset:
        signals = check_signals(X, finite=finite, whole=True)
        _refuse_transposed(signals)
        _remember(estimator, signals)
    else:
        check_fitted(estimator)
        ch_names = getattr(estimator, "feature_names_in_", None)
        signals = check_signals(X, ch_names=ch_names, finite=finite, whole=True)
        _require_fitted_channels(estimator, signals)
        _require_fitted_rate(estimator, signals)
    return signals if whole else signals.good()


def check_fitted(estimator: Any) -> None:
    """Raise unless `estimator` is fitted, and its arrays still fit together: kernels check no bounds."""
    lengths: dict[str | int, tuple[int, str]] = {}
    if hasattr(estimator, "n_features_in_"):
        lengths["n_channels"] = estimator.n_features_in_, "n_features_in_"
    else:  # with that attribute, scikit-learn's slower check would pass
        check_is_fitted(estimator)
    for name, axes in getattr(estimator, "_shapes", {}).items():
        if (value := getattr(estimator, name, None)) is None:
            continue
        shape = np.shape(value)
        problem = "" if len(shape) == len(axes) and (all(shape) or "n_sections" in axes) else "."
        for axis, length in zip(axes, shape, strict=False):
            expected, source = (
                (axis, "") if isinstance(axis, int) else lengths.setdefault(axis, (length, name))
            )
            if length != expected:
                problem = f", and {source} has {axis} = {expected}." if source else "."
        if problem:
            raise ValueError(
                f"{type(estimator).__name__}.{name} has shape {shape}, but must be "
                f"({', '.join(map(str, axes))}){problem} Change its fitted arrays together, or "
                f"{getattr(estimator, '_to_replace_arrays', 'fit again')}."
            )


def warn_of_bad_trials(trials: Sequence[int] | Array, consequence: str) -> None:
    """Warn of trials that need a row in a result, though too little of them is good to give one."""
    if len(trials):
        listed = ", ".join(map(str, trials[:10])) + (" and more" if len(trials) > 10 else "")
        warnings.warn(
            f"Too much of trial {listed} is marked bad, so {consequence}. Leave such trials out, as with "
            "find_trials(..., tmin=, tmax=, max_bad=0.5).",
            stacklevel=3,
        )


def validate_features(estimator: Any, X: Any, *, reset: bool) -> Array:
    """Return `X` as finite float64 of shape (n_rows, n_features), checked against the fitted width."""
    if not reset:
        check_fitted(estimator)
    is_plain = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
    conversion = {"dtype": np.float64, "ensure_all_finite": False, "allow_nd": True}
    is_as_fitted = is_plain and not reset and X.shape[1] == getattr(estimator, "n_features_in_", None)
    if not is_as_fitted or hasattr(estimator, "feature_names_in_"):
        X = validate_data(estimator, X, reset=reset, skip_check_array=is_plain, **conversion)
    if X.ndim != 2:
        raise ValueError(
            f"{type(estimator).__name__} takes features of shape (n_rows, n_features), got {X.shape}. "
            "Put a step such as CSPTransformer before it."
        )
    if not np.isfinite(X).all():
        row, column = np.argwhere(~np.isfinite(X))[0]
        what = "NaN" if np.isnan(X[row, column]) else "infinity"
        raise ValueError(f"X contains {what} in row {row}, feature {column}. Drop that row, or impute it.")
    return X


def check_labels(y: Any, n_rows: int, what: str = "trials") -> tuple[Array, Array]:
    """Return the sorted classes, at least two, and each row's index into them."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    # scikit-learn's checks take a millisecond, which is a good part of a small fit.
    is_plain = isinstance(y, np.ndarray) and y.ndim == 1 and y.dtype.kind in "biuU"
    y = y if is_plain else column_or_1d(y, warn=True)
    if len(y) != n_rows:
        raise ValueError(f"X has {n_rows} {what}, but y has {len(y)} labels. Give one label for each.")
    if y.dtype.kind == "f" and not np.isfinite(y).all():
        raise ValueError("y contains NaN or infinity. Drop the rows that have no label.")
    if not is_plain:
        check_classification_targets(y)
    classes = np.unique(y)
    if len(classes) < 2:
        raise ValueError(f"y has only one class, {classes.tolist()[0]!r}; at least two are needed.")
    return classes, classes.searchsorted(y)


def forget_input(estimator: Any) -> None:
    """Drop what an earlier fit recorded of its input."""
    for name in ("n_features_in_", "feature_names_in_", "positions_in_", "sfreq_in_"):
        vars(estimator).pop(name, None)


def _remember(estimator: Any, signals: Signals) -> None:
    forget_input(estimator)
    estimator.n_features_in_ = signals.n_channels
    names = None if signals.ch_names is None else np.array(signals.ch_names, dtype=object)
    known = {"feature_names_in_": names, "positions_in_": signals.facts.positions, "sfreq_in_": signals.sfreq}
    vars(estimator).update({name: value for name, value in known.items() if value is not None})


def _require_fitted_channels(estimator: Any, signals: Signals) -> None:
    expected = getattr(estimator, "n_features_in_", signals.n_channels)
    if signals.n_channels != expected:
        transposed = signals.form == "continuous" and signals.n_samples == expected
        raise ValueError(
            f"X has {signals.n_channels} features, but {type(estimator).__name__} is expecting {expected} "
            "features as input. "
            + ("Rows are time points: transpose X." if transposed else "Pass the channels it was fitted on.")
        )


def _require_fitted_rate(estimator: Any, signals: Signals) -> None:
    fitted = getattr(estimator, "sfreq_in_", None)
    if (
        getattr(estimator, "_rate_matters", True)
        and fitted
        and not is_same_rate(fitted, signals.sfreq or fitted)
    ):
        raise ValueError(
            f"{type(estimator).__name__} was fitted with an sfreq of {fitted:g} Hz, but the input is sampled "
            f"at {signals.sfreq:g} Hz. Resample the input, or fit again with its own rate."
        )


def _refuse_transposed(signals: Signals) -> None:
    n_rows, n_columns = signals.n_samples, signals.n_channels
    if signals.form == "continuous" and signals.facts.is_empty and n_columns >= max(200, 4 * n_rows):
        raise ValueError(
            f"X has shape ({n_rows}, {n_columns}), which looks like (n_channels, n_times). The rows of a 2-D "
            f"array are time points: transpose it. If it does have {n_columns} channels, pass [X.T]."
        )
