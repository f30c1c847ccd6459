import gc
import multiprocessing
import os
import pickle
from types import SimpleNamespace

import numpy as np
import pytest

from sknstate._core.storage import Shelf, allocate, is_on_disk, limit_bytes

pytestmark = pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs the list of open files")


def count_open_files():
    gc.collect()
    return len(os.listdir("/proc/self/fd"))


def test_a_thousand_large_results_take_one_file_which_goes_with_them(monkeypatch):
    monkeypatch.setenv("SKNSTATE_CACHE_MB", "0.1")
    before = count_open_files()
    arrays = allocate([(3, 10 + number) for number in range(1000)])
    for number, array in enumerate(arrays):
        array[:] = number
    assert all(is_on_disk(array) and (array == number).all() for number, array in enumerate(arrays))
    assert count_open_files() == before + 1
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(arrays[7])), arrays[7])
    del arrays, array
    assert count_open_files() == before


def test_a_shelf_holds_a_thousand_arrays_in_one_file_and_frees_it():
    before, shelf = count_open_files(), Shelf()
    assert all(shelf.put(number, np.full((3, 100 + number), number)) for number in range(1000))
    assert count_open_files() == before + 1
    for number in range(1000):
        np.testing.assert_array_equal(shelf.get(number), np.full((3, 100 + number), number))
    shelf.discard(lambda key: True)
    assert shelf.get(5) is None
    assert count_open_files() == before


def test_a_full_shelf_drops_its_oldest_arrays(monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=30_000))
    shelf = Shelf()
    outcomes = [shelf.put(number, np.full(500, number)) for number in range(8)]
    assert (outcomes[0], outcomes[-1]) == (True, False)
    assert (shelf.get(0), shelf.get(7)[0]) == (None, 7)
    assert not shelf.put("large", np.zeros(10_000))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_reads_the_parents_shelf_and_spoils_nothing():
    shelf, context = Shelf(), multiprocessing.get_context("fork")
    shelf.put("early", np.ones(9))
    parent_has_written = context.Event()

    def work():
        shelf.after_fork()
        parent_has_written.wait()
        shelf.put("child", np.full(9, 3.0))
        os._exit(int(shelf.get("early").sum() + shelf.get("child").sum()))

    child = context.Process(target=work)
    child.start()
    shelf.put("late", np.full(9, 2.0))
    parent_has_written.set()
    child.join()
    assert (child.exitcode, shelf.get("late").sum()) == (36, 18)


def test_the_default_limit_follows_what_the_process_may_allocate(monkeypatch):
    monkeypatch.delenv("SKNSTATE_CACHE_MB", raising=False)
    for allowed, megabytes in [(-1, 1024), (1.5 * 2**30, 128), (2**40, 1024)]:
        monkeypatch.setattr("resource.getrlimit", lambda kind, allowed=allowed: (allowed, -1))
        assert limit_bytes() == megabytes * 2**20
