"""The samples that maps are fitted to: centred if need be, and perhaps the peaks only."""

from dataclasses import dataclass

import numpy as np

from .._core.signals import Signals
from .._core.typing import Array
from ._fields import Fields, find_power_peaks
from ._maps import NEGLIGIBLE

# Channel means with this share of the power are the amplifier's offsets: no brain holds one field so long.
_OFFSET_SHARE = 0.9


@dataclass(frozen=True)
class Samples:
    """The `chosen` ones of some `fields`, and the `power` of each."""

    fields: Fields
    chosen: Array
    power: Array

    def without(self, places: Array) -> "Samples":
        """Leave some of the chosen ones out."""
        return Samples(self.fields, np.delete(self.chosen, places), np.delete(self.power, places))


def choose_samples(
    signals: Signals, *, peaks: bool, center: bool | str | Array, n_jobs: int | None
) -> Samples:
    """Choose among good stretches. `center` is the estimator's parameter, or the offset to subtract."""
    is_given = isinstance(center, np.ndarray)
    fields = Fields(signals, np.asarray(center) if is_given else np.zeros(signals.n_channels), n_jobs)
    power, mean = fields.survey()
    if not is_given and power.any() and (_is_offset(mean, power) if center == "auto" else center):
        fields = Fields(signals, mean, n_jobs)
        power, _ = fields.survey()
    chosen = find_power_peaks(power, signals.bounds) if peaks else np.flatnonzero(power)
    return Samples(fields, chosen, power[chosen])


def _is_offset(mean: Array, power: Array) -> bool:
    share = np.count_nonzero(power) * (mean @ mean) / power.sum()
    # A field that never changes is a map, and nothing would be left of it.
    return bool(share > _OFFSET_SHARE and np.ptp(power[power > 0]) > NEGLIGIBLE * power.max())
