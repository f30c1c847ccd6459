"""The start from mixtures of short windows."""

import dask.array as da
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from sknstate import HMFA, GaussianHMM
from sknstate.datasets import make_state_trials

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*did not converge", "ignore:The data does not support", "error::RuntimeWarning"
)

DATA = make_state_trials(4, 12, 1500, n_states=5, separation=0, dwell=2, random_state=0)


@pytest.mark.parametrize("kind", [GaussianHMM, HMFA])
def test_seeds_agree_on_the_true_states(kind):
    first, second = (
        kind(5, zero_mean=True, init="windows", random_state=seed).fit_predict(DATA.X).ravel()
        for seed in (0, 1)
    )
    assert adjusted_rand_score(DATA.states.ravel(), first) > 0.9
    assert (first == second).mean() > 0.99


def test_it_combines_with_lags_spikes_fixed_values_and_dask():
    X, hit = DATA.X.copy(), np.random.default_rng(0).random(DATA.states.shape) < 0.02
    X.mT[hit] = 30 * X.std()
    model = GaussianHMM(5, lags=1, dof=5, fixed=["startprob"], init="windows", random_state=0).fit(X)
    assert adjusted_rand_score(DATA.states[~hit], model.predict(X)[~hit]) > 0.9
    history = model.history_
    np.testing.assert_allclose(model.fit(da.from_array(X, (3, 12, 700))).history_, history)


@pytest.mark.parametrize("X", [DATA.X[..., :15], DATA.X[..., :100], np.ones((2000, 2))], ids=len)
def test_without_enough_windows_it_is_the_sample_start(X):
    windows, sample = (GaussianHMM(2, init=init, random_state=0).fit(X) for init in ("windows", "sample"))
    np.testing.assert_array_equal(windows.history_, sample.history_)
