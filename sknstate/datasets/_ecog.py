"""Simulated trials that pass through known states: as raw ECoG, and as binned power."""

import numpy as np
from scipy import fft
from sklearn.utils import Bunch

from .._core.em import spawn_generators
from .._core.parameters import check_integer, check_number, check_positive
from .._core.typing import Array, Seed

# A class stays this many times longer in its favourite state than in the others.
_FAVOURITE_DWELL = 3.0

_BIN_RATE = 20.0
_HIGH_GAMMA = (70.0, 110.0)
_PAUSE = 1.0
# Amplitudes, in volts.
_RESTING_GAMMA, _BACKGROUND, _COMMON_NOISE, _MAINS, _DRIFT = 4e-6, 40e-6, 30e-6, 20e-6, 100e-6


def make_state_trials(
    n_trials: int = 60,
    n_channels: int = 12,
    n_times: int = 80,
    *,
    n_states: int = 3,
    n_factors: int = 2,
    n_clusters: int = 1,
    separation: float = 7.0,
    cluster_separation: float = 3.0,
    dwell: float = 0.5,
    sfreq: float = 20.0,
    random_state: Seed = None,
) -> Bunch:
    """Draw trials from a mixture of hidden Markov factor analysers.

    Each cluster of trials has its own transitions, and its own variant of each state's mean. The states'
    loadings and the channels' private noise are the same in all clusters.

    Parameters
    ----------
    n_trials, n_channels, n_times : int
        The shape of ``X``.
    n_states : int, default=3
    n_factors : int, default=2
        Factors in each state. Together they add about as much variance as the private noise; 0 adds none.
    n_clusters : int, default=1
        Kinds of trial, in equal numbers and random order.
    separation : float, default=7.0
        Typical distance between two states' means, in standard deviations of the private noise.
    cluster_separation : float, default=3.0
        The same between two clusters' variants of a state. At 0, clusters differ in transitions alone.
    dwell : float, default=0.5
        Mean stay in a state, in seconds. Each cluster stays three times as long in one of the states.
    sfreq : float, default=20.0
        Sampling rate, in Hz.
    random_state : int, RandomState or None

    Returns
    -------
    Bunch
        ``X`` (n_trials, n_channels, n_times), ``y`` (each trial's cluster), ``sfreq``, ``tmin``,
        ``ch_names``, and the truth: ``states`` (n_trials, n_times), ``factors`` (n_trials, n_factors,
        n_times), ``transmat`` (n_clusters, n_states, n_states), ``means`` (n_clusters, n_states, n_channels),
        ``components`` (n_states, n_factors, n_channels) and ``noise_variance`` (n_channels,). Every state is
        equally likely to start a trial.
    """
    for name, count in {"n_channels": n_channels, "n_times": n_times, "n_clusters": n_clusters}.items():
        check_integer(name, count)
    check_integer("n_factors", n_factors, minimum=0)
    (rng,) = spawn_generators(random_state, 1)
    y = rng.permutation(check_integer("n_trials", n_trials)) % n_clusters
    transmat = _transition_matrices(rng, n_clusters, n_states, dwell, check_positive("sfreq", sfreq))
    states = _walk(rng, transmat[y], n_times)

    noise_scale = rng.uniform(0.7, 1.3, n_channels)
    means = check_number("separation", separation, low=0) * _unit_apart(rng, (n_states, n_channels))
    variants = _unit_apart(rng, (n_clusters, n_states, n_channels)) if n_clusters > 1 else np.zeros((1, 1, 1))
    means = noise_scale * (means + check_number("cluster_separation", cluster_separation, low=0) * variants)
    components = (
        noise_scale * rng.standard_normal((n_states, n_factors, n_channels)) / max(n_factors, 1) ** 0.5
    )

    factors = rng.standard_normal((n_trials, n_times, n_factors))
    rows = means[y[:, None], states] + noise_scale * rng.standard_normal((n_trials, n_times, n_channels))
    for state, loadings in enumerate(components):
        rows[states == state] += factors[states == state] @ loadings
    return Bunch(
        X=np.ascontiguousarray(rows.transpose(0, 2, 1)),
        y=y,
        sfreq=float(sfreq),
        tmin=0.0,
        ch_names=_grid_names(n_channels),
        states=states,
        factors=np.ascontiguousarray(factors.transpose(0, 2, 1)),
        transmat=transmat,
        means=means,
        components=components,
        noise_variance=noise_scale**2,
    )


