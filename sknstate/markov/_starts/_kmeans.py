"""A quick k-means for starting values, which seldom leaves two clusters under one center."""

import numpy as np

from ..._core.signals import kernel_array
from ..._core.typing import Array
from ..._kernels.kmeans import assign_nearest, draw_seeds, merge_clusters


def kmeans_labels(features: Array, n_clusters: int, generator: np.random.Generator) -> Array:
    """Label the columns of `features`: find too many clusters, merge them by Ward's rule, and refine."""
    features, n_seeds = kernel_array(features), min(4 * n_clusters, n_clusters + 24)
    seeds = draw_seeds(features, int(generator.integers(features.shape[1])), generator.random(n_seeds - 1))
    centers, sizes = _refine(features, features.T[seeds])
    merge_clusters(centers, sizes, n_clusters)
    return nearest_labels(features, _refine(features, centers[sizes > 0])[0])


def nearest_labels(features: Array, centers: Array) -> Array:
    """Return the index of the row of `centers` that is nearest to each column of `features`."""
    return assign_nearest(centers @ features, kernel_array(centers))


def _refine(features: Array, centers: Array) -> tuple[Array, Array]:
    """Take two of Lloyd's steps, and return the centers that have members, with their numbers."""
    for _ in range(2):
        members = centers @ features
        sizes = np.bincount(assign_nearest(members, kernel_array(centers)), minlength=len(centers))
        centers = (members @ features.T)[sizes > 0] / sizes[sizes > 0, np.newaxis]
    return centers, sizes[sizes > 0]
