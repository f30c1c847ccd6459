"""EEG microstates, and the discriminant analysis that chooses the time window in which to look for them."""

from ._canonical import CanonicalVariates
from ._fields import global_field_power
from ._group import fit_group_maps
from ._kmeans import MicrostateKMeans
from ._selection import compare_n_clusters
from ._welch import WelchPower
from ._window import DiscriminantWindow

__all__ = [
    "CanonicalVariates",
    "DiscriminantWindow",
    "MicrostateKMeans",
    "WelchPower",
    "compare_n_clusters",
    "fit_group_maps",
    "global_field_power",
]
