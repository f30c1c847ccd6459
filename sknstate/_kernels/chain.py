"""The steps of forward-backward on scaled weights, for trials laid end to end.

The time points are cut into WIDTH equal stretches, whatever the trials, and these advance together as lanes:
time ``lane * n_steps + step`` is column ``step * WIDTH + lane`` of the tables, which have a row per state.

Every weight is raised to at least FLOOR, so that no product of two is denormal (and slow). That only adds
mass, which lets the passes bound their own error: they are exact wherever their margins reach SAFE.
"""

import math

import numpy as np

from .compile import kernel
from .lanes import (
    WIDTH,
    Floats,
    Integers,
    absolute,
    anywhere,
    empty_lanes,
    exp,
    fill,
    load,
    log,
    maximum,
    minimum,
    store,
    total,
    where,
)

FLOOR = 1e-140
# A weight above this is not changed by FLOOR, to double precision.
SAFE = 1e-120
_LOG_FLOOR = math.log(FLOOR)
# Messages this close, in each state's own size, differ by rounding only.
_AGREEMENT = 1e-13


# The rows of `notes`, the array of what is kept for each time point beside the tables.
OPENS, CLOSES, PEAKS, MARGINS, LOG_EVIDENCE = range(5)
# In OPENS and CLOSES, 1 marks a trial's edge, and this a time point that is not to be counted.
UNCOUNTED = 2.0


