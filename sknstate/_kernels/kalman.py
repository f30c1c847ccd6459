"""Kalman filter and smoother for independent stationary processes that are observed together.

Each of ``l`` processes has a state of ``p`` values with identity covariance, and its own transition matrix:
``transition`` is (l, p, p). Value ``a`` of process ``i`` is entry ``a * l + i`` of the joint state, of size
``m = p * l``, so the first ``l`` entries are the processes themselves. What is observed is ``mixing @ those``
plus noise of identity covariance, with ``mixing`` (l, l).

The ``l`` observations of a time point are taken one after the other, so no matrix is inverted (Koopman and
Durbin 2000). Covariances do not depend on the data: all trials share them, and once they have settled the
last one stands for all later times.
"""

import numpy as np

from .compile import kernel

_SETTLED = 1e-13


@kernel
def _advance(transition: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """Set `target` to A `source`, for a state."""
    n_factors, order, _ = transition.shape
    for factor in range(n_factors):
        for a in range(order):
            total = 0.0
            for b in range(order):
                total += transition[factor, a, b] * source[b * n_factors + factor]
            target[a * n_factors + factor] = total


@kernel
def _sandwich(transition: np.ndarray, matrix: np.ndarray, scratch: np.ndarray) -> None:
    """Replace the symmetric `matrix` by A `matrix` A'."""
    n_factors, order, _ = transition.shape
    size = len(matrix)
    for row in range(size):
        _advance(transition, matrix[row], scratch[row])
    for factor in range(n_factors):
        for a in range(order):
            target = matrix[a * n_factors + factor]
            for column in range(size):
                target[column] = 0.0
            for b in range(order):
                weight, source = transition[factor, a, b], scratch[b * n_factors + factor]
                for column in range(size):
                    target[column] += weight * source[column]


@kernel
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    """Multiply `first` with as many leading entries of `second`."""
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@kernel
def filter_covariances(
    transition: np.ndarray,
    mixing: np.ndarray,
    covariances: np.ndarray,
    gains: np.ndarray,
    variances: np.ndarray,
) -> int:
    """Run the filter's covariances until they settle or the outputs are full; return the steps filled.

    The outputs are the state's predicted `covariances` (n_steps, m, m), and each observation's `gains`
    (n_steps, l, m) and innovation `variances` (n_steps, l).
    """
    n_steps, n_factors, size = gains.shape
    current, scratch = np.zeros((size, size)), np.empty((size, size))
    for time in range(n_steps):
        # The process noise is I - A A', so the next covariance is I + A (P - I) A'.
        change = 0.0
        for row in range(size):
            current[row, row] += 1.0
            for column in range(size):
                covariances[time, row, column] = current[row, column]
                change += (current[row, column] - covariances[max(time - 1, 0), row, column]) ** 2
        for index in range(n_factors):
            gain = gains[time, index]
            for row in range(size):
                gain[row] = _dot(mixing[index], current[row])
            variance = 1.0 + _dot(mixing[index], gain)
            variances[time, index] = variance
            for row in range(size):
                gain[row] /= variance
            for row in range(size):
                weight = variance * gain[row]
                for column in range(size):
                    current[row, column] -= weight * gain[column]
        if time > 0 and change < _SETTLED**2:
            return time + 1
        for row in range(size):
            current[row, row] -= 1.0
        _sandwich(transition, current, scratch)
    return n_steps


@kernel
def smooth_means(
    transition: np.ndarray,
    transposed: np.ndarray,
    mixing: np.ndarray,
    covariances: np.ndarray,
    gains: np.ndarray,
    variances: np.ndarray,
    observed: np.ndarray,
    bounds: np.ndarray,
    factors: np.ndarray,
    surprise: np.ndarray,
    sensitivity: np.ndarray,
) -> None:
    """Smooth the trials ``observed[bounds[i]:bounds[i + 1]]``, rows of (n_samples, l).

    Fills those rows of `factors` (n_samples, l) with the posterior means, and of `surprise` (n_samples,)
    with the squared standardised innovations. Adds to `sensitivity` (l, p, p) the data's part of
    ``dL/dA A'``, where L is the log-likelihood. `transposed` holds the transposes of `transition`.
    """
    n_steps, n_factors, size = gains.shape
    order = size // n_factors
    state, scratch = np.empty(size), np.empty(size)
    for trial in range(len(bounds) - 1):
        first, n_times = bounds[trial], bounds[trial + 1] - bounds[trial]
        predicted, errors = np.zeros((n_times + 1, size)), np.empty((n_times, n_factors))
        for time in range(n_times):
            step, total = min(time, n_steps - 1), 0.0
            for row in range(size):
                state[row] = predicted[time, row]
            for index in range(n_factors):
                error = observed[first + time, index] - _dot(mixing[index], state)
                errors[time, index] = error / variances[step, index]
                total += error * errors[time, index]
                for row in range(size):
                    state[row] += error * gains[step, index, row]
            surprise[first + time] = total
            _advance(transition, state, predicted[time + 1])

        score = np.zeros(size)  # the derivative of L by the predicted state
        for time in range(n_times - 1, -1, -1):
            step = min(time, n_steps - 1)
            for index in range(n_factors - 1, -1, -1):
                weight = errors[time, index] - _dot(gains[step, index], score)
                for factor in range(n_factors):
                    score[factor] += weight * mixing[index, factor]
            for row in range(size):
                state[row] = predicted[time, row] + _dot(covariances[step, row], score)
            for factor in range(n_factors):
                factors[first + time, factor] = state[factor]
                for b in range(order):
                    weight = state[b * n_factors + factor] - score[b * n_factors + factor]
                    for a in range(order):
                        sensitivity[factor, a, b] += score[a * n_factors + factor] * weight
            _advance(transposed, score, scratch)
            score, scratch = scratch, score


@kernel
def _add_observations(
    information: np.ndarray,
    mixing: np.ndarray,
    gains: np.ndarray,
    variances: np.ndarray,
    n_trials: int,
    pulled: np.ndarray,
) -> None:
    """Take `information` back through one time point: N = (I - g z')' N (I - g z') + n z z' / f for each."""
    n_factors, size = gains.shape
    for index in range(n_factors - 1, -1, -1):
        for row in range(size):
            pulled[row] = _dot(information[row], gains[index])
        weight = 0.5 * (n_trials / variances[index] + _dot(pulled, gains[index]))
        for factor in range(n_factors):
            pulled[factor] -= weight * mixing[index, factor]
        for factor in range(n_factors):
            for column in range(size):
                information[factor, column] -= mixing[index, factor] * pulled[column]
        for row in range(size):
            for factor in range(n_factors):
                information[row, factor] -= pulled[row] * mixing[index, factor]


@kernel
def smooth_covariances(
    transposed: np.ndarray,
    mixing: np.ndarray,
    covariances: np.ndarray,
    gains: np.ndarray,
    variances: np.ndarray,
    n_running: np.ndarray,
    uncertainty: np.ndarray,
    sensitivity: np.ndarray,
) -> None:
    """Add up what does not depend on the data, over trials of which ``n_running[t]`` reach time ``t``.

    Adds the processes' posterior covariances to `uncertainty` (l, l), and the rest of ``dL/dA A'`` to
    `sensitivity` (l, p, p).
    """
    n_steps, n_factors, size = gains.shape
    order = size // n_factors
    information, previous = np.zeros((size, size)), np.zeros((size, size))
    scratch, pulled = np.empty((size, size)), np.empty(size)
    time = len(n_running) - 1
    while time >= 0:
        step, n_trials = min(time, n_steps - 1), n_running[time]
        covariance = covariances[step]
        _add_observations(information, mixing, gains[step], variances[step], n_trials, pulled)
        change, norm = 0.0, 0.0
        for row in range(size):
            for column in range(size):
                change += (information[row, column] - previous[row, column]) ** 2
                norm += information[row, column] ** 2
                previous[row, column] = information[row, column]
        # In the middle of long trials nothing changes: one step counts for all.
        repeats = 1
        if change <= _SETTLED**2 * norm:
            while time - repeats >= n_steps - 1 and n_running[time - repeats] == n_trials:
                repeats += 1

        for factor in range(n_factors):
            for row in range(size):
                pulled[row] = _dot(information[row], covariance[factor])
            for other in range(n_factors):
                value = n_trials * covariance[factor, other] - _dot(covariance[other], pulled)
                uncertainty[factor, other] += repeats * value
            for a in range(order):
                for b in range(order):
                    row, column = a * n_factors + factor, b * n_factors + factor
                    value = information[row, column] - _dot(information[row], covariance[column])
                    sensitivity[factor, a, b] += repeats * value
        _sandwich(transposed, information, scratch)
        time -= repeats
