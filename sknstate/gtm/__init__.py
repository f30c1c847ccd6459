"""Generative topographic maps, with and without time, and the analysis of trials' trajectories over them."""

from ._dynamics import find_stationary_stretches, find_transitions
from ._gtm import GTM
from ._gtmtt import GTMTT
from ._macro_clusters import find_macro_clusters
from ._spread import subgroup_tightness, trial_spread
from ._subgroups import TrialSubgroups
from ._time_frequency import subgroup_time_frequency
from ._vbgtmtt import VBGTMTT

__all__ = [
    "GTM",
    "GTMTT",
    "VBGTMTT",
    "TrialSubgroups",
    "find_macro_clusters",
    "find_stationary_stretches",
    "find_transitions",
    "subgroup_tightness",
    "subgroup_time_frequency",
    "trial_spread",
]
