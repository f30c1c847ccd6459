"""A quick k-means for starting values, which seldom leaves two clusters under one center."""

import numpy as np

from .._core.typing import Array
from .._kernels.emission import assign_nearest


def kmeans_labels(features: Array, n_clusters: int, generator: np.random.Generator) -> Array:
    """Label the columns of `features`: find too many clusters, merge them by Ward's rule, and refine."""
    n_seeds = min(4 * n_clusters, n_clusters + 24)
    centers, sizes, _ = _refine(features, _spread_seeds(features, n_seeds, generator), n_steps=2)
    return _refine(features, _merge(centers, sizes, n_clusters), n_steps=3)[2]


def nearest_labels(features: Array, centers: Array) -> Array:
    """Return the index of the row of `centers` that is nearest to each column of `features`."""
    return _assign(features, centers)[0]


def _assign(features: Array, centers: Array) -> tuple[Array, Array]:
    # Quantised data has exact ties, which rounding would break one way in volts and another in microvolts.
    tie_breaks = 1e-9 * np.arange(len(centers))
    return assign_nearest(centers @ features, 0.5 * np.vecdot(centers, centers) + tie_breaks)


def _spread_seeds(features: Array, n_seeds: int, generator: np.random.Generator) -> Array:
    """Draw seeds as k-means++ does; fewer if the points run out."""
    norms = np.einsum("ij,ij->j", features, features)
    distances = np.full(len(norms), np.inf)
    chosen = [int(generator.integers(len(norms)))]
    for level in generator.random(n_seeds - 1):
        np.minimum(
            distances, norms + norms[chosen[-1]] - 2 * features[:, chosen[-1]] @ features, out=distances
        )
        cumulative = np.cumsum(np.maximum(distances, 0))
        if cumulative[-1] <= 1e-9 * len(norms):
            break
        chosen.append(int(cumulative.searchsorted(level * cumulative[-1])))
    return features[:, chosen].T


def _refine(features: Array, centers: Array, n_steps: int) -> tuple[Array, Array, Array]:
    for _ in range(n_steps):
        labels, members = _assign(features, centers)
        sizes = np.bincount(labels, minlength=len(centers))
        centers = (members @ features.T)[sizes > 0] / sizes[sizes > 0, np.newaxis]
    return centers, sizes[sizes > 0], labels


def _merge(centers: Array, sizes: Array, n_clusters: int) -> Array:
    norms = np.vecdot(centers, centers)
    costs = (norms + norms[:, np.newaxis] - 2 * centers @ centers.T) / (1 / sizes + 1 / sizes[:, np.newaxis])
    np.fill_diagonal(costs, np.inf)
    merged = np.zeros(len(centers), dtype=bool)
    for _ in range(len(centers) - n_clusters):
        kept, gone = sorted(divmod(int(np.argmax(costs <= costs.min() + 1e-9)), len(centers)))
        size = sizes[kept] + sizes[gone]
        centers[kept] = (sizes[kept] * centers[kept] + sizes[gone] * centers[gone]) / size
        # Lance and Williams's update, under which infinite costs stay infinite.
        row = (
            (sizes + sizes[kept]) * costs[kept]
            + (sizes + sizes[gone]) * costs[gone]
            - sizes * costs[kept, gone]
        )
        costs[kept] = costs[:, kept] = row / (sizes + size)
        costs[gone] = costs[:, gone] = np.inf
        sizes[kept], merged[gone] = size, True
    return centers[~merged]
