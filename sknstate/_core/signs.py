"""The one convention for vectors whose sign is arbitrary."""

import numpy as np

from .typing import Array


def peak_signs(vectors: Array) -> Array:
    """Return the signs, (..., 1), that make the largest entry of each vector, (..., n), positive."""
    sizes = np.abs(vectors)
    # The first of nearly equal peaks, so that a tie goes the same way in any unit and on any machine.
    first = (sizes >= (1 - 1e-6) * sizes.max(axis=-1, keepdims=True)).argmax(axis=-1, keepdims=True)
    return np.where(np.take_along_axis(vectors, first, axis=-1) < 0, -1.0, 1.0)
