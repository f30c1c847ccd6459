"""Motor-imagery EEG: a rhythm over each hand area that fades when the opposite hand is imagined."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal
from sklearn.utils import Bunch, check_random_state

from .._core.parameters import check_integer, check_number, check_option
from .._core.typing import Array, Seed
from ._scalp import POSITIONS

_HANDS = np.array(["left", "right"])
_EVENT_NAMES = {"left": "T1", "right": "T2"}
_REST_SECONDS = 3
_TRIAL_SECONDS = 4
_N_BACKGROUND_SOURCES = 30
_WEAK_STRENGTH = 0.25


def make_motor_imagery(
    n_runs: int = 3,
    n_trials_per_run: int = 20,
    *,
    sfreq: int = 160,
    desynchronisation: float = 0.4,
    wrong_share: float = 0.0,
    weak_share: float = 0.0,
    affected: str = "both",
    random_state: Seed = None,
) -> Bunch:
    """Simulate a session of imagined left- and right-hand movements, on 19 channels.

    Each 4 s trial follows 3 s of rest. During it, the mu and beta rhythms over the hemisphere opposite the
    imagined hand fade, against a background of 1/f sources, occipital alpha and sensor noise.

    Parameters
    ----------
    n_runs : int
        Number of continuous recordings.
    n_trials_per_run : int
        Trials in each, half of them for each hand.
    sfreq : int
        Sampling rate in Hz, at least 64.
    desynchronisation : float
        Share of the rhythms' amplitude that imagery removes, from 0 to 1.
    wrong_share, weak_share : float
        Expected shares of trials in which the other hand is imagined, and in which the effect has a quarter
        of its strength.
    affected : {"both", "left", "right"}
        The cued hand whose trials can be wrong or weak.
    random_state : int, RandomState or None
        Seed.

    Returns
    -------
    Bunch
        ``X`` (n_trials, 19, n_times) in volts, from each cue; ``y``, "left" or "right"; ``groups``, each
        trial's run; ``onsets``, its time in that run in seconds; ``quality``, "good", "weak" or "wrong";
        ``runs`` (n_runs, 19, n_run_times); ``patterns`` (2, 19), the scalp maps that fade for the left and
        the right hand; ``sfreq``, ``tmin`` and ``ch_names``.
    """
    shape = check_integer("n_runs", n_runs), check_integer("n_trials_per_run", n_trials_per_run, 2)
    sfreq = check_integer("sfreq", sfreq, 64)
    check_number("desynchronisation", desynchronisation, 0, 1)
    check_number("wrong_share", wrong_share, 0, 1)
    check_number("weak_share", weak_share, 0, 1 - wrong_share)
    check_option("affected", affected, ["both", *_EVENT_NAMES])
    rng = check_random_state(random_state)

    cued = np.array([rng.permutation(np.arange(n_trials_per_run) % 2) for _ in range(n_runs)])
    shares = [max(0.0, 1 - weak_share - wrong_share), weak_share, wrong_share]
    quality = rng.choice(["good", "weak", "wrong"], size=shape, p=shares)
    if affected != "both":
        quality[_HANDS[cued] != affected] = "good"
    imagined = np.where(quality == "wrong", 1 - cued, cued)
    fading = desynchronisation * np.where(quality == "weak", _WEAK_STRENGTH, 1.0)

    onsets = _REST_SECONDS + (_REST_SECONDS + _TRIAL_SECONDS) * np.arange(n_trials_per_run)
    trial_samples = sfreq * onsets[:, None] + np.arange(sfreq * _TRIAL_SECONDS)
    n_times = sfreq * (onsets[-1] + _TRIAL_SECONDS + _REST_SECONDS)
    patterns = _scalp_maps(np.array([POSITIONS["C4"], POSITIONS["C3"]]), width=0.35)
    alpha_maps = _scalp_maps(np.array([POSITIONS["O1"], POSITIONS["O2"]]), width=0.5)
    background_maps = _scalp_maps(rng.uniform(-1, 1, (_N_BACKGROUND_SOURCES, 2)), width=0.5)

    runs = np.empty((n_runs, len(POSITIONS), n_times))
    for run in range(n_runs):
        motor = 5 * _rhythm(rng, n_times, (9, 13), sfreq) + 2.5 * _rhythm(rng, n_times, (18, 24), sfreq)
        motor[imagined[run][:, None], trial_samples] *= 1 - fading[run][:, None]
        drift = signal.lfilter([1], [1, -np.exp(-20 / sfreq)], rng.randn(_N_BACKGROUND_SOURCES, n_times))
        microvolts = (
            patterns.T @ motor
            + alpha_maps.T @ (8 * _rhythm(rng, n_times, (8, 12), sfreq))
            + background_maps.T @ (8 * drift / drift.std())
            + 2.5 * rng.randn(len(POSITIONS), n_times)
        )
        runs[run] = 1e-6 * microvolts

    return Bunch(
        X=np.concatenate(runs[:, :, trial_samples].transpose(0, 2, 1, 3)),
        y=_HANDS[cued].ravel(),
        groups=np.repeat(np.arange(n_runs), n_trials_per_run),
        onsets=np.tile(onsets, n_runs).astype(float),
        quality=quality.ravel(),
        runs=runs,
        patterns=patterns,
        sfreq=float(sfreq),
        tmin=0.0,
        ch_names=list(POSITIONS),
    )


def write_motor_imagery(folder: str | PathLike[str], **simulation: Any) -> list[Path]:
    """Simulate a motor-imagery session and write one EDF+ file per run.

    Events are named as in the PhysioNet recordings: T0 for rest, T1 for the left hand, T2 for the right.

    Parameters
    ----------
    folder : path
        Where ``run1.edf``, ``run2.edf``, ... go. It is created if need be; no file is overwritten.
    **simulation
        Passed to `make_motor_imagery`.

    Returns
    -------
    list of Path
        The files, in order.
    """
    from edfio import Edf, EdfAnnotation, EdfSignal

    session = make_motor_imagery(**simulation)
    paths = [Path(folder) / f"run{run + 1}.edf" for run in range(len(session.runs))]
    if taken := [path for path in paths if path.exists()]:
        raise FileExistsError(f"{taken[0]} exists already. Choose another folder, or remove it.")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for run, path in enumerate(paths):
        channels = [
            EdfSignal(1e6 * volts, session.sfreq, label=name, physical_dimension="uV")
            for name, volts in zip(session.ch_names, session.runs[run], strict=True)
        ]
        annotations = []
        for trial in np.flatnonzero(session.groups == run):
            onset = float(session.onsets[trial])
            annotations.append(EdfAnnotation(onset - _REST_SECONDS, _REST_SECONDS, "T0"))
            annotations.append(EdfAnnotation(onset, _TRIAL_SECONDS, _EVENT_NAMES[session.y[trial]]))
        Edf(channels, annotations=annotations).write(path)
    return paths


def _scalp_maps(centres: Array, width: float) -> Array:
    offsets = centres[:, None] - np.array(list(POSITIONS.values()))
    return np.exp(-(offsets**2).sum(axis=2) / (2 * width**2))


def _rhythm(rng: np.random.RandomState, n_times: int, band: tuple[float, float], sfreq: float) -> Array:
    """Draw two independent narrow-band sources of unit variance, one for each hemisphere."""
    sections = signal.butter(2, band, "bandpass", fs=sfreq, output="sos")
    sources = signal.sosfilt(sections, rng.randn(2, n_times))
    return sources / sources.std()
