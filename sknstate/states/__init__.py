"""Statistics of any sequence of state labels: microstates, hidden Markov states, map nodes.

Labels are whole numbers from 0, with -1 for an unlabelled sample. They come as one recording,
``(n_times,)``, as trials, ``(n_trials, n_times)``, or as a list of trials of unequal length. Labels from a
model's ``predict`` know their rate, times and breaks, if its input did. Nothing is counted across a trial's
edge, a break or an unlabelled sample.
"""

from ._information import auto_information, entropy_rate, state_entropy
from ._matching import match_patterns, match_states
from ._segments import drop_edge_segments, dwell_times, find_segments
from ._statistics import StateStatistics
from ._summaries import summarize_states, task_against_rest
from ._transitions import expected_transitions, observed_transitions

__all__ = [
    "StateStatistics",
    "auto_information",
    "drop_edge_segments",
    "dwell_times",
    "entropy_rate",
    "expected_transitions",
    "find_segments",
    "match_patterns",
    "match_states",
    "observed_transitions",
    "state_entropy",
    "summarize_states",
    "task_against_rest",
]
