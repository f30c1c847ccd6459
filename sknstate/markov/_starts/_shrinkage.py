"""Choosing how far to shrink the loadings, from the training data alone."""

import numpy as np

from ..._core.em import iterate
from .._fitting import Problem, trial_scores
from ._partitions import start_model

# With this many time points for each loading, there is next to nothing to gain.
_PLENTY = 20
_SAMPLE_SIZE = 4096
# The strengths to try, as multiples of a state's time points.
_STRENGTHS = (0.25, 1.0, 4.0, 16.0)
_N_STEPS = 3
_CLEAR_LOSS = 0.05  # nats per time point


def choose_shrinkage(problem: Problem, n_factors: int, generator: np.random.Generator) -> float:
    """Fit half of a sample with priors of rising strength, and return the best one for the other half."""
    structure = problem.structure
    n_loadings = structure.n_joint_states * n_factors * len(problem.variance)
    if structure.n_joint_states == 1 or problem.source.n_samples >= _PLENTY * n_loadings:
        return 0.0
    sample = problem.source.subsample(_SAMPLE_SIZE, generator, structure.width)
    if sample.signals.n_trials < 2:
        return 0.0
    training, held_out = map(sample.select, np.array_split(generator.permutation(sample.signals.n_trials), 2))
    half = problem.but(n_clusters=1).for_start(training)

    model = start_model(half, generator)
    unshrunk = trial_scores(model, held_out)
    chosen, best_gain = 0.0, 0.0
    for strength in _STRENGTHS:
        shrinkage = strength * training.n_samples / structure.n_states
        model = iterate(half.but(shrinkage=shrinkage).step, model, _N_STEPS, tol=0).params
        # The median, because one artefact can outweigh all the other stretches.
        gain = np.median(trial_scores(model, held_out) - unshrunk)
        if gain > best_gain + 1e-6:
            chosen, best_gain = shrinkage, gain
        elif gain < best_gain - _CLEAR_LOSS:
            break
    return chosen
