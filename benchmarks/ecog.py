"""Repeat the comparisons of Omigbodun (2017) on two ECoG recordings of finger movements.

python -m benchmarks.ecog [--only PART ...] [--jobs N] [--out DIR]
"""

import argparse
import logging
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from benchmarks.report import data_dir, markdown
from sknstate import GPFA, HMFA, MHMFA, MHMM, GaussianHMM, SelectChannels, SmoothedFactors
from sknstate.metrics import clustering_accuracy, normalized_mutual_information
from sknstate.model_selection import compare_models
from sknstate.plotting import plot_comparison

SFREQ = 20
CHAINS = {"none": "mixture", "two_stage": "two-stage", "joint": "joint"}
SPREADS = ("diagonal", "full", "shared noise", "per-state noise")
ALL_SIZES = (0.1, 0.5, 1.0)


def recordings():
    """Each recording's log power and finger."""
    with np.load(data_dir() / "ecog/fingers_a.npz") as a, np.load(data_dir() / "ecog/fingers_b.npz") as b:
        return {"a": (a["X"].astype(float), a["y"]), "b": (20 * np.log10(b["X"].astype(float)), b["y"])}


def compare(models, data, **options):
    return {name: compare_models(models, X, y, random_state=0, **options) for name, (X, y) in data.items()}


def means(results, columns):
    """The mean over folds and settings, with a row for each model."""
    summary = pd.concat({name: result.summary for name, result in results.items()}, names=["recording"])
    table = summary.reset_index().pivot_table("mean", "model", ["recording", *columns], sort=False)
    table.columns = [" ".join(map(str, np.atleast_1d(column))) for column in table.columns]
    return table


def verdicts(results, findings):
    """Judge each finding, which says of some pairs of classes that the first does better."""
    rows = []
    for finding, (metric, sizes, pairs) in findings.items():
        wanted = [(metric, size, *pair) for size, pair in product(sizes, pairs)]
        cells = {name: verdict(result.pairs.loc[wanted]) for name, result in results.items()}
        rows.append({"finding": finding, **cells})
    return pd.DataFrame(rows)


def verdict(tallies):
    """Apply the thesis's 5% rule to each pair of classes."""
    by_pair = tallies.groupby(["model", "other"])[["comparisons", "wins", "losses"]].sum()
    leads = (by_pair["wins"] - by_pair["losses"]) / by_pair["comparisons"]
    agree, disagree = leads >= 0.05, leads <= -0.05
    if disagree.any():
        word = "mixed" if agree.any() else "reversed"
    else:
        word = "holds" if agree.all() else "in part" if agree.any() else "no difference"
    n_tests, wins, losses = by_pair.sum()
    return f"{word} ({wins}:{losses} of {n_tests})"


def show(title, table, digits=3):
    print(f"\n### {title}\n\n{markdown(table, digits)}", flush=True)


class StatesFromAllChannels(HMFA):
    """HMFA scored as in chapter 2, where the channel left out helps to choose the states."""

    def reconstruct(self, X):
        return super().reconstruct(X, states="all")


def baselines(data):
    """Chapter 2, at the setting of its figure 2.3 A: 8 factors, 4 states, a kernel of 0.14 s."""
    widths = {"kernel_width": [0, 0.02, 0.05, 0.14, 0.5]}
    models = {
        "smoothed PCA": SmoothedFactors(8, method="pca", sfreq=SFREQ),
        "smoothed PPCA": SmoothedFactors(8, method="ppca", sfreq=SFREQ),
        "smoothed FA": SmoothedFactors(8, method="fa", sfreq=SFREQ),
        "smoothed FA, width chosen": GridSearchCV(SmoothedFactors(8, sfreq=SFREQ), widths, cv=3),
        "GPFA": GPFA(8),
        "reduced GPFA (8 of 12)": GPFA(12, n_reduced=8),
        "HMFA": HMFA(4, 8, "per_state", random_state=0),
        "HMFA, equation 2.4": StatesFromAllChannels(4, 8, "per_state", random_state=0),
        "HMFA, shared noise": HMFA(4, 8, random_state=0),
    }
    results = compare(models, data, scoring="prediction_error")
    others = ["smoothed PCA", "smoothed PPCA", "smoothed FA", "GPFA", "reduced GPFA (8 of 12)"]
    findings = {
        "HMFA beats every baseline, by equation 2.4": product(["HMFA, equation 2.4"], others),
        "The same by equation 3.6": product(["HMFA"], others),
        "PPCA beats PCA": [("smoothed PPCA", "smoothed PCA")],
        "FA beats PPCA": [("smoothed FA", "smoothed PPCA")],
        "GPFA beats smoothed FA (Yu et al., but not the thesis)": [("GPFA", "smoothed FA")],
        "Reduced GPFA beats GPFA (Yu et al., but not the thesis)": [("reduced GPFA (8 of 12)", "GPFA")],
    }
    show("Chapter 2: prediction error per trial (dB²)", means(results, []), 0)
    findings = {name: ("prediction_error", [1.0], list(pairs)) for name, pairs in findings.items()}
    show("Chapter 2: findings", verdicts(results, findings))
    return results


