"""The ``sknstate`` command."""

from ._main import main
from ._main import run_as_program as run_as_program

__all__ = ["main"]
