"""GTM against ugtm, and VBGTMTT against hmmlearn with as many spherical states."""

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from benchmarks.races import Race
from sknstate import GTM, VBGTMTT

N_NODES = 100


def embedded(n_vectors, n_delays, hop, seed):
    """Delay vectors of a noisy rhythm on a slow background."""
    noise = np.random.default_rng(seed).standard_normal((3, hop * n_vectors + n_delays))
    signal = lfilter([0.1], [1, -1.95, 0.965], noise[0]) + lfilter([1], [1, -0.98], noise[1]) + noise[2]
    return np.lib.stride_tricks.sliding_window_view(signal / 6, n_delays)[::hop][:n_vectors].copy()


def wandering(n_samples, n_channels, seed):
    """A random walk on a curved sheet, in noise."""
    rng = np.random.default_rng(seed)
    latent = np.arcsin(np.sin(np.cumsum(0.2 * rng.standard_normal((n_samples, 2)), axis=0)))
    sheet = np.random.default_rng(0).standard_normal((3, n_channels))
    return np.sin(0.7 * latent @ sheet[:2] + sheet[2]) + 0.2 * rng.standard_normal((n_samples, n_channels))


def ugtm_score(model, X):
    """The mean log-likelihood of X under a fitted ugtm model."""
    logs = -cdist(X, model.matY.T, "sqeuclidean") / (2 * model.betaInv)
    return logsumexp(logs, axis=1, b=1 / N_NODES).mean() - 0.5 * X.shape[1] * np.log(
        2 * np.pi * model.betaInv
    )


def gtm_races():
    import ugtm

    train, test = embedded(5670, 60, 5, seed=0), embedded(5670, 60, 5, seed=1)

    def quality(ours, theirs):
        return ours.score(test), ugtm_score(theirs, test)

    n_iterations = 30
    start = ugtm.ugtm_gtm.initialize(train, 10, 4, 0.3)
    yield Race(
        "GTM, 10 x 10 nodes, 5,670 x 60, per iteration",
        "ugtm",
        lambda: GTM(max_iter=n_iterations, tol=0).fit(train),
        lambda: ugtm.ugtm_gtm.optimize(train, start, 0.1, n_iterations, verbose=False),
        quality,
        "held-out log-likelihood",
        0.05,
        target=5,
        n_bytes=n_iterations * train.nbytes,
        n_flops=n_iterations * 4 * train.size * N_NODES,
        n_iterations=n_iterations,
    )
    yield Race(
        "GTM, the same, whole fit to convergence",
        "ugtm",
        lambda: GTM().fit(train),
        lambda: ugtm.runGTM(train, k=10),
        quality,
        "held-out log-likelihood",
        0.05,
        n_flops=GTM().fit(train).n_iter_ * 4 * train.size * N_NODES,
    )


def through_time_races(train, test, data):
    from hmmlearn.hmm import GaussianHMM

    n_iterations = 20
    settings = {
        "covariance_type": "spherical",
        "implementation": "scaling",
        "tol": -np.inf,
        "random_state": 0,
    }
    # Without pseudocounts a move that the training data lacks would make the held-out data impossible.
    settings |= {"startprob_prior": 1.01, "transmat_prior": 1.01}
    means = GaussianHMM(N_NODES, n_iter=0, **settings).fit(train).means_

    def theirs(init_params):
        model = GaussianHMM(N_NODES, n_iter=n_iterations, init_params=init_params, **settings)
        if "m" not in init_params:
            model.means_ = means
        model.startprob_, model.transmat_ = (
            np.full(N_NODES, 1 / N_NODES),
            np.full((N_NODES,) * 2, 1 / N_NODES),
        )
        return model.fit(train)

    shared = {
        "peer": "hmmlearn, 100 spherical states",
        "ours": lambda: VBGTMTT((10, 10), max_iter=n_iterations, tol=0).fit(train),
        "quality": lambda ours, theirs: (ours.score(test), theirs.score(test) / len(test)),
        "quality_name": "held-out log-likelihood",
        "quality_tolerance": 0.05,
        "n_bytes": n_iterations * train.nbytes,
        "n_flops": n_iterations * len(train) * N_NODES * (4 * 15 + 6 * N_NODES),
    }
    yield Race(
        f"VBGTMTT, 10 x 10 nodes, 3,000 x 15, {data}, per iteration",
        theirs=lambda: theirs("c"),
        target=6,
        n_iterations=n_iterations,
        **shared,
    )
    yield Race("VBGTMTT, the same, whole fit of 20 iterations", theirs=lambda: theirs("mc"), **shared)


def races():
    yield from gtm_races()
    yield from through_time_races(*(wandering(3000, 15, seed) for seed in (0, 1)), "curved sheet")
    # These vectors fill more than two dimensions, which free states can follow and a map cannot.
    yield next(through_time_races(*(embedded(3000, 15, 1, seed) for seed in (0, 1)), "embedded rhythm"))
