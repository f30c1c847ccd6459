"""Hidden Markov models of neural signals, and their mixtures over trials."""
