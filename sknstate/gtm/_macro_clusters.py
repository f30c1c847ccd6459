"""Macro-clusters: a map's nodes merged into a few connected regions."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.utils.validation import check_is_fitted

from .._core.parameters import check_integer
from .._core.typing import Array


def find_macro_clusters(model: Any, n_clusters: int) -> Array:
    """Merge a map's nodes into connected regions (Vellido, El-Deredy and Lisboa, 2004).

    Of the clusters that touch on the grid, by a side or a corner, the two with the closest centroids are
    merged, again and again. A node's centroid is its prototype, and a merged cluster's is
    the mean of the two.

    Parameters
    ----------
    model : fitted GTM, GTMTT or VBGTMTT
        The map.
    n_clusters : int
        Number of regions to end with.

    Returns
    -------
    ndarray of shape (n_nodes,)
        Each node's region, numbered in the order of their first nodes. Index it with the output of
        ``model.predict`` to label time points by region.
    """
    check_is_fitted(model)
    centroids = model.prototypes_ - model.prototypes_.mean(axis=0)
    n_nodes = len(centroids)
    if check_integer("n_clusters", n_clusters) > n_nodes:
        raise ValueError(
            f"The map has {n_nodes} nodes, too few for {n_clusters} macro-clusters. Ask for fewer."
        )
    cells = np.indices(model.grid_shape_).reshape(-1, n_nodes).T
    # Infinite between clusters that do not touch.
    distances = np.where(cdist(cells, cells, "chebyshev") == 1, cdist(centroids, centroids), np.inf)
    labels = np.arange(n_nodes)

    for _ in range(n_nodes - n_clusters):
        # A flat map is full of ties, which rounding must not decide: the first pair wins.
        kept, gone = divmod(int((distances <= (1 + 1e-7) * distances.min()).argmax()), n_nodes)
        pair = [kept, gone]
        centroids[kept] = centroids[pair].mean(axis=0)
        labels[labels == gone] = kept
        touching = np.isfinite(distances[kept]) | np.isfinite(distances[gone])
        touching[pair] = False
        distances[pair], distances[:, pair] = np.inf, np.inf
        apart = np.linalg.norm(centroids[touching] - centroids[kept], axis=1)
        distances[kept, touching] = distances[touching, kept] = apart
    return np.unique(labels, return_inverse=True)[1]
