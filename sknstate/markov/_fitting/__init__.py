"""A model class, the data that it is fitted to, and the step of EM between them."""

from ._attributes import array_parameters, checked_array, to_arrays, to_chain, to_model, with_arrays
from ._dask import DaskSource, first_samples, is_dask_trials
from ._learning import Problem, measure_span, trial_scores
from ._outliers import good_stretches, without_outliers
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
    "good_stretches",
    "is_dask_trials",
    "measure_span",
    "to_arrays",
    "to_chain",
    "to_model",
    "trial_scores",
    "with_arrays",
    "without_outliers",
]
