"""Type names used throughout the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# A 3-D array, a list of trials, a 2-D array, a DataFrame or an MNE object.
SignalsLike: TypeAlias = Any
# An array, or a list of arrays where the input was a list.
Mirrored: TypeAlias = Any
Seed: TypeAlias = int | np.random.RandomState | None
