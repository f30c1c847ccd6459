"""Step signals with known change points."""

from collections.abc import Sequence

import numpy as np
from sklearn.utils import Bunch, check_random_state

from .._core.parameters import check_integer, check_number
from .._core.typing import Seed


def make_steps(
    n_times: int = 400,
    n_channels: int = 3,
    *,
    change_points: Sequence[int] | None = None,
    noise: float = 0.05,
    random_state: Seed = None,
) -> Bunch:
    """Simulate step signals in Gaussian noise, as in figure 2 of Olier et al. (2011).

    Each channel's levels are evenly spaced from 0 to 1, and come in random order.

    Parameters
    ----------
    n_times, n_channels : int
    change_points : sequence of int, optional
        The first sample after each step. By default three, evenly spaced.
    noise : float, default=0.05
        The noise's standard deviation.
    random_state : int, RandomState or None

    Returns
    -------
    Bunch
        ``X`` and the noise-free ``signal``, (n_times, n_channels); ``states``, (n_times,), the number of
        each sample's period; ``change_points``.
    """
    n_times, n_channels = check_integer("n_times", n_times, 4), check_integer("n_channels", n_channels)
    noise = check_number("noise", noise, low=0)
    changes = np.arange(1, 4) * n_times // 4 if change_points is None else np.asarray(change_points, int)
    if (np.diff([0, *changes, n_times]) <= 0).any():
        raise ValueError(f"change_points must increase, from 1 to {n_times - 1}; got {change_points!r}.")
    generator = check_random_state(random_state)
    levels = np.array([generator.permutation(np.linspace(0, 1, len(changes) + 1)) for _ in range(n_channels)])
    states = np.searchsorted(changes, np.arange(n_times), side="right")
    signal = levels.T[states]
    X = signal + noise * generator.standard_normal(signal.shape)
    return Bunch(X=X, signal=signal, states=states, change_points=changes)
