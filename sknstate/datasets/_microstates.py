"""EEG with known microstates, and trials with a known discriminant channel, frequency and window."""

from typing import Any

import numpy as np
from scipy import signal
from sklearn.utils import Bunch, check_random_state

from .._core.channels import match_channels
from .._core.parameters import check_integer, check_number, check_positive
from .._core.patterns import check_maps, unit_maps
from .._core.typing import Array, Seed
from ._scalp import POSITIONS

_VOLTS = 1e-5
_ALPHA_HERTZ = 10
# Of the gamma distribution of durations: their standard deviation is a third of their mean.
_DURATION_SHAPE = 9


def make_microstates(
    n_trials: int = 20,
    n_times: int = 500,
    *,
    maps: Any = 4,
    duration: Any = 0.1,
    noise: float = 0.3,
    sfreq: float = 250.0,
    random_state: Seed = None,
) -> Bunch:
    """Simulate EEG in which scalp maps take turns, each reversing its polarity with the alpha rhythm.

    Parameters
    ----------
    n_trials, n_times : int
        Number of trials, and samples in each.
    maps : int or array of shape (n_maps, n_channels)
        The maps, or how many (2 to 9) to draw on the 19 channels of the 10-20 system.
    duration : float or array of shape (n_maps,)
        Mean duration of a segment, in seconds.
    noise : float
        Standard deviation of the white sensor noise, as a share of the signal's.
    sfreq : float
        Sampling rate in hertz.
    random_state : int, RandomState or None
        Seed.

    Returns
    -------
    Bunch
        ``X`` (n_trials, n_channels, n_times) in volts; ``states`` (n_trials, n_times); ``maps``, with zero
        mean and unit norm; ``sfreq``, ``tmin`` and ``ch_names`` (None for given maps).
    """
    shape = check_integer("n_trials", n_trials), check_integer("n_times", n_times)
    sfreq = check_positive("sfreq", sfreq)
    rng = check_random_state(random_state)
    ch_names = list(POSITIONS) if np.ndim(maps) == 0 else None
    maps = _smooth_maps(check_integer("maps", maps, 2), rng) if ch_names else check_maps(maps, "maps").values
    durations = np.array([check_positive("duration", value) for value in np.ravel(duration)])
    if len(maps) < 2 or len(durations) not in (1, len(maps)):
        raise ValueError(f"Give at least two maps, and one duration or one per map; got {len(maps)} maps.")

    mean_lengths = np.broadcast_to(durations * sfreq, len(maps))
    states = np.array([_take_turns(mean_lengths, n_times, rng) for _ in range(n_trials)])
    phases = 2 * np.pi * (_ALPHA_HERTZ * np.arange(n_times) / sfreq + rng.rand(n_trials, 1))
    amplitudes = np.sqrt(2 * maps.shape[1]) * np.sin(phases)
    fields = maps[states] * amplitudes[..., np.newaxis]
    fields += check_number("noise", noise, low=0) * rng.randn(*shape, maps.shape[1])
    X = np.ascontiguousarray(_VOLTS * fields.transpose(0, 2, 1))
    return Bunch(X=X, states=states, maps=maps, sfreq=sfreq, tmin=0.0, ch_names=ch_names)


def make_discriminant_trials(
    n_trials: int = 60,
    *,
    channel: str = "C3",
    frequency: float = 12.0,
    window: tuple[float, float] = (0.5, 1.0),
    amplitude: float = 1.0,
    sfreq: float = 128.0,
    random_state: Seed = None,
) -> Bunch:
    """Simulate 2 s trials of task and rest that differ only by a burst in one channel, band and window.

    Parameters
    ----------
    n_trials : int
        Number of trials, half of each class.
    channel : str
        One of the 19 channels of the 10-20 system.
    frequency : float
        Of the burst, in hertz. Its phase differs from trial to trial.
    window : tuple of float
        Its start and end, in seconds.
    amplitude : float
        Its amplitude, in standard deviations of the background, which falls with frequency.
    sfreq : float
        Sampling rate in hertz.
    random_state : int, RandomState or None
        Seed.

    Returns
    -------
    Bunch
        ``X`` (n_trials, 19, n_times) in volts; ``y``, "rest" or "task"; ``channel``, ``frequency``,
        ``window``; ``sfreq``, ``tmin`` and ``ch_names``.
    """
    sfreq = check_positive("sfreq", sfreq)
    frequency = check_number("frequency", frequency, 0, sfreq / 2)
    start = check_number("The start of window", window[0], 0, 2)
    stop = check_number("The end of window", window[1], start, 2)
    (index,) = match_channels([channel], list(POSITIONS), "The simulation")
    rng = check_random_state(random_state)

    times = np.arange(round(2 * sfreq)) / sfreq
    is_task = rng.permutation(np.arange(check_integer("n_trials", n_trials, 2)) % 2) == 1
    X = signal.lfilter([1], [1, -np.exp(-40 / sfreq)], rng.randn(n_trials, len(POSITIONS), len(times)))
    X /= X.std()
    burst = np.sin(2 * np.pi * (frequency * times + rng.rand(is_task.sum(), 1)))
    X[is_task, index] += (
        check_number("amplitude", amplitude, low=0) * burst * ((start <= times) & (times < stop))
    )
    truth = {"channel": channel, "frequency": frequency, "window": (start, stop)}
    y = np.where(is_task, "task", "rest")
    return Bunch(X=_VOLTS * X, y=y, **truth, sfreq=sfreq, tmin=0.0, ch_names=list(POSITIONS))


def _smooth_maps(n_maps: int, rng: np.random.RandomState) -> Array:
    """Draw polynomials over the scalp that are correlated a little, but never alike."""
    right, front = np.array(list(POSITIONS.values())).T
    terms = [right**power * front ** (degree - power) for degree in (1, 2, 3) for power in range(degree + 1)]
    if n_maps > len(terms):
        raise ValueError(f"At most {len(terms)} maps can be drawn. Pass more as an array.")
    basis, _ = np.linalg.qr(unit_maps(np.array(terms[:n_maps])).T)
    rotation, _ = np.linalg.qr(rng.randn(n_maps, n_maps))
    maps = rotation @ basis.T
    return unit_maps(maps + 0.5 * maps.mean(axis=0))


def _take_turns(mean_lengths: Array, n_times: int, rng: np.random.RandomState) -> Array:
    """Draw one trial's states: each segment goes on to any other state, and lasts at least a sample."""
    n_maps = len(mean_lengths)
    order = (rng.randint(n_maps) + np.cumsum(rng.randint(1, n_maps, n_times))) % n_maps
    lengths = rng.gamma(_DURATION_SHAPE, mean_lengths[order] / _DURATION_SHAPE).round().clip(min=1)
    return order[np.searchsorted(np.cumsum(lengths), np.arange(n_times), "right")]
