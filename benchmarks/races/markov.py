"""GaussianHMM and HMFA against hmmlearn and dynamax."""

import logging
import os
from copy import deepcopy
from functools import cache, partial

import numpy as np
from sklearn.base import clone

from benchmarks.races import Race
from sknstate import HMFA, GaussianHMM
from sknstate.datasets import make_state_trials

N_STATES, N_FACTORS = 4, 3
SIZE = "4 states, 400 x 100 x 100"
FIT = "held-out log-likelihood"


@cache
def trials(n_trials=400, n_channels=100, n_times=100):
    """Training and test trials."""
    n_test = n_trials // 4
    X = make_state_trials(
        n_trials + n_test, n_channels, n_times, n_states=N_STATES, n_factors=N_FACTORS, random_state=0
    ).X
    return X[n_test:], X[:n_test]


@cache
def rough_model():
    """Where both sides start in the rows per iteration."""
    return HMFA(N_STATES, N_FACTORS, shrinkage=0, max_iter=1, random_state=0).fit(trials()[0][:20])


def starting_values(covariance_type):
    rough = rough_model()
    full = rough.covariances_
    covariances = full if covariance_type == "full" else full.diagonal(axis1=1, axis2=2).copy()
    return rough.startprob_, rough.transmat_, rough.means_, covariances


def from_rough_start(kind, n_iterations):
    start, transmat, means, covariances = starting_values(kind)
    shared = {"startprob_init": start, "transmat_init": transmat, "means_init": means}
    shared |= {"max_iter": n_iterations, "tol": 0}
    if kind != "factors":
        return GaussianHMM(N_STATES, kind, covariances_init=covariances, **shared)
    rough = rough_model()
    spread = {"components_init": rough.components_, "noise_variance_init": rough.noise_variance_}
    return HMFA(N_STATES, N_FACTORS, **spread, **shared)


def as_rows(X):
    return np.ascontiguousarray(np.hstack(X).T), [X.shape[2]] * len(X)


def hmmlearn_model(covariance_type, **params):
    from hmmlearn import hmm

    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    return hmm.GaussianHMM(N_STATES, covariance_type, implementation="scaling", random_state=0, **params)


def hmmlearn_iterations(covariance_type, n_iterations, rows):
    model = hmmlearn_model(covariance_type, n_iter=n_iterations, tol=-np.inf, init_params="")
    model.startprob_, model.transmat_, model.means_, model.covars_ = starting_values(covariance_type)
    return model.fit(*rows)


def beside_hmmlearn(test, ours, theirs):
    return ours.score(test), theirs.score(*as_rows(test)) / test[:, 0].size


def least_work(kind, n_iterations, train):
    """One read of the data per E-step; a multiply-add for each weight and for one state's statistics."""
    n_passes, per_value = {
        "diag": (1, 4 * N_STATES + 4),
        "full": (1, (N_STATES + 1) * train.shape[1]),
        "factors": (2, 2 * (N_STATES + 1) * (N_FACTORS + 1)),
    }[kind]
    return {
        "n_bytes": n_iterations * n_passes * train.nbytes,
        "n_flops": n_iterations * n_passes * per_value * train.size,
    }


def per_iteration():
    train, test = trials()
    rows = as_rows(train)
    # Our time includes validating and laying out the data, which hmmlearn is given ready.
    for name, kind, peer_kind, n_iterations, target in [
        ("GaussianHMM, diagonal", "diag", "diag", 20, 8),
        ("GaussianHMM, full", "full", "full", 3, 6),
        ("HMFA, 3 factors", "factors", "full", 3, 50),
    ]:
        yield Race(
            f"{name}, {SIZE}, per iteration",
            f"hmmlearn, {'diagonal' if peer_kind == 'diag' else 'full'}",
            partial(from_rough_start(kind, n_iterations).fit, train),
            partial(hmmlearn_iterations, peer_kind, n_iterations, rows),
            partial(beside_hmmlearn, test),
            FIT,
            0.01,
            target=target,
            n_iterations=n_iterations,
            **least_work(kind, n_iterations, train),
        )


