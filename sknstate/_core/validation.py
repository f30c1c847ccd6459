"""The one validation layer: every input form becomes `Signals`, or gets an error that says what to do."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .channels import match_channels, pick_signal_channels
from .signals import Signals
from .typing import Array, SignalsLike

_FORMS = (
    "(n_trials, n_channels, n_times), a list of (n_channels, n_times), or one recording as "
    "(n_samples, n_channels)"
)


def check_signals(X: SignalsLike, *, ch_names: Sequence[str] | None = None, finite: bool = True) -> Signals:
    """Read any of the accepted forms, without copying an array.

    Parameters
    ----------
    X : array, list, DataFrame or MNE object
        Of an MNE object, the data channels that are not marked bad are taken.
    ch_names : sequence of str, optional
        The channels to take, in this order, if `X` names its channels.
    finite : bool
        Whether to refuse NaN and infinity.
    """
    if _is_mne(X):
        signals = _from_mne(X, ch_names)
    elif _is_list_of_trials(X):
        signals = _from_list(X, ch_names)
    else:
        signals = _from_array(X, ch_names)
    if finite:
        signals.require_finite()
    return signals


def validate_signals(estimator: Any, X: SignalsLike, *, reset: bool, finite: bool = True) -> Signals:
    """Read `X` for an estimator: record its channels in ``fit`` (`reset`), and match them afterwards."""
    if reset:
        signals = check_signals(X, finite=finite)
        _refuse_transposed(signals)
        estimator.n_features_in_ = signals.n_channels
        if signals.ch_names is None:
            vars(estimator).pop("feature_names_in_", None)
        else:
            estimator.feature_names_in_ = np.array(signals.ch_names, dtype=object)
        return signals

    check_is_fitted(estimator)
    signals = check_signals(X, ch_names=getattr(estimator, "feature_names_in_", None), finite=finite)
    expected = getattr(estimator, "n_features_in_", signals.n_channels)
    if signals.n_channels != expected:
        transposed = signals.form == "continuous" and signals.n_samples == expected
        raise ValueError(
            f"X has {signals.n_channels} features, but {type(estimator).__name__} is expecting {expected} "
            "features as input. "
            + ("Rows are time points: transpose X." if transposed else "Pass the channels it was fitted on.")
        )
    return signals


def validate_features(estimator: Any, X: Any, *, reset: bool) -> Array:
    """Return `X` as finite float64 of shape (n_rows, n_features), checked against the fitted width."""
    if not reset:
        check_is_fitted(estimator)
    is_plain = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
    conversion = {"dtype": np.float64, "ensure_all_finite": False, "allow_nd": True}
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


def _is_mne(X: Any) -> bool:
    # Told by its attributes, so that arrays do not pay for importing MNE.
    return all(hasattr(X, name) for name in ("get_data", "ch_names", "info", "times"))


def _is_list_of_trials(X: Any) -> bool:
    is_ragged_array = isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1
    if not (isinstance(X, list | tuple) or is_ragged_array):
        return False
    return len(X) == 0 or _is_mne(X[0]) or np.ndim(X[0]) == 2


def _from_mne(X: Any, ch_names: Sequence[str] | None) -> Signals:
    import mne

    picks = _signal_picks(X.info) if ch_names is None else match_channels(ch_names, X.ch_names)
    is_epochs = isinstance(X, mne.BaseEpochs)
    data = X.get_data(picks=picks, verbose="error") if is_epochs else X.get_data(picks=picks)[np.newaxis]
    return Signals(
        _numeric(data),
        "epochs" if is_epochs else "continuous",
        ch_names=[X.ch_names[pick] for pick in picks],
        sfreq=float(X.info["sfreq"]),
        tmin=float(X.times[0]),
    )


def _signal_picks(info: Any) -> list[int]:
    if picks := pick_signal_channels(info["ch_names"], info.get_channel_types(), info["bads"]):
        return picks
    raise ValueError("X has only trigger channels and channels marked bad. Check X.info['bads'].")


def _from_list(X: Any, ch_names: Sequence[str] | None) -> Signals:
    if len(X) == 0:
        raise ValueError(f"X has no trials. Pass {_FORMS}.")
    parts: list[Signals] = []
    for index, item in enumerate(X):
        if _is_mne(item) or hasattr(item, "columns"):
            part = check_signals(item, ch_names=ch_names, finite=False)
            ch_names = part.ch_names if ch_names is None else ch_names
        elif np.ndim(item) == 2:
            part = Signals(_numeric(np.asarray(item)[np.newaxis], f"Trial {index}"), "list")
        else:
            raise ValueError(f"Trial {index} has shape {np.shape(item)}; each must be (n_channels, n_times).")
        parts.append(part)
        if part.n_channels != parts[0].n_channels:
            raise ValueError(
                f"Trial {index} has {part.n_channels} channels, but trial 0 has {parts[0].n_channels}. "
                "Each trial must be (n_channels, n_times): transpose them if time comes first."
            )
        if part.sfreq != parts[0].sfreq:
            raise ValueError(
                f"Item {index} of X is sampled at {part.sfreq} Hz, but item 0 at {parts[0].sfreq} Hz. "
                "Resample them to one rate."
            )
    trials = [trial for part in parts for trial in part.trials]
    # scikit-learn's splitters turn Epochs into a list of one-epoch Epochs.
    if all(part.form == "epochs" for part in parts) and len({trial.shape for trial in trials}) == 1:
        return replace(parts[0], trials=np.stack(trials))
    return replace(parts[0], trials=trials, form="list")


def _from_array(X: Any, ch_names: Sequence[str] | None) -> Signals:
    names = None
    if hasattr(X, "columns") and all(isinstance(column, str) for column in X.columns):
        if {"source", "onset"} <= set(X.columns):
            raise ValueError(
                "X is a table of trials, not signals. Put a HardwareReader first in the Pipeline."
            )
        names = list(X.columns)
        if ch_names is not None and list(ch_names) != names:
            names = [names[index] for index in match_channels(ch_names, names)]
            X = X[names]
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(np.float64), np.nan)
    if not (isinstance(X, np.ndarray) and X.dtype.kind in "fiu" and (X.ndim > 2 or (X.ndim == 2 and X.size))):
        # scikit-learn converts, and words the errors for sparse, complex, empty and 1-D input.
        X = check_array(X, dtype=np.float64, allow_nd=True, ensure_all_finite=False, input_name="X")
    X = np.asarray(X)
    if X.ndim == 2:
        return Signals(X.T[np.newaxis], "continuous", ch_names=names)
    if X.ndim == 3:
        return Signals(_numeric(X), "epochs")
    raise ValueError(f"X has {X.ndim} dimensions. Pass {_FORMS}.")


def _numeric(trials: Array, name: str = "X") -> Array:
    for size, axis in zip(trials.shape, ("trials", "channels", "samples"), strict=True):
        if size == 0:
            raise ValueError(f"{name} has no {axis}. Check the selection that produced it.")
    if trials.dtype.kind == "c":
        raise ValueError("Complex data not supported. Take its magnitude or its real part.")
    return trials if trials.dtype.kind in "fiu" else trials.astype(np.float64)


def _refuse_transposed(signals: Signals) -> None:
    n_rows, n_columns = signals.n_samples, signals.n_channels
    if signals.form == "continuous" and signals.ch_names is None and n_columns >= max(200, 4 * n_rows):
        raise ValueError(
            f"X has shape ({n_rows}, {n_columns}), which looks like (n_channels, n_times). The rows of a 2-D "
            f"array are time points: transpose it. If it does have {n_columns} channels, pass [X.T]."
        )
