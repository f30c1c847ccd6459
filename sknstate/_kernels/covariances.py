"""Sample covariances of trials."""

import numpy as np

from .compile import kernel


@kernel
def shift_rows(trial: np.ndarray, shifted: np.ndarray, means: np.ndarray) -> None:
    """Write each row of `trial` less its first value into `shifted`, and the result's mean into `means`.

    That keeps a large offset out of the products in one pass, and makes a constant row exactly zero.
    """
    n_times = trial.shape[1]
    for channel in range(len(trial)):
        row, out = trial[channel], shifted[channel]
        origin, total = row[0], 0.0
        for t in range(n_times):
            value = row[t] - origin
            out[t] = value
            total += value
        means[channel] = total / n_times


@kernel
def trial_covariances(trials: np.ndarray) -> np.ndarray:
    """Return each trial's covariance about its own mean, (n_trials, n_channels, n_channels).

    BLAS spends most of its time packing when there are so few channels, so the products are taken here, in
    tiles of 4 x 3 channels whose sums stay in registers.
    """
    n_trials, n_channels, n_times = trials.shape
    padded = n_channels + 3
    shifted, means = np.zeros((padded, n_times)), np.empty(n_channels)
    sums = np.empty((padded, padded))
    covariances = np.empty((n_trials, n_channels, n_channels))
    for trial in range(n_trials):
        shift_rows(trials[trial], shifted, means)
        for i in range(0, n_channels, 4):
            for j in range(0, min(i + 4, n_channels), 3):
                _tile(shifted, i, j, sums)
        for i in range(n_channels):
            for j in range(i + 1):
                value = sums[i, j] / n_times - means[i] * means[j]
                covariances[trial, i, j] = covariances[trial, j, i] = value
    return covariances


@kernel
def _tile(rows: np.ndarray, i: int, j: int, sums: np.ndarray) -> None:
    a0, a1, a2, a3 = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
    b0, b1, b2 = rows[j], rows[j + 1], rows[j + 2]
    s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = s30 = s31 = s32 = 0.0
    for t in range(rows.shape[1]):
        s00, s01, s02 = s00 + a0[t] * b0[t], s01 + a0[t] * b1[t], s02 + a0[t] * b2[t]
        s10, s11, s12 = s10 + a1[t] * b0[t], s11 + a1[t] * b1[t], s12 + a1[t] * b2[t]
        s20, s21, s22 = s20 + a2[t] * b0[t], s21 + a2[t] * b1[t], s22 + a2[t] * b2[t]
        s30, s31, s32 = s30 + a3[t] * b0[t], s31 + a3[t] * b1[t], s32 + a3[t] * b2[t]
    sums[i, j], sums[i, j + 1], sums[i, j + 2] = s00, s01, s02
    sums[i + 1, j], sums[i + 1, j + 1], sums[i + 1, j + 2] = s10, s11, s12
    sums[i + 2, j], sums[i + 2, j + 1], sums[i + 2, j + 2] = s20, s21, s22
    sums[i + 3, j], sums[i + 3, j + 1], sums[i + 3, j + 2] = s30, s31, s32
