"""Loops over time points for microstates: referencing, polarity-free k-means, and tidying the labels."""

import numpy as np

from .compile import exact_kernel, kernel


@exact_kernel
def _subtract(field: np.ndarray, value: float) -> None:
    for channel in range(len(field)):
        field[channel] -= value


@kernel
def reference_fields(fields: np.ndarray, offset: np.ndarray, power: np.ndarray) -> None:
    """Average-reference the rows in place, take `offset` from those that are not flat, and fill `power`."""
    n_rows, n_channels = fields.shape
    for row in range(n_rows):
        field = fields[row]
        _subtract(field, field[0])  # makes a flat row exactly zero, which its rounded mean would not
        total, size = 0.0, 0.0
        for channel in range(n_channels):
            total += field[channel]
            size += abs(field[channel])
        squares = 0.0
        if size > 0:
            mean = total / n_channels
            for channel in range(n_channels):
                field[channel] -= mean + offset[channel]
                squares += field[channel] ** 2
        power[row] = squares


@kernel
def add_members(fields: np.ndarray, maps: np.ndarray, sums: np.ndarray, explained: np.ndarray) -> None:
    """Give each row to the map with the largest squared projection.

    Adds ``projection * row`` to that map's `sums`, and ``projection ** 2`` to its `explained`.
    """
    n_rows, n_channels = fields.shape
    for row in range(n_rows):
        best, largest = 0, 0.0
        for state in range(len(maps)):
            projection = 0.0
            for channel in range(n_channels):
                projection += fields[row, channel] * maps[state, channel]
            if abs(projection) > abs(largest):
                best, largest = state, projection
        explained[best] += largest**2
        for channel in range(n_channels):
            sums[best, channel] += largest * fields[row, channel]


@kernel
def _count_near(
    counts: np.ndarray, unsettled: np.ndarray, time: int, state: int, half_window: int, step: int
) -> None:
    """Add `step` to the count of `state` around `time`, and mark those samples for another look."""
    for near in range(max(time - half_window, 0), min(time + half_window + 1, len(counts))):
        counts[near, state] += step
        unsettled[near] = True


@kernel
def smooth_labels(
    explained: np.ndarray,
    power: np.ndarray,
    labels: np.ndarray,
    half_window: int,
    smoothness: float,
    tol: float,
    cap: int,
) -> None:
    """Smooth one trial's labels in place (Pascual-Marqui et al., 1995); those of -1 are left out.

    `explained` holds the squared projections, (n_times, n_maps), and `power` the squared norms. All labels
    are updated at once, until the residual changes by at most `tol` of itself, or `cap` times.
    """
    n_times, n_maps = explained.shape
    residual, n_labelled = 0.0, 0
    for time in range(n_times):
        if labels[time] >= 0:
            residual += power[time] - explained[time, labels[time]]
            n_labelled += 1
    # The formula multiplied through by 2 e (C - 1), which is zero for noise-free data.
    reward = 2 * smoothness * max(residual, 0.0) / max(n_labelled, 1)

    counts = np.zeros((n_times, n_maps), dtype=np.int32)
    unsettled = np.zeros(n_times, dtype=np.bool_)
    for time in range(n_times):
        if labels[time] >= 0:
            _count_near(counts, unsettled, time, labels[time], half_window, 1)
    changes = np.empty((n_times, 2), dtype=np.int64)
    for _ in range(cap):
        n_changes = 0
        for time in range(n_times):
            if unsettled[time] and labels[time] >= 0:
                unsettled[time] = False
                best, top = 0, -1.0
                for state in range(n_maps):
                    merit = explained[time, state] + reward * counts[time, state]
                    best, top = state if merit > top else best, max(merit, top)
                changes[n_changes, 0], changes[n_changes, 1] = time, best
                n_changes += best != labels[time]
        rise = 0.0
        for change in range(n_changes):
            time, best = changes[change, 0], changes[change, 1]
            rise += explained[time, labels[time]] - explained[time, best]
            _count_near(counts, unsettled, time, labels[time], half_window, -1)
            _count_near(counts, unsettled, time, best, half_window, 1)
            labels[time] = best
        residual += rise
        if abs(rise) <= tol * abs(residual):
            break


@kernel
def _best_split(explained: np.ndarray, start: int, stop: int, left: int, right: int) -> int:
    """Find where `left` should give way to `right` within start:stop, so as to explain the most."""
    if left < 0 or right < 0:
        return start if left < 0 else stop
    split, gain, top = start, 0.0, 0.0
    for time in range(start, stop):
        gain += explained[time, left] - explained[time, right]
        if gain > top:
            split, top = time + 1, gain
    return split


@kernel
def merge_short_segments(explained: np.ndarray, labels: np.ndarray, min_segment: int) -> None:
    """Share each segment under `min_segment` samples between its neighbours, in place, shortest first."""
    n_times = len(labels)
    for length in range(1, min(min_segment, n_times)):
        start = 0
        while start < n_times:
            stop = start + 1
            while stop < n_times and labels[stop] == labels[start]:
                stop += 1
            left = labels[start - 1] if start > 0 else -1
            right = labels[stop] if stop < n_times else -1
            if stop - start > length or labels[start] < 0 or max(left, right) < 0:
                start = stop
                continue
            split = _best_split(explained, start, stop, left, right)
            labels[start:split] = left
            labels[split:stop] = right
            # Go on from the start of the right neighbour, or past it if it has joined the left one.
            start = split
            while left == right and start < n_times and labels[start] == left:
                start += 1


@exact_kernel
def running_shares(labels: np.ndarray, memory: float, previous: np.ndarray, shares: np.ndarray) -> None:
    """Fill `shares`, (n_times, n_maps), with each label's share of a past that fades by `memory` a sample.

    `previous` is the row before the first. An unlabelled sample gives zeros, after which the past is empty.
    """
    for time in range(len(labels)):
        if labels[time] < 0:
            shares[time] = 0.0
        else:
            kept = memory if previous.sum() > 0 else 0.0
            for state in range(len(previous)):
                shares[time, state] = kept * previous[state]
            shares[time, labels[time]] += 1.0 - kept
        previous = shares[time]
