"""What a state emits: one model to a file, behind the protocol `Emission`."""

from ._choice import choose_emission
from ._protocol import EMPTY, Emission, Parameter, Rules, Shape, Span

__all__ = ["EMPTY", "Emission", "Parameter", "Rules", "Shape", "Span", "choose_emission"]
