"""Single-channel EEG trials of three kinds of dynamics."""

import numpy as np
from scipy import signal
from sklearn.utils import Bunch, check_random_state

from .._core.parameters import check_integer, check_number
from .._core.typing import Seed

_KINDS = np.array(["evoked wave", "alpha burst", "beta burst"])
_TMIN, _SECONDS = -0.5, 2.0
_VOLTS = 1e-5


def make_trial_dynamics(
    n_trials: int = 45, *, noise: float = 0.3, sfreq: float = 250.0, random_state: Seed = None
) -> Bunch:
    """Simulate trials at one electrode that answer a stimulus in one of three ways.

    After the stimulus comes a slow positive wave, a burst at 10 Hz or a burst at 20 Hz. Latency, size and
    phase vary from trial to trial, so the bursts vanish from the average.

    Parameters
    ----------
    n_trials : int
        Number of trials, from -0.5 to 1.5 s; a third of each kind.
    noise : float
        Standard deviation of the background, which falls with frequency, as a share of the response's peak.
    sfreq : float
        Sampling rate in hertz, at least 50.
    random_state : int, RandomState or None
        Seed.

    Returns
    -------
    Bunch
        ``X`` (n_trials, 1, n_times) in volts; ``y``, each trial's index into ``kinds``; ``sfreq``, ``tmin``
        and ``ch_names``.
    """
    sfreq = check_number("sfreq", sfreq, low=50)
    rng = check_random_state(random_state)
    y = rng.permutation(np.arange(check_integer("n_trials", n_trials)) % len(_KINDS))
    times = _TMIN + np.arange(round(_SECONDS * sfreq)) / sfreq

    latencies, sizes = rng.normal(0.6, 0.05, (n_trials, 1)), rng.normal(1.0, 0.1, (n_trials, 1))
    envelopes = sizes * np.exp(-(((times - latencies) / 0.45) ** 4))
    hertz = np.array([0.0, 10.0, 20.0])[y, np.newaxis]
    carriers = np.cos(2 * np.pi * (hertz * times + (hertz > 0) * rng.rand(n_trials, 1)))
    background = signal.lfilter([1], [1, -np.exp(-100 / sfreq)], rng.randn(n_trials, len(times)))
    X = envelopes * carriers + check_number("noise", noise, low=0) * background / background.std()
    return Bunch(
        X=_VOLTS * X[:, np.newaxis], y=y, kinds=_KINDS.copy(), sfreq=sfreq, tmin=_TMIN, ch_names=["Pz"]
    )
