"""Decode motor imagery from recordings: common spatial patterns and Gaussian mixtures, in a grid search.

With no files, a session is simulated, written as EDF and read back.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sknstate import CSPTransformer, GMMDimClassifier, HardwareReader, find_trials, make_imagery_decoder
from sknstate.datasets import write_motor_imagery
from sknstate.plotting import plot_feature_mixtures, plot_patterns


def decode(files, events, tmin, tmax, out):
    trials, y = find_trials(files, events=events)
    n_runs = trials["source"].nunique()
    if n_runs > 1:
        folds = list(LeaveOneGroupOut().split(trials, y, groups=trials["source"]))
    else:
        folds = list(StratifiedKFold(5).split(trials, y))
    print(f"{len(trials)} trials in {n_runs} recording(s), {len(folds)} folds. Held-out accuracy:\n")

    pipe = make_pipeline(HardwareReader(tmin, tmax, band=(8, 30)), CSPTransformer(), GMMDimClassifier())
    grid = {"hardwarereader__band": [(8, 30), (5, 40)], "gmmdimclassifier__n_components": [1, 2, 3]}
    search = GridSearchCV(pipe, grid, cv=folds, error_score="raise").fit(trials, y)
    table = pd.DataFrame(search.cv_results_["params"]).assign(accuracy=search.cv_results_["mean_test_score"])
    print(table.round(3).to_string(index=False))
    print(f"\nBest: {search.best_score_:.3f}, a little optimistic since it is the best of {len(table)}")

    scores = cross_val_score(make_imagery_decoder(tmin, tmax), trials, y, cv=folds, error_score="raise")
    print(f"make_imagery_decoder, with nothing tuned: {scores.mean():.3f}")

    if out:
        out.mkdir(parents=True, exist_ok=True)
        best = search.best_estimator_
        plot_feature_mixtures(best[-1], best[:-1].transform(trials), y)[0].figure.savefig(
            out / "mixtures.png"
        )
        plot_patterns(best[1], best[0].ch_names_)[0].figure.savefig(out / "patterns.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="one subject's recordings, one for each run")
    parser.add_argument("--events", nargs="+", default=["T1=left", "T2=right"], metavar="EVENT=LABEL")
    parser.add_argument("--tmin", type=float, default=0.5, help="start of imagery, in seconds from the event")
    parser.add_argument("--tmax", type=float, default=3.5, help="end of imagery")
    parser.add_argument("--out", type=Path, help="folder for the figures")
    args = parser.parse_args()
    labels = {event.split("=")[0]: event.split("=")[-1] for event in args.events}
    with tempfile.TemporaryDirectory() as folder:
        try:
            decode(
                args.files or write_motor_imagery(folder, random_state=0),
                labels,
                args.tmin,
                args.tmax,
                args.out,
            )
        except (OSError, ValueError) as error:
            sys.exit(f"Error: {error}")
