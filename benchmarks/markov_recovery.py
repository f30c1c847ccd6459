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
    print(f"Adjusted Rand index: the mean, and the worst, of {len(SEEDS)} seeds.")
    for scores, simulations in [(state_scores, STATES), (cluster_scores, CLUSTERS)]:
        print(f"\n{markdown(summarise(scores, simulations))}", flush=True)
