"""From a fitted Pipeline and a table of recordings to a result about a group of subjects."""

from ._compare import compare

__all__ = ["compare"]
