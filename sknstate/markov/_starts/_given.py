"""The start of a single chain, from whatever starting values were given."""

import numpy as np

from ..._core.typing import Array
from .._fitting import Model, Problem, array_parameters, to_chain, to_model, with_arrays
from ._constrained import start_in_order
from ._partitions import start_model
from ._windows import start_from_windows


def start_from(init: str, given: dict[str, Array], problem: Problem, generator: np.random.Generator) -> Model:
    """Take the `given` arrays, and find starting values for the rest: by `init`, if the states are free."""
    structure, center = problem.structure, problem.source.center
    if len(given) == len(array_parameters(structure, (), len(center))):
        return to_model(given, center, structure)
    means = given["means"] - center if "means" in given and not structure.zero_mean else None
    # What is barred or fixed gives each state a role, which EM cannot change.
    if means is None and (structure.fixed & given.keys() or not to_chain(given, structure.n_states).is_free):
        return start_in_order(given, problem, generator)
    if init == "windows" and means is None:
        model = start_from_windows(problem, generator)
    else:
        model = start_model(problem, generator, means)
    return with_arrays(model, given, center, structure) if given else model
