"""Many one-dimensional Gaussian mixtures at once."""

import numpy as np

from .compile import kernel

_CHUNK = 256
_LOG_2PI = np.log(2 * np.pi)


@kernel
def mixtures_step(
    values: np.ndarray,
    spans: np.ndarray,
    floors: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Take one EM step for every mixture.

    Mixture ``m`` models ``values[spans[m, 0]:spans[m, 1]]``, with variances of at least ``floors[m]``.
    Parameters are (n_mixtures, n_components); a component of weight zero is left as it is. Returns each
    mixture's log-likelihood at the given parameters, and the new weights, means and variances.
    """
    log_likelihoods = np.zeros(len(spans))
    new_weights, new_means, new_variances = weights.copy(), means.copy(), variances.copy()
    shares = np.empty((weights.shape[1], _CHUNK))
    peak, total = np.empty(_CHUNK), np.empty(_CHUNK)
    for mixture in range(len(spans)):
        start, stop = spans[mixture]
        active = np.flatnonzero(weights[mixture])
        moments = np.zeros((weights.shape[1], 3))
        for first in range(start, stop, _CHUNK):
            chunk = values[first : min(first + _CHUNK, stop)]
            peak[:] = -np.inf
            total[:] = 0.0
            for k in active:
                mean, half_precision = means[mixture, k], 0.5 / variances[mixture, k]
                offset = np.log(weights[mixture, k]) - 0.5 * (_LOG_2PI + np.log(variances[mixture, k]))
                for i in range(len(chunk)):
                    shares[k, i] = offset - half_precision * (chunk[i] - mean) ** 2
                    peak[i] = max(peak[i], shares[k, i])
            for k in active:
                for i in range(len(chunk)):
                    shares[k, i] = np.exp(shares[k, i] - peak[i])
                    total[i] += shares[k, i]
            log_likelihoods[mixture] += _sum_of_logs(total[: len(chunk)]) + peak[: len(chunk)].sum()
            for k in active:
                count, first_moment, second_moment = 0.0, 0.0, 0.0
                for i in range(len(chunk)):
                    share, deviation = shares[k, i] / total[i], chunk[i] - means[mixture, k]
                    count += share
                    first_moment += share * deviation
                    second_moment += share * deviation**2
                moments[k, 0] += count
                moments[k, 1] += first_moment
                moments[k, 2] += second_moment
        for k in active:
            count = moments[k, 0]
            new_weights[mixture, k] = count / (stop - start)
            if count > 0:
                shift = moments[k, 1] / count
                new_means[mixture, k] += shift
                new_variances[mixture, k] = max(moments[k, 2] / count - shift**2, floors[mixture])
    return log_likelihoods, new_weights, new_means, new_variances


@kernel
def _sum_of_logs(totals: np.ndarray) -> float:
    # Each total lies between 1 and the number of components, so 32 of them can share one logarithm.
    result = 0.0
    for first in range(0, len(totals), 32):
        result += np.log(totals[first : first + 32].prod())
    return result
