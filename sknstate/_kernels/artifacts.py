"""The search for samples that are missing, too large, too sudden or too still."""

import math

from .compile import kernel
from .lanes import Floats


@kernel
def find_suspects(
    rows: Floats,
    centers: Floats,
    limits: Floats,
    is_bad: Floats,
    flat_run: int,
    suspect: Floats,
    counts: Floats,
) -> None:
    """Set `suspect`, (n_times,), wherever one of `rows` breaks its limits. Samples that are bad are not read.

    `limits` has for each row the largest distance from its center, the largest step, and the step below which
    `flat_run` samples in a row are flat. Each row's number of offences is added to `counts`.
    """
    for channel in range(len(rows)):
        row, center = rows[channel], centers[channel]
        farthest, steepest, stillest = limits[channel, 0], limits[channel, 1], limits[channel, 2]
        n_still, previous = 0, math.nan
        for time in range(len(row)):
            value = math.nan if is_bad[time] else row[time]
            step = abs(value - previous)
            previous = value
            n_still = n_still + 1 if step < stillest else 1
            is_outsized = not is_bad[time] and (abs(value - center) > farthest or not math.isfinite(value))
            if is_outsized or step > steepest or n_still >= flat_run:
                reach = flat_run if n_still == flat_run else 2 if step > steepest else 1
                suspect[time + 1 - reach : time + 1] = True
                counts[channel] += 1