def make_ecog(
    n_trials: int = 30,
    n_channels: int = 24,
    *,
    n_states: int = 3,
    n_classes: int = 3,
    duration: float = 3.0,
    dwell: float = 0.6,
    gain: float = 5.0,
    line_freq: float = 60.0,
    n_bad_channels: int = 0,
    sfreq: float = 500.0,
    random_state: Seed = None,
) -> Bunch:
    """Simulate a raw ECoG recording whose high-gamma (70-110 Hz) power follows known states.

    Each state raises high gamma on its own patch of channels, where a shared factor modulates it. Over this
    lie a 1/f^2 background, noise common to all channels, mains hum with harmonics, offsets and slow drift.
    States change on a grid of 50 ms, and one second of rest lies before, between and after the trials.

    Parameters
    ----------
    n_trials, n_channels : int
    n_states : int, default=3
    n_classes : int, default=3
        Trial types. Each has its own transitions, stays three times as long in one of the states, and
        changes each channel's gain by about a quarter.
    duration : float, default=3.0
        Length of a trial, in seconds, rounded to 50 ms.
    dwell : float, default=0.6
        Mean stay in a state, in seconds.
    gain : float, default=5.0
        Typical high-gamma amplitude on an active channel, over that at rest.
    line_freq : float, default=60.0
        Frequency of the hum, in Hz.
    n_bad_channels : int, default=0
        Channels that carry loud noise.
    sfreq : float, default=500.0
        Sampling rate, in Hz; at least 250.
    random_state : int, RandomState or None

    Returns
    -------
    Bunch
        ``recording``, a `Recording` in volts with an event ``"class0"``, ``"class1"``, ... at the start of
        each trial; the same cut into trials as ``X`` (n_trials, n_channels, n_times), with ``y``, ``sfreq``,
        ``tmin`` and ``ch_names``; and the truth: ``states`` (n_trials, n_bins), one for each 50 ms,
        ``transmat`` (n_classes, n_states, n_states) per 50 ms, ``patches`` (n_states, n_channels), true
        where a state is active, and ``bad_channels`` (indices).
    """
    from ..io import Recording

    sfreq = check_number("sfreq", sfreq, low=250)
    n_bins = round(check_number("duration", duration, low=1 / _BIN_RATE) * _BIN_RATE)
    check_integer("n_channels", n_channels, minimum=check_integer("n_states", n_states))
    check_number("n_bad_channels", check_integer("n_bad_channels", n_bad_channels, minimum=0), 0, n_channels)
    (rng,) = spawn_generators(random_state, 1)
    y = rng.permutation(check_integer("n_trials", n_trials)) % check_integer("n_classes", n_classes)
    transmat = _transition_matrices(rng, n_classes, n_states, dwell, _BIN_RATE)
    states = _walk(rng, transmat[y], n_bins)

    n_times, n_pause = round(n_bins / _BIN_RATE * sfreq), round(_PAUSE * sfreq)
    starts = n_pause + np.arange(n_trials) * (n_times + n_pause)
    in_trials = starts[:, None] + np.arange(n_times)
    patches = np.arange(n_channels) * n_states // n_channels == np.arange(n_states)[:, None]
    bin_of_sample = ((np.arange(n_times) + 0.5) * _BIN_RATE / sfreq).astype(int).clip(max=n_bins - 1)
    level = check_positive("gain", gain) * np.exp(0.15 * rng.standard_normal(states.shape))

    data = _RESTING_GAMMA * _band_noise(
        rng, (n_channels, in_trials[-1, -1] + 1 + n_pause), sfreq, _HIGH_GAMMA
    )
    tuning = np.exp(0.25 * rng.standard_normal((n_channels, n_classes, 1)))
    data[:, in_trials] *= np.where(patches.T[:, states], level * tuning[:, y], 1.0)[:, :, bin_of_sample]
    data += _interference(rng, data.shape, sfreq, check_positive("line_freq", line_freq))
    bad_channels = np.sort(rng.choice(n_channels, n_bad_channels, replace=False))
    data[bad_channels] += 20 * _BACKGROUND * rng.standard_normal((n_bad_channels, data.shape[1]))

    ch_names = _grid_names(n_channels)
    events = {"onset": starts / sfreq, "duration": n_times / sfreq, "name": [f"class{label}" for label in y]}
    return Bunch(
        recording=Recording(data, sfreq, ch_names, events, ch_types="ecog", units="V"),
        X=np.ascontiguousarray(data[:, in_trials].transpose(1, 0, 2)),
        y=y,
        sfreq=sfreq,
        tmin=0.0,
        ch_names=ch_names,
        states=states,
        transmat=transmat,
        patches=patches,
        bad_channels=bad_channels,
    )


