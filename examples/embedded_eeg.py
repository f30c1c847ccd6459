"""The analysis of Vellido, El-Deredy and Lisboa (2004): one channel's trials as trajectories over a map.

With no file, trials of three kinds are simulated. For the EEGLAB tutorial data:
python embedded_eeg.py eeglab_data.set --event square
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from sklearn.base import clone

from sknstate import (
    GTM,
    DelayEmbedding,
    HardwareReader,
    SignalArray,
    TrialSubgroups,
    find_trials,
    gtm,
    plotting,
)
from sknstate.datasets import make_trial_dynamics

TMIN, TMAX, BASELINE = -0.5, 1.5, (-0.4, -0.1)
VECTOR_SECONDS, HOP_SECONDS = 0.12, 0.01


def load(files, event, channel):
    if not files:
        data = make_trial_dynamics(30, sfreq=125, random_state=0)
        return SignalArray(data.X, data.sfreq, tmin=data.tmin)
    trials, _ = find_trials(files, events=event, tmin=TMIN, tmax=TMAX, max_bad=0.5)
    return HardwareReader(TMIN, TMAX, channels=channel, band=(0.1, 40)).fit_transform(trials)


def analyse(X, n_subgroups, out):
    embedding = DelayEmbedding(round(VECTOR_SECONDS * X.sfreq), hop=max(1, round(HOP_SECONDS * X.sfreq)))
    vectors = embedding.fit_transform(X)
    the_map = GTM(regularization="selective", length_scale=1.0, alpha=0.5)
    model = TrialSubgroups(n_subgroups, estimator=the_map, random_state=0).fit(vectors)
    print(f"{len(X)} trials, in subgroups of {np.bincount(model.labels_).tolist()}")

    nodes = model.estimator_.predict(vectors)
    stretches = gtm.find_stationary_stretches(nodes, min_duration=0.04)
    transitions = gtm.find_transitions(nodes, model.macro_clusters_, min_duration=0.04)
    print(f"\n{len(stretches)} stationary stretches; the longest:")
    print(stretches.nlargest(5, "duration")[["trial", "state", "onset", "duration"]].round(3))
    print(
        f"\n{len(transitions)} transitions between macro-clusters; the first:\n{transitions.head().round(3)}"
    )

    held_out = clone(model).fit(vectors[::2]).predict(vectors[1::2])
    check = gtm.subgroup_tightness(vectors[1::2], held_out)
    print(
        f"\nOn held-out trials the spread within subgroups is {check.ratio:.2f} of the whole set's. "
        f"Random subgroups give {check.random_ratios.mean():.2f} (p = {check.p_value:.3f})."
    )

    power = gtm.subgroup_time_frequency(X, model.labels_, baseline=BASELINE)
    if out:
        save_figures(model, vectors, power, out)


def save_figures(model, vectors, power, out):
    the_map = model.estimator_
    axes = {
        "map": plotting.plot_map(the_map, vectors),
        "macro_clusters": plotting.plot_macro_clusters(the_map, model.macro_clusters_),
        "spread": plotting.plot_trial_spread(gtm.trial_spread(vectors, model.labels_)),
        "time_frequency": plotting.plot_subgroup_time_frequency(power)[0],
    }
    for subgroup, trial in zip(*np.unique(model.labels_, return_index=True), strict=True):
        axes[f"trajectory_{subgroup}"] = plotting.plot_map_trajectory(the_map, vectors, trial=trial)
    out.mkdir(parents=True, exist_ok=True)
    for name, ax in axes.items():
        ax.figure.savefig(out / f"{name}.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="recordings")
    parser.add_argument("--event", help="the event at time zero; by default, every event")
    parser.add_argument("--channel", default="Pz")
    parser.add_argument("--subgroups", type=int, default=3)
    parser.add_argument("--out", type=Path, help="folder for the figures")
    args = parser.parse_args()
    try:
        analyse(load(args.files, args.event, args.channel), args.subgroups, args.out)
    except (OSError, ValueError) as error:
        sys.exit(f"Error: {error}")
