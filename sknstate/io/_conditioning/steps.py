"""The reader's work on the continuous signal: pick, interpolate, reference, notch, resample, band-pass.

Files and streams go through the same code, which is why their causal results are equal.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import pairwise

import numpy as np

from ..._core.filtering import (
    Band,
    CausalFilter,
    CausalResampler,
    apply_filter,
    design_band_pass,
    design_notch,
    require_below_nyquist,
    resample_stretch,
    resampler_reach,
    resampling_factors,
    settling_samples,
)
from ..._core.typing import Array
from .header import Header
from .mixing import Mixer, Montage
from .timeline import Timeline

Step = Callable[[Array], Array]

# What is left of a filter's start after its margin.
_FORGOTTEN = 1e-14


@dataclass(frozen=True)
class Settings:
    """A fitted reader's settings for the continuous signal; part of the cache's key."""

    montage: Montage
    notch: float | None
    sfreq: float
    bands: tuple[Band, ...]
    causal: bool

    @property
    def n_outputs(self) -> int:
        return len(self.montage.channels) * len(self.bands)


class Conditioner:
    """`Settings` worked out for one source. Making one checks that the source can meet them."""

    def __init__(self, settings: Settings, header: Header) -> None:
        self.settings = settings
        self.header = header
        self.mixer = Mixer(settings.montage, header)
        try:
            self.up, self.down = resampling_factors(header.sfreq, settings.sfreq)
            sfreq = header.sfreq * self.up / self.down
            for low, high in settings.bands:
                require_below_nyquist("band", high or low, min(header.sfreq, sfreq))
            self._bands = [design_band_pass(sfreq, band) for band in settings.bands]
            self._notch = None if settings.notch is None else design_notch(header.sfreq, settings.notch)
        except ValueError as error:
            raise ValueError(f"Cannot filter {header.name}: {error}") from None

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.header, self.up, self.down, self.settings.causal)

    @property
    def filters(self) -> bool:
        """Whether an output sample depends on input at other times."""
        return self._notch is not None or self.up != self.down or any(map(len, self._bands))

    @cached_property
    def margin(self) -> int:
        """The source's samples beyond which the filters see nothing, but for rounding."""
        notch = 0 if self._notch is None else settling_samples(self._notch, _FORGOTTEN)
        band = max(settling_samples(sections, _FORGOTTEN) for sections in self._bands)
        return notch + resampler_reach(self.up, self.down) + math.ceil(band * self.down / self.up)

    def start(self, sample: int) -> Step:
        """Return a function that filters one stretch of mixed channels: whole, or if causal in chunks.

        The stretch begins `sample` samples into its segment, which sets the resampler's phase.
        """
        steps = [] if self._notch is None else [self._filter(self._notch)]
        if self.up != self.down:
            steps.append(self._resampler(sample))
        bands = [self._filter(sections) for sections in self._bands]

        def condition(data: Array) -> Array:
            for step in steps:
                data = step(data)
            return bands[0](data) if len(bands) == 1 else np.concatenate([band(data) for band in bands])

        return condition

    def _filter(self, sections: Array) -> Step:
        return CausalFilter(sections) if self.settings.causal else partial(apply_filter, sections=sections)

    def _resampler(self, sample: int) -> Step:
        if self.settings.causal:
            return CausalResampler(self.up, self.down, sample)
        return partial(resample_stretch, start=sample, sfreq=self.header.sfreq, new_sfreq=self.settings.sfreq)


# A search fits on the same sources again and again. A header stands for one version of its source.
conditioner_for = lru_cache(64)(Conditioner)


class FilterRun:
    """Filters a source's mixed channels from `sample` on, starting anew at each break and bad span.

    Zero-phase filters must be fed once; causal ones may be fed in any chunks.
    """

    def __init__(self, conditioner: Conditioner, sample: int) -> None:
        self.conditioner = conditioner
        self.sample = sample
        self._step: Step | None = None

    def feed(self, data: Array) -> Array:
        """Take the next samples, and return a new array of the conditioned ones that they complete."""
        timeline, first, stop = self.conditioner.timeline, self.sample, self.sample + data.shape[1]
        edges = timeline.edges[slice(*timeline.edges.searchsorted([first, stop]))].tolist()
        if edges[:1] == [first]:
            self._step, edges = None, edges[1:]
        parts = []
        for start, end in pairwise([first, *edges, stop]):
            if self._step is None or start > first:
                self._step = self.conditioner.start(timeline.within_segment(start))
            parts.append(self._step(data[:, start - first : end - first]))
        self.sample = stop
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
