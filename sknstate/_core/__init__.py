"""What every estimator shares: input validation, the EM driver and the thread pool."""
