"""Small seeded inputs for the shared tests."""

import numpy as np


def labelled_trials(n_trials=16, n_channels=6, n_times=80):
    """Two classes of trials, which differ in a source's power, and pass through three states."""
    rng = np.random.default_rng(0)
    y = np.arange(n_trials) % 2
    sources = rng.standard_normal((n_trials, n_channels, n_times))
    sources[y == 0, 0] *= 1.8
    sources[y == 1, 1] *= 1.8
    states = (np.arange(n_times) // 10 + y[:, None] + rng.integers(3, size=(n_trials, 1))) % 3
    means = 2.5 * rng.standard_normal((3, n_channels))
    mixing = np.eye(n_channels) + 0.3 * rng.standard_normal((n_channels, n_channels))
    return mixing @ sources + means[states].transpose(0, 2, 1), y


def labelled_features(n_rows=120, n_features=4):
    """Two overlapping classes, each with a quarter of its rows near the other's centre."""
    rng = np.random.default_rng(0)
    y = np.arange(n_rows) % 2
    side = np.where(rng.random(n_rows) < 0.25, 1 - y, y)
    return rng.standard_normal((n_rows, n_features)) + np.outer(side, np.linspace(3, -2, n_features)), y
