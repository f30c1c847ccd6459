"""Between a `Model` and the arrays that users see, as fitted attributes or as starting values.

The arrays go by their names without the suffix. `lead` is () for one chain, and (n_clusters,) for a mixture.
"""

from typing import Any

import numpy as np

from .._core.typing import Array
from ._dense import DenseEmission
from ._learning import Emission, Model
from ._low_rank import LowRankEmission
from ._structure import Structure
from ._transitions import Chain

Shape = tuple[int, ...]


def array_shapes(structure: Structure, lead: Shape, n_channels: int) -> dict[str, Shape]:
    """Name the model's arrays, and give each one's shape."""
    n_states = structure.n_states
    spread = {
        "full": (n_states, n_channels, n_channels),
        "tied": (n_channels, n_channels),
        "diag": (n_states, n_channels),
        "spherical": (n_states,),
        "shared": (n_channels,),
    }[structure.spread]
    shapes: dict[str, Shape] = {"weights": ()} if lead else {}
    shapes |= {"startprob": (n_states,), "transmat": (n_states, n_states), "means": (n_states, n_channels)}
    if structure.n_factors:
        shapes |= {"components": (n_states, structure.n_factors, n_channels), "noise_variance": spread}
    else:
        shapes["covariances"] = spread
    return {name: lead + shape for name, shape in shapes.items()}


def to_arrays(model: Model, center: Array, structure: Structure, lead: Shape) -> dict[str, Array]:
    """Return the model's parameters in the data's own coordinates."""
    chain, emission = model.chain, model.emission
    arrays = {"weights": chain.weights, "startprob": chain.start, "transmat": chain.transition}
    arrays["means"] = emission.means + center
    if isinstance(emission, DenseEmission):
        arrays["covariances"] = emission.covariances
    else:
        noise = emission.noise[:: structure.n_states if structure.spread == "shared" else 1]
        arrays["covariances"] = noise[:, 0] if structure.spread == "spherical" else noise
        arrays |= {"noise_variance": noise, "components": emission.canonical_loadings()}
    shapes = array_shapes(structure, lead, len(center))
    return {name: arrays[name].reshape(shape).copy() for name, shape in shapes.items()}


def to_model(arrays: dict[str, Array], center: Array, structure: Structure) -> Model:
    """Return the model that `to_arrays` describes."""
    n_states = structure.n_states
    chain = Chain(
        arrays.get("weights", np.ones(1)),
        arrays["startprob"].reshape(-1, n_states),
        arrays["transmat"].reshape(-1, n_states, n_states),
    )
    means = arrays["means"].reshape(-1, len(center)) - center
    return Model(chain, _to_emission(arrays, means, structure), np.zeros(len(means)))


def _to_emission(arrays: dict[str, Array], means: Array, structure: Structure) -> Emission:
    n_joint_states, n_channels = means.shape
    spread = arrays["noise_variance" if structure.n_factors else "covariances"]
    if structure.is_dense:
        return DenseEmission(means, spread.reshape(-1, n_channels, n_channels))
    if structure.spread == "shared":
        spread = spread.reshape(-1, n_channels).repeat(structure.n_states, axis=0)
    noise = spread.reshape(n_joint_states, -1) * np.ones(n_channels)
    loadings = arrays.get("components", np.empty(0)).reshape(n_joint_states, structure.n_factors, n_channels)
    return LowRankEmission(means, noise, loadings)


def checked_array(name: str, suffix: str, value: Any, shape: Shape, structure: Structure) -> Array:
    """Return `value` as float64 if it is a valid parameter; it may have been set by hand."""
    label, array = name + suffix, np.array(value, dtype=np.float64, order="C")
    if array.shape != shape:
        remedy = "Fit anew after changing the model's size or form." if suffix == "_" else "Reshape it."
        raise ValueError(f"{label} has shape {array.shape}, but this model needs {shape}. {remedy}")
    if not np.isfinite(array).all():
        raise ValueError(f"{label} must be finite.")
    if name in ("weights", "startprob", "transmat"):
        if array.min() < 0 or np.abs(array.sum(axis=-1) - 1).max() > 1e-6:
            raise ValueError(f"{label} must hold probabilities that sum to one along its last axis.")
    elif name == "covariances" and structure.is_dense:
        if not _is_positive_definite(array):
            raise ValueError(f"{label} must be symmetric and positive definite.")
    elif name in ("covariances", "noise_variance") and array.min() <= 0:
        raise ValueError(f"{label} must be positive.")
    return array


def _is_positive_definite(matrices: Array) -> bool:
    try:
        scales = np.linalg.norm(np.linalg.cholesky(matrices), axis=-1, keepdims=True)
    except np.linalg.LinAlgError:
        return False
    return bool((np.abs(matrices - matrices.mT) <= 1e-6 * scales * scales.mT).all())
