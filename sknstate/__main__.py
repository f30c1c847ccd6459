"""``python -m sknstate`` is the ``sknstate`` command."""

import sys

from .cli import run_as_program

if __name__ == "__main__":
    sys.exit(run_as_program())
