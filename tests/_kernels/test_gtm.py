import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from sknstate._kernels.gtm import softmax_nodes


@pytest.mark.parametrize("spread", [0.1, 10, 1e4])
@pytest.mark.parametrize("shape", [(1, 1), (7, 33), (100, 70)])
def test_softmax_nodes(shape, spread):
    rng = np.random.default_rng(0)
    scores, intercepts = spread * rng.standard_normal(shape), rng.standard_normal(shape[0])
    logits = scores + intercepts[:, None]
    log_totals, occupancy = np.empty(shape[1]), np.empty(shape[0])
    softmax_nodes(scores, intercepts, log_totals, occupancy)
    np.testing.assert_allclose(scores, softmax(logits, axis=0), rtol=1e-10, atol=1e-20)
    np.testing.assert_allclose(log_totals, logsumexp(logits, axis=0), rtol=1e-12)
    np.testing.assert_allclose(occupancy, scores.sum(axis=1))
