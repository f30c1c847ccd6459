"""The start of a single chain, from whatever starting values were given."""

import numpy as np

from ..._core.typing import Array
from .._fitting import Model, Problem, array_parameters, to_arrays, to_model
from ._partitions import start_model


def start_from(given: dict[str, Array], problem: Problem, generator: np.random.Generator) -> Model:
    """Take the `given` arrays, and find starting values for the rest."""
    structure, center = problem.structure, problem.source.center
    if len(given) < len(array_parameters(structure, (), len(center))):
        means = given["means"] - center if "means" in given and not structure.zero_mean else None
        model = start_model(problem, generator, means)
        if not given:
            return model
        given = to_arrays(model, center, structure, ()) | given
    return to_model(given, center, structure)