def twelve_classes():
    models = {}
    for transitions, chain in CHAINS.items():
        shared = {"transitions": transitions, "random_state": 0}
        models[f"diagonal, {chain}"] = GaussianHMM(covariance_type="diag", **shared)
        models[f"full, {chain}"] = GaussianHMM(covariance_type="full", **shared)
        models[f"shared noise, {chain}"] = HMFA(noise="shared", **shared)
        models[f"per-state noise, {chain}"] = HMFA(noise="per_state", **shared)
    return models


def classes(data):
    """Chapter 3."""
    models = twelve_classes()
    grid = [{"n_states": [n_factors + 1], "n_factors": [n_factors]} for n_factors in (1, 2, 3)]
    results = compare(models, data, train_sizes=ALL_SIZES, param_grid=grid)

    def spreads(first, second, chains=("mixture", "two-stage", "joint")):
        return [(f"{a}, {chain}", f"{b}, {chain}") for a, b, chain in product(first, second, chains)]

    def chains(first, second):
        return [(f"{spread}, {first}", f"{spread}, {second}") for spread in SPREADS]

    lean, error = [spread for spread in SPREADS if spread != "full"], "prediction_error"
    best = "shared noise, joint"
    shared_and_per_state = spreads(["shared noise"], ["per-state noise"], ["joint"])
    findings = {
        "At 10%, full covariance predicts worst": (error, [0.1], spreads(lean, ["full"])),
        "At 50% and 100%, it predicts best": (error, [0.5, 1.0], spreads(["full"], lean)),
        "Full covariance has the lowest NMI": ("nmi", ALL_SIZES, spreads(lean, ["full"])),
        "A two-stage chain raises NMI": ("nmi", ALL_SIZES, chains("two-stage", "mixture")),
        "A joint fit raises it further": ("nmi", ALL_SIZES, chains("joint", "two-stage")),
        "With a chain, shared noise has more NMI than diagonal": (
            "nmi",
            ALL_SIZES,
            spreads(["shared noise"], ["diagonal"], ["two-stage", "joint"]),
        ),
        "Fitted jointly, shared noise predicts better than per-state": (
            error,
            ALL_SIZES,
            shared_and_per_state,
        ),
        "Fitted jointly, shared noise has more NMI than per-state": ("nmi", ALL_SIZES, shared_and_per_state),
        "HMFA with shared noise has the highest NMI": (
            "nmi",
            ALL_SIZES,
            [(best, other) for other in models if other != best],
        ),
    }
    table = means(results, ["metric", "train_size"])
    for metric, title, digits in [(error, "prediction error per trial (dB²)", 0), ("nmi", "NMI", 3)]:
        part = table.filter(like=metric).rename(
            columns=lambda name, metric=metric: name.replace(f" {metric}", ",")
        )
        show(f"Chapter 3: {title}, by share of the training data", part, digits)
    show("Chapter 3: findings", verdicts(results, findings))
    return results


def shuffled_nmi(model, X, y):
    rng, states = np.random.default_rng(0), model.predict(X)
    return np.mean([normalized_mutual_information(rng.permutation(y), states) for _ in range(50)])


def chance(data):
    """How much of chapter 3's NMI is there with the trials' labels shuffled, for 3 states and 2 factors."""
    names = ["diagonal, joint", "full, joint", *(f"shared noise, {chain}" for chain in CHAINS.values())]
    models = {name: twelve_classes()[name] for name in names}
    # Only whole folds are wanted, so each is one set.
    results = compare(models, data, scoring={"true": "nmi", "shuffled": shuffled_nmi}, min_per_class=1000)
    show("Chapter 3: NMI with true and with shuffled labels", means(results, ["metric"]), 4)
    return results


