"""Loops over time points for microstates: referencing, polarity-free k-means, and tidying the labels."""

import numpy as np

from .compile import exact_kernel, kernel
from .lanes import WIDTH, Floats, Integers, absolute, fill, load, prefetch, store, where


@exact_kernel
def _subtract(field: Floats, value: float) -> None:
    for channel in range(len(field)):
        field[channel] -= value


@kernel
def reference_fields(fields: Floats, offset: Floats, power: Floats) -> None:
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


@exact_kernel
def reference_columns(block: Floats, offset: Floats, power: Floats) -> None:
    """Do what `reference_fields` does, to the columns of a block of whole lanes."""
    n_channels, n_times = block.shape
    for time in range(0, n_times, WIDTH):
        origin, total, size, squares = load(block, 0, time), fill(0.0), fill(0.0), fill(0.0)
        for channel in range(n_channels):
            total += load(block, channel, time) - origin
            size += absolute(load(block, channel, time) - origin)
        mean = total / float(n_channels)
        for channel in range(n_channels):
            field = where(size > 0.0, load(block, channel, time) - origin - (mean + offset[channel]), 0.0)
            store(field, block, channel, time)
            squares += field * field
        store(squares, power, time)


@kernel
def add_members(fields: Floats, maps: Floats, sums: Floats, explained: Floats) -> None:
    """Give each row to the map with the largest squared projection.

    Adds ``projection * row`` to that map's `sums`, and ``projection ** 2`` to its `explained`.
    """
    (n_rows, n_channels), n_maps = fields.shape, len(maps)
    # The maps lie across the lanes, and four rows are projected at a time.
    columns = np.zeros((n_channels, n_maps + -n_maps % WIDTH))
    projections, n_whole = np.empty((4, columns.shape[1])), n_channels - n_channels % WIDTH
    for state in range(n_maps):
        for channel in range(n_channels):
            columns[channel, state] = maps[state, channel]
    for row0 in range(0, n_rows, 4):
        row1, row2, row3 = min(row0 + 1, n_rows - 1), min(row0 + 2, n_rows - 1), min(row0 + 3, n_rows - 1)
        for first in range(0, n_maps, WIDTH):
            sum0, sum1, sum2, sum3 = fill(0.0), fill(0.0), fill(0.0), fill(0.0)
            for channel in range(n_channels):
                prefetch(fields, row0 + 16, 4 * channel)  # four rows that come later
                weights = load(columns, channel, first)
                sum0 += fields[row0, channel] * weights
                sum1 += fields[row1, channel] * weights
                sum2 += fields[row2, channel] * weights
                sum3 += fields[row3, channel] * weights
            for index, lanes in enumerate((sum0, sum1, sum2, sum3)):
                store(lanes, projections, index, first)
        for row in range(row0, row3 + 1):
            best, size = 0, 0.0
            for state in range(n_maps):
                magnitude = abs(projections[row - row0, state])
                best, size = best + (magnitude > size) * (state - best), max(magnitude, size)
            largest = projections[row - row0, best]
            explained[best] += largest**2
            for channel in range(0, n_whole, WIDTH):
                store(load(sums, best, channel) + largest * load(fields, row, channel), sums, best, channel)
            for channel in range(n_whole, n_channels):
                sums[best, channel] += largest * fields[row, channel]


@kernel
def label_best(explained: Floats, power: Floats, least_share: float, labels: Integers) -> None:
    """Give each row the first map that explains most of it; -1 if it is flat, or that share is too small."""
    for time in range(len(labels)):
        best, top = 0, 0.0
        for state in range(explained.shape[1]):
            best, top = (
                best + (explained[time, state] > top) * (state - best),
                max(explained[time, state], top),
            )
        labels[time] = -1 if power[time] == 0 or top < least_share * power[time] else best


@kernel
def smooth_labels(
    explained: Floats,
    power: Floats,
    labels: Integers,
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

    # A sample is looked at again only when a label near it has changed.
    unsettled, proposals = np.ones(n_times, dtype=np.bool_), np.empty(n_times, dtype=np.int32)
    votes = np.zeros(n_maps + 1, dtype=np.int64)  # the first place takes those of unlabelled samples
    for _ in range(cap):
        for time in range(n_times):
            proposals[time] = labels[time]
            if unsettled[time] and labels[time] >= 0:
                unsettled[time] = False
                for near in range(max(time - half_window, 0), min(time + half_window + 1, n_times)):
                    votes[np.uintp(labels[np.uintp(near)] + 1)] += 1
                best, top = 0, -1.0
                for state in range(n_maps):
                    merit = explained[time, state] + reward * votes[state + 1]
                    best, top, votes[state + 1] = state if merit > top else best, max(merit, top), 0
                proposals[time] = best
        rise = 0.0
        for time in range(n_times):
            if proposals[time] != labels[time]:
                rise += explained[time, labels[time]] - explained[time, proposals[time]]
                labels[time] = proposals[time]
                unsettled[max(time - half_window, 0) : time + half_window + 1] = True
        residual += rise
        if abs(rise) <= tol * abs(residual):
            break


@kernel
def _best_split(explained: Floats, start: int, stop: int, left: int, right: int) -> int:
    """Find where `left` should give way to `right` within start:stop, so as to explain the most."""
    if left < 0 or right < 0:
        return start if left < 0 else stop
    split, gain, top = start, 0.0, 0.0
    for time in range(start, stop):
        gain += explained[time, left] - explained[time, right]
        if gain > top:
            split, top = time + 1, gain
    return split


@exact_kernel
def sample_on_grid(
    explained: Floats, power: Floats, labels: Integers, places: Floats, onto: Floats, onto_power: Floats
) -> None:
    """Interpolate `explained` at `places` (in samples), and give each a power that keeps the residual.

    The power is 0 where the nearest sample is unlabelled.
    """
    for point in range(len(places)):
        before = int(places[point])
        after, weight = min(before + 1, len(labels) - 1), places[point] - before
        top, top_before, top_after = 0.0, 0.0, 0.0
        for state in range(explained.shape[1]):
            first, second = explained[before, state], explained[after, state]
            onto[point, state] = (1 - weight) * first + weight * second
            top, top_before, top_after = (
                max(top, onto[point, state]),
                max(top_before, first),
                max(top_after, second),
            )
        residual = (1 - weight) * (power[before] - top_before) + weight * (power[after] - top_after)
        onto_power[point] = top + residual if labels[after if weight > 0.5 else before] >= 0 else 0.0


@kernel
def label_from_grid(explained: Floats, labels: Integers, places: Floats, states: Integers) -> None:
    """Give labelled samples the `states` at `places`, and switch between two where that fits best."""
    for point in range(len(places)):
        before, left = int(places[point]), states[point]
        if places[point] == before and min(left, labels[before]) >= 0:
            labels[before] = left
        if point + 1 < len(places):
            stop, right = int(np.ceil(places[point + 1])), states[point + 1]
            split = stop if left == right else _best_split(explained, before + 1, stop, left, right)
            for time in range(before + 1, stop):
                if labels[time] >= 0 and max(left, right) >= 0:
                    labels[time] = left if time < split else right


@kernel
def merge_short_segments(explained: Floats, labels: Integers, min_segment: int) -> None:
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
def running_shares(labels: Integers, memory: float, previous: Floats, shares: Floats) -> None:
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
