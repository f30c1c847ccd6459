"""Where EM starts."""

from ._given import start_from
from ._mixture import start_mixture
from ._shrinkage import choose_shrinkage
from ._similarity import compare_trials

__all__ = ["choose_shrinkage", "compare_trials", "start_from", "start_mixture"]
