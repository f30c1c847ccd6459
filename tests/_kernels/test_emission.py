import numpy as np
import pytest

from sknstate._kernels import emission, leave_out

SIZES = pytest.mark.parametrize(
    ("n_states", "n_factors", "n_channels", "n_times"), [(1, 0, 1, 1), (3, 2, 7, 300), (4, 3, 8, 13)]
)


@SIZES
def test_log_densities(n_states, n_factors, n_channels, n_times):
    rng = np.random.default_rng(0)
    block, factors = rng.random((n_channels, n_times)), rng.random((n_states, n_factors, n_times))
    (means, weights), constants = rng.random((2, n_states, n_channels)), rng.random(n_states)
    distances = (weights * (block.T[:, None] - means) ** 2).sum(axis=2) - (factors**2).sum(axis=1).T
    table = emission.log_densities(block, means, weights, factors, constants)
    np.testing.assert_allclose(table, constants - distances / 2)


@SIZES
def test_weighted_moments(n_states, n_factors, n_channels, n_times):
    rng = np.random.default_rng(0)
    block, states = rng.random((n_channels, n_times)), rng.random((n_times, n_states))
    np.testing.assert_allclose(
        emission.weighted_moments(block, states), [(block @ states).T, (block**2 @ states).T]
    )


@SIZES
def test_divide_by_roots(n_states, n_factors, n_channels, n_times):
    rng = np.random.default_rng(0)
    left = rng.standard_normal((n_states, n_factors, n_channels))
    right = left * rng.random(n_channels)
    roots = np.linalg.cholesky(np.eye(n_factors) + left @ right.mT)
    quotients, log_determinants = emission.divide_by_roots(left, right)
    np.testing.assert_allclose(roots @ quotients, left)
    np.testing.assert_allclose(log_determinants, np.log(np.linalg.det(roots)))


def test_assign_nearest():
    rng = np.random.default_rng(0)
    products, offsets = rng.random((5, 37)), rng.random(5)
    labels, members = emission.assign_nearest(products, offsets)
    np.testing.assert_array_equal(labels, (products.T - offsets).argmax(axis=1))
    np.testing.assert_array_equal(members, np.eye(5)[:, labels])


@SIZES
def test_low_rank_errors(n_states, n_factors, n_channels, n_times):
    rng = np.random.default_rng(0)
    rows, (means, gains) = rng.random((n_times, n_channels)), rng.random((2, n_states, n_channels))
    factors, effects = (
        rng.random((n_states, n_factors, n_times)),
        rng.random((n_states, n_factors, n_channels)),
    )
    expected = gains * (rows[:, None] - means) - np.einsum("kft,kfc->tkc", factors, effects)
    np.testing.assert_allclose(leave_out.low_rank_errors(rows, means, gains, factors, effects), expected)
