"""How well any classifier could do on a set of features."""

from typing import Any

import numpy as np
from sklearn.metrics import pairwise_distances_chunked
from sklearn.utils import check_array, check_consistent_length

from .._core.typing import Array
from .._core.validation import check_labels


def nearest_neighbor_bound(X: Any, y: Any, groups: Any = None, *, tight: bool = True) -> float:
    r"""Bound the best possible accuracy from the 1-nearest-neighbour error (Cover and Hart 1967).

    With :math:`M` classes and error :math:`R`, the Bayes error is at least
    :math:`\frac{M-1}{M} (1 - \sqrt{1 - \frac{M}{M-1} R})`. That holds for unlimited data: estimated from a
    few dozen trials it is noisy, and a classifier can exceed it.

    Parameters
    ----------
    X : array of shape (n_rows, n_features)
        Features. If they were learned from labels, as common spatial patterns are, pass held-out rows.
    y : array of shape (n_rows,)
        Labels.
    groups : array of shape (n_rows,), optional
        Rows of one group are never each other's neighbours. Where rows are overlapping windows, pass each
        window's trial, or the bound will be close to 1 for any data.
    tight : bool, default=True
        False gives the simpler and looser :math:`1 - R/2`.

    Returns
    -------
    float
        The upper bound on accuracy.
    """
    X = check_array(X, dtype=np.float64)
    classes, codes = check_labels(y, len(X), "rows")
    check_consistent_length(X, groups)
    group_codes = np.arange(len(X)) if groups is None else np.unique(groups, return_inverse=True)[1]
    if group_codes.max() == 0:
        raise ValueError("All rows are in one group, so none has a neighbour. Pass at least two groups.")

    def wrong_share(distances: Array, first: int) -> Array:
        rows = slice(first, first + len(distances))
        distances[group_codes[rows, None] == group_codes] = np.inf
        nearest = distances == distances.min(axis=1, keepdims=True)  # ties share the vote
        return (nearest & (codes[rows, None] != codes)).sum(axis=1) / nearest.sum(axis=1)

    chunks = pairwise_distances_chunked(X, metric="sqeuclidean", reduce_func=wrong_share, working_memory=64)
    chance_error = 1 - 1 / len(classes)
    error = min(np.concatenate(list(chunks)).mean(), chance_error)
    return float(1 - (chance_error * (1 - np.sqrt(1 - error / chance_error)) if tight else error / 2))
