"""Accuracy of the motor-imagery methods, leaving one run out: python -m benchmarks.imagery"""

import mne
import numpy as np
import pandas as pd
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.compose import ColumnTransformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from benchmarks.report import data_dir, markdown
from sknstate import (
    CSPTransformer,
    GMMDimClassifier,
    GMMFilterClassifier,
    HardwareReader,
    WindowClassifier,
    find_trials,
    make_imagery_decoder,
)
from sknstate.datasets import make_motor_imagery
from sknstate.metrics import nearest_neighbor_bound
from sknstate.preprocessing import BandPass

TMIN, TMAX = 0.5, 3.5
PAPER = {"CSP-SVM": SVC(), "GMM classifier": GMMDimClassifier(), "GMM filter": GMMFilterClassifier()}


def table_two(X, y, runs, sfreq, classifiers=PAPER):
    """The paper's setting: 1 s windows every 0.125 s, no shrinkage. Returns accuracy per window and trial."""
    per_window, per_trial = [], []
    for train, test in LeaveOneGroupOut().split(X, y, runs):
        models = {
            name: WindowClassifier(make_pipeline(CSPTransformer(reg=0), classifier), sfreq).fit(
                X[train], y[train]
            )
            for name, classifier in classifiers.items()
        }
        per_trial.append({name: model.score(X[test], y[test]) for name, model in models.items()})
        per_window.append({name: model.score_windows(X[test], y[test]) for name, model in models.items()})

        size, hop = round(sfreq), round(sfreq / 8)
        windows = np.lib.stride_tricks.sliding_window_view(X[test], size, axis=2)[:, :, ::hop].swapaxes(1, 2)
        features = models["CSP-SVM"].estimator_[0].transform(np.concatenate(windows))
        trial = np.repeat(test, windows.shape[1])
        per_window[-1]["Bound"] = nearest_neighbor_bound(features, y[trial], trial)
        per_window[-1]["Bound, 1 - R/2"] = nearest_neighbor_bound(features, y[trial], trial, tight=False)
    return pd.DataFrame(per_window).mean(), pd.DataFrame(per_trial).mean()


def decoders():
    reader = HardwareReader(TMIN, TMAX, band=(8, 30))
    return {
        "Main job": make_pipeline(reader, CSPTransformer(), GMMDimClassifier()),
        "MNE CSP + LDA": make_pipeline(reader, mne.decoding.CSP(4), LinearDiscriminantAnalysis()),
        "Tangent space + LR": make_pipeline(reader, Covariances("oas"), TangentSpace(), LogisticRegression()),
        "Decoder, adapt=False": make_imagery_decoder(TMIN, TMAX, adapt=False),
        "Decoder": make_imagery_decoder(TMIN, TMAX),
    }


def healthy_subjects():
    per_window, per_trial = {}, {}
    for subject in range(1, 11):
        files = [data_dir() / f"eegmmidb/S{subject:03}R{run:02}.edf" for run in (4, 8, 12)]
        trials, y = find_trials(files, events={"T1": "left", "T2": "right"})
        reader = HardwareReader(TMIN, TMAX, band=(5, 40))
        per_window[subject], paper = table_two(
            reader.fit_transform(trials), y, trials["source"], reader.sfreq_
        )
        per_trial[subject] = dict(paper)
        for name, decoder in decoders().items():
            predicted = cross_val_predict(decoder, trials, y, groups=trials["source"], cv=LeaveOneGroupOut())
            per_trial[subject][name] = np.mean(predicted == y)
    for title, rows in [("window", per_window), ("trial", per_trial)]:
        table = pd.DataFrame(rows).T
        table.loc["Mean"] = table.mean()
        print(f"\nAccuracy per {title}, %\n\n{markdown(100 * table.rename_axis('Subject'), 1)}")
    best_other = table.iloc[-1, :-2].idxmax()
    lead = 100 * (table["Decoder"] - table[best_other])[:-1]
    print(f"\nThe decoder leads {best_other} by {lead.mean():.1f} points, standard error {lead.sem():.1f}")


def simulated_patients(n_sessions=8):
    extremes = ColumnTransformer([("extremes", "passthrough", [0, -1])])
    classifiers = {
        **PAPER,
        "One Gaussian": GMMDimClassifier(1),
        "SVM, two features": make_pipeline(extremes, SVC()),
    }
    patients = [
        ("both", 0, 0),
        ("both", 0, 0.5),
        ("both", 0.15, 0.25),
        ("both", 0.3, 0),
        ("left", 0.3, 0),
        ("left", 0.5, 0),
    ]
    rows = {}
    for affected, wrong, weak in patients:
        patient = {"desynchronisation": 0.6, "affected": affected, "wrong_share": wrong, "weak_share": weak}
        scores = []
        for seed in range(n_sessions):
            session = make_motor_imagery(**patient, random_state=seed)
            X = BandPass(band=(5, 40), sfreq=session.sfreq).fit_transform(session.X)
            X = X[:, :, round(TMIN * session.sfreq) : round(TMAX * session.sfreq)]
            scores.append(table_two(X, session.y, session.groups, session.sfreq, classifiers)[0])
        rows[affected, f"{wrong:.0%}", f"{weak:.0%}"] = pd.DataFrame(scores).mean()[:-1]
    table = 100 * pd.DataFrame(rows).T.rename_axis(["Hand", "Wrong", "Weak"])
    print(f"\nSimulated patients, accuracy per window, %\n\n{markdown(table, 1)}")


if __name__ == "__main__":
    mne.set_log_level("error")
    healthy_subjects()
    simulated_patients()
