"""Transformers that act on frequencies: filters, resampling and band power."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from .._core.blocks import channel_moments
from .._core.facts import Facts
from .._core.filtering import Band, apply_filter, design_band_pass, design_notch, resample, resampling_factors
from .._core.marks import Marks
from .._core.parameters import check_option, check_positive, resolve_sfreq
from .._core.signals import Signals
from .._core.transformer import BlockTransformer, require_length
from .._core.typing import Array

_POWER_FLOOR = 1e-12


class BandPass(BlockTransformer):
    """Keep one band of frequencies, with a Butterworth filter.

    Each trial is filtered on its own, so its ends are distorted for a few cycles of the band's width. Where
    there is a continuous recording, let `HardwareReader` filter it before it cuts the trials.

    Parameters
    ----------
    band : (low, high), default=(76.0, 100.0)
        Edges in Hz. None for one of them makes a low-pass or a high-pass filter.
    sfreq : float, optional
        Sampling rate in Hz; by default that of the input.
    order : int, default=4
        Order of the filter in one direction.
    causal : bool, default=False
        If false, filter forwards and backwards, which shifts no phase but looks ahead in time.

    Attributes
    ----------
    sfreq_ : float
    sections_ : ndarray of shape (n_sections, 6)
        The filter's second-order sections, as `scipy.signal` takes them.
    """

    _shapes: ClassVar = {"sections_": ("n_sections", 6)}

    def __init__(
        self, band: Band = (76.0, 100.0), *, sfreq: float | None = None, order: int = 4, causal: bool = False
    ) -> None:
        self.band = band
        self.sfreq = sfreq
        self.order = order
        self.causal = causal

    def _fit(self, signals: Signals, y: Any) -> None:
        self.sfreq_ = resolve_sfreq(self.sfreq, signals.sfreq)
        self.sections_ = design_band_pass(self.sfreq_, self.band, self.order)

    def _transform_block(self, trials: Array, marks: Marks) -> Array:
        return _filter(self, trials, marks)


class Notch(BlockTransformer):
    """Remove mains hum and its harmonics.

    The filter takes about ``1 / width`` seconds to settle, so some hum stays at the ends of each trial. Where
    there is a continuous recording, let `HardwareReader` filter it before it cuts the trials.

    Parameters
    ----------
    line_freq : float, default=60.0
        The mains frequency in Hz: 60 in most of the Americas, 50 in most other places.
    sfreq : float, optional
        Sampling rate in Hz; by default that of the input.
    harmonics : bool, default=True
        Also remove each multiple of `line_freq` below the Nyquist frequency.
    width : float, default=2.0
        Width of each notch in Hz, at half power in one direction.
    causal : bool, default=False
        If false, filter forwards and backwards, which shifts no phase but looks ahead in time.

    Attributes
    ----------
    sfreq_ : float
    sections_ : ndarray of shape (n_notches, 6)
        The filter's second-order sections, as `scipy.signal` takes them.
    """

    _shapes: ClassVar = {"sections_": ("n_sections", 6)}

    def __init__(
        self,
        line_freq: float = 60.0,
        *,
        sfreq: float | None = None,
        harmonics: bool = True,
        width: float = 2.0,
        causal: bool = False,
    ) -> None:
        self.line_freq = line_freq
        self.sfreq = sfreq
        self.harmonics = harmonics
        self.width = width
        self.causal = causal

    def _fit(self, signals: Signals, y: Any) -> None:
        self.sfreq_ = resolve_sfreq(self.sfreq, signals.sfreq)
        line_freq = check_positive("line_freq", self.line_freq)
        self.sections_ = design_notch(self.sfreq_, line_freq, self.harmonics, self.width)

    def _transform_block(self, trials: Array, marks: Marks) -> Array:
        return _filter(self, trials, marks)


class Resample(BlockTransformer):
    """Change the sampling rate, with a polyphase filter against aliasing.

    A trial of ``n_times`` samples gives ``ceil(n_times * output_sfreq_ / sfreq_)``, and the first of them
    keeps its time.

    Parameters
    ----------
    new_sfreq : float, default=100.0
        The rate wanted, in Hz.
    sfreq : float, optional
        The input's rate in Hz; by default that of the input.
    causal : bool, default=False
        If false, the filter looks ahead in time, by ten samples of the slower rate. If true, it delays the
        signal by about two.

    Attributes
    ----------
    sfreq_ : float
        The input's rate.
    output_sfreq_ : float
        The output's rate: `new_sfreq`, or within 0.1% of it if the two are in no simple ratio.
    """

    def __init__(self, new_sfreq: float = 100.0, *, sfreq: float | None = None, causal: bool = False) -> None:
        self.new_sfreq = new_sfreq
        self.sfreq = sfreq
        self.causal = causal

    def _fit(self, signals: Signals, y: Any) -> None:
        self.sfreq_ = resolve_sfreq(self.sfreq, signals.sfreq)
        up, down = resampling_factors(self.sfreq_, check_positive("new_sfreq", self.new_sfreq))
        self.output_sfreq_ = self.sfreq_ * up / down

    def _transform_block(self, trials: Array, marks: Marks) -> Array:
        return resample(trials, self.sfreq_, self.new_sfreq, causal=self.causal, marks=marks)

    def _output_shape(self, n_channels: int, n_times: int) -> tuple[int, int]:
        up, down = resampling_factors(self.sfreq_, self.new_sfreq)
        return n_channels, -(-n_times * up // down)

    def _output_facts(self, signals: Signals) -> Facts:
        factors = resampling_factors(self.sfreq_, self.new_sfreq)
        return replace(signals.facts.moved(lambda marks: marks.resampled(*factors)), sfreq=self.output_sfreq_)


class BandPower(BlockTransformer):
    """Measure the power in one band of frequencies, in time bins that do not overlap.

    The defaults are those of Omigbodun (2017): the root mean square of 76-100 Hz in bins of 50 ms. Bin ``i``
    starts at the sample nearest to ``i * bin_width``, so bins stay on time when they hold no whole number of
    samples. That start is the bin's time. What is left after a trial's last whole bin is not used, and a bin
    that holds a bad sample or a break is marked bad.

    Parameters
    ----------
    band : (low, high) or None, default=(76.0, 100.0)
        Edges in Hz. None takes the signal as it is, as when `HardwareReader` has filtered it.
    sfreq : float, optional
        Sampling rate in Hz; by default that of the input.
    bin_width : float, default=0.05
        In seconds.
    scale : {"rms", "power", "db"}, default="rms"
        The root mean square, the mean square, or ten times its logarithm. Decibels are the closest to
        Gaussian, and keep one loud artefact from claiming a state.
    causal : bool, default=False
        If false, the filter looks ahead in time, beyond the end of each bin.

    Attributes
    ----------
    sfreq_ : float
        The input's rate.
    output_sfreq_ : float
        Bins per second.
    sections_ : ndarray of shape (n_sections, 6)
        The filter's second-order sections.
    floor_ : float
        With ``scale="db"``, the power given to a silent bin: 120 dB below the median channel's variance.
    """

    _shapes: ClassVar = {"sections_": ("n_sections", 6)}

    def __init__(
        self,
        band: Band | None = (76.0, 100.0),
        *,
        sfreq: float | None = None,
        bin_width: float = 0.05,
        scale: str = "rms",
        causal: bool = False,
    ) -> None:
        self.band = band
        self.sfreq = sfreq
        self.bin_width = bin_width
        self.scale = scale
        self.causal = causal

    def _fit(self, signals: Signals, y: Any) -> None:
        check_option("scale", self.scale, ("rms", "power", "db"))
        self.sfreq_ = resolve_sfreq(self.sfreq, signals.sfreq)
        self.output_sfreq_ = 1 / check_positive("bin_width", self.bin_width)
        if self._samples_per_bin() < 1 - 1e-9:
            raise ValueError(
                f"bin_width is {self.bin_width:g} s, less than one sample at {self.sfreq_:g} Hz. Raise it."
            )
        self.sections_ = design_band_pass(self.sfreq_, (None, None) if self.band is None else self.band)
        self._require_one_bin(signals)
        self.floor_ = power_floor(signals) if self.scale == "db" else 0.0

    def _samples_per_bin(self) -> float:
        return self.sfreq_ / self.output_sfreq_

    def _require_one_bin(self, signals: Signals) -> None:
        n_needed = math.floor(self._samples_per_bin() + 0.5)
        require_length(signals, n_needed, "one bin", "Lower bin_width, or drop the trial.")

    def _transform(self, signals: Signals) -> list[Array] | Array:
        self._require_one_bin(signals)
        return super()._transform(signals)

    def _transform_block(self, trials: Array, marks: Marks) -> Array:
        edges = self._edges(trials.shape[2])
        squares = _filter(self, trials, marks)[:, :, : edges[-1]] ** 2
        power = np.add.reduceat(squares, edges[:-1], axis=2) / np.diff(edges)
        if self.scale == "db":
            return 10 * np.log10(np.maximum(power, self.floor_))
        return np.sqrt(power) if self.scale == "rms" else power

    def _edges(self, n_times: int) -> Array:
        width = self._samples_per_bin()
        edges = np.floor(np.arange(n_times // width + 2) * width + 0.5).astype(int)
        return edges[edges <= n_times]

    def _output_shape(self, n_channels: int, n_times: int) -> tuple[int, int]:
        return n_channels, len(self._edges(n_times)) - 1

    def _output_facts(self, signals: Signals) -> Facts:
        def move(marks: Marks) -> Marks:
            edges = self._edges(marks.n_times)
            return marks.windowed(edges[:-1], np.diff(edges))

        facts = signals.facts
        unit = {"rms": facts.unit, "power": facts.unit and f"{facts.unit}²", "db": "dB"}[self.scale]
        return replace(facts.moved(move), sfreq=self.output_sfreq_, unit=unit)


def power_floor(signals: Signals) -> float:
    """Give the power that stands for silence under a logarithm: 120 dB below the median channel's."""
    _, variance = channel_moments(signals)
    if not variance.any():
        return float(np.finfo(np.float64).tiny)
    return _POWER_FLOOR * float(np.median(variance[variance > 0]))


def _filter(step: BandPass | Notch | BandPower, trials: Array, marks: Marks) -> Array:
    # SciPy refuses read-only sections, which is how joblib hands a fitted model to its workers.
    return apply_filter(trials, step.sections_.copy(), causal=step.causal, marks=marks)
