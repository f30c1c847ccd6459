"""How well default fits recover simulated states and clusters: python -m benchmarks.markov_recovery"""

import warnings

import numpy as np
import pandas as pd
from hmmlearn import hmm
from sklearn.metrics import adjusted_rand_score

from benchmarks.report import markdown
from sknstate import HMFA, MHMFA, MHMM, GaussianHMM
from sknstate.datasets import make_state_trials

SEEDS = range(10)
STATES = {
    "3 states, 12 channels": {},
    "the same, in volts": {"unit": 1e-6},
    "8 states, 16 channels": {"n_states": 8, "n_channels": 16},
    "3 states of equal means, 24 channels": {"separation": 0, "n_channels": 24, "dwell": 1},
}
CLUSTERS = {
    "2 clusters": {"n_clusters": 2},
    "4 clusters, in volts": {"n_clusters": 4, "unit": 1e-6},
    "4 clusters, half as far apart": {"n_clusters": 4, "cluster_separation": 1.5},
}
# How spikes look, in standard deviations of the data.
SPIKES = {
    "noise on all channels": lambda rng, shape: 30 * rng.standard_normal(shape),
    "all channels up": lambda rng, shape: np.full(shape, 30),
    "one channel up": lambda rng, shape: 30 * np.eye(shape[1])[rng.integers(shape[1], size=shape[0])],
}
SPIKED = {
    f"{name}, dof={dof!r}": (spikes, dof) for name, spikes in SPIKES.items() for dof in (None, 4, "auto")
}
# The moves that a chain may make, and which of the simulated means each state has.
CHAINS = {
    "5 states, left to right": (np.eye(5, k=1), range(5)),
    "the same, and three of them alike": (np.eye(5, k=1), [0, 1, 0, 2, 0]),
    "6 states in a cycle": (np.roll(np.eye(6), 1, axis=1), range(6)),
    "10 states, left to right": (np.eye(10, k=1), range(10)),
}


def simulate(seed, unit=1, **settings):
    data = make_state_trials(random_state=seed, **settings)
    data.X *= unit
    return data


def hmmlearn_states(X, n_states, seed):
    rows, lengths = np.hstack(X).T, [X.shape[2]] * len(X)
    model = hmm.GaussianHMM(n_states, "full", n_iter=100, tol=1e-4 * len(rows), random_state=seed)
    try:
        return model.fit(rows, lengths).predict(rows, lengths)
    except ValueError:  # a singular covariance: it has found no states
        return np.zeros(len(rows))


def state_scores(seed, settings):
    data, n_states = simulate(seed, **settings), settings.get("n_states", 3)
    paths = {
        "HMFA": HMFA(n_states, random_state=seed).fit_predict(data.X),
        "GaussianHMM": GaussianHMM(n_states, random_state=seed).fit_predict(data.X),
        "hmmlearn, full": hmmlearn_states(data.X, n_states, seed),
    }
    return {name: adjusted_rand_score(data.states.ravel(), path.ravel()) for name, path in paths.items()}


def cluster_scores(seed, settings):
    data = simulate(seed, **settings)
    models = [kind(settings["n_clusters"], random_state=seed).fit(data.X) for kind in (MHMFA, MHMM)]
    return {type(model).__name__: adjusted_rand_score(data.y, model.labels_) for model in models}


def spike_scores(seed, settings):
    (spikes, dof), scores = settings, {}
    for kind, n_clusters in [(GaussianHMM, 1), (HMFA, 1), (MHMM, 2), (MHMFA, 2)]:
        data, rng = simulate(seed, n_clusters=n_clusters), np.random.default_rng(seed)
        hit = rng.random(data.states.shape) < 0.02
        data.X.mT[hit] = data.X.std() * spikes(rng, (hit.sum(), data.X.shape[1]))
        model = kind(dof=dof, random_state=seed).fit(data.X)
        states = getattr(model, "predict_states", model.predict)(data.X)
        scores[kind.__name__] = adjusted_rand_score((3 * data.y[:, None] + data.states)[~hit], states[~hit])
    return scores


def chain_scores(seed, settings):
    moves, emits = settings
    n_states, counts = len(moves), 12 * np.eye(len(moves)) + moves
    chain = {
        "startprob_init": np.eye(n_states)[0],
        "transmat_init": counts / counts.sum(axis=1, keepdims=True),
    }
    truth = GaussianHMM(n_states, "spherical")
    truth.startprob_, truth.transmat_, truth.covariances_ = *chain.values(), np.ones(n_states)
    truth.means_ = 3 * np.random.default_rng(seed).standard_normal((n_states, 6))[list(emits)]
    X, states = truth.sample(80, 60, random_state=seed)
    models = [kind(n_states, random_state=seed, **chain) for kind in (GaussianHMM, HMFA)]
    return {type(model).__name__: (model.fit_predict(X) == states).mean() for model in models}


def summarise(scores, simulations):
    rows = {
        name: pd.DataFrame([scores(seed, settings) for seed in SEEDS]).apply(
            lambda values: f"{values.mean():.2f} ({values.min():.2f})"
        )
        for name, settings in simulations.items()
    }
    return pd.DataFrame(rows).T.rename_axis("Simulation")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"The mean, and the worst, of {len(SEEDS)} seeds.")
    for title, scores, simulations in [
        ("Adjusted Rand index of the states", state_scores, STATES),
        ("Adjusted Rand index of the clusters", cluster_scores, CLUSTERS),
        ("Adjusted Rand index of the states beside spikes", spike_scores, SPIKED),
        ("Share of right states in a constrained chain", chain_scores, CHAINS),
    ]:
        print(f"\n{title}\n\n{markdown(summarise(scores, simulations))}", flush=True)
