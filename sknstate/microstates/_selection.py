"""Choosing the number of maps."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics import silhouette_score

from .._core.parameters import check_integer
from .._core.signals import Signals
from .._core.typing import Array, SignalsLike
from .._core.validation import check_signals
from ._fields import Fields, spread_evenly
from ._kmeans import MicrostateKMeans
from ._maps import unit_maps

# The silhouette compares all pairs of samples.
_SILHOUETTE_SAMPLES = 2000


def compare_n_clusters(
    estimator: MicrostateKMeans, X: SignalsLike, n_clusters: Iterable[int] = range(2, 9), *, cv: int = 5
) -> pd.DataFrame:
    """Fit microstates with each number of maps, and give the usual criteria for choosing among them.

    Parameters
    ----------
    estimator : MicrostateKMeans
        Its other parameters are used for every fit.
    X : trials or a recording
        ``(n_trials, n_channels, n_times)``, a list of trials, ``(n_samples, n_channels)``, or from MNE.
    n_clusters : iterable of int, default=range(2, 9)
        The numbers of maps to try.
    cv : int, default=5
        Number of folds. Each is a stretch of time, since neighbouring samples are alike.

    Returns
    -------
    DataFrame indexed by n_clusters
        ``gev``: the explained variance of the fitted samples, which always rises.
        ``held_out_gev``: that of all samples of the held-out stretches; look for where it levels off.
        ``cv_criterion``: ``(1 - gev) * ((C - 1) / (C - 1 - n_clusters)) ** 2`` for C channels
        (Pascual-Marqui et al., 1995, as a share of the variance); lowest is best.
        ``silhouette``: with one less the absolute correlation as the distance, on 2,000 of the fitted
        samples; highest is best. A criterion that is undefined for a number of maps is NaN.
    """
    cv = check_integer("cv", cv, minimum=2)
    signals = check_signals(X)
    edges = [fold * signals.n_samples // cv for fold in range(cv + 1)]
    folds = [_stretch(signals, first, last) for first, last in pairwise(edges)]
    freedom = signals.n_channels - 1
    rows = {}
    for count in n_clusters:
        model = clone(estimator).set_params(n_clusters=count).fit(X)
        rows[count] = {
            "gev": model.gev_,
            "held_out_gev": _held_out_gev(model, folds),
            "cv_criterion": (1 - model.gev_) * (freedom / (freedom - count)) ** 2
            if count < freedom
            else np.nan,
            "silhouette": _silhouette(model, signals),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("n_clusters")


def _stretch(signals: Signals, first: int, last: int) -> list[Array]:
    """Give views of the trials' parts that lie in first:last, with the trials laid end to end."""
    parts = (
        trial[:, max(first - edge, 0) : max(last - edge, 0)]
        for trial, edge in zip(signals.trials, signals.bounds, strict=False)
    )
    return [part for part in parts if part.size]


def _held_out_gev(estimator: MicrostateKMeans, folds: list[list[Array]]) -> float:
    scores = []
    for held_out in folds:
        if any(np.ptp(part, axis=0).any() for part in held_out):  # a flat stretch has no variance to explain
            training = [part for fold in folds if fold is not held_out for part in fold]
            scores.append(clone(estimator).fit(training).score(held_out))
    return float(np.mean(scores))


def _silhouette(model: Any, signals: Signals) -> float:
    fields = Fields(signals, model.mean_, model.n_jobs)
    fitted = model._choose_samples(signals, fields.survey()[0])
    samples = unit_maps(fields.take(fitted[spread_evenly(len(fitted), _SILHOUETTE_SAMPLES)]))
    labels = np.abs(samples @ model.cluster_centers_.T).argmax(axis=1)
    if not 1 < len(np.unique(labels)) < len(labels):
        return np.nan
    distances = (1 - np.abs(samples @ samples.T)).clip(min=0)
    np.fill_diagonal(distances, 0)
    return float(silhouette_score(distances, labels, metric="precomputed"))
