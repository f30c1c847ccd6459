"""Maps for a group, from the maps of its subjects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.channels import match_channels
from ._kmeans import MicrostateKMeans, check_maps


def fit_group_maps(subjects: Sequence[Any], n_clusters: int | None = None, **params: Any) -> MicrostateKMeans:
    """Cluster the maps of many subjects, each map with the same weight.

    Parameters
    ----------
    subjects : sequence of fitted MicrostateKMeans, or of arrays of shape (n_maps, n_channels)
        Models that know their channels' names are matched by name to the first such model.
    n_clusters : int, optional
        Number of group maps; by default, the most that any subject has.
    **params
        For `MicrostateKMeans`, such as ``random_state``, ``template`` or ``smoothness``.

    Returns
    -------
    MicrostateKMeans
        Fitted, and ready to label any subject. Its ``gev_`` is the share of the subjects' maps explained.
    """
    if len(subjects) == 0:
        raise ValueError("subjects is empty. Give each subject's fitted MicrostateKMeans, or its maps.")
    ch_names = next((item.feature_names_in_ for item in subjects if hasattr(item, "feature_names_in_")), None)
    pooled: list[Any] = []
    for index, subject in enumerate(subjects):
        maps = subject
        if isinstance(subject, MicrostateKMeans):
            check_is_fitted(subject)
            maps = subject.cluster_centers_
        if ch_names is not None and hasattr(subject, "feature_names_in_"):
            maps = maps[:, match_channels(ch_names, subject.feature_names_in_, f"Subject {index}")]
        pooled.append(check_maps(maps, f"Subject {index}", pooled[0].shape[1] if pooled else None))

    n_clusters = max(map(len, pooled)) if n_clusters is None else n_clusters
    model = MicrostateKMeans(n_clusters, **{"n_init": 100, "center": False, **params})
    model.fit([np.vstack(pooled).T])
    if ch_names is not None:
        model.feature_names_in_ = ch_names.copy()
    return model
