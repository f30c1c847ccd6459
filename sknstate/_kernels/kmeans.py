"""The steps of k-means on features of shape (n_features, n_points)."""

import math

import numpy as np

from .compile import kernel
from .lanes import Floats, Integers

# Quantised data has exact ties, which rounding would break one way in volts and another in microvolts.
_TIE = 1e-9


@kernel
def draw_seeds(features: Floats, first: int, levels: Floats) -> Integers:
    """Choose points as k-means++ does, one more for each of the uniform `levels`; fewer if they run out."""
    n_features, n_points = features.shape
    chosen, nearest, distances = (
        np.empty(len(levels) + 1, dtype=np.int64),
        np.empty(n_points),
        np.empty(n_points),
    )
    chosen[0] = first
    for count in range(len(levels)):
        for point in range(n_points):
            distances[point] = 0.0
        for feature in range(n_features):
            seed = features[feature, chosen[count]]
            for point in range(n_points):
                distances[point] += (features[feature, point] - seed) ** 2
        mass = 0.0
        for point in range(n_points):
            nearest[point] = distances[point] if count == 0 else min(nearest[point], distances[point])
            mass += nearest[point]
        if mass <= _TIE * n_points:
            return chosen[: count + 1]
        point, left = 0, levels[count] * mass - nearest[0]
        while left > 0 and point < n_points - 1:
            point += 1
            left -= nearest[point]
        chosen[count + 1] = point
    return chosen


@kernel
def assign_nearest(products: Floats, centers: Floats) -> Integers:
    """Return each point's nearest center, from their `products`, which become 1 for it and else 0."""
    n_centers, n_points = products.shape
    labels, best = np.empty(n_points, dtype=np.int64), np.empty(n_points)
    for center in range(n_centers):
        offset = _TIE * center
        for feature in range(centers.shape[1]):
            offset += 0.5 * centers[center, feature] ** 2
        for point in range(n_points):
            closeness = products[center, point] - offset
            is_best = center == 0 or closeness > best[point]
            labels[point] = center if is_best else labels[point]
            best[point] = closeness if is_best else best[point]
    for center in range(n_centers):
        for point in range(n_points):
            products[center, point] = labels[point] == center
    return labels


@kernel
def merge_clusters(centers: Floats, sizes: Integers, n_clusters: int) -> None:
    """Merge by Ward's rule, in place, until `n_clusters` are left. The others get a size of zero."""
    n_centers, n_features = centers.shape
    costs, changed = np.empty((n_centers, n_centers)), -1
    for _ in range(n_centers - n_clusters):
        least, kept, gone = math.inf, 0, 0
        for first in range(n_centers):
            for second in range(first + 1, n_centers):
                if sizes[first] == 0 or sizes[second] == 0:
                    continue
                if changed < 0 or changed in (first, second):
                    distance = 0.0
                    for feature in range(n_features):
                        distance += (centers[first, feature] - centers[second, feature]) ** 2
                    costs[first, second] = distance / (1 / sizes[first] + 1 / sizes[second])
                if costs[first, second] < least - _TIE:
                    least, kept, gone = costs[first, second], first, second
        share = sizes[gone] / (sizes[kept] + sizes[gone])
        for feature in range(n_features):
            centers[kept, feature] += share * (centers[gone, feature] - centers[kept, feature])
        sizes[kept], sizes[gone], changed = sizes[kept] + sizes[gone], 0, kept
