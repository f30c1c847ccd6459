"""A model class, the data that it is fitted to, and the step of EM between them."""

from ._attributes import array_parameters, checked_array, to_arrays, to_chain, to_model
from ._dask import DaskSource, first_samples, is_dask_trials
from ._learning import Problem, trial_scores
from ._source import ChannelBlocks, LocalSource, Reading, Source, find_center
from ._structure import Model, Structure

__all__ = [
    "ChannelBlocks",
    "DaskSource",
    "LocalSource",
    "Model",
    "Problem",
    "Reading",
    "Source",
    "Structure",
    "array_parameters",
    "checked_array",
    "find_center",
    "first_samples",
    "is_dask_trials",
    "to_arrays",
    "to_chain",
    "to_model",
    "trial_scores",
]
