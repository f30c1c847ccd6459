"""From a source's channels to the reader's: picking, interpolating and referencing, sample by sample."""

from dataclasses import dataclass

import numpy as np

from ..._core.channels import channel_key, match_channels
from ..._core.typing import Array
from .header import Header
from .interpolation import spline_weights


@dataclass(frozen=True)
class Montage:
    """The channels that a fitted reader gives, and those whose mean it subtracts.

    `positions` has the channels that the fit saw a position for. They serve where a source lacks one.
    """

    channels: tuple[str, ...]
    reference: tuple[str, ...]
    interpolate: bool = False
    positions: tuple[tuple[str, tuple[float, ...]], ...] = ()


class Mixer:
    """A `Montage` worked out for one source. Making one checks that the source can meet it.

    Attributes
    ----------
    needed : list of int
        The source's channels that must be read, in the order in which it takes them.
    bads : list of str
        The channels that are used as they are, though the source marks them bad.
    made, absent : list of str
        The channels that are interpolated, and those of them that the source lacks.
    basis : list of int
        The source's channels that they are made from.
    ch_types : list of str
    positions : ndarray of shape (n_channels, 3), or None
    unit : str
        The unit that the channels share, or "" if it is unknown or they differ.
    """

    def __init__(self, montage: Montage, header: Header) -> None:
        names = list(dict.fromkeys(montage.channels + montage.reference))
        found = _find(names, header, montage.interpolate)
        self.bads = [name for name, index in found.items() if header.ch_names[index] in header.bads]
        made = [name for name in names if name not in found or (montage.interpolate and name in self.bads)]
        basis: list[int] = []
        self._weights = None
        if made:
            targets = {name: found.get(name) for name in made}
            basis, self._weights = spline_weights(header, targets, dict(montage.positions))
            self.bads = []
        self.made, self.basis, self.absent = made, basis, [name for name in made if name not in found]
        kept = {name: index for name, index in found.items() if name not in made}
        self.needed = sorted({*kept.values(), *basis})
        row_of = {index: row for row, index in enumerate(self.needed)}
        rows = {name: row_of[index] for name, index in kept.items()}
        rows |= {name: row for row, name in enumerate(made, len(self.needed))}
        self._basis_rows = [row_of[index] for index in basis]
        self._picks = [rows[name] for name in montage.channels]
        unit_of = {name: header.units[found[name] if name in found else basis[0]] for name in names}
        potentials = _potentials(unit_of)
        self._reference = [rows[name] for name in montage.reference if name in potentials]
        referenced = [row for row, name in enumerate(montage.channels) if name in potentials]
        self._referenced = slice(None) if len(referenced) == len(self._picks) else referenced
        self._changes_nothing = not (made or self._reference) and self._picks == list(row_of.values())

        # A channel that the source lacks is of the kind of those that it is made from.
        like = [found[name] if name in found else basis[0] for name in montage.channels]
        self.ch_types = [header.ch_types[index] for index in like]
        units = {unit_of[name] for name in montage.channels}
        self.unit = units.pop() if len(units) == 1 else ""
        self.positions = None
        if header.positions is not None:
            is_present = np.array([[name in found] for name in montage.channels])
            self.positions = np.where(is_present, header.positions[like], np.nan)

    def __call__(self, data: Array) -> Array:
        """Mix the `needed` channels, (n_needed, n_times), without writing to them. It may return `data`."""
        if self._changes_nothing:
            return data
        if self._weights is not None:
            # Row by row, since a product of matrices adds in an order that depends on the chunk's size.
            made = np.zeros((len(self._weights), data.shape[1]))
            for weights, row in zip(self._weights.T, self._basis_rows, strict=True):
                made += weights[:, np.newaxis] * data[row]
            data = np.concatenate([data, made])
        picked = data.take(self._picks, axis=0)
        if self._reference:
            rows = picked if self._reference == self._picks else data.take(self._reference, axis=0)
            # NumPy adds row by row too, unless there is only one sample.
            picked[self._referenced] -= (rows.sum(axis=0) if rows.shape[1] > 1 else sum(rows)) / len(rows)
        return picked


def _potentials(unit_of: dict[str, str]) -> set[str]:
    """Name the channels that take part in a reference: all, but of several units only the volts."""
    is_mixed = len(set(unit_of.values()) - {""}) > 1
    return {name for name, unit in unit_of.items() if not is_mixed or unit in ("V", "")}


def _find(names: list[str], header: Header, may_lack: bool) -> dict[str, int]:
    if may_lack and names != header.ch_names:
        keys = set(map(channel_key, header.ch_names))
        names = [name for name in names if channel_key(name) in keys]
    try:
        return dict(zip(names, match_channels(names, header.ch_names, header.name), strict=True))
    except ValueError as error:
        if "eeg" in header.ch_types and not may_lack:
            error.add_note('With bad_channels="interpolate", the reader makes up EEG that a source lacks.')
        raise
