import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist

from sknstate._kernels import kmeans


def test_draw_seeds():
    rng = np.random.default_rng(0)
    points, levels, expected = rng.random((37, 3)), rng.random(6), [4]
    for level in levels:
        mass = cdist(points, points[expected], "sqeuclidean").min(axis=1).cumsum()
        expected.append(mass.searchsorted(level * mass[-1]))
    np.testing.assert_array_equal(kmeans.draw_seeds(points.T.copy(), 4, levels), expected)


def test_seeds_stop_when_the_points_run_out():
    assert len(kmeans.draw_seeds(np.tile([0.0, 1.0, 3.0], (2, 5)), 0, np.full(8, 0.5))) == 3


def test_assign_nearest():
    rng = np.random.default_rng(0)
    points, centers = rng.random((37, 3)), rng.random((5, 3))
    products = centers @ points.T
    labels = kmeans.assign_nearest(products, centers)
    np.testing.assert_array_equal(labels, cdist(points, centers).argmin(axis=1))
    np.testing.assert_array_equal(products, np.eye(5)[:, labels])


def test_merging_equals_scipys_ward_linkage():
    points = np.random.default_rng(0).random((20, 3))
    centers, sizes = points.copy(), np.ones(20, dtype=np.int64)
    kmeans.merge_clusters(centers, sizes, 4)
    labels = fcluster(linkage(points, "ward"), 4, "maxclust")
    expected = [points[labels == label].mean(axis=0) for label in dict.fromkeys(labels)]
    np.testing.assert_allclose(centers[sizes > 0], expected)
