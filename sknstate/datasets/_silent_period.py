"""EMG around a magnetic stimulus, with a known silent period."""

import numpy as np
from scipy.signal import fftconvolve
from sklearn.utils import Bunch

from .._core.em import spawn_generators
from .._core.parameters import check_integer, check_number, check_positive
from .._core.typing import Array, Seed

# In seconds: when the evoked potential starts, and how long it lasts.
_MEP_LATENCY = 0.022
_MEP_DURATION = 0.018


def make_sine_emg(
    n_trials: int = 15,
    *,
    noisy_trials: float = 1.0,
    noisy_points: float = 0.9,
    amplitude: float = 0.2,
    offset_sample: int = 426,
    random_state: Seed = None,
) -> Bunch:
    """Simulate the sets of Table 1 in Olier et al. (2011), as far as the paper lets them be reconstructed.

    Each trial has 600 samples at 1 kHz, with the stimulus at sample 200. The EMG is a unit sine of 110 Hz,
    the same in all trials, and the evoked potential one cycle of amplitude 4 on samples 220 to 259. The
    silence after it holds uniform noise.

    Parameters
    ----------
    n_trials : int, default=15
    noisy_trials, noisy_points : float
        The share of the trials that have noise in the silence, and of the silence's points in each.
    amplitude : float, default=0.2
        The noise lies within plus and minus this.
    offset_sample : int, default=426
        The first sample after the silence.
    random_state : int, RandomState or None

    Returns
    -------
    Bunch
        ``X``, (n_trials, 600); ``offset`` and, per trial, ``y``, in seconds from the stimulus; ``sfreq``,
        ``tmin`` and ``ch_names``.
    """
    n_trials = check_integer("n_trials", n_trials)
    n_noisy = round(n_trials * check_number("noisy_trials", noisy_trials, 0, 1))
    n_silent = (
        int(check_number("offset_sample", check_integer("offset_sample", offset_sample), 260, 600)) - 260
    )
    n_points = round(n_silent * check_number("noisy_points", noisy_points, 0, 1))
    amplitude = check_number("amplitude", amplitude, low=0)
    (generator,) = spawn_generators(random_state, 1)

    trial = np.sin(2 * np.pi * 0.11 * np.arange(600))
    trial[220:260] = 4 * np.sin(2 * np.pi * np.arange(40) / 40)
    trial[260:offset_sample] = 0
    X = np.tile(trial, (n_trials, 1))
    for row in generator.permutation(n_trials)[:n_noisy]:
        X[row, 260 + generator.permutation(n_silent)[:n_points]] = generator.uniform(
            -amplitude, amplitude, n_points
        )
    offset = (offset_sample - 200) / 1000
    return Bunch(X=X, y=np.full(n_trials, offset), offset=offset, sfreq=1000.0, tmin=-0.2, ch_names=["EMG"])


