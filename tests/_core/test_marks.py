"""Marks against the same operations on masks."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sknstate._core.marks import Marks


@pytest.fixture(params=range(25))
def drawn(request):
    rng = np.random.default_rng(request.param)
    n_times = int(rng.integers(8, 60))
    starts = rng.integers(-3, n_times + 3, rng.integers(5))
    spans = np.column_stack([starts, starts + rng.integers(0, 8, len(starts))])
    breaks = rng.integers(1, n_times, rng.integers(3))
    times = np.arange(n_times)
    bad = ((spans[:, :1] <= times) & (times < spans[:, 1:])).any(axis=0)
    return Marks.of(n_times, spans, breaks), bad, np.isin(times, breaks), rng


def test_the_mask_and_the_good_stretches(drawn):
    marks, bad, breaks, _ = drawn
    assert_array_equal(marks.mask(), bad)
    assert marks.n_bad == bad.sum()
    assert_array_equal(Marks.from_mask(bad).spans, marks.spans)
    stretches = marks.good_stretches()
    assert [time for times in stretches for time in range(times.start, times.stop)] == list(
        np.flatnonzero(~bad)
    )
    assert [times.start for times in stretches] == list(
        np.flatnonzero(~bad & (breaks | np.append(True, bad[:-1])))
    )


def test_windows(drawn):
    marks, bad, breaks, rng = drawn
    length, hop = rng.integers(1, 6, 2)
    starts = np.arange(0, len(bad) - length + 1, hop)
    spoiled = [bad[at : at + length].any() or breaks[at + 1 : at + length].any() for at in starts]
    moved = marks.windowed(starts, length)
    assert_array_equal(moved.mask(), spoiled)
    for windows in moved.good_stretches():
        first, stop = starts[windows.start], starts[windows.stop - 1] + length
        assert not bad[first:stop].any()
        assert not breaks[first + 1 : stop].any()


@pytest.mark.parametrize(("up", "down"), [(1, 4), (2, 3), (5, 2)])
def test_resampling_loses_no_span(drawn, up, down):
    marks, bad, _, _ = drawn
    moved = marks.resampled(up, down)
    assert moved.mask()[bad[np.arange(moved.n_times) * down // up]].all()
    assert all(moved.mask()[-(-stop * up // down) - 1] for stop in marks.spans[:, 1])
    assert moved.n_bad <= marks.n_bad * up / down + len(marks.spans)


def test_events_give_spans_and_breaks():
    names = ["BAD_blink", "bad", "T1", "EDGE boundary", "BAD boundary", "boundary"]
    marks = Marks.from_events(100, 10, [1, 9.5, 2, 4, 4, 5.95], [0.5, 3, 1, 0, 0, 2], names)
    assert (marks.spans.tolist(), marks.breaks.tolist()) == ([[10, 15], [95, 100]], [40, 60])
