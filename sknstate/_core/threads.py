"""One thread pool, which stays within the limits set by joblib and threadpoolctl."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import joblib
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Sums are grouped the same way whatever the number of threads, so that they round the same way.
_SUM_GROUPS = 16


@cache
def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@cache
def _n_cores() -> int:
    return joblib.cpu_count()


class _Pool:
    """The process's worker threads, and the BLAS limits that they displace while at work."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.executor = ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="sknstate")
        self.local = threading.local()
        self.n_users = 0
        self.outer_limits: list[int] = []

    def blas_limits(self) -> list[int]:
        return self.outer_limits if self.n_users else [blas.get_num_threads() for blas in _blas_libraries()]


_pool = _Pool()


def _forget_pool() -> None:
    global _pool
    _pool = _Pool()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)  # threads do not survive a fork


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, so that it neither fights our threads nor changes its rounding.

    It should span a whole fit: after one threaded call, BLAS's workers spin for about a tenth of a second.
    """
    pool = _pool
    with pool.lock:
        if pool.n_users == 0:
            pool.outer_limits = pool.blas_limits()
            for blas in _blas_libraries():
                blas.set_num_threads(1)
        pool.n_users += 1
    try:
        yield
    finally:
        with pool.lock:
            pool.n_users -= 1
            if pool.n_users == 0:
                for blas, limit in zip(_blas_libraries(), pool.outer_limits, strict=True):
                    blas.set_num_threads(limit)


def n_threads(n_jobs: int | None = None) -> int:
    """Count the threads to use: `n_jobs`, or for None and -1 all that joblib and threadpoolctl allow."""
    if n_jobs == 0:
        raise ValueError("n_jobs=0 has no meaning: give a number of threads, or None for all cores.")
    if getattr(_pool.local, "errors", None) is not None:
        return 1
    with _pool.lock:
        limits = _pool.blas_limits()
    allowed = min([_n_cores(), *limits])
    # Where BLAS cannot be asked (Apple's Accelerate), this variable still carries joblib's limit.
    if not limits and os.environ.get("OMP_NUM_THREADS", "").isdigit():
        allowed = min(allowed, int(os.environ["OMP_NUM_THREADS"]))
    if n_jobs is None:
        return max(1, allowed)
    return max(1, min(n_jobs, allowed) if n_jobs > 0 else allowed + 1 + n_jobs)


def map_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None = None
) -> list[Result]:
    """Return ``[function(item) for item in items]``, computed on threads. Nested calls run serially."""
    n_workers = min(n_threads(n_jobs), len(items))
    results: list[Any] = [None] * len(items)
    pending = iter(range(len(items)))
    errors: list[BaseException] = []

    def run_pending() -> None:
        for index in pending:
            checkpoint()
            results[index] = function(items[index])

    with serial_blas():
        if n_workers <= 1:
            run_pending()
            return results

        def work() -> None:
            try:
                _pool.local.errors = errors
                run_pending()
            except BaseException as error:
                errors.append(error)
            finally:
                _pool.local.errors = None

        futures: list[Future[None]] = []
        try:
            futures += (_pool.executor.submit(work) for _ in range(n_workers - 1))
            work()
            wait([future for future in futures if not future.cancel()])
        except BaseException as error:  # Ctrl-C while this thread waits
            errors.append(error)
            wait([future for future in futures if not future.cancel()])
        if errors:
            raise next((error for error in errors if isinstance(error, KeyboardInterrupt)), errors[0])
        return results


def checkpoint() -> None:
    """In a long loop under `map_threads`, stop if another thread has met an error or Ctrl-C."""
    if getattr(_pool.local, "errors", None):
        raise CancelledError


def sum_threads(
    function: Callable[[Item], Sequence[Any]], items: Sequence[Item], n_jobs: int | None = None
) -> list[Any]:
    """Add up, term by term, the tuples of arrays that `function` gives for each item.

    Few partial sums are alive at once, and the result does not depend on the number of threads.
    """

    def sum_group(group: range) -> list[Any]:
        return add_terms(function(items[index]) for index in group)

    return add_terms(iter(map_threads(sum_group, split_for_sums(range(len(items))), n_jobs)))


def split_for_sums(indices: range) -> list[range]:
    """Deal `indices` into the groups that are each added up by one thread."""
    return [indices[first::_SUM_GROUPS] for first in range(min(_SUM_GROUPS, len(indices)))]


def add_terms(parts: Iterator[Sequence[Any]]) -> list[Any]:
    """Add tuples of arrays or numbers term by term."""
    totals = list(next(parts))
    for part in parts:
        totals = [total + term for total, term in zip(totals, part, strict=True)]
    return totals
