"""Hidden Markov models of neural signals, and their mixtures over trials."""

from ._classifier import SequenceClassifier
from ._hmm import HMFA, GaussianHMM
from ._mixture import MHMFA, MHMM

__all__ = ["HMFA", "MHMFA", "MHMM", "GaussianHMM", "SequenceClassifier"]
