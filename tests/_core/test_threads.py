import threading

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sknstate._core.em import iterate
from sknstate._core.threads import map_threads, n_threads, sum_threads

pytestmark = pytest.mark.skipif(joblib.cpu_count() < 2, reason="needs two cores")


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2):
        yield


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_work_runs_side_by_side_with_blas_on_one_thread():
    both_started = threading.Barrier(2, timeout=60)

    def work(item):
        both_started.wait()
        return item, blas_threads(), n_threads()

    assert map_threads(work, "ab") == [("a", {1}, 1), ("b", {1}, 1)]
    assert blas_threads() == {2}


def test_threadpoolctl_sets_the_limit():
    assert (n_threads(), n_threads(-1), n_threads(1), n_threads(64)) == (2, 2, 1, 2)
    with threadpool_limits(1):
        assert n_threads() == n_threads(2) == 1


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        map_threads(lambda value: 1 / value, [3, 2, 1, 0, 1])
    assert blas_threads() == {2}


def test_sums_do_not_depend_on_the_number_of_threads():
    values = np.random.default_rng(0).standard_normal((100, 3))
    serial, threaded = (sum_threads(lambda row: (row, 1), values, n_jobs) for n_jobs in (1, 2))
    np.testing.assert_equal(serial, threaded)
    np.testing.assert_allclose(serial[0], values.sum(axis=0))
    assert serial[1] == 100


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize("failing", ["this thread", "the other"])
def test_an_error_on_one_thread_stops_an_endless_fit_on_another(error, failing):
    if n_threads(2) < 2:
        pytest.skip("needs two threads")
    both_started, caller = threading.Barrier(2, timeout=30), threading.current_thread()

    def work(_):
        both_started.wait()
        if (threading.current_thread() is caller) == (failing == "this thread"):
            raise error
        iterate(lambda params: (0.0, params), None, max_iter=10**12, tol=0)

    with pytest.raises(error):
        map_threads(work, range(2), 2)
    assert map_threads(abs, [-1, -2], 2) == [1, 2]
