"""Choosing the number of maps."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics import silhouette_score

from .._core.array import attach_each
from .._core.parameters import check_integer
from .._core.patterns import unit_maps
from .._core.signals import Signals
from .._core.typing import Array, SignalsLike
from .._core.validation import check_signals
from ._fields import global_field_power, spread_evenly
from ._kmeans import MicrostateKMeans
from ._samples import choose_samples
from ._search import split_subjects

# The silhouette compares all pairs of samples.
_SILHOUETTE_SAMPLES = 2000

# The training trials, and sets of held-out trials that each get a score.
Fold = tuple[list[Array], list[list[Array]]]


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
        Number of folds. Each is a stretch of time, since neighbouring samples are alike; with
        ``group_by`` it is some of the subjects.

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
    folds = (
        _folds_of_time(signals, cv)
        if estimator.group_by is None
        else _folds_of_subjects(signals.whole, estimator.group_by, cv)
    )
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


def _folds_of_time(signals: Signals, cv: int) -> list[Fold]:
    edges = [fold * signals.n_samples // cv for fold in range(cv + 1)]
    facts = replace(signals.facts, tmin=None, table=None, table_rows=None)
    parts = [attach_each(_stretch(signals, first, last), facts) for first, last in pairwise(edges)]
    return [([trial for part in parts if part is not held for trial in part], [held]) for held in parts]


def _folds_of_subjects(signals: Signals, column: str, cv: int) -> list[Fold]:
    subjects = list(split_subjects(signals, column).values())
    if len(subjects) < 2:
        raise ValueError("With group_by, whole subjects are held out, but X has only one. Set group_by=None.")
    folds = []
    for fold in range(min(cv, len(subjects))):
        training = np.setdiff1d(np.arange(signals.n_trials), np.concatenate(subjects[fold::cv]))
        held = [signals.select(trials).as_input() for trials in subjects[fold::cv]]
        folds.append((signals.select(training).as_input(), held))
    return folds


def _stretch(signals: Signals, first: int, last: int) -> list[Array]:
    """Give views of the trials' parts that lie in first:last, with the trials laid end to end."""
    parts = (
        trial[:, max(first - edge, 0) : max(last - edge, 0)]
        for trial, edge in zip(signals.trials, signals.bounds, strict=False)
    )
    return [part for part in parts if part.size]


def _held_out_gev(estimator: MicrostateKMeans, folds: list[Fold]) -> float:
    scores = []
    for training, held_out in folds:
        # A flat or bad stretch has no variance to explain.
        if scored := [
            part for part in held_out if part and any((gfp > 0).any() for gfp in global_field_power(part))
        ]:
            model = clone(estimator).fit(training)
            scores += [model.score(part) for part in scored]
    return float(np.mean(scores))


def _silhouette(model: Any, signals: Signals) -> float:
    fitted = choose_samples(signals, peaks=model.peaks, center=model.mean_, n_jobs=model.n_jobs)
    places = spread_evenly(len(fitted.chosen), _SILHOUETTE_SAMPLES)
    samples = unit_maps(fitted.fields.take(fitted.chosen[places]))
    labels = np.abs(samples @ model.cluster_centers_.T).argmax(axis=1)
    if not 1 < len(np.unique(labels)) < len(labels):
        return np.nan
    distances = (1 - np.abs(samples @ samples.T)).clip(min=0)
    np.fill_diagonal(distances, 0)
    return float(silhouette_score(distances, labels, metric="precomputed"))
