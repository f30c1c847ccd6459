"""Figure 2 of Olier et al. (2011), and GTM's held-out likelihood beside ugtm's."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import ugtm
from sklearn import datasets
from sklearn.preprocessing import scale

from benchmarks.races.gtm import embedded, ugtm_score
from benchmarks.report import markdown
from sknstate import GTM, GTMTT, VBGTMTT
from sknstate.datasets import make_steps
from sknstate.plotting import plot_variability

NOISES = (0.01, 0.05, 0.1)


def peak_ratio(estimator, steps):
    """The lowest true peak over the highest other value of the index."""
    index = estimator().fit(steps.X).variability(steps.X)
    return index[steps.change_points].min() / max(np.delete(index, steps.change_points).max(), 1e-6)


def peak_ratios(n_seeds=20):
    rows = {}
    for noise in NOISES:
        sets = [make_steps(noise=noise, random_state=seed) for seed in range(n_seeds)]
        rows[str(noise)] = {
            model.__name__: min(peak_ratio(model, steps) for steps in sets) for model in (GTMTT, VBGTMTT)
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("Noise")


def figure_2():
    figure, grid = plt.subplots(3, 3, figsize=(10, 6), sharex=True, layout="constrained")
    for noise, (signal_ax, *axes) in zip(NOISES, grid, strict=True):
        X = make_steps(noise=noise, random_state=0).X
        signal_ax.plot(X, linewidth=0.7)
        signal_ax.set(title=f"Noise {noise}", xlabel="Time (samples)", ylabel="Signal")
        for estimator, ax in zip((GTMTT, VBGTMTT), axes, strict=True):
            plot_variability(estimator().fit(X), X, change_points=False, ax=ax).set_title(estimator.__name__)
    return figure


def held_out():
    sets = {
        "S-curve": datasets.make_s_curve(2000, noise=0.1, random_state=2)[0],
        "Swiss roll": datasets.make_swiss_roll(2000, noise=0.5, random_state=2)[0],
        "Digits": datasets.load_digits().data,
        "Breast cancer": datasets.load_breast_cancer().data,
        "Embedded rhythm": embedded(4000, 60, 5, seed=2),
    }
    rows = {}
    for name, X in sets.items():
        train, test = scale(X)[::2], scale(X)[1::2]
        rows[name] = {"GTM": GTM().fit(train).score(test), "ugtm": ugtm_score(ugtm.runGTM(train, k=10), test)}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("Data")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, help="where to save figure 2")
    path = parser.parse_args().figure
    print(markdown(peak_ratios(), 1), markdown(held_out(), 2), sep="\n\n")
    if path:
        figure_2().savefig(path, dpi=80)