def whole_fits():
    small = (40, 10, 50)
    for name, model, peer_kind, shape in [
        (f"GaussianHMM, diagonal, {SIZE}", GaussianHMM(N_STATES, "diag"), "diag", ()),
        # Left to converge, hmmlearn takes minutes here.
        (f"GaussianHMM, full, {SIZE}, up to 5 iterations", GaussianHMM(N_STATES, max_iter=5), "full", ()),
        (f"HMFA, 3 factors, {SIZE}, up to 5 iterations", HMFA(N_STATES, N_FACTORS, max_iter=5), "full", ()),
        ("GaussianHMM, diagonal, 4 states, 40 x 10 x 50", GaussianHMM(N_STATES, "diag"), "diag", small),
        ("HMFA, 3 factors, 4 states, 40 x 10 x 50", HMFA(N_STATES, N_FACTORS), "full", small),
    ]:
        train, test = trials(*shape)
        rows = as_rows(train)
        # hmmlearn's tolerance is on the total: this is the same rule for stopping as ours.
        peer = hmmlearn_model(peer_kind, n_iter=model.max_iter, tol=model.tol * len(rows[0]))
        yield Race(
            f"{name}, whole fit",
            f"hmmlearn, {'diagonal' if peer_kind == 'diag' else 'full'}",
            partial(model.set_params(random_state=0).fit, train),
            lambda peer=peer, rows=rows: clone(peer).fit(*rows),
            partial(beside_hmmlearn, test),
            FIT,
            0.05,
            **least_work(getattr(model, "covariance_type", "factors"), model.fit(train).n_iter_, train),
        )


def leaving_out():
    train = trials()[0]
    for name, kind in [("GaussianHMM, diagonal", "diag"), ("GaussianHMM, full", "full"), ("HMFA", "factors")]:
        model = from_rough_start(kind, 1).fit(train)

        def quality(predicted, _, model=model):
            return [-np.mean((X - train) ** 2) for X in (predicted, model.reconstruct(train, states="all"))]

        yield Race(
            f"{name}, leaving out each of 100 channels",
            "20 of its own scoring passes",
            partial(model.reconstruct, train),
            lambda model=model: [model.score(train) for _ in range(20)],
            quality,
            "minus squared error, against states from all channels",
            0.02,
            target=1,
            # The data is read and its prediction written; each channel has a Viterbi step of its own.
            n_bytes=2 * train.nbytes,
            n_flops=least_work(kind, 1, train)["n_flops"] + 2 * N_STATES**2 * train.size,
        )


def going_on(model, train, n_iterations):
    """A job that takes `n_iterations` from a model's first fit, each time from the same place."""
    first = clone(model).set_params(max_iter=2, tol=0, random_state=0).fit(train)
    return first, lambda: deepcopy(first).set_params(warm_start=True, max_iter=n_iterations).fit(train)


def beyond_gaussians():
    train, test = trials()
    for name, model, n_iterations in [
        ("GaussianHMM, diagonal", GaussianHMM(N_STATES, "diag"), 20),
        ("GaussianHMM, full", GaussianHMM(N_STATES), 10),
        ("HMFA, 3 factors", HMFA(N_STATES, N_FACTORS, shrinkage=0), 10),
    ]:
        for change, params, most in [("Student's t", {"dof": "auto"}, 1.3), ("two lags", {"lags": 2}, 2)]:
            yield Race(
                f"{name}, {change}, {SIZE}, per iteration",
                "itself, Gaussian and without lags",
                going_on(clone(model).set_params(**params), train, n_iterations)[1],
                going_on(model, train, n_iterations)[1],
                lambda ours, theirs: (ours.score(test), theirs.score(test)),
                FIT,
                0.2,  # these states have neither tails nor memory, so there is only something to lose
                target=round(1 / most, 2),
                n_iterations=n_iterations,
            )


def import_dynamax():
    # With as few threads as two cores give it, JAX 0.10.2 deadlocks on full covariances.
    os.environ.setdefault("PJRT_NPROC", str(max(8, os.cpu_count())))
    try:
        import jax
        from dynamax import hidden_markov_model as dynamax
    except ImportError as error:
        print(f"Skipping the races against dynamax ({error}): pip install dynamax")
        return None
    return jax, dynamax


