from functools import cache

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from sknstate import (
    CovarianceEnsemble,
    CSPTransformer,
    GMMDimClassifier,
    GMMFilterClassifier,
    HardwareReader,
    Recording,
    RecordingCovariances,
    WindowClassifier,
    find_trials,
)
from sknstate.datasets import make_motor_imagery
from tests.common.case import Case, With
from tests.common.data import labelled_features, labelled_trials


def covariances():
    X, y = labelled_trials()
    return np.array([np.cov(trial) for trial in X]), y


@cache
def trial_rows():
    session = make_motor_imagery(1, 6, sfreq=80, random_state=0)
    events = pd.DataFrame({"onset": session.onsets, "name": session.y})
    return find_trials(Recording(session.runs[0], session.sfreq, session.ch_names, events, units="V"))


class FirstSample(TransformerMixin, BaseEstimator):
    def fit(self, windows, y):
        return self

    def transform(self, windows):
        return windows[:, :, 0]


CASES = [
    Case(
        CSPTransformer(),
        labelled_trials,
        "transform",
        # Every estimator and metric is compared with pyRiemann's in tests/imagery.
        {
            "n_components": [3],
            "reg": [None, 0.5],
            "cov_estimator": ["oas"],
            "metric": ["riemann"],
            "normalize": [False],
        },
    ),
    Case(
        GMMDimClassifier(random_state=0),
        labelled_features,
        "predict_proba",
        {
            "n_components": [1, 3, "bic"],
            "features": ["all", [1, 2], With("extremes", {"features": "all"})],
            "weights": ["learned", [1, 3]],
            "max_components": [With(1, {"n_components": "bic"})],
            "min_variance": [0.5],
            "max_iter": [2],
            "tol": [0.1],
            "n_init": [3],
            "random_state": [With(1, {"n_init": 3})],
        },
        takes="features",
    ),
    Case(
        GMMDimClassifier(reject_threshold=0.25),
        labelled_features,
        "predict",
        {"reject_threshold": [0.3], "reject_label": [7]},
        takes="features",
        check_params={"reject_threshold": 0, "reject_label": 99},
        variant="rejecting",
    ),
    Case(
        GMMFilterClassifier(LinearDiscriminantAnalysis()),
        labelled_features,
        "decision_function",
        {
            "estimator": [None],
            "drop_share": [0.4],
            "threshold": [0.5],
            "criterion": ["density"],
            "mixtures": [GMMDimClassifier(features=[1])],
        },
        takes="features",
    ),
    Case(
        WindowClassifier(sfreq=40),
        labelled_trials,
        "predict_proba",
        {
            "estimator": [make_pipeline(CSPTransformer(), LinearDiscriminantAnalysis())],
            "sfreq": [32],
            "window": [0.5],
            "step": [0.25],
        },
        exempt={"a_trial_of_one_sample": "a trial shorter than a window is an error that names it"},
        check_params={
            "estimator": make_pipeline(FirstSample(), LogisticRegression()),
            "window": 1 / 40,
            "step": 1 / 40,
        },
    ),
    Case(
        CovarianceEnsemble(), covariances, "predict_proba", {"n_components": [2], "C": [0.1]}, takes="other"
    ),
    Case(
        RecordingCovariances(HardwareReader(0.5, 3.5, band=(8, 30))),
        trial_rows,
        "transform",
        {
            "reader": [HardwareReader(0.5, 3.5, band=[(8, 13), (13, 30)])],
            "adapt": [False],
            "areas": ["sensorimotor", ["all", "sensorimotor"]],
            "reg": [0.1],
        },
        takes="other",
    ),
]
