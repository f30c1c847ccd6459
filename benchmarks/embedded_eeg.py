"""Do trial subgroups find planted kinds of trial, and hold on real ones? python -m benchmarks.embedded_eeg"""

from itertools import permutations, product

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks.report import data_dir, markdown
from sknstate import DelayEmbedding, HardwareReader, TrialSubgroups, find_trials
from sknstate.datasets import make_trial_dynamics
from sknstate.gtm import subgroup_tightness


def recovery():
    rows = {}
    for noise in (0.3, 0.6, 1.0):
        scores = []
        for seed in range(5):
            data = make_trial_dynamics(noise=noise, random_state=seed)
            labels = TrialSubgroups(random_state=0).fit_predict(
                DelayEmbedding(30, hop=3).fit_transform(data.X)
            )
            scores.append(adjusted_rand_score(data.y, labels))
        rows[noise] = {"Adjusted Rand index, mean": np.mean(scores), "Lowest": min(scores)}
    return pd.DataFrame(rows).T.rename_axis("Noise")


def without_kinds(X):
    """Gaussian trials with the same mean and covariance as X: one kind of trial, by construction."""
    weights = np.random.default_rng(0).standard_normal((len(X), len(X))) / np.sqrt(len(X) - 1)
    return X.mean(axis=0) + np.tensordot(weights, X - X.mean(axis=0), 1)


def held_out_tightness(X, n_clusters):
    """Fit on the even trials and test on the odd ones, then the reverse."""
    vectors = DelayEmbedding(15).fit_transform(X)
    results = []
    for seen, unseen in permutations([vectors[::2], vectors[1::2]]):
        labels = TrialSubgroups(n_clusters, random_state=0).fit(seen).predict(unseen)
        results.append(subgroup_tightness(unseen, labels))
    return ", ".join(f"{result.ratio:.2f} ({result.p_value:.3f})" for result in results)


def real_trials():
    trials, _ = find_trials(data_dir() / "erp" / "eeglab_data.set", events="square", tmin=-0.5, tmax=1.5)
    rows = []
    for low, n_clusters in product((0.1, 1), (3, 7)):
        X = HardwareReader(-0.5, 1.5, channels="Pz", band=(low, 40)).fit_transform(trials)
        cells = [held_out_tightness(signals, n_clusters) for signals in (X, without_kinds(X))]
        rows.append([f"{low}-40 Hz", n_clusters, *cells])
    return pd.DataFrame(rows, columns=["Band", "Subgroups", "Pz", "Gaussian control"])


if __name__ == "__main__":
    print(markdown(recovery(), digits=2), markdown(real_trials()), sep="\n\n")
