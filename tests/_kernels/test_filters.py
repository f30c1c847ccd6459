import numpy as np
import pytest
from scipy import signal

from sknstate._kernels.filters import run_sections


def plain_sections(sections, data, state):
    data, state = data.copy(), state.copy()
    for (b0, b1, b2, _, a1, a2), delays in zip(sections, state, strict=True):
        for x in data.T:
            y = b0 * x + delays[0]
            delays[:] = b1 * x - a1 * y + delays[1], b2 * x - a2 * y
            x[:] = y
    return data, state


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (3, 0), (16, 64), (19, 203)])
def test_run_sections(shape, backwards):
    rng = np.random.default_rng(0)
    sections = signal.butter(3, (0.1, 0.4), "bandpass", output="sos")
    data, state = rng.standard_normal(shape), rng.standard_normal((3, 2, shape[0]))
    order = slice(None, None, -1 if backwards else 1)
    expected, last_state = plain_sections(sections, data[:, order], state)
    run_sections(sections, data, state, backwards)
    np.testing.assert_array_equal(data[:, order], expected)
    np.testing.assert_array_equal(state, last_state)
