import numpy as np
import pytest

from sknstate._kernels import densities, lags, products, student

SIZES = pytest.mark.parametrize(
    ("n_states", "n_lags", "n_factors", "n_channels", "n_times"),
    [(1, 1, 0, 1, 16), (3, 2, 4, 5, 701), (2, 6, 1, 3, 21)],
)


def draw(n_states, n_lags, n_channels, n_times):
    """A block, the same at each lag as (n_lags + 1, n_channels, n_times), and weights that come in runs."""
    rng = np.random.default_rng(0)
    block = rng.standard_normal((n_channels, n_lags + n_times))
    shifted = np.array([block[:, n_lags - lag :][:, :n_times] for lag in range(n_lags + 1)])
    weights = (3 * np.sin(np.cumsum(0.3 * rng.random((n_states, n_times)), axis=1))).clip(0, 1)
    return rng, block, shifted, weights


@SIZES
def test_residuals_and_their_densities(n_states, n_lags, n_factors, n_channels, n_times):
    rng, block, shifted, _ = draw(n_states, n_lags, n_channels, n_times)
    coefs, projectors = (
        rng.random((n_states, n_lags, n_channels)),
        rng.random((n_states, n_factors, n_channels)),
    )
    (means, weights), constants = rng.random((2, n_states, n_channels)), rng.random(n_states)
    residuals = shifted[0] - np.einsum("klc,lct->kct", coefs, shifted[1:])
    np.testing.assert_allclose(lags.own_residuals(block, coefs[0]), residuals[0])
    errors = residuals - means[..., None]
    table, factors = densities.own_past_densities(block, coefs, means, weights, projectors, constants)
    np.testing.assert_allclose(factors, projectors @ errors)
    distances = (weights[..., None] * errors**2).sum(axis=1) - (factors**2).sum(axis=1)
    np.testing.assert_allclose(table, constants[:, None] - distances / 2)


@SIZES
def test_sums_of_products(n_states, n_lags, n_factors, n_channels, n_times):
    rng, block, shifted, weights = draw(n_states, n_lags, n_channels, n_times)
    factors = rng.random((n_states, n_factors, n_times))
    sums, moments = lags.lagged_moments(block, weights, factors)
    for state, own in enumerate(weights):
        values = np.concatenate([shifted, factors[state, :, None].repeat(n_channels, axis=1)])
        np.testing.assert_allclose(sums[state], (values @ own).T)
        np.testing.assert_allclose(moments[state], np.einsum("t,ict,jct->cij", own, values, shifted))
    stacked = shifted.reshape(-1, n_times)
    scatter = np.empty((len(stacked), len(stacked)))
    products.lagged_scatter(block, weights[0], scatter)
    np.testing.assert_allclose(scatter, stacked * weights[0] @ stacked.T, atol=1e-11)


@pytest.mark.parametrize("n_times", [1, 43])
def test_tails_and_their_weights(n_times):
    rng = np.random.default_rng(0)
    squares, weights = 10 ** rng.uniform(-3, 12, (3, n_times)), rng.random((3, n_times))
    peaks, new_peaks = rng.random((2, 3))
    table = peaks[:, None] - squares / 2
    student.widen_tails(table, peaks, new_peaks, 3.0, 4.5)
    np.testing.assert_allclose(table, new_peaks[:, None] - 4.5 * np.log1p(squares / 3))
    scaled, total = student.tail_weights(table, weights, new_peaks, 3.0, 4.5)
    scales = 9 / (3 + squares)
    np.testing.assert_allclose(scaled, weights * scales)
    np.testing.assert_allclose(total, np.sum(weights * (np.log(scales) - scales)))
