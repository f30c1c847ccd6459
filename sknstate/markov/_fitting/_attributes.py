"""Between a `Model` and the arrays that users see, as fitted attributes or as starting values.

The arrays go by their names without the suffix. `lead` is () for one chain, and (n_clusters,) for a mixture.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._chain import Chain
from ..._core.typing import Array
from .._emissions import Emission, Parameter, Shape
from ._structure import Model, Structure

_OPENING = "opening_"


def array_parameters(structure: Structure, lead: Shape, n_channels: int) -> dict[str, Parameter]:
    """Name the model's arrays, and give each one's whole shape."""
    states = (structure.n_states,)
    axes = {"model": (), "cluster": lead, "state": lead + states}
    parameters = {"weights": _probabilities((), "cluster")} if lead else {}
    parameters |= {"startprob": _probabilities((), "state"), "transmat": _probabilities(states, "state")}
    parameters |= structure.emission.parameters(n_channels)
    parameters |= {_OPENING + name: own for name, own in _opening_parameters(structure, n_channels).items()}
    return {name: own._replace(shape=axes[own.scope] + own.shape) for name, own in parameters.items()}


def to_arrays(model: Model, center: Array, structure: Structure, lead: Shape) -> dict[str, Array]:
    """Return the model's parameters in the data's own coordinates."""
    arrays = vars(model.chain) | model.emission.canonical(structure.fixed).values
    arrays["means"] = arrays["means"] + center
    if model.opening is not None:
        arrays |= {
            _OPENING + name: values for name, values in model.opening.canonical(frozenset()).values.items()
        }
    parameters = array_parameters(structure, lead, len(center))
    return {
        name: arrays[name].reshape(own.shape).copy() for name, own in parameters.items() if name in arrays
    }


def to_chain(arrays: dict[str, Array], n_states: int) -> Chain:
    """Return the chain among some arrays. What they lack of it is uniform."""
    uniform = Chain.uniform(n_states)
    return Chain(
        arrays.get("weights", uniform.weights),
        arrays.get("startprob", uniform.startprob).reshape(-1, n_states),
        arrays.get("transmat", uniform.transmat).reshape(-1, n_states, n_states),
    )


def to_model(arrays: dict[str, Array], center: Array, structure: Structure) -> Model:
    """Return the model that `to_arrays` describes."""
    emission, opening = _to_emission(structure.emission, arrays, center, structure), None
    if (names := _opening_parameters(structure, len(center))) and all(
        _OPENING + name in arrays for name in names
    ):
        own = arrays | {name: arrays[_OPENING + name] for name in names}
        opening = _to_emission(structure.emission.without_lags(), own, center, structure)
    return Model(to_chain(arrays, structure.n_states), emission, np.zeros(structure.n_joint_states), opening)


def with_arrays(model: Model, given: dict[str, Array], center: Array, structure: Structure) -> Model:
    """Return a model of one chain with some of its arrays replaced."""
    if "means" in given:
        model = replace(model, emission=model.emission.with_means(given["means"] - center))
    return to_model(to_arrays(model, center, structure, ()) | given, center, structure)


def _to_emission(kind: Emission, arrays: dict[str, Array], center: Array, structure: Structure) -> Emission:
    n_each = {"model": (), "cluster": (structure.n_clusters,), "state": (structure.n_joint_states,)}
    parameters = kind.parameters(len(center))
    values = {name: arrays[name].reshape(n_each[own.scope] + own.shape) for name, own in parameters.items()}
    return kind.at(**values | {"means": values["means"] - center})


def _opening_parameters(structure: Structure, n_channels: int) -> dict[str, Parameter]:
    """Name what the states have a second time, for the time points that lack a past."""
    if not structure.emission.lags:
        return {}
    parameters = structure.emission.without_lags().parameters(n_channels)
    return {name: own for name, own in parameters.items() if name != "means" and own.scope != "model"}


def checked_array(label: str, value: Any, parameter: Parameter) -> Array:
    """Return `value` as float64 if it is a valid parameter; it may have been set by hand."""
    array = np.array(value, dtype=np.float64, order="C")
    if array.shape != parameter.shape:
        remedy = "Fit anew after changing the model's size or form." if label.endswith("_") else "Reshape it."
        raise ValueError(f"{label} has shape {array.shape}, but this model needs {parameter.shape}. {remedy}")
    if not np.isfinite(array).all():
        raise ValueError(f"{label} must be finite.")
    if not parameter.is_valid(array):
        raise ValueError(f"{label} must {parameter.must}.")
    return array


def _probabilities(shape: Shape, scope: Any) -> Parameter:
    return Parameter(
        shape,
        scope,
        "hold probabilities that sum to one along its last axis",
        lambda values: values.min() >= 0 and np.abs(values.sum(axis=-1) - 1).max() <= 1e-6,
    )
