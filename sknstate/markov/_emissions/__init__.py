"""What a state emits: one model to a file, behind the protocol `Emission`."""

from ._dense import Dense
from ._low_rank import LowRank
from ._protocol import EMPTY, Emission, Parameter, Rules, Shape, Span

__all__ = ["EMPTY", "Dense", "Emission", "LowRank", "Parameter", "Rules", "Shape", "Span"]