@kernel
def lay_out(table: Floats, bounds: Integers) -> tuple[Floats, Floats, Floats, Floats]:
    """Return exp(table - peaks) in lanes, `notes` with the peaks and edges, and two empty tables."""
    n_states, n_times = table.shape
    # One allocation, so that the allocator keeps its pages for the next call.
    work = empty_lanes(3 * n_states + LOG_EVIDENCE + 1, n_times)
    emission, notes, n_columns = work[:n_states], work[3 * n_states :], work.shape[1]
    n_steps = n_columns // WIDTH
    for column in range(0, n_columns, WIDTH):
        store(fill(0.0), notes, OPENS, column)
        store(fill(0.0), notes, CLOSES, column)
        store(fill(-math.inf), notes, PEAKS, column)
    for trial in range(len(bounds) - 1):
        first, last = bounds[trial], bounds[trial + 1] - 1
        notes[OPENS, first % n_steps * WIDTH + first // n_steps] = 1.0
        notes[CLOSES, last % n_steps * WIDTH + last // n_steps] = 1.0
    for unused in range(n_times, n_columns):
        column = unused % n_steps * WIDTH + unused // n_steps
        notes[OPENS, column] = notes[CLOSES, column] = UNCOUNTED

    for state in range(n_states):
        for step in range(n_steps):
            for lane in range(WIDTH):
                time = min(lane * n_steps + step, n_times - 1)
                emission[state, np.uintp(step * WIDTH + lane)] = table[state, np.uintp(time)]
        for column in range(0, n_columns, WIDTH):
            store(maximum(load(emission, state, column), load(notes, PEAKS, column)), notes, PEAKS, column)
    for state in range(n_states):
        for column in range(0, n_columns, WIDTH):
            below_peak = load(emission, state, column) - load(notes, PEAKS, column)
            store(exp(maximum(_LOG_FLOOR, below_peak)), emission, state, column)
    return emission, notes, work[n_states : 2 * n_states], work[2 * n_states : 3 * n_states]


@kernel
def in_time_order(lanes: Floats, n_times: int) -> Floats:
    """Copy a table out of its lanes, (n_rows, n_times)."""
    table, n_steps = np.empty((len(lanes), n_times)), lanes.shape[1] // WIDTH
    for row in range(len(lanes)):
        for step in range(n_steps):
            for lane in range(WIDTH):
                time = lane * n_steps + step
                if time < n_times:
                    table[row, np.uintp(time)] = lanes[row, np.uintp(step * WIDTH + lane)]
    return table


@kernel
def sweep(
    transition: Floats, restart: Floats, emission: Floats, notes: Floats, backwards: bool, messages: Floats
) -> None:
    """Fill `messages` with P(state | earlier x) or, going `backwards`, with p(later x | state), rescaled.

    At a trial's edge the message is `restart`. Going forwards also notes the log evidence, and as a margin
    the scaled evidence times the least of the next message.

    A lane starts from a guess, since its true start is where its neighbour ends. It is then run again from
    there until it meets the messages that it had, which takes as long as the chain remembers. If it never
    does, each round settles one more lane.
    """
    n_states, n_columns = emission.shape
    carried, weights = np.empty((n_states, WIDTH + 2)), empty_lanes(n_states, WIDTH)
    matrix, edges = np.empty((n_states, n_states)), CLOSES if backwards else OPENS
    for state in range(n_states):
        for other in range(n_states):
            matrix[state, other] = max(
                transition[state, other] if backwards else transition[other, state], FLOOR
            )
        for lane in range(WIDTH + 2):
            carried[state, lane] = 1.0
    for attempt in range(WIDTH):
        # The lanes are kept from the second place on; read one place off, each gets its neighbour's.
        place = 2 if backwards else 0
        for step in range(0, n_columns, WIDTH):
            column = n_columns - WIDTH - step if backwards else step
            is_edge, excess, evidence = load(notes, edges, column) > 0.0, fill(0.0), fill(0.0)
            if attempt:
                for state in range(n_states):
                    old = load(messages, state, column)
                    new = where(is_edge, restart[state], load(carried, state, place))
                    excess = maximum(absolute(new - old) - _AGREEMENT * old, excess)
                if not anywhere(excess > 0.0):
                    return
            for state in range(n_states):
                message = where(is_edge, restart[state], load(carried, state, place))
                if attempt:
                    # A settled lane stays as it is, so that later times do not touch even its rounding.
                    message = where(excess > 0.0, message, load(messages, state, column))
                weight = message * load(emission, state, column)
                store(message, messages, state, column)
                store(weight, weights, state, 0)
                evidence += weight
            inverse, least, place = 1.0 / evidence, fill(math.inf), 1
            for state in range(n_states):
                store(maximum(load(weights, state, 0) * inverse, FLOOR), weights, state, 0)
            # Four sums at a time keep the multipliers busy. The last state is done again to fill a four.
            for row0 in range(0, n_states, 4):
                row1, row2 = min(row0 + 1, n_states - 1), min(row0 + 2, n_states - 1)
                row3 = min(row0 + 3, n_states - 1)
                sum0, sum1, sum2, sum3 = fill(0.0), fill(0.0), fill(0.0), fill(0.0)
                for state in range(n_states):
                    weight = load(weights, state, 0)
                    sum0 += matrix[row0, state] * weight
                    sum1 += matrix[row1, state] * weight
                    sum2 += matrix[row2, state] * weight
                    sum3 += matrix[row3, state] * weight
                store(sum0, carried, row0, 1)
                store(sum1, carried, row1, 1)
                store(sum2, carried, row2, 1)
                store(sum3, carried, row3, 1)
                least = minimum(minimum(minimum(sum0, sum1), minimum(sum2, sum3)), least)
            if not backwards:
                store(load(notes, PEAKS, column) + log(evidence), notes, LOG_EVIDENCE, column)
                store(evidence * least, notes, MARGINS, column)


@kernel
def combine(predicted: Floats, emission: Floats, future: Floats, notes: Floats) -> Floats:
    """Overwrite `future` with the posteriors, and return their sums over the trials' first times.

    The other two tables become such that the move from i to j into a time has the posterior
    predicted[i] * transition[i, j] * emission[j]. FLOOR over a new margin bounds the posterior mass of the
    paths through a weight that was floored at that time.
    """
    n_states, n_columns = predicted.shape
    filtered, last, starts = np.empty((n_states, WIDTH)), np.zeros((n_states, WIDTH + 1)), np.zeros(n_states)
    for column in range(n_columns - WIDTH, -1, -WIDTH):
        evidence, overlap, mass = fill(0.0), fill(0.0), fill(0.0)
        for state in range(n_states):
            weight = load(predicted, state, column) * load(emission, state, column)
            store(weight, filtered, state, 0)
            evidence += weight
        inverse_evidence = 1.0 / evidence
        for state in range(n_states):
            weight = maximum(load(filtered, state, 0) * inverse_evidence, FLOOR)
            store(weight, filtered, state, 0)
            overlap += weight * load(future, state, column)
            mass += load(future, state, column)
        store(overlap / mass * evidence, notes, MARGINS, column)
        inverse_overlap, opens = 1.0 / overlap, load(notes, OPENS, column)
        for state in range(n_states):
            weight, ahead = load(filtered, state, 0), load(future, state, column) * inverse_overlap
            posterior = where(weight * ahead > SAFE, weight * ahead, 0.0)
            store(posterior, future, state, column)
            if anywhere(opens > 0.0):
                starts[state] += total(where(opens < UNCOUNTED, opens * posterior, 0.0))
            arrival = maximum(load(emission, state, column) * ahead * inverse_evidence, FLOOR)
            store(where(opens > 0.0, 0.0, arrival), emission, state, column)
            if column + WIDTH < n_columns:
                store(weight, predicted, state, column + WIDTH)
            else:
                store(weight, last, state, 1)
    for state in range(n_states):
        store(load(last, state, 0), predicted, state, 0)
    return starts
