import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from sknstate._kernels import lanes
from sknstate._kernels.lanes import (
    WIDTH,
    absolute,
    anywhere,
    fill,
    load,
    maximum,
    minimum,
    store,
    total,
    where,
)


def mapped(function, values):
    @numba.njit
    def apply(values):
        result = np.empty(len(values))
        for first in range(0, len(values), WIDTH):
            store(function(load(values, first)), result, first)
        return result

    return apply(values)


def test_exp():
    values = np.concatenate([np.linspace(-700, 700, 4000), np.linspace(-1, 1, 4000)])
    errors = np.abs(mapped(lanes.exp, values) / np.exp(values) - 1)
    assert (errors < 4e-16 * (2 + np.abs(values))).all()


def test_log():
    values = np.concatenate([np.geomspace(1e-300, 1e300, 4000), np.linspace(0.5, 2, 3992), np.ones(8)])
    np.testing.assert_allclose(mapped(lanes.log, values), np.log(values), rtol=1e-15)


def test_compiled_lanes_do_what_their_python_bodies_say():
    def mix(values):
        first, second = load(values, 0, 1), load(values, 1, 3)
        lanes.prefetch(values, 9, 9)
        result = lanes.empty_lanes(3, WIDTH - 1)
        store(where(first > second, maximum(first, 0.5), minimum(second, -0.5)), result, 0, 0)
        store((2.0 - first) * absolute(second) / 3.0 + fill(1.0), result, 1, 0)
        store(fill(total(first) + anywhere(first < -1.0) + 2 * anywhere(second > 99.0)), result, 2, 0)
        return result

    values = 2 * np.random.default_rng(0).standard_normal((2, 12))
    np.testing.assert_allclose(numba.njit(mix)(values), mix(values), rtol=1e-14)


@pytest.mark.parametrize(
    "variables", [{"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}, {"NUMBA_DISABLE_JIT": "1"}]
)
def test_a_fit_is_the_same_on_the_plainest_processor_and_uncompiled(variables):
    script = (
        "from sknstate import HMFA; from sknstate.datasets import make_state_trials\n"
        "X = make_state_trials(3, 5, 37, random_state=0).X\n"
        "print(HMFA(2, 1, shrinkage=0, max_iter=2, random_state=0).fit(X).score(X))"
    )
    usual, other = (
        float(
            subprocess.check_output([sys.executable, "-W", "ignore", "-c", script], env=os.environ | changes)
        )
        for changes in ({}, variables)
    )
    assert other == pytest.approx(usual, rel=1e-10)
