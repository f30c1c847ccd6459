import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Bunch

from sknstate._core.em import fit_em, spawn_generators


def settings(**changes):
    return Bunch(**{"max_iter": 100, "tol": 1e-3, "n_init": 1, "random_state": 0} | changes)


def halve(value):
    return -value, value / 2


def test_stops_when_the_gain_is_below_tol():
    model = settings(tol=0.1)
    assert fit_em(model, lambda rng: 1.0, halve) == 1 / 32
    assert (model.converged_, model.n_iter_) == (True, 5)
    np.testing.assert_array_equal(model.history_, [-1, -1 / 2, -1 / 4, -1 / 8, -1 / 16])


def test_tol_zero_runs_every_iteration_even_at_a_fixed_point():
    model = settings(tol=0, max_iter=7)
    with pytest.warns(ConvergenceWarning):
        fit_em(model, lambda rng: 0.0, halve)
    assert (model.converged_, model.n_iter_) == (False, 7)


def test_the_best_restart_is_kept():
    best = fit_em(settings(n_init=8), lambda rng: rng.random(), lambda value: (value, value))
    assert best == max(rng.random() for rng in spawn_generators(0, 8))


def test_an_objective_of_nan_is_an_error():
    with pytest.raises(FloatingPointError, match="nan at iteration 1"):
        fit_em(settings(), lambda rng: np.nan, halve)
