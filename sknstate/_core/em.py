"""The one EM driver: restarts, convergence, the trace, the progress bar and the warning."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .parameters import check_integer, check_number
from .threads import checkpoint, map_threads, serial_blas
from .typing import Array, Seed

Params = TypeVar("Params")


@dataclass(frozen=True)
class Run(Generic[Params]):
    """Where one start led."""

    params: Params
    history: Array
    converged: bool


def iterate(
    step: Callable[[Params], tuple[float, Params]],
    params: Params,
    max_iter: int,
    tol: float,
    tick: Callable[[], Any] = lambda: None,
) -> Run[Params]:
    """Repeat `step` until the objective changes by less than `tol`; ``tol=0`` runs `max_iter` steps.

    ``step(params)`` returns the objective at `params` and better parameters. The objective is per time
    point, so that `tol` means the same for any amount of data.
    """
    history: list[float] = []
    converged = False
    with serial_blas():
        while len(history) < max_iter and not converged:
            checkpoint()
            objective, params = step(params)
            if not math.isfinite(objective):
                raise FloatingPointError(
                    f"The objective became {objective} at iteration {len(history) + 1}. "
                    "Look for extreme values in the data and in any starting values."
                )
            converged = bool(history) and bool(abs(objective - history[-1]) < tol)
            history.append(objective)
            tick()
    return Run(params, np.array(history), converged)


def spawn_generators(random_state: Seed, count: int) -> list[np.random.Generator]:
    """Give each restart its own generator, so that the order in which threads run them has no effect."""
    seeds = check_random_state(random_state).randint(np.iinfo(np.int32).max, size=count)
    return [np.random.default_rng(seed) for seed in seeds]


def fit_em(
    estimator: Any,
    start: Callable[[np.random.Generator], Params],
    step: Callable[[Params], tuple[float, Params]],
    n_init: int | None = None,
    first: Params | None = None,
) -> Params:
    """Run EM from several starts and return the parameters of the best run.

    Reads ``max_iter`` and ``tol`` from `estimator`, and ``n_init``, ``random_state``, ``n_jobs`` and
    ``verbose`` where it has them. Sets its ``n_iter_``, ``converged_`` and ``history_``. `start` and `step`
    must leave the estimator alone, since restarts run at the same time. `n_init` overrides the estimator's,
    as for a warm start. `first`, if given, is where the first run starts.
    """
    max_iter = check_integer("max_iter", estimator.max_iter)
    tol = check_number("tol", estimator.tol, low=0)
    n_init = check_integer("n_init", getattr(estimator, "n_init", 1) if n_init is None else n_init)
    generators = spawn_generators(getattr(estimator, "random_state", 0), n_init)
    name = type(estimator).__name__

    with _progress(name, n_init * max_iter, getattr(estimator, "verbose", False)) as advance:

        def run(index: int) -> Run[Params]:
            params = first if index == 0 and first is not None else start(generators[index])
            result = iterate(step, params, max_iter, tol, tick=lambda: advance(1))
            advance(max_iter - len(result.history))
            return result

        runs = map_threads(run, range(n_init), getattr(estimator, "n_jobs", None))

    best = _best_run(runs)
    estimator.n_iter_ = len(best.history)
    estimator.converged_ = best.converged
    estimator.history_ = best.history
    if not best.converged:
        warnings.warn(
            f"{name} did not converge in {max_iter} iterations. Raise max_iter or tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return best.params


def _best_run(runs: list[Run[Params]]) -> Run[Params]:
    # Runs often tie but for rounding, which varies with the signal's unit: the first of them wins.
    top = max(run.history[-1] for run in runs)
    return next(run for run in runs if run.history[-1] >= top - 1e-10)


@contextmanager
def _progress(name: str, total: int, verbose: bool) -> Iterator[Callable[[int], Any]]:
    if not verbose:
        yield lambda n_steps: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, desc=name) as bar:
        yield bar.update
