import numpy as np
import pytest

from sknstate._core.blocks import Blocks
from sknstate._core.validation import check_signals
from sknstate.markov import _pieces
from sknstate.markov._chain import forward_backward


@pytest.mark.parametrize("barred", [False, True])
@pytest.mark.parametrize("spread", [1, 300])
@pytest.mark.parametrize("table_values", [1, 100, 10**6])
def test_piece_by_piece_equals_all_at_once(table_values, spread, barred, monkeypatch):
    monkeypatch.setattr(_pieces, "_TABLE_VALUES", (table_values, table_values))
    rng = np.random.default_rng(0)
    signals = check_signals([spread * rng.standard_normal((3, length)) for length in (4, 5, 95, 1, 30, 10)])
    start, transition = rng.random(3), rng.random((3, 3))
    transition = np.triu(transition) if barred else transition

    blocks = Blocks(signals, max_rows=10)
    sums = _pieces.expect(start, transition, blocks, np.copy, lambda rows, states: (states.T @ rows,))
    whole = forward_backward(start, transition, signals.rows(), signals.bounds)
    expected = (
        whole.log_evidence.sum(),
        whole.start_counts,
        whole.transition_counts,
        whole.states.T @ signals.rows(),
    )
    for actual, wanted in zip(sums, expected, strict=True):
        np.testing.assert_allclose(actual, wanted, atol=1e-9)
