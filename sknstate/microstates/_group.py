"""Maps for a group, from the maps of its subjects."""

from collections.abc import Sequence
from typing import Any

from .._core.array import attach_each
from .._core.facts import Facts
from .._core.patterns import check_maps, unit_maps
from ._kmeans import MicrostateKMeans
from ._search import GROUP_RESTARTS, pool_maps


def fit_group_maps(subjects: Sequence[Any], n_clusters: int | None = None, **params: Any) -> MicrostateKMeans:
    """Cluster the maps of many subjects, each map with the same weight.

    ``MicrostateKMeans(group_by=)`` does this from the signals.

    Parameters
    ----------
    subjects : sequence of fitted MicrostateKMeans, or of arrays or DataFrames of shape (n_maps, n_channels)
        Those that know their channels are matched to the first such one: by name, else by position.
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
    maps = [check_maps(subject, f"Subject {index}") for index, subject in enumerate(subjects)]
    first = next((item for item in maps if not item.channels.is_empty), maps[0])
    pooled = [unit_maps(item.on(first.channels, first.values.shape[1])) for item in maps]

    n_clusters = max(map(len, pooled)) if n_clusters is None else n_clusters
    model = MicrostateKMeans(n_clusters, **{"n_init": GROUP_RESTARTS, "center": False, **params})
    channels = Facts(ch_names=first.channels.ch_names, positions=first.channels.positions)
    return model.fit(attach_each(pool_maps(pooled), channels))
