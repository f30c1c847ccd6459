"""Spherical splines (Perrin et al. 1989) that make an EEG channel from the others, as MNE computes them."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NoReturn

import numpy as np

from ..._core.channels import channel_key
from ..._core.positions import complete_positions
from ..._core.typing import Array
from .header import Header

# Fewer do not settle a sphere.
_LEAST_CHANNELS = 4
# Other caps use a few of the 10-05 system's names, such as C3, for other places.
_LEAST_STANDARD_SHARE = 0.5


def can_interpolate(header: Header, channels: Sequence[str] | None) -> bool:
    """Tell whether these channels, by default the source's signals, are all EEG with a known position."""
    index_of = {channel_key(name): index for index, name in enumerate(header.ch_names)}
    names = header.signal_channels(with_bads=True) if channels is None else channels
    wanted = {name: index_of.get(channel_key(name)) for name in names}
    good = _good_eeg(header)
    if len(good) < _LEAST_CHANNELS or any(
        i is not None and header.ch_types[i] != "eeg" for i in wanted.values()
    ):
        return False
    others = {header.ch_names[index]: index for index in good if index not in wanted.values()}
    return any(np.isfinite(layout[: len(wanted)]).all() for layout in _layouts(header, wanted | others, {}))


def spline_weights(
    header: Header, targets: Mapping[str, int | None], fitted: Mapping[str, Sequence[float]]
) -> tuple[list[int], Array]:
    """Return the good channels to interpolate from, and their weights, (n_targets, n_good).

    `targets` gives each channel's number in the source, or None if that lacks it. `fitted` has positions from
    other sources, which are the last resort.
    """
    for name, index in targets.items():
        if index is not None and header.ch_types[index] != "eeg":
            _refuse(header, [name], f"only EEG can be, and it is of type {header.ch_types[index]!r}")
    good = _good_eeg(header)
    if len(good) < _LEAST_CHANNELS:
        _refuse(header, targets, f"that takes {_LEAST_CHANNELS} good EEG channels, and it has {len(good)}")
    unplaced = list(targets)
    for positions in _layouts(
        header, {**{header.ch_names[index]: index for index in good}, **targets}, fitted
    ):
        is_placed = np.isfinite(positions.sum(axis=1))
        if is_placed[: len(good)].sum() < _LEAST_CHANNELS:
            continue
        if is_placed[len(good) :].all():
            basis = [index for index, placed in zip(good, is_placed, strict=False) if placed]
            try:
                return basis, _weights(positions[is_placed].tobytes(), len(targets))
            except (ValueError, np.linalg.LinAlgError) as error:
                _refuse(header, targets, f"the electrodes' positions fit no head ({error})")
        unplaced = [name for name, placed in zip(targets, is_placed[len(good) :], strict=True) if not placed]
    _refuse(
        header,
        unplaced,
        "the source has no positions for it and its neighbours, and the names are not those of the 10-05 "
        "system. Give positions, in a montage or in BIDS's electrodes.tsv",
    )


def _good_eeg(header: Header) -> list[int]:
    channels = enumerate(zip(header.ch_names, header.ch_types, strict=True))
    return [index for index, (name, kind) in channels if kind == "eeg" and name not in header.bads]


def _layouts(
    header: Header, channels: Mapping[str, int | None], fitted: Mapping[str, Sequence[float]]
) -> list[Array]:
    """Place `channels` in each way, the most trusted first. The standard's and a source's are never mixed."""
    nowhere = (np.nan,) * 3
    own = np.array(
        [
            nowhere if index is None or header.positions is None else header.positions[index]
            for index in channels.values()
        ]
    )
    standard = np.array([_standard_position(name) for name in channels])
    borrowed = np.where(np.isnan(own), [fitted.get(name, nowhere) for name in channels], own)
    is_standard = np.isfinite(standard[:, 0]).mean() > _LEAST_STANDARD_SHARE
    return [own, standard, borrowed] if is_standard else [own, borrowed]


@lru_cache(1024)
def _standard_position(name: str) -> Array:
    known = complete_positions([name], None)
    return np.full(3, np.nan) if known is None else known[0]


@lru_cache(256)
def _weights(packed: bytes, n_targets: int) -> Array:
    """Let MNE interpolate the last `n_targets` positions in a signal of unit impulses."""
    import mne

    positions = np.frombuffer(packed).reshape(-1, 3)
    names = [str(number) for number in range(len(positions))]
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(np.eye(len(names))[:, :-n_targets], mne.create_info(names, 1.0, "eeg"))
        raw.set_montage(
            mne.channels.make_dig_montage(dict(zip(names, positions, strict=True)), coord_frame="head")
        )
        raw.info["bads"] = names[-n_targets:]
        weights = raw.interpolate_bads().get_data()[-n_targets:]
    return np.asarray_chkfinite(weights)


def _refuse(header: Header, names: Sequence[str] | Mapping[str, int | None], cause: str) -> NoReturn:
    raise ValueError(
        f"Cannot interpolate the channel {', '.join(map(repr, names))} of {header.name}: {cause}. To leave "
        'it out, fit with bad_channels="drop", or name the others in channels.'
    )
