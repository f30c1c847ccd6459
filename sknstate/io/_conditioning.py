"""The reader's work on the continuous signal: pick, reference, notch, resample, band-pass.

Files and streams go through the same code, which is why their causal results are equal to the last bit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.channels import match_channels
from .._core.filtering import (
    Band,
    CausalFilter,
    CausalResampler,
    apply_filter,
    design_band_pass,
    design_notch,
    require_below_nyquist,
    resample,
    resampling_factors,
)
from .._core.typing import Array
from ._header import Header

Step = Callable[[Array], Array]


@dataclass(frozen=True)
class Settings:
    """A fitted reader's settings for the continuous signal; part of the cache's key."""

    channels: tuple[str, ...]
    reference: tuple[str, ...]
    notch: float | None
    sfreq: float
    bands: tuple[Band, ...]
    causal: bool


class Conditioner:
    """`Settings` worked out for one source. Making one checks that the source can meet them."""

    def __init__(self, settings: Settings, header: Header) -> None:
        self.settings = settings
        self.header = header
        self.up, self.down = resampling_factors(header.sfreq, settings.sfreq)
        # Where no small ratio gives the wanted rate, onsets must be counted at the true one.
        self.sfreq = header.sfreq * self.up / self.down
        self._picks = match_channels(settings.channels, header.ch_names, header.name)
        self._reference = match_channels(settings.reference, header.ch_names, header.name)
        try:
            for low, high in settings.bands:
                require_below_nyquist("band", high or low, min(header.sfreq, self.sfreq))
            self._bands = [design_band_pass(self.sfreq, band) for band in settings.bands]
            self._notch = None if settings.notch is None else design_notch(header.sfreq, settings.notch)
        except ValueError as error:
            raise ValueError(f"Cannot filter {header.name}: {error}") from None

    @property
    def looks_ahead(self) -> bool:
        """Whether an output sample depends on later input."""
        filters = self._notch is not None or self.up != self.down or any(map(len, self._bands))
        return filters and not self.settings.causal

    def start(self) -> Step:
        """Return a function that conditions one unbroken signal: whole, or if causal in successive chunks."""
        steps: list[Step] = [self._pick]
        if self._notch is not None:
            steps.append(self._filter(self._notch))
        if self.up != self.down:
            steps.append(self._resampler())
        bands = [self._filter(sections) for sections in self._bands]

        def condition(data: Array) -> Array:
            for step in steps:
                data = step(data)
            return bands[0](data) if len(bands) == 1 else np.concatenate([band(data) for band in bands])

        return condition

    def first_samples(self, onsets: Array, tmin: float) -> Array:
        """Give each epoch's first conditioned sample; `onsets` count from the start of their segment."""
        return np.rint(onsets * self.sfreq).astype(np.int64) + round(tmin * self.sfreq)

    def _pick(self, data: Array) -> Array:
        if not self._reference and self._picks == list(range(len(data))):
            return data  # every later step writes into a new array
        picked = data[self._picks]
        if self._reference:
            # Row by row, since NumPy's mean adds in another order when a chunk has one sample.
            picked -= sum(data[index] for index in self._reference) / len(self._reference)
        return picked

    def _filter(self, sections: Array) -> Step:
        return CausalFilter(sections) if self.settings.causal else partial(apply_filter, sections=sections)

    def _resampler(self) -> Step:
        if self.settings.causal:
            return CausalResampler(self.up, self.down)
        return partial(resample, sfreq=self.header.sfreq, new_sfreq=self.settings.sfreq)


class ConditionedRecording:
    """A whole recording, conditioned segment by segment, from which epochs are cut."""

    def __init__(self, conditioner: Conditioner, data: Array) -> None:
        self._conditioner = conditioner
        parts = [
            conditioner.start()(part) for part in np.split(data, conditioner.header.bounds[1:-1], axis=1)
        ]
        self._bounds = np.cumsum([0, *(part.shape[1] for part in parts)])
        self.data = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def cut(self, onsets: Array, tmin: float, tmax: float, n_times: int) -> list[Array | None]:
        """Return a view of each epoch, (n_channels, n_times), or None where it runs over an edge."""
        header = self._conditioner.header
        segments, inside = header.locate(onsets, tmin, tmax)
        room = np.diff(self._bounds)[segments] - n_times
        first = self._conditioner.first_samples(onsets - header.bounds[segments] / header.sfreq, tmin)
        # Rounding to a new rate can put an epoch that touches an edge one sample over it.
        starts = self._bounds[segments] + np.clip(first, 0, room)
        return [
            self.data[:, start : start + n_times] if fits else None
            for start, fits in zip(starts.tolist(), inside & (room >= 0), strict=True)
        ]
