"""From a fitted Pipeline and a table of recordings to a result about a group of subjects."""

from ._compare import compare
from ._describe import state_maps, state_spectra
from ._events import around_events
from ._refit import refit_each, stability
from ._summarize import pool_rows, summarize

__all__ = [
    "around_events",
    "compare",
    "pool_rows",
    "refit_each",
    "stability",
    "state_maps",
    "state_spectra",
    "summarize",
]
