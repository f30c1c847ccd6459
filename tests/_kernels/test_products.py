import numpy as np
import pytest

from sknstate._kernels import products

SIZES = pytest.mark.parametrize(("n_rows", "n_times"), [(1, 1), (2, 7), (3, 8), (7, 513), (13, 5003)])


@SIZES
def test_row_products(n_rows, n_times):
    rng = np.random.default_rng(0)
    left, right = rng.random((n_rows, n_times)), rng.random((5, n_times))
    np.testing.assert_allclose(products.row_products(left, right), left @ right.T)
    np.testing.assert_allclose(products.row_products(right, left), right @ left.T)


@SIZES
def test_weighted_scatter(n_rows, n_times):
    rng = np.random.default_rng(0)
    block, weights = rng.random((n_rows, n_times)), rng.random(n_times) * (rng.random(n_times) < 0.7)
    scatter = np.empty((n_rows, n_rows))
    products.weighted_scatter(block, weights, scatter)
    np.testing.assert_allclose(scatter, block * weights @ block.T)


@SIZES
def test_trial_covariances(n_rows, n_times):
    trials = np.random.default_rng(0).random((3, n_rows, n_times))
    centred = trials - trials.mean(axis=2, keepdims=True)
    np.testing.assert_allclose(products.trial_covariances(trials), centred @ centred.mT / n_times, atol=1e-14)