def against_dynamax(jax, dynamax, kind, n_iterations):
    train, test = trials()
    emissions, held_out = (jax.numpy.asarray(X.transpose(0, 2, 1)) for X in (train, test))
    start, transmat, means, spread = map(jax.numpy.asarray, starting_values(kind))
    name, peer_class, spreads = {
        "diag": ("diagonal", dynamax.DiagonalGaussianHMM, {"emission_scale_diags": abs(spread) ** 0.5}),
        "full": ("full", dynamax.GaussianHMM, {"emission_covariances": spread}),
    }[kind]
    peer = peer_class(N_STATES, train.shape[1])
    first, properties = peer.initialize(
        initial_probs=start, transition_matrix=transmat, emission_means=means, **spreads
    )
    # Called as it stands, fit_em compiles anew each time.
    fit = jax.jit(lambda params, X: peer.fit_em(params, properties, X, num_iters=n_iterations, verbose=False))

    def quality(ours, theirs):
        totals = jax.vmap(partial(peer.marginal_log_prob, theirs[0]))(held_out)
        return ours.score(test), float(totals.sum()) / test[:, 0].size

    yield Race(
        f"GaussianHMM, {name}, {SIZE}, per iteration",
        "dynamax, compiled, single precision",
        partial(from_rough_start(kind, n_iterations).fit, train),
        lambda: jax.block_until_ready(fit(first, emissions)),
        quality,
        FIT,
        0.01,
        n_iterations=n_iterations,
        **least_work(kind, n_iterations, train),
    )


def lags_against_dynamax(jax, dynamax, n_iterations=3):
    train, test = trials()
    first, ours = going_on(GaussianHMM(N_STATES, lags=2, lag_channels="all"), train, n_iterations)

    def present_and_past(X):
        return jax.numpy.asarray(X.mT[:, 2:]), jax.numpy.asarray(np.dstack([X.mT[:, 1:-1], X.mT[:, :-2]]))

    # Both sides learn from the time points that have a past. dynamax is given that past ready.
    emissions, inputs = present_and_past(train)
    biases = first.means_ + first.drifts_ - np.einsum("klcd,kd->kc", first.lag_coefs_, first.means_)
    given = {
        "initial_probs": first.startprob_,
        "transition_matrix": first.transmat_,
        "emission_weights": np.concatenate(first.lag_coefs_.swapaxes(0, 1), axis=2),
        "emission_biases": biases,
        "emission_covariances": first.covariances_,
    }
    peer = dynamax.LinearAutoregressiveHMM(N_STATES, train.shape[1], num_lags=2)
    start, properties = peer.initialize(**{name: jax.numpy.asarray(value) for name, value in given.items()})
    fit = jax.jit(lambda *data: peer.fit_em(start, properties, *data, num_iters=n_iterations, verbose=False))

    def quality(ours, theirs):
        # dynamax's chain starts at the third time point, so both are scored from the fourth.
        score = jax.vmap(partial(peer.marginal_log_prob, theirs[0]))
        whole, head = (float(score(*present_and_past(X)).sum()) for X in (test, test[..., :3]))
        return ours.score_samples(test)[:, 3:].mean(), (whole - head) / test[:, 0, 3:].size

    yield Race(
        f"GaussianHMM, full, two lags on all channels, {SIZE}, per iteration",
        "dynamax, compiled, single precision",
        ours,
        lambda: jax.block_until_ready(fit(emissions, inputs)),
        quality,
        FIT,
        0.01,
        target=10,
        n_iterations=n_iterations,
        n_bytes=n_iterations * train.nbytes,
        # Each state predicts and whitens every time point; one state takes its products at all lags.
        n_flops=n_iterations * (5 * N_STATES + 5) * train.shape[1] * train.size,
    )


def races():
    yield from per_iteration()
    yield from whole_fits()
    yield from leaving_out()
    yield from beyond_gaussians()
    if peer := import_dynamax():
        yield from against_dynamax(*peer, "diag", 20)
        yield from against_dynamax(*peer, "full", 3)
        yield from lags_against_dynamax(*peer)
