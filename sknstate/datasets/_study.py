"""A study of two groups whose states are known, in memory or as a BIDS folder."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage, signal
from sklearn.utils import Bunch, check_random_state

from .._core.parameters import check_integer, check_positive
from .._core.signals import UNLABELLED
from .._core.typing import Array, Seed
from ._microstates import make_microstates
from ._scalp import POSITIONS

_SFREQ = 128
_HERTZ = np.array([10.0, 7.0, 13.0, 17.0])
_VISIT_SECONDS, _FADE_SAMPLES = 0.35, 7
# In a much cleaner signal, a delay-embedded model spends its states on the changes between them.
_BACKGROUND = 1.2
_TONE_EVERY, _RESPONSE = 3.0, (0.1, 0.4)
_VOLTS, _HEAD_METRES = 1e-5, 0.095
_BAD_CHANNEL, _BAD_SECONDS = "T7", (3.0, 4.0)


def make_study(
    n_subjects: int = 16, seconds: int = 30, *, effect: float = 1.8, random_state: Seed = None
) -> Bunch:
    """Simulate the resting EEG of controls and of patients, whose visits to state 0 last longer.

    Four states take turns, for about 0.35 s each. A state is a rhythm with a scalp map of its own, so both
    hidden Markov models and microstates can find it. Subjects differ a little in maps, rhythms and durations.
    Every 3 s there is a tone, and state 1 follows from 0.1 to 0.4 s after it. The first subject moves for
    a second, and the second has a bad channel.

    Parameters
    ----------
    n_subjects : int, default=16
        Controls and patients in turn.
    seconds : int, default=30
        Length of each recording; at least 5.
    effect : float, default=1.8
        How many times as long the patients' visits to state 0 are, before tones cut any short. 1 is none.
    random_state : int, RandomState or None

    Returns
    -------
    Bunch
        ``X`` (n_subjects, 19, n_times) in volts; ``states`` (n_subjects, n_times), with -1 during the
        movement; ``maps`` (4, 19) and ``frequencies`` (4,) in Hz; ``participants``, a DataFrame of
        ``subject``, ``group``, ``age`` and ``sex``; for each subject its ``events`` (a DataFrame) and
        ``bad_channels``; ``sfreq``, ``ch_names`` and ``positions`` in metres.
    """
    n_subjects = check_integer("n_subjects", n_subjects, 2)
    n_times = _SFREQ * check_integer("seconds", seconds, 5)
    effect = check_positive("effect", effect)
    rng = check_random_state(random_state)
    is_patient = np.arange(n_subjects) % 2 == 1
    participants = pd.DataFrame(
        {
            "subject": [f"{number + 1:02}" for number in range(n_subjects)],
            "group": np.where(is_patient, "patient", "control"),
            "age": rng.randint(20, 70, n_subjects),
            "sex": rng.choice(["F", "M"], n_subjects),
        }
    )
    maps = make_microstates(1, 1, maps=len(_HERTZ), random_state=rng).maps
    tones = [np.arange(1, seconds - 1.5, _TONE_EVERY) + rng.randint(_SFREQ // 2) / _SFREQ for _ in is_patient]
    states = np.array(
        [
            _draw_states(n_times, effect**ill, onsets, rng)
            for ill, onsets in zip(is_patient, tones, strict=True)
        ]
    )
    X = np.array([_draw_signal(own, maps, rng) for own in states])
    events = [pd.DataFrame({"onset": onsets, "duration": 1.0, "trial_type": "tone"}) for onsets in tones]

    start, stop = _BAD_SECONDS
    moving = slice(round(start * _SFREQ), round(stop * _SFREQ))
    X[0, :, moving] += (
        20 * _VOLTS * np.hanning(moving.stop - moving.start) * rng.randn(*X[0, :, moving].shape)
    )
    states[0, moving] = UNLABELLED
    events[0].loc[len(events[0])] = [start, stop - start, "BAD_movement"]
    X[1, list(POSITIONS).index(_BAD_CHANNEL)] = 10 * _VOLTS * rng.randn(n_times)
    return Bunch(
        X=X,
        states=states,
        maps=maps,
        frequencies=_HERTZ.copy(),
        participants=participants,
        events=[own.sort_values("onset", ignore_index=True) for own in events],
        bad_channels=[[_BAD_CHANNEL] if number == 1 else [] for number in range(n_subjects)],
        sfreq=float(_SFREQ),
        ch_names=list(POSITIONS),
        positions=_on_sphere(np.array(list(POSITIONS.values()))),
    )


def write_study(folder: str | PathLike[str], **simulation: Any) -> Bunch:
    """Simulate a study and write it as a BIDS folder, with one EDF file of the task "rest" for each subject.

    Parameters
    ----------
    folder : path
        It must be empty, or is created.
    **simulation
        Passed to `make_study`.

    Returns
    -------
    Bunch
        What `make_study` returns, and ``folder``.
    """
    folder = Path(folder)
    if folder.exists() and any(folder.iterdir()):
        raise FileExistsError(f"{folder} is not empty. Choose another folder.")
    study = make_study(**simulation)
    folder.mkdir(parents=True, exist_ok=True)
    description = {"Name": "A study simulated by sknstate", "BIDSVersion": "1.9.0", "DatasetType": "raw"}
    _write_json(folder / "dataset_description.json", description)
    (folder / "README").write_text("Simulated EEG: see sknstate.datasets.make_study.\n", "utf-8")
    people = study.participants.assign(subject="sub-" + study.participants["subject"])
    _write_tsv(folder / "participants.tsv", people.rename(columns={"subject": "participant_id"}))
    _write_json(folder / "participants.json", {"group": {"Description": "Control or patient"}})
    for number, name in enumerate(people["subject"]):
        (folder / name / "eeg").mkdir(parents=True)
        _write_subject(folder / name / "eeg" / name, study, number)
    return Bunch(**study, folder=folder)


def _draw_states(n_times: int, stretch: float, tones: Array, rng: np.random.RandomState) -> Array:
    durations = _VISIT_SECONDS * rng.lognormal(0, 0.08, len(_HERTZ))
    durations[0] *= stretch
    (states,) = make_microstates(1, n_times, duration=durations, sfreq=_SFREQ, random_state=rng).states
    for start, stop in np.rint(_SFREQ * (tones[:, np.newaxis] + _RESPONSE)).astype(int):
        states[start:stop] = 1
    return states


def _draw_signal(states: Array, maps: Array, rng: np.random.RandomState) -> Array:
    n_channels, n_times = maps.shape[1], len(states)
    own_maps = maps + 0.02 * rng.randn(*maps.shape)
    hertz = _HERTZ * rng.lognormal(0, 0.02, len(_HERTZ))
    phases = np.cumsum(
        2 * np.pi * hertz[:, np.newaxis] / _SFREQ + 0.1 * rng.randn(len(hertz), n_times), axis=1
    )
    gates = ndimage.uniform_filter1d(np.eye(len(hertz))[:, states], _FADE_SAMPLES)
    rhythms = own_maps.T @ (gates * np.sin(phases)) * np.sqrt(2 * n_channels)
    background = signal.lfilter([1], [1, -0.3], rng.randn(n_channels, n_times))
    return _VOLTS * rng.lognormal(0, 0.2) * (rhythms + _BACKGROUND * background)


def _on_sphere(flat: Array) -> Array:
    """Lift the view from above, whose rim is at the ears' height, onto a head."""
    from_top, around = np.pi / 2 * np.hypot(*flat.T), np.arctan2(flat[:, 1], flat[:, 0])
    directions = [np.sin(from_top) * np.cos(around), np.sin(from_top) * np.sin(around), np.cos(from_top)]
    return _HEAD_METRES * np.column_stack(directions)