class Hmmlearn(BaseEstimator):
    """hmmlearn's Gaussian model, taking trials."""

    def __init__(self, n_states=3, covariance_type="diag"):
        self.n_states = n_states
        self.covariance_type = covariance_type

    def fit(self, X, y=None):
        from hmmlearn import hmm

        logging.getLogger("hmmlearn").setLevel(logging.ERROR)
        self.model_ = hmm.GaussianHMM(self.n_states, self.covariance_type, n_iter=100, random_state=0)
        self.model_.fit(np.hstack(X).T, lengths=[X.shape[2]] * len(X))
        return self

    def score_samples(self, X):
        return [self.model_.score(trial.T) / trial.shape[1] for trial in X]


def likelihood(data):
    """Held-out likelihood with 10% of the training data, beside hmmlearn."""
    models = {
        "HMFA": HMFA(random_state=0),
        "hmmlearn, diagonal": Hmmlearn(covariance_type="diag"),
        "hmmlearn, full": Hmmlearn(covariance_type="full"),
    }
    grid = {"n_states": [2, 3, 4]}
    results = compare(models, data, scoring="log_likelihood", train_sizes=[0.1], param_grid=grid)
    # A few trials with artefacts can rule the mean.
    trials = pd.concat({name: result.scores for name, result in results.items()}, names=["recording"])
    for average in ("mean", "median"):
        table = trials.reset_index().pivot_table("score", "model", ["recording", "setting"], average)
        table.columns = [", ".join(column) for column in table.columns]
        show(f"Held-out log-likelihood per time point with 10% of the data, {average} of trials", table, 2)
    findings = {
        f"HMFA beats {peer}": ("log_likelihood", [0.1], [("HMFA", peer)]) for peer in list(models)[1:]
    }
    show("Likelihood: tests", verdicts(results, findings))
    return results


def by_chance(metric, y, cluster_counts):
    """The metric's mean for random clusters, on a test fold of a quarter of the trials."""
    rng = np.random.default_rng(0)
    fold = np.sort(y)[::4]
    return np.mean([metric(fold, rng.integers(count, size=len(fold))) for count in cluster_counts * 200])


def mixtures(data):
    """Chapter 4: thumb against little finger, then all five fingers."""
    estimators = {
        "MHMM, diagonal": MHMM(covariance_type="diag", random_state=0),
        "MHMM, full": MHMM(covariance_type="full", random_state=0),
        "MHMFA, shared noise": MHMFA(n_factors=1, noise="shared", random_state=0),
        "MHMFA, per-state noise": MHMFA(n_factors=1, noise="per_state", random_state=0),
    }
    models = {
        name: Pipeline([("top", SelectChannels()), ("model", last)]) for name, last in estimators.items()
    }
    two_fingers = {name: (X[y % 4 == 0], y[y % 4 == 0]) for name, (X, y) in data.items()}
    metrics = {"clustering_accuracy": clustering_accuracy, "nmi": normalized_mutual_information}
    best = "MHMFA, shared noise"
    for title, part, n_states, counts, scoring in [
        ("two fingers", two_fingers, [2, 3], [2], ["clustering_accuracy", "nmi"]),
        ("five fingers", data, [3], [2, 4], ["nmi"]),
    ]:
        grid = {"top__n_channels": [5, 10], "n_states": n_states, "n_clusters": counts}
        results = compare(models, part, scoring=scoring, param_grid=grid)
        table = means(results, ["metric"])
        table.loc["random clusters"] = {
            f"{name} {metric}": by_chance(metrics[metric], y, counts)
            for (name, (_, y)), metric in product(part.items(), scoring)
        }
        show(f"Chapter 4, {title}", table)
        findings = {
            f"Shared noise beats {other}, by {metric}": (metric, [1.0], [(best, other)])
            for metric, other in product(scoring, models)
            if other != best
        }
        show(f"Chapter 4, {title}: findings", verdicts(results, findings))
    return results


PARTS = {part.__name__: part for part in (baselines, classes, chance, likelihood, mixtures)}

if __name__ == "__main__":
    from joblib import parallel_config
    from sklearn.exceptions import ConvergenceWarning

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--jobs", type=int, default=1, help="fits to run at once")
    parser.add_argument("--out", type=Path, help="folder for the figures")
    args = parser.parse_args()
    # With a tenth of the data, a full covariance is expected to be short of time points.
    warnings.filterwarnings("ignore", "The data does not support", ConvergenceWarning)
    for part in args.only:
        with parallel_config(n_jobs=args.jobs):
            results = PARTS[part](recordings())
        if args.out:
            args.out.mkdir(parents=True, exist_ok=True)
            for name, result in results.items():
                plot_comparison(result)[0].figure.savefig(args.out / f"ecog_{part}_{name}.png")