def _grid_names(n_channels: int) -> list[str]:
    return [f"G{number}" for number in range(1, n_channels + 1)]


def _unit_apart(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw vectors along the last axis, any two of which lie about 1 apart."""
    vectors = rng.standard_normal(shape)
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True) / np.sqrt(2)


def _transition_matrices(
    rng: np.random.Generator, n_kinds: int, n_states: int, dwell: float, rate: float
) -> Array:
    """Draw one matrix for each kind of trial, (n_kinds, n_states, n_states), for steps at `rate` Hz."""
    dwell = check_number("dwell", dwell, low=1 / rate)
    if check_integer("n_states", n_states) == 1:
        return np.ones((n_kinds, 1, 1))
    is_favourite = np.arange(n_kinds)[:, None] % n_states == np.arange(n_states)
    leaving = (1 / (dwell * rate * np.where(is_favourite, _FAVOURITE_DWELL, 1.0)))[:, :, None]
    stay = np.eye(n_states)
    destinations = (1 - stay) * rng.gamma(2.0, size=(n_kinds, n_states, n_states))
    return (1 - leaving) * stay + leaving * destinations / destinations.sum(axis=2, keepdims=True)


def _walk(rng: np.random.Generator, transmats: Array, n_steps: int) -> Array:
    """Draw one path, (n_trials, n_steps), from each of `transmats`."""
    n_trials, n_states, _ = transmats.shape
    thresholds = transmats.cumsum(axis=2)[:, :, :-1]
    trials = np.arange(n_trials)
    states = np.empty((n_trials, n_steps), dtype=np.int64)
    states[:, 0] = rng.integers(n_states, size=n_trials)
    for step in range(1, n_steps):
        states[:, step] = (rng.random((n_trials, 1)) >= thresholds[trials, states[:, step - 1]]).sum(axis=1)
    return states


def _band_noise(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    sfreq: float,
    band: tuple[float, float],
    exponent: float = 0.0,
) -> Array:
    """Draw noise of unit variance whose power falls as 1 / f^`exponent` within `band`, and is 0 outside."""
    n_fft = fft.next_fast_len(int(shape[1]), real=True)
    frequencies = fft.rfftfreq(n_fft, 1 / sfreq)
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    spectrum = np.zeros((shape[0], len(frequencies)), dtype=complex)
    draws = rng.standard_normal((shape[0], 2 * inside.sum())).view(complex)
    spectrum[:, inside] = draws * frequencies[inside] ** (-exponent / 2)
    noise = fft.irfft(spectrum, n_fft)[:, : shape[1]]
    return noise / noise.std(axis=1, keepdims=True)


def _interference(rng: np.random.Generator, shape: tuple[int, ...], sfreq: float, line_freq: float) -> Array:
    """Draw all that preprocessing has to remove, in volts."""
    n_channels, n_times = shape
    band = (1.0, sfreq / 2)
    noise = _BACKGROUND * _band_noise(rng, shape, sfreq, band, exponent=2)
    noise += _COMMON_NOISE * _band_noise(rng, (1, n_times), sfreq, band, exponent=1)
    times = np.arange(n_times) / sfreq
    for frequency in np.arange(line_freq, sfreq / 2, line_freq):
        hum = _MAINS * line_freq / frequency * np.sin(2 * np.pi * (frequency * times + rng.random()))
        noise += rng.uniform(0.5, 1.5, (n_channels, 1)) * hum
    offset, slope = _DRIFT * rng.uniform(-1, 1, (2, n_channels, 1))
    return noise + offset + slope * np.linspace(-1, 1, n_times)
