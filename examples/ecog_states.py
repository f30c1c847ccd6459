"""Find states in ECoG, and compare the model classes, as Omigbodun (2017) does.

With no files, a recording with known states is simulated.
"""

import argparse
import sys
from pathlib import Path

from sklearn.pipeline import make_pipeline

from sknstate import (
    GPFA,
    HMFA,
    MHMFA,
    BandPower,
    CommonAverage,
    Detrend,
    DropOutlyingChannels,
    GaussianHMM,
    HardwareReader,
    MarkArtifacts,
    SelectChannels,
    SmoothedFactors,
    find_trials,
)
from sknstate.datasets import make_ecog
from sknstate.model_selection import compare_models
from sknstate.plotting import plot_comparison, plot_states, plot_trajectories, plot_transitions


def analyse(sources, events, tmin, tmax, line_freq, out):
    trials, y = find_trials(sources, events, tmin=tmin, tmax=tmax, max_bad=0.5)
    hmfa = HMFA(n_states=3, n_factors=2, random_state=0)
    pipe = make_pipeline(
        HardwareReader(tmin, tmax, notch=line_freq),
        Detrend(),
        DropOutlyingChannels(),
        CommonAverage(),
        MarkArtifacts(),
        BandPower((76, 100), bin_width=0.05, scale="db"),
        hmfa,
    ).fit(trials)
    X = pipe[:-1].transform(trials)
    print(f"Kept {X.shape[1]} of {len(pipe[0].ch_names_)} channels, and {1 - X.bad.mean():.0%} of the bins.")

    baselines = {"HMFA": hmfa, "GPFA": GPFA(2), "smoothed FA": SmoothedFactors(2)}
    print("\nChapter 2:", compare_models(baselines, X, y, random_state=0))

    classes = {
        "HMM, diagonal": GaussianHMM(3, "diag", random_state=0),
        "HMM, full": GaussianHMM(3, "full", random_state=0),
        "HMFA, shared noise": hmfa,
        "HMFA, noise per state": HMFA(3, 2, "per_state", random_state=0),
        "MFA, no chain": HMFA(3, 2, transitions="none", random_state=0),
    }
    comparison = compare_models(classes, X, y, train_sizes=[0.2, 1.0], random_state=0)
    print("\nChapter 3:", comparison, "", comparison.wins.to_string(), sep="\n")

    top = SelectChannels(min(10, X.shape[1]))
    mixtures = {
        f"MHMFA, {noise} noise": make_pipeline(top, MHMFA(len(set(y)), 3, 1, noise, random_state=0))
        for noise in ("shared", "per_state")
    }
    print("\nChapter 4:", compare_models(mixtures, X, y, scoring="clustering_accuracy", random_state=0))

    if out:
        out.mkdir(parents=True, exist_ok=True)
        plot_states(pipe.predict(trials), y=y).figure.savefig(out / "states.png")
        plot_transitions(hmfa).figure.savefig(out / "transitions.png")
        trajectories = GPFA(2).fit_transform(X)
        plot_trajectories(trajectories, y=y)[0].figure.savefig(out / "trajectories.png")
        plot_comparison(comparison)[0].figure.savefig(out / "comparison.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="one subject's recordings, sampled above 200 Hz")
    parser.add_argument("--events", nargs="+", help="the events that start trials, two kinds or more")
    parser.add_argument("--tmin", type=float, default=0.0, help="start of a trial, in seconds from the event")
    parser.add_argument("--tmax", type=float, default=3.0, help="end of a trial")
    parser.add_argument("--line-freq", type=float, default=60.0, help="mains frequency, in Hz")
    parser.add_argument("--out", type=Path, help="folder for the figures")
    args = parser.parse_args()
    sources = args.files or make_ecog(36, gain=3, n_bad_channels=1, random_state=0).recording
    try:
        analyse(sources, args.events, args.tmin, args.tmax, args.line_freq, args.out)
    except (OSError, ValueError) as error:
        sys.exit(f"Error: {error}")
