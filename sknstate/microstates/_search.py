"""The search for maps: on all samples together, or subject by subject and then over the subjects."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._core.em import fit_em
from .._core.signals import Signals
from .._core.typing import Array
from ._fields import Selection, room_for_copies, spread_evenly
from ._maps import improve_maps, seed_maps, total_share
from ._pops import find_pops, warn_of_pops, without_loose_electrodes
from ._samples import Samples, choose_samples

# Restarts compete on at most this many samples; the winner then goes on with all of them.
_SEARCH_SAMPLES = 50_000
_SEED_SAMPLES = 2000
# The subjects' maps are few, so restarts on them cost little.
GROUP_RESTARTS = 100


@dataclass(frozen=True)
class Found:
    """Maps in no order, each one's share of the variance, and the offset that was taken from the fields.

    `pops` has the places of the samples that were left out as electrode pops, and their channels.
    """

    maps: Array
    shares: Array
    offset: Array
    pops: tuple[Array, Array] = (np.zeros(0, dtype=np.int64),) * 2


def fit_pooled(model: Any, signals: Signals, first: Array | None) -> Found:
    """Find the maps of all good stretches with the settings of `model`, from `first` if it is given."""
    samples = choose_samples(signals, peaks=model.peaks, center=model.center, n_jobs=model.n_jobs)
    if len(samples.chosen) < model.n_clusters:
        raise ValueError(_too_few(model, samples, "X"))
    found = _search_without_pops(model, samples, first, room_for_copies(signals))
    warn_of_pops(found.pops[1], signals.ch_names)
    return found


def fit_by_subject(model: Any, signals: Signals, first: Array | None) -> tuple[Found, dict[str, Found]]:
    """Find each subject's maps in whole `signals`, and then the group's, to which each map adds the same."""
    trials_of, room = split_subjects(signals, model.group_by), room_for_copies(signals)

    def samples_of(subject: str, center: Any) -> Samples:
        good = signals.select(trials_of[subject]).good(allow_none=True)
        return choose_samples(good, peaks=model.peaks, center=center, n_jobs=model.n_jobs)

    subjects, left_out, powers = {}, [], []
    for subject in trials_of:
        samples = samples_of(subject, model.center)
        if len(samples.chosen) < model.n_clusters:
            left_out.append(_too_few(model, samples, f"Subject {subject}"))
        else:
            subjects[subject] = _search_without_pops(model, samples, first, room)
            powers.append(np.median(samples.power))
    if not subjects:
        raise ValueError(left_out[0])
    if left_out:
        warnings.warn(f"{len(left_out)} subject(s) have no say in the maps. {left_out[0]}", stacklevel=4)
    warn_of_pops(np.concatenate([found.pops[1] for found in subjects.values()]), signals.ch_names)

    own_maps = {subject: found.maps for subject, found in subjects.items()}
    pooled = Signals(pool_maps(without_loose_electrodes(own_maps, signals.ch_names)), "list")
    samples = choose_samples(pooled, peaks=False, center=False, n_jobs=model.n_jobs)
    maps = _search(model, samples, first, room_for_copies(pooled), max(model.n_init, GROUP_RESTARTS)).maps
    shares = [
        _shares(samples_of(subject, found.offset).without(found.pops[0]), maps)
        for subject, found in subjects.items()
    ]
    offset = _shared_offset(np.array([found.offset for found in subjects.values()]), np.array(powers))
    return Found(maps, np.mean(shares, axis=0), offset), subjects


def pool_maps(subject_maps: list[Array]) -> list[Array]:
    """Lay the subjects' unit maps side by side, as the samples of one trial."""
    return [np.vstack(subject_maps).T]


def split_subjects(signals: Signals, column: Any) -> dict[str, list[int]]:
    """List each subject's trials, by a column of their rows; "auto" takes the best column that there is."""
    rows = signals.facts.rows
    columns = [] if rows is None else list(rows.columns)
    if column == "auto":
        complete = (name for name in ("subject", "source") if name in columns and rows[name].notna().all())
        column = next(complete, None)
        if column is None:
            return {str(trial): [trial] for trial in range(signals.n_trials)}
    elif column not in columns:
        has = f"the columns {columns}" if columns else "no rows: read them with HardwareReader, or give rows="
        raise ValueError(
            f"group_by is {column!r}, but the trials of X have {has}. Or set group_by to 'auto'."
        )
    elif rows[column].isna().any():
        raise ValueError(
            f"group_by is {column!r}, but some trials have no value in that column. Fill them in."
        )
    # Recordings go by identity, since MNE's objects compare by reading all their data.
    groups: dict[Any, tuple[str, list[int]]] = {}
    for trial, value in enumerate(rows[column].to_numpy()):
        is_named = pd.api.types.is_scalar(value) or isinstance(value, tuple) or hasattr(value, "name")
        key, name = (str(value), str(value)) if is_named else (id(value), f"{column} {len(groups)}")
        groups.setdefault(key, (name, []))[1].append(trial)
    return dict(groups.values())


def _search_without_pops(model: Any, samples: Samples, first: Array | None, room: int) -> Found:
    found = _search(model, samples, first, room)
    places, channels = find_pops(samples, found.maps, found.shares * samples.power.sum())
    if not len(places) or len(samples.chosen) - len(places) < model.n_clusters:
        return found
    return replace(_search(model, samples.without(places), first, room), pops=(places, channels))


def _search(model: Any, samples: Samples, first: Array | None, room: int, n_init: int | None = None) -> Found:
    places = spread_evenly(len(samples.chosen), _SEARCH_SAMPLES)
    selection = Selection(samples.fields, samples.chosen[places], room)
    start = partial(seed_maps, selection.thinned(_SEED_SAMPLES), model.n_clusters)
    step = partial(_step, selection, samples.power[places].sum())
    maps = fit_em(model, start, step, n_init if first is None else 1, first)
    if len(samples.chosen) > len(places):
        del selection, step  # frees their copy before the next is made
        selection = Selection(samples.fields, samples.chosen, room)
        maps = fit_em(model, start, partial(_step, selection, samples.power.sum()), n_init=1, first=maps)
    return Found(maps, improve_maps(selection, maps)[0] / samples.power.sum(), samples.fields.offset)


def _step(selection: Selection, total_power: float, maps: Array) -> tuple[float, Array]:
    explained, better = improve_maps(selection, maps)
    return total_share(explained / total_power), better


def _shares(samples: Samples, maps: Array) -> Array:
    return improve_maps(Selection(samples.fields, samples.chosen, room=0), maps)[0] / samples.power.sum()


def _shared_offset(offsets: Array, powers: Array) -> Array:
    offset = offsets.mean(axis=0)
    if (((offsets - offset) ** 2).sum(axis=1) > 0.1 * powers).any():
        warnings.warn(
            "The channels' offsets differ between subjects. The maps allow for that, but predict subtracts "
            "one offset from all, and its labels will be wrong. High-pass the recordings.",
            stacklevel=5,
        )
    return offset


def _too_few(model: Any, samples: Samples, name: str) -> str:
    if not (model.peaks or len(samples.chosen)):
        return f"{name} has no field power: all channels are equal at every good sample. Check the recording."
    kind = "at peaks of field power" if model.peaks else "with field power"
    return (
        f"{name} has {len(samples.chosen)} sample(s) {kind}, fewer than n_clusters={model.n_clusters}. "
        "Give more data, or ask for fewer maps."
    )
