"""Common spatial patterns, the mixtures, and the main job from EDF files through a grid search."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP as RiemannCSP
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.pipeline import make_pipeline

from benchmarks.races import Race
from benchmarks.report import data_dir
from sknstate import CSPTransformer, GMMDimClassifier, HardwareReader, find_trials

BANDS = [(8, 30), (5, 40)]


class MixtureLoop(ClassifierMixin, BaseEstimator):
    """The same classifier, written with scikit-learn's GaussianMixture."""

    def __init__(self, n_components=2, columns=(0, -1), options=None):
        self.n_components = n_components
        self.columns = columns
        self.options = options

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        settings = {"covariance_type": "spherical", "init_params": "k-means++", **(self.options or {})}
        self.mixtures_ = [
            [
                GaussianMixture(self.n_components, random_state=0, **settings).fit(X[y == label][:, [column]])
                for column in self.columns
            ]
            for label in self.classes_
        ]
        return self

    def log_densities(self, X):
        return np.array(
            [
                [m.score_samples(X[:, [c]]) for m, c in zip(row, self.columns, strict=True)]
                for row in self.mixtures_
            ]
        )

    def predict(self, X):
        return self.classes_[np.exp(self.log_densities(X)).sum(axis=1).argmax(axis=0)]


def spatial_patterns():
    rng = np.random.default_rng(0)
    y = np.arange(288) % 2
    sources = rng.standard_normal((288, 22, 1000))
    sources[np.arange(288), y] *= 1.04
    X = (np.eye(22) + 0.1 * rng.standard_normal((22, 22))) @ sources

    def accuracies(*features):
        return tuple(LinearDiscriminantAnalysis().fit(table, y).score(table, y) for table in features)

    peers = {
        "MNE CSP": (20, lambda: mne.decoding.CSP(4, rank="full").fit_transform(X, y)),
        "pyRiemann Covariances + CSP": (
            3,
            lambda: RiemannCSP(4).fit_transform(Covariances("scm").transform(X), y),
        ),
    }
    for peer, (target, theirs) in peers.items():
        yield Race(
            "CSPTransformer.fit_transform, 288 x 22 x 1000",
            peer,
            lambda: CSPTransformer(reg=0, normalize=False).fit_transform(X, y),
            theirs,
            accuracies,
            "LDA accuracy",
            0.01,
            target,
            n_bytes=X.nbytes,
            n_flops=X.size * 23,
        )


def mixtures():
    rng = np.random.default_rng(0)
    y = np.arange(5000) % 2
    X = rng.standard_normal((5000, 4)) + 3 * (rng.random((5000, 4)) < 0.3) + y[:, None]

    def likelihoods(ours, theirs):
        return ours.log_likelihoods_.mean(), theirs.log_densities(X)[y, :, np.arange(5000)].mean()

    for label, stopping in [("50 iterations", {"max_iter": 50, "tol": 0}), ("default stopping", {})]:
        yield Race(
            f"GMMDimClassifier.fit, 5,000 x 4, {label}",
            "a loop of GaussianMixture",
            lambda stopping=stopping: GMMDimClassifier(features="all", **stopping).fit(X, y),
            lambda stopping=stopping: MixtureLoop(columns=range(4), options=stopping).fit(X, y),
            likelihoods,
            "log-likelihood",
            1e-3,
            5,
            n_bytes=X.nbytes,
            # Per value, component and iteration: 4 for the log-density, 20 for exp, 8 for the moments.
            n_flops=X.size * 2 * 32 * GMMDimClassifier(features="all", **stopping).fit(X, y).n_iter_,
        )


def main_job(folder):
    files = [
        Path(shutil.copyfile(data_dir() / f"eegmmidb/S007R{run:02}.edf", f"{folder}/{run}.edf"))
        for run in (4, 8, 12)
    ]

    def ours():
        for file in files:
            file.touch()  # so that every repeat decodes and filters anew
        trials, y = find_trials(files, events={"T1": "left", "T2": "right"})
        pipe = make_pipeline(HardwareReader(tmin=0.5, tmax=3.5), CSPTransformer(), GMMDimClassifier())
        grid = {"hardwarereader__band": BANDS, "gmmdimclassifier__n_components": [1, 2, 3]}
        return (
            GridSearchCV(pipe, grid, cv=LeaveOneGroupOut())
            .fit(trials, y, groups=trials["source"])
            .best_score_
        )

    def theirs(method, rank):
        raws = [mne.io.read_raw_edf(file, preload=True) for file in files]
        best = []
        for band in BANDS:
            runs = [
                mne.Epochs(
                    raw.copy().filter(*band, method=method),
                    event_id=["T1", "T2"],
                    tmin=0.5,
                    tmax=3.494,
                    baseline=None,
                )
                for raw in raws
            ]
            X = np.concatenate([run.get_data() for run in runs])
            y = np.concatenate([run.events[:, 2] for run in runs])
            groups = np.repeat(range(len(runs)), [len(run) for run in runs])
            csp = mne.decoding.CSP(4, reg=0.02, rank=rank, component_order="alternate")
            pipe = make_pipeline(csp, MixtureLoop(columns=(0, 1)))
            search = GridSearchCV(pipe, {"mixtureloop__n_components": [1, 2, 3]}, cv=LeaveOneGroupOut())
            best.append(search.fit(X, y, groups=groups).best_score_)
        return max(best)

    work = "The main job: three EDF files, 6 settings x 3 folds"
    peers = {
        "MNE + scikit-learn": ("iir", "full"),
        "the same, with MNE's default filter and rank": ("fir", None),
    }
    for peer, settings in peers.items():
        race = work, peer, ours, partial(theirs, *settings), lambda *scores: scores, "accuracy", 0.03, 5
        # Each of the 18 fits takes the covariances of 30 epochs of 64 x 480, and the last one of 45.
        yield Race(*race, n_flops=(18 * 30 + 45) * 64 * 65 * 480)


def races():
    with mne.use_log_level("error"), tempfile.TemporaryDirectory() as folder:
        yield from spatial_patterns()
        yield from mixtures()
        yield from main_job(folder)
