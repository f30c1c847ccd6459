"""The rows of the speed table. Each module here has `races()`, which yields `Race`s."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Race:
    work: str
    peer: str
    # Each does the whole job once, and returns what `quality` needs.
    ours: Callable[[], Any]
    theirs: Callable[[], Any]
    # From both results, the same figure of merit for each: (ours, theirs), higher is better.
    quality: Callable[[Any, Any], tuple[float, float]]
    quality_name: str
    # How far below the peer's figure ours may be and still count as an equally good fit.
    quality_tolerance: float
    # The ratio of times that we aim for.
    target: float | None = None
    # The least that any program must read (bytes) and compute (floating-point operations) for the job.
    n_bytes: float = 0
    n_flops: float = 0
    # Times, bytes and operations are divided by this, to give them per iteration.
    n_iterations: int = 1
