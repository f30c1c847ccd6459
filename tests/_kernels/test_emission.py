import numpy as np
import pytest

from sknstate._kernels import densities, emission, leave_out

SIZES = pytest.mark.parametrize(
    ("n_states", "n_factors", "n_channels", "n_times"), [(1, 0, 1, 1), (3, 2, 7, 300), (4, 3, 8, 13)]
)


@SIZES
def test_low_rank_densities(n_states, n_factors, n_channels, n_times):
    rng = np.random.default_rng(0)
    block = densities.at_least_a_tile(rng.random((n_channels, n_times)))
    projectors, offsets = rng.random((n_states * n_factors, n_channels)), rng.random(n_states * n_factors)
    (means, weights), constants = rng.random((2, n_states, n_channels)), rng.random(n_states)
    factors = projectors @ block - offsets[:, None]
    np.testing.assert_allclose(densities.project(projectors, offsets, block), factors)
    distances = (weights[..., None] * (block - means[..., None]) ** 2).sum(axis=1)
    distances -= (factors**2).reshape(n_states, n_factors, block.shape[1]).sum(axis=1)
    table = densities.low_rank_densities(block, means, weights, projectors, offsets, constants)
    np.testing.assert_allclose(table, constants[:, None] - distances / 2)


@SIZES
def test_dense_densities(n_states, n_factors, n_channels, n_times):
    rng = np.random.default_rng(0)
    block, constants = densities.at_least_a_tile(rng.random((n_channels, n_times))), rng.random(2)
    whiteners, means = np.tril(rng.random((2, n_channels, n_channels))), rng.random((2, n_states, n_channels))
    distances = (((whiteners @ block)[:, None] - means[..., None]) ** 2).sum(axis=2)
    table = densities.dense_densities(block, whiteners, means, constants)
    np.testing.assert_allclose(table, np.vstack(constants[:, None, None] - distances / 2))


@SIZES
def test_weighted_moments(n_states, n_factors, n_channels, n_times):
    rng = np.random.default_rng(0)
    block, states = rng.random((n_channels, n_times)), rng.random((n_times, n_states))
    np.testing.assert_allclose(
        emission.weighted_moments(block, states.T.copy()), [(block @ states).T, (block**2 @ states).T]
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