def make_tms_emg(
    n_trials: int = 15,
    *,
    offset: float | None = 0.16,
    jitter: float = 0.01,
    rise: float = 0.005,
    contraction: float = 1e-4,
    unsteadiness: float = 0.15,
    firing_rate: float = 600.0,
    mep_amplitude: float = 3e-3,
    bursts: float = 0.0,
    noise: float = 5e-6,
    hum: float = 0.0,
    line_freq: float = 50.0,
    sfreq: float = 5000.0,
    tmin: float = -0.1,
    tmax: float = 0.5,
    random_state: Seed = None,
) -> Bunch:
    """Simulate surface EMG of a contracted muscle around a magnetic stimulus, in volts.

    Motor units fire at random, and pause from the evoked potential to each trial's own offset. A stimulus
    artefact and the evoked potential's slow tail are included.

    Parameters
    ----------
    n_trials : int, default=15
    offset : float or None, default=0.16
        The mean time from the stimulus to the return of EMG, in seconds. None gives no silence.
    jitter : float, default=0.01
        The offset's standard deviation over trials, in seconds.
    rise : float, default=0.005
        Seconds from the offset until the EMG is back at its full size.
    contraction : float, default=1e-4
        Root mean square of the voluntary EMG. 0 is a muscle at rest.
    unsteadiness : float, default=0.15
        Standard deviation of the contraction's logarithm, both between trials and slowly within them.
    firing_rate : float, default=600.0
        Motor unit potentials per second. Below about 150 they stand apart, as in a weak contraction.
    mep_amplitude : float, default=3e-3
        Typical peak-to-peak size of the evoked potential.
    bursts : float, default=0.0
        The share of the trials with a burst of 15 ms, at 60% of the contraction, amid the silence.
    noise : float, default=5e-6
        Root mean square of the amplifier's noise, within 1 kHz.
    hum : float, default=0.0
        Amplitude of the mains hum, which is locked to the stimulus and has a third harmonic.
    line_freq, sfreq : float
        In hertz.
    tmin, tmax : float
        The sweep, in seconds from the stimulus.
    random_state : int, RandomState or None

    Returns
    -------
    Bunch
        ``X``, (n_trials, n_times); ``y``, each trial's offset, and ``offset``, their median, in seconds;
        ``mep_latency``, ``mep_end``, and ``mep_amplitude`` per trial; ``sfreq``, ``tmin`` and ``ch_names``.
    """
    n_trials, sfreq = check_integer("n_trials", n_trials), check_number("sfreq", sfreq, low=500)
    times = (
        check_number("tmin", tmin)
        + np.arange(round((check_number("tmax", tmax, tmin + 0.01) - tmin) * sfreq)) / sfreq
    )
    (generator,) = spawn_generators(random_state, 1)
    shape, mep_end = (n_trials, len(times)), _MEP_LATENCY + _MEP_DURATION

    offsets, gate = np.full(n_trials, np.nan), np.ones(shape)
    if offset is not None:
        offsets = np.maximum(generator.normal(check_positive("offset", offset), jitter, n_trials), mep_end)
        gate = _gate(times, offsets, rise, check_number("bursts", bursts, 0, 1), generator)
    drift = np.sqrt(2) * np.sin(
        2 * np.pi * (generator.uniform(0.5, 3, (n_trials, 1)) * times + generator.random((n_trials, 1)))
    )
    strength = contraction * np.exp(unsteadiness * (generator.standard_normal((n_trials, 1)) + drift))
    X = gate * strength * _interference(shape, sfreq, check_positive("firing_rate", firing_rate), generator)

    amplitudes = mep_amplitude * generator.lognormal(0, 0.2, n_trials)
    X += np.outer(amplitudes, _evoked_potential(times))
    X += 2e-3 * (times >= 0) * np.exp(-np.abs(times) / 5e-4)
    X += hum * (np.sin(2 * np.pi * line_freq * times + 1) + 0.3 * np.sin(6 * np.pi * line_freq * times))
    X += noise * np.sqrt(sfreq / 2000) * generator.standard_normal(shape)
    return Bunch(
        X=X,
        y=offsets,
        offset=float(np.median(offsets)),
        mep_latency=_MEP_LATENCY,
        mep_end=mep_end,
        mep_amplitude=amplitudes,
        sfreq=sfreq,
        tmin=tmin,
        ch_names=["EMG"],
    )


def _gate(times: Array, offsets: Array, rise: float, bursts: float, generator: np.random.Generator) -> Array:
    """Return the share of the contraction that is present, (n_trials, n_times)."""
    gate = np.clip((times - offsets[:, np.newaxis]) / max(rise, 1e-9), 0, 1)
    gate[:, times < _MEP_LATENCY] = 1
    for trial in generator.permutation(len(offsets))[: round(bursts * len(offsets))]:
        middle = np.interp(
            generator.uniform(0.35, 0.65), [0, 1], [_MEP_LATENCY + _MEP_DURATION, offsets[trial]]
        )
        gate[trial, np.abs(times - middle) < 0.0075] = 0.6
    return gate


def _interference(
    shape: tuple[int, int], sfreq: float, firing_rate: float, generator: np.random.Generator
) -> Array:
    """Return random trains of biphasic motor unit potentials, of unit variance."""
    lags = np.arange(-round(0.008 * sfreq), round(0.008 * sfreq) + 1) / (0.0015 * sfreq)
    potential = lags * np.exp(-0.5 * lags**2)  # its spectrum peaks near 105 Hz
    spikes = np.sqrt(generator.poisson(firing_rate / sfreq, shape)) * generator.standard_normal(shape)
    potential /= np.sqrt(firing_rate / sfreq * np.sum(potential**2))
    return fftconvolve(spikes, potential[np.newaxis], "same", axes=1)


def _evoked_potential(times: Array) -> Array:
    """Return one cycle of unit peak-to-peak size, and the slow wave that follows it."""
    phase = (times - _MEP_LATENCY) / _MEP_DURATION
    after = np.maximum(phase - 1, 0)
    return 0.5 * np.sin(2 * np.pi * np.clip(phase, 0, 1)) + 0.05 * after * np.exp(-after)