def _write_subject(stem: Path, study: Bunch, number: int) -> None:
    from edfio import Edf, EdfSignal

    channels = [
        EdfSignal(1e6 * volts, _SFREQ, label=name, physical_dimension="uV")
        for name, volts in zip(study.ch_names, study.X[number], strict=True)
    ]
    Edf(channels).write(f"{stem}_task-rest_eeg.edf")
    recording = {"TaskName": "rest", "SamplingFrequency": _SFREQ, "EEGReference": "n/a"}
    _write_json(
        f"{stem}_task-rest_eeg.json", recording | {"PowerLineFrequency": 50, "SoftwareFilters": "n/a"}
    )
    status = np.where(np.isin(study.ch_names, study.bad_channels[number]), "bad", "good")
    table = pd.DataFrame({"name": study.ch_names, "type": "EEG", "units": "uV", "status": status})
    _write_tsv(f"{stem}_task-rest_channels.tsv", table)
    _write_tsv(f"{stem}_task-rest_events.tsv", study.events[number])

    electrodes = table[["name"]].join(pd.DataFrame(study.positions.round(5), columns=["x", "y", "z"]))
    _write_tsv(f"{stem}_space-CapTrak_electrodes.tsv", electrodes)
    landmarks = {"NAS": [0, _HEAD_METRES, 0], "LPA": [-_HEAD_METRES, 0, 0], "RPA": [_HEAD_METRES, 0, 0]}
    frame: dict[str, Any] = {"AnatomicalLandmarkCoordinates": landmarks}
    for points in ("EEG", "AnatomicalLandmark"):
        frame |= {f"{points}CoordinateSystem": "CapTrak", f"{points}CoordinateUnits": "m"}
    _write_json(f"{stem}_space-CapTrak_coordsystem.json", frame)


def _write_tsv(path: str | Path, table: pd.DataFrame) -> None:
    table.to_csv(path, sep="\t", index=False, lineterminator="\n")


def _write_json(path: str | Path, values: dict[str, Any]) -> None:
    Path(path).write_text(json.dumps(values, indent=2) + "\n", "utf-8")
