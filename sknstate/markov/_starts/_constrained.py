"""The start of a model whose states have roles: a constrained chain, or parameters that are fixed.

The states of a free start are dealt to the roles that suit them, and one may take several. In case it has
missed a state, trials are also cut into consecutive parts, one for each role. The best short run is kept.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import shortest_path
from scipy.special import logsumexp

from ..._chain import Chain, forward
from ..._core.typing import Array
from .._fitting import LocalSource, Model, Problem, to_chain, with_arrays, without_outliers
from ._partitions import best_short_run, fit_partition, start_model

# The race runs on whole trials: about this many time points, but at least so many trials.
_SAMPLE_SIZE, _LEAST_TRIALS = 8192, 8
_N_FREE_STARTS, _N_UNEVEN_CUTS, _N_SWEEPS = 3, 2, 3
# A barred move has this weight while roles are dealt, which keeps the chain out of logs.
_BARRED = 1e-50


def start_in_order(given: dict[str, Array], problem: Problem, generator: np.random.Generator) -> Model:
    """Return a model with the `given` arrays, whose other values suit them."""
    structure, center = problem.structure, problem.source.center
    sample = problem.source.whole_trials(_SAMPLE_SIZE, _LEAST_TRIALS, generator)
    sample = without_outliers(sample) if structure.emission.has_heavy_tails else sample
    free, chain = problem.for_start(sample), to_chain(given, structure.n_states)

    def candidates() -> Iterator[Model]:
        for _ in range(_N_FREE_STARTS):
            model = start_model(problem, generator)
            orders = [_by_likelihood(model, sample, chain)]
            if given.keys() - {"startprob", "transmat"}:
                orders.append(_by_spread(model, with_arrays(model, given, center, structure)))
            yield from (model.reordered(np.zeros(1, dtype=int), order[np.newaxis]) for order in orders)
        if not chain.is_free:
            for labels in _consecutive_parts(sample, chain, generator):
                yield fit_partition(free, sample, labels, generator)

    starts = [with_arrays(model, given, center, structure) for model in candidates()]
    return best_short_run(problem.for_start(sample, structure.fixed & given.keys()), starts, sample.n_jobs)


def _by_likelihood(model: Model, sample: LocalSource, chain: Chain) -> Array:
    """Give each of the chain's roles a state of `model`, so that the sample is likely."""
    blocks, n_states = sample.blocks, len(model.occupancy)
    table = np.hstack([model.emission.log_density(blocks[index]) for index in range(len(blocks))])
    # A role that has no state yet takes the mixture of all, which is the last row.
    table = np.vstack([table, logsumexp(table, axis=0) - np.log(n_states)])
    if blocks.unseen is not None:
        table[:, blocks.unseen] = 0.0
    start, transition = (np.maximum(weights, _BARRED) for weights in chain.joint())

    @cache
    def score(states: tuple[int, ...]) -> float:
        log_evidence = forward(start, transition, table[list(states)].T, blocks.bounds).log_evidence
        return round(log_evidence.mean(), 8)  # so that a tie goes the same way in any unit

    def changed(states: tuple[int, ...], changes: dict[int, int]) -> tuple[int, ...]:
        return tuple(changes.get(role, state) for role, state in enumerate(states))

    states, roles = (n_states,) * n_states, _order_of_arrival(chain).tolist()
    for _ in range(_N_SWEEPS):
        for role in roles:
            states = max((changed(states, {role: state}) for state in range(n_states)), key=score)
        for first, last in combinations(range(n_states), 2):
            span = roles[first : last + 1]
            own = [states[role] for role in span]
            # Swap the ends of a run of roles, or pass their states on by one in either direction.
            moves = [own, [own[-1], *own[1:-1], own[0]], own[1:] + own[:1], own[-1:] + own[:-1]]
            states = max((changed(states, dict(zip(span, move, strict=True))) for move in moves), key=score)
    return np.array(states)


def _order_of_arrival(chain: Chain) -> Array:
    steps = shortest_path(chain.transmat[0] > 0, unweighted=True, indices=int(chain.startprob.argmax()))
    return np.argsort(steps, kind="stable")


def _by_spread(free: Model, wanted: Model) -> Array:
    """Give each role the state whose variances are nearest to its own."""
    found, given = (np.log(model.emission.variances()) for model in (free, wanted))
    return linear_sum_assignment(np.square(given[:, np.newaxis] - found).sum(axis=2))[1]


def _consecutive_parts(sample: LocalSource, chain: Chain, generator: np.random.Generator) -> Iterator[Array]:
    """Yield labels that pass through the states once, in the order in which the chain can reach them."""
    order = _order_of_arrival(chain)
    progress = np.concatenate(
        [(np.arange(length) + 0.5) / length for length in sample.blocks.signals.lengths]
    )
    for shares in [
        np.full(len(order), 1 / len(order)),
        *generator.dirichlet(np.full(len(order), 2.0), _N_UNEVEN_CUTS),
    ]:
        yield order[np.cumsum(shares[:-1]).searchsorted(progress)]
