"""The Markov chain, blind to what its states emit: inference, its parameters, gaps and long trials."""

from ._blockwise import N_TABLES, BlockwiseChain
from ._recursions import Filtered, forward, log_weights, sample_states
from ._timeline import LONG_GAP, Gaps, Timeline, TimelineBlocks
from ._transitions import Chain, ChainRules, count_path

__all__ = [
    "LONG_GAP",
    "N_TABLES",
    "BlockwiseChain",
    "Chain",
    "ChainRules",
    "Filtered",
    "Gaps",
    "Timeline",
    "TimelineBlocks",
    "count_path",
    "forward",
    "log_weights",
    "sample_states",
]
