"""Sample covariances of trials, and their shrinkage."""

import numpy as np

from .._kernels.products import shift_rows, trial_covariances
from .typing import Array

# Directions below this share of the largest variance are rounding error, also that of float32 data.
RANK_TOLERANCE = 1e-10
# Up to here, and while a trial stays in cache, our kernel is faster than BLAS.
_FEW_CHANNELS = 64
_CACHED_VALUES = 2**17


def sample_covariances(batch: Array) -> Array:
    """Return each trial's covariance about its own mean, (n, n_channels, n_channels)."""
    if batch.shape[1] <= _FEW_CHANNELS and batch.shape[1] * batch.shape[2] <= _CACHED_VALUES:
        return trial_covariances(batch)
    shifted, means = np.empty(batch.shape), np.empty(batch.shape[:2])
    for parts in zip(batch, shifted, means, strict=True):
        shift_rows(*parts)
    return shifted @ shifted.mT / batch.shape[2] - means[:, :, None] * means[:, None, :]


def shrink(covariances: Array, share: float) -> Array:
    """Mix each matrix with the multiple of the identity that has its trace."""
    size = covariances.shape[-1]
    levels = np.trace(covariances, axis1=-2, axis2=-1)[..., None, None] / size
    return (1 - share) * covariances + share * levels * np.eye(size)
