"""Settings that do not suit the model or the data."""

import warnings
from collections.abc import Collection
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from .._core.typing import Array
from ._emissions import Shape
from ._fitting import Source, Structure, array_parameters


def check_names(fixed: Any) -> frozenset[str]:
    """Return the names in `fixed`, without the attributes' underscore."""
    names = [fixed] if isinstance(fixed, str) else fixed
    if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
        raise ValueError(
            f"fixed must list names of parameters, such as ('means', 'transmat'); got {fixed!r}."
        )
    return frozenset(name.removesuffix("_") for name in names)


def check_fixed(structure: Structure, lead: Shape, n_channels: int) -> None:
    """Refuse to fix what EM does not learn."""
    names = {
        name
        for name in array_parameters(structure, lead, n_channels)
        if not name.startswith(("opening_", "drifts"))
    }
    if structure.transitions != "joint":
        names.remove("transmat")
    if unknown := sorted(structure.fixed - names):
        raise ValueError(
            f"fixed has {unknown[0]!r}, but what this model learns is {', '.join(sorted(names))}."
        )


def check_lags(structure: Structure, source: Source) -> None:
    """Refuse lags that leave too little to learn from, and warn where they leave out most of the data."""
    if not (lags := structure.emission.lags):
        return
    lengths, n_coefs = (
        source.stretch_lengths,
        lags * (len(source.center) if structure.emission.mixes_pasts else 1),
    )
    facts = (
        f"With lags={lags}, only {source.n_samples} of the {lengths.sum()} good time points have that many "
        f"before them: the longest trial, or unbroken stretch of one, has {lengths.max()} sample(s)."
    )
    if source.n_samples <= n_coefs + 1:
        raise ValueError(
            f"{facts} That is too few for {n_coefs} coefficient(s) on each channel. Use fewer lags, or "
            "longer trials."
        )
    if 2 * source.n_samples < lengths.sum():
        warnings.warn(f"{facts} The states are learned from those alone. Use fewer lags.", stacklevel=3)


def warn_of_outliers(name: str, *, is_mended: bool) -> None:
    """Warn that heavy tails were not enough."""
    outcome = (
        "so it was fitted again without them"
        if is_mended
        else "and a Dask array cannot be fitted without them"
    )
    warnings.warn(
        f"Many outliers that are alike drew {name}'s states away from the rest of the data, {outcome}. Look "
        "for a recurring artefact, and mark or remove it, as with MarkArtifacts.",
        stacklevel=4,
    )


def warn_of_unsupported(name: str, unsupported: Array) -> None:
    """Warn of the states that are marked in `unsupported`."""
    if unsupported.any():
        warnings.warn(
            f"The data does not support {unsupported.sum()} of {name}'s {unsupported.size} states: each "
            "holds too few distinct time points for its covariance. Use fewer states or a simpler "
            "covariance, and look for artefacts and flat stretches.",
            ConvergenceWarning,
            stacklevel=4,
        )
