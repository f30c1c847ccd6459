"""Many one-dimensional Gaussian mixtures at once."""

import math

import numpy as np

from .compile import kernel
from .lanes import WIDTH, Floats, Integers, empty_lanes, exp, fill, load, log, maximum, store, total, where

_CHUNK = 256
_LOG_2PI = math.log(2 * math.pi)
# A component this far below the best one has no share in a value.
_CUTOFF = -300.0
_K_MEANS_ROUNDS = 10


@kernel
def mixtures_step(
    values: Floats, spans: Integers, floors: Floats, weights: Floats, means: Floats, variances: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Take one EM step for every mixture.

    Mixture ``m`` models ``values[spans[m, 0]:spans[m, 1]]``, with variances of at least ``floors[m]``.
    Parameters are (n_mixtures, n_components); a component of weight zero is left as it is. Returns each
    mixture's log-likelihood at the given parameters, and the new weights, means and variances.
    """
    n_mixtures, n_components = weights.shape
    log_likelihoods = np.zeros(n_mixtures)
    new_weights, new_means, new_variances = weights.copy(), means.copy(), variances.copy()
    shares, moments = empty_lanes(n_components, _CHUNK), np.empty((n_components, 3))
    rows = empty_lanes(4, _CHUNK)
    chunk, present, peaks, sums = rows[0], rows[1], rows[2], rows[3]
    for mixture in range(n_mixtures):
        start, stop = spans[mixture, 0], spans[mixture, 1]
        for k in range(n_components):
            moments[k, 0] = moments[k, 1] = moments[k, 2] = 0.0
        for first in range(start, stop, _CHUNK):
            size = min(_CHUNK, stop - first)
            for i in range(size + -size % WIDTH):
                chunk[i], present[i] = values[np.uintp(first + min(i, size - 1))], i < size
                peaks[i], sums[i] = -math.inf, 0.0
            for k in range(n_components):
                if weights[mixture, k] > 0:
                    mean, variance = means[mixture, k], variances[mixture, k]
                    offset = math.log(weights[mixture, k]) - 0.5 * (_LOG_2PI + math.log(variance))
                    for i in range(0, size, WIDTH):
                        joint = offset - 0.5 / variance * (load(chunk, i) - mean) * (load(chunk, i) - mean)
                        store(joint, shares, k, i)
                        store(maximum(joint, load(peaks, i)), peaks, i)
            for k in range(n_components):
                if weights[mixture, k] > 0:
                    for i in range(0, size, WIDTH):
                        gap = load(shares, k, i) - load(peaks, i)
                        share = where(gap > _CUTOFF, exp(maximum(gap, _CUTOFF)), 0.0)
                        store(share, shares, k, i)
                        store(load(sums, i) + share, sums, i)
            log_likelihood = fill(0.0)
            for i in range(0, size, WIDTH):
                log_likelihood += load(present, i) * (load(peaks, i) + log(load(sums, i)))
                store(load(present, i) / load(sums, i), sums, i)
            log_likelihoods[mixture] += total(log_likelihood)
            for k in range(n_components):
                if weights[mixture, k] > 0:
                    count, first_moment, second_moment = fill(0.0), fill(0.0), fill(0.0)
                    for i in range(0, size, WIDTH):
                        share, deviation = (
                            load(shares, k, i) * load(sums, i),
                            load(chunk, i) - means[mixture, k],
                        )
                        count += share
                        first_moment += share * deviation
                        second_moment += share * deviation * deviation
                    moments[k, 0] += total(count)
                    moments[k, 1] += total(first_moment)
                    moments[k, 2] += total(second_moment)
        for k in range(n_components):
            members = moments[k, 0]
            new_weights[mixture, k] = members / (stop - start)
            if members > 0:
                shift = moments[k, 1] / members
                new_means[mixture, k] += shift
                new_variances[mixture, k] = max(moments[k, 2] / members - shift**2, floors[mixture])
    return log_likelihoods, new_weights, new_means, new_variances


@kernel
def split_sorted(ordered: Floats, seeds: Floats, weights: Floats, means: Floats, variances: Floats) -> None:
    """Cut sorted values into runs by k-means, and write each run's share, mean and variance.

    The `seeds` are distinct values of `ordered`, rising. A step that would empty a run is not taken.
    """
    n_runs, n_values = len(seeds), len(ordered)
    cuts, moved = np.zeros(n_runs + 1, dtype=np.int64), np.zeros(n_runs + 1, dtype=np.int64)
    sums = np.zeros(n_values + 1)
    for index in range(n_values):
        sums[index + 1] = sums[index] + ordered[index]
    for attempt in range(_K_MEANS_ROUNDS + 1):
        moved[n_runs], is_valid = n_values, True
        for run in range(n_runs - 1, 0, -1):
            border = (means[run - 1] + means[run]) / 2 if attempt else seeds[run]
            while moved[run] < n_values and ordered[moved[run]] < border:
                moved[run] += 1
            while moved[run] > 0 and ordered[moved[run] - 1] >= border:
                moved[run] -= 1
            is_valid &= 0 < moved[run] < moved[run + 1]
        for run in range(n_runs):
            cuts[run + 1] = moved[run + 1] if is_valid else cuts[run + 1]
            mean = (sums[cuts[run + 1]] - sums[cuts[run]]) / (cuts[run + 1] - cuts[run])
            means[run] = mean if attempt else seeds[run]
    for run in range(n_runs):
        size, squares = cuts[run + 1] - cuts[run], 0.0
        for value in ordered[cuts[run] : cuts[run + 1]]:
            squares += (value - means[run]) ** 2
        weights[run], variances[run] = size / n_values, squares / size
