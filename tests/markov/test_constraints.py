"""Fixed parameters, constrained chains, and the count of the free parameters."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sknstate import HMFA, MHMFA, MHMM, GaussianHMM
from sknstate.datasets import make_state_trials
from tests.markov.test_hmm import DATA, LENGTHS, ROWS, TRIALS, as_hmmlearn

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*did not converge", "ignore:The data does not support", "error::RuntimeWarning"
)

LETTERS = {"startprob": "s", "transmat": "t", "means": "m", "covariances": "c"}


@pytest.mark.parametrize("fixed", [["startprob"], ["transmat", "covariances"], ["means", "covariances"]])
@pytest.mark.parametrize("form", ["full", "diag"])
def test_fixed_is_hmmlearns_params(form, fixed):
    first = GaussianHMM(3, form, max_iter=1, random_state=0).fit(DATA[:3])
    given = {f"{name}_init": getattr(first, f"{name}_") for name in LETTERS}
    model = GaussianHMM(3, form, fixed=fixed, pseudocount=0, max_iter=4, tol=0, **given).fit(TRIALS)
    params = "".join(letter for name, letter in LETTERS.items() if name not in fixed)
    peer = as_hmmlearn(first, n_iter=4, tol=-np.inf, covars_prior=0, params=params).fit(ROWS, LENGTHS)
    assert_allclose(model.history_ * len(ROWS), peer.monitor_.history)
    for name in fixed:
        assert_array_equal(getattr(model, f"{name}_"), given[f"{name}_init"])


@pytest.mark.parametrize(
    "model",
    [
        HMFA(2, shrinkage=9),
        HMFA(2, lags=1, dof="auto"),
        MHMFA(2, 2, 1, lags=1, lag_channels="all"),
        MHMM(2, 2, lags=1),
    ],
    ids=str,
)
def test_each_parameter_can_be_held_while_the_rest_improve(model):
    first = clone(model).set_params(max_iter=2, random_state=0).fit(DATA[:6])
    names = ["weights", "startprob", "transmat", "means", "covariances", "components", "noise_variance"]
    values = {name: vars(first).get(f"{name}_") for name in [*names, "lag_coefs", "dof"]}
    values = {name: value for name, value in values.items() if value is not None}
    for name in values:
        held = clone(first).set_params(warm_start=True, fixed=name, max_iter=6, tol=0)
        vars(held).update({key: value for key, value in vars(first).items() if key.endswith("_")})
        history = held.fit(DATA).history_
        assert [key for key, old in values.items() if np.array_equal(getattr(held, f"{key}_"), old)] == [name]
        assert np.diff(history).min() > -1e-9
        # EM itself must have held it: the stored model is where the last step led.
        assert held.set_params(max_iter=1).fit(DATA).history_[0] >= history[-1] - 1e-9


@pytest.mark.parametrize("fixed", ["covariances", "stm", 3, ["dof"]])
def test_what_is_not_learned_cannot_be_fixed(fixed):
    with pytest.raises(ValueError, match="fixed"):
        HMFA(fixed=fixed).fit(DATA)


def chain(*moves, start=0):
    """A chain of sticky states with these moves alone."""
    transmat = 12 * np.eye(np.max(moves) + 1)
    transmat[tuple(np.transpose(moves))] = 1
    return {
        "startprob_init": np.eye(len(transmat))[start],
        "transmat_init": transmat / transmat.sum(axis=1, keepdims=True),
    }


CHAINS = {
    "left to right": chain((0, 1), (1, 2), (2, 3), (3, 4)),
    "in another order": chain((2, 0), (0, 3), (3, 1), start=2),
    "with skips": chain((0, 1), (0, 2), (1, 2), (1, 3), (2, 3)),
    "a cycle": chain((0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0)),
    "a branch that returns": chain((0, 1), (1, 0), (0, 2), (2, 3), (3, 0)),
}


def simulate(given, seed, emits=slice(None)):
    truth, n_states = GaussianHMM(len(given["startprob_init"]), "spherical"), len(given["startprob_init"])
    truth.startprob_, truth.transmat_, truth.covariances_ = *given.values(), np.ones(n_states)
    truth.means_ = 3 * np.random.default_rng(seed).standard_normal((n_states, 6))[emits]
    return truth.sample(80, 20, random_state=seed)


@pytest.mark.parametrize("kind", [GaussianHMM, HMFA])
@pytest.mark.parametrize("name", CHAINS)
def test_a_constrained_chain_is_recovered_state_by_state(name, kind):
    for seed in range(3):
        X, states = simulate(CHAINS[name], seed)
        assert (
            kind(states.max() + 1, random_state=seed, **CHAINS[name]).fit_predict(X) == states
        ).mean() > 0.95


def test_states_that_emit_the_same_are_told_apart_by_their_place_in_the_chain():
    given = CHAINS["left to right"]
    X, states = simulate(given, 0, emits=[0, 1, 0, 2, 0])
    for data in (X, da.from_array(X, (7, 6, 80))):
        assert (GaussianHMM(5, "diag", random_state=0, **given).fit(data).predict(X) == states).mean() > 0.95


def test_a_constrained_chain_with_lags_and_spikes():
    X, states = simulate(CHAINS["left to right"], 0)
    hit = np.random.default_rng(0).random(states.shape) < 0.02
    X.mT[hit] = 30 * X.std()
    model = HMFA(5, lags=1, dof="auto", random_state=0, **CHAINS["left to right"])
    assert (model.fit_predict(X) == states)[~hit].mean() > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_fixed_values_get_the_states_that_they_describe(seed):
    truth = GaussianHMM(3, "spherical")
    truth.startprob_, truth.means_, truth.covariances_ = np.full(3, 1 / 3), 9 * np.eye(3), [0.3, 3, 1]
    truth.transmat_ = [[0.6, 0.35, 0.05], [0.02, 0.9, 0.08], [0.15, 0.05, 0.8]]
    X, states = truth.sample(60, 20, random_state=seed)
    for name in ("transmat", "covariances"):
        given = {"fixed": [name], f"{name}_init": getattr(truth, f"{name}_"), "random_state": seed}
        assert (GaussianHMM(3, "spherical", **given).fit_predict(X) == states).mean() > 0.95


SIX = make_state_trials(10, 6, 40, random_state=0).X
SPREAD = np.random.default_rng(0).standard_normal((9, 6)) @ SIX
DEAD = np.concatenate([SIX, np.full((10, 1, 40), 3.3)], axis=1)
FORWARDS = chain((0, 1), (1, 2))


@pytest.mark.parametrize(
    ("model", "X", "count"),
    [
        (GaussianHMM(2), SIX, 3 + 2 * (6 + 21)),
        (GaussianHMM(2), SPREAD, 3 + 2 * (6 + 21)),
        (GaussianHMM(2, "tied"), SIX - SIX.mean(axis=1, keepdims=True), 3 + 2 * 5 + 15),
        (GaussianHMM(2, "diag"), DEAD, 3 + 2 * 12),
        (GaussianHMM(3, "diag", **FORWARDS), SIX, 2 + 36),
        (GaussianHMM(3, "diag", pseudocount=0, **FORWARDS), SIX, 2 + 36),
        (GaussianHMM(3, "diag", pseudocount=0), 50 * np.hstack(SIX).T, 8 + 36),
        (GaussianHMM(2, "diag", fixed=["means", "transmat"]), SIX, 1 + 12),
        (GaussianHMM(2, "diag", lags=2, dof=4), SIX, 3 + 2 * (12 + 12)),
        (
            GaussianHMM(2, lags=1, lag_channels="all", dof="auto", zero_mean=True),
            SPREAD,
            3 + 2 * (21 + 36) + 1,
        ),
        (HMFA(1, 5), SIX, 6 + 21),
        (HMFA(2, 2), SIX, 3 + 2 * (6 + 11) + 6),
        (HMFA(2, 2, "per_state", fixed=["components"]), SIX, 3 + 2 * (6 + 6)),
        (MHMFA(2, 2, 1, dof="auto"), SIX, 1 + 2 * (3 + 2 * 12 + 6) + 1),
        (MHMM(2, 1, "spherical", pseudocount=0), SPREAD, 1 + 2 * 7),
    ],
    ids=lambda value: str(value) if np.ndim(value) == 0 else "",
)
def test_the_criteria_charge_for_the_free_parameters(model, X, count):
    model = clone(model).set_params(max_iter=20, random_state=0).fit(X)
    assert model.aic(X) + 2 * 400 * model.score(X) == pytest.approx(2 * count)
    assert model.bic(X) - model.aic(X) == pytest.approx((np.log(400) - 2) * count)
