"""DiscriminantWindow: the block of time in which the motor area best tells the classes apart."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._core.channels import channel_key, match_channels
from .._core.em import spawn_generators
from .._core.facts import Facts
from .._core.parameters import check_integer, check_number, resolve_sfreq, resolve_tmin
from .._core.sequences import divide
from .._core.signals import Signals
from .._core.threads import map_threads
from .._core.transformer import SignalTransformer, require_length
from .._core.typing import Array, Seed
from .._core.validation import check_labels
from ._canonical import CanonicalVariates, standardize, variance_ratios
from ._welch import FREQUENCIES, WelchPower

MOTOR_AREA = tuple(row + column for row in ("FC", "C", "CP") for column in "531z246")
_PERMUTATIONS_PER_TASK = 64


class DiscriminantWindow(SignalTransformer):
    """Find the block of time in which power over the motor area best parts the classes, and crop to it.

    The method of Biasiucci et al. (2011): `WelchPower` in blocks, then the discriminant power of each
    channel, frequency and block by `CanonicalVariates`. Of the motor features that reach `threshold` of
    their block's highest power, the strongest sets the window. If there is none, the window is the whole
    trial. Noise nearly always gives some window too, so look at `p_value_`. The fit uses whole trials;
    ``transform`` only crops. A block that is marked bad counts as the mean of the other trials' blocks,
    whatever its class, and a trial without a good block is left out.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in hertz. By default that of the input.
    ch_names : sequence of str, optional
        The channels of an input that does not name them, in order.
    channels : sequence of str or int, or "all", optional
        The motor area. By default, those present of FC5 to FC6, C5 to C6 and CP5 to CP6; or all channels if
        they have no names.
    threshold : float, default=0.7
        The share of its block's highest discriminant power that a motor feature must reach.
    tmin : float, optional
        Time of the first sample, in seconds. By default that of the input, or else 0.
    frequencies, resolution, block
        As in `WelchPower`: by default 4 to 28 Hz in steps of 4 Hz, in blocks of 0.5 s.
    log : bool, default=True
        Compare the logarithm of the power, which a few trials with artefacts cannot dominate.
    n_permutations : int, default=999
        Shuffles of the labels for `p_value_`. With 0 it is NaN.
    random_state : int, RandomState or None, default=0
        Seeds the shuffles.

    Attributes
    ----------
    window_ : tuple of float
        Start and end, in seconds.
    channel_ : str, int or None
        The channel that set the window: its name, or its index if it has none. None if there is none.
    frequency_ : float
        Its frequency, in hertz. NaN if there is none.
    p_value_ : float
        The share of labellings, the true one among them, for which the same search finds a feature that
        parts the classes as well or better. It allows for the search over channels, frequencies and blocks.
    discriminant_power_ : ndarray of shape (n_channels, n_frequencies, n_blocks)
        Shares that sum to 1.
    frequencies_ : ndarray of shape (n_frequencies,)
        In hertz.
    block_times_ : ndarray of shape (n_blocks + 1,)
        The blocks' edges, in seconds.
    motor_area_ : ndarray of bool, of shape (n_channels,)
        The channels that were searched.
    sfreq_ : float
        The sampling rate, in hertz.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        channels: Sequence[str | int] | str | None = None,
        threshold: float = 0.7,
        *,
        tmin: float | None = None,
        frequencies: Sequence[float] = FREQUENCIES,
        resolution: float = 4.0,
        block: float = 0.5,
        log: bool = True,
        n_permutations: int = 999,
        random_state: Seed = 0,
    ) -> None:
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.channels = channels
        self.threshold = threshold
        self.tmin = tmin
        self.frequencies = frequencies
        self.resolution = resolution
        self.block = block
        self.log = log
        self.n_permutations = n_permutations
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _fit(self, signals: Signals, y: Any) -> None:
        signals = signals.whole
        if signals.form == "continuous" and y is not None:
            raise ValueError(
                "DiscriminantWindow compares trials, (n_trials, n_channels, n_times), but X is one "
                "recording. Cut it into trials, with HardwareReader or mne.Epochs."
            )
        classes, codes = check_labels(y, signals.n_trials)
        threshold = check_number("threshold", self.threshold, low=0, high=1)
        names = self._channel_names(signals)
        self.motor_area_ = self._find_motor_area(names, signals.n_channels)
        self.sfreq_ = resolve_sfreq(self.sfreq, signals.sfreq)
        tmin = resolve_tmin(self.tmin, signals.tmin, self.sfreq_)
        self._knows_tmin = self.tmin is not None or signals.tmin is not None

        welch = WelchPower(
            self.sfreq_,
            frequencies=self.frequencies,
            resolution=self.resolution,
            block=self.block,
            log=self.log,
        ).fit(signals.as_input())
        spectra, is_used = _fill_bad_blocks(welch.spectrogram(signals.as_input()))
        _, codes = check_labels(classes[codes[is_used]], len(spectra))
        variates = CanonicalVariates().fit(spectra.reshape(len(spectra), -1), codes)
        self.discriminant_power_ = variates.discriminant_power_.reshape(spectra.shape[1:])
        self.frequencies_ = welch.frequencies_
        self.block_times_ = tmin + welch.block_edges_ / self.sfreq_
        self.p_value_ = self._permutation_test(spectra, codes, threshold)

        candidates = _candidates(self.discriminant_power_, self.motor_area_, threshold)
        self.channel_: str | int | None = None
        self.frequency_ = np.nan
        self._samples = [0, int(signals.lengths.min())]
        if candidates.any():
            channel, frequency, block = map(int, np.unravel_index(candidates.argmax(), candidates.shape))
            self.channel_ = channel if names is None else names[channel]
            self.frequency_ = float(self.frequencies_[frequency])
            self._samples = welch.block_edges_[block : block + 2].tolist()
        self.window_ = tuple(tmin + sample / self.sfreq_ for sample in self._samples)

    def _to_transform(self, signals: Signals) -> Signals:
        return signals

    def _transform(self, signals: Signals) -> list[Array]:
        first, last = self._crop(signals.tmin)
        require_length(signals, last, "reaching the window's end", "Cut the trials as for the fit.")
        return [trial[:, first:last].astype(np.float64, order="C") for trial in signals.trials]

    def _output_facts(self, signals: Signals) -> Facts:
        facts = signals.facts
        first, last = self._crop(facts.tmin)
        if facts.tmin is None and self._knows_tmin:
            facts = replace(facts, tmin=float(self.block_times_[0]))
        if facts.ch_names is None and hasattr(self, "feature_names_in_"):
            facts = replace(facts, ch_names=list(self.feature_names_in_))
        return facts.moved(lambda marks: marks.cut(first, last), delay=first)

    def _crop(self, tmin: float | None) -> tuple[int, int]:
        """Give the window's samples in trials that start at `tmin`, which may differ from the fit's."""
        shift = (
            0 if tmin is None or not self._knows_tmin else round((self.block_times_[0] - tmin) * self.sfreq_)
        )
        if self._samples[0] + shift < 0:
            raise ValueError(
                f"X starts at {tmin:g} s, after the window's start at {self.window_[0]:g} s. "
                "Cut the trials as for the fit."
            )
        return self._samples[0] + shift, self._samples[1] + shift

    def _channel_names(self, signals: Signals) -> list[str] | None:
        if self.ch_names is None:
            return signals.ch_names
        if signals.ch_names is not None:
            # The input may lack some of them, as it does its bad channels.
            given = iter(channel_key(str(name)) for name in self.ch_names)
            if not all(channel_key(name) in given for name in signals.ch_names):
                raise ValueError(
                    f"ch_names is {list(self.ch_names)}, but the input has the channels {signals.ch_names}. "
                    "Leave ch_names unset."
                )
            return signals.ch_names
        names = [str(name) for name in self.ch_names]
        if len(names) != signals.n_channels:
            raise ValueError(f"ch_names has {len(names)} names, but X has {signals.n_channels} channels.")
        self.feature_names_in_ = np.array(names, dtype=object)
        return names

    def _find_motor_area(self, names: list[str] | None, n_channels: int) -> Array:
        wanted = [self.channels] if isinstance(self.channels, str | Integral) else self.channels
        if (names is None) if wanted is None else (list(wanted) == ["all"]):
            return np.ones(n_channels, dtype=bool)
        if wanted is None:
            motor_keys = {channel_key(name) for name in MOTOR_AREA}
            wanted = [index for index, name in enumerate(names or ()) if channel_key(name) in motor_keys]
        if len(wanted) == 0:
            raise ValueError(
                "No channel lies over the motor area. Name some in channels, or set it to 'all'."
            )
        return np.isin(np.arange(n_channels), [_channel_index(item, names, n_channels) for item in wanted])

    def _permutation_test(self, spectra: Array, codes: Array, threshold: float) -> float:
        n_permutations = check_integer("n_permutations", self.n_permutations, minimum=0)
        if n_permutations == 0:
            return np.nan
        (generator,) = spawn_generators(self.random_state, 1)
        labellings = np.vstack([codes, generator.permuted(np.tile(codes, (n_permutations, 1)), axis=1)])
        scores, _ = standardize(spectra.reshape(len(spectra), -1))

        def strengths_from(first: int) -> Array:
            ratios = variance_ratios(scores, labellings[first : first + _PERMUTATIONS_PER_TASK])
            return _strength(ratios.reshape(-1, *spectra.shape[1:]), self.motor_area_, threshold)

        strengths = np.hstack(map_threads(strengths_from, range(0, len(labellings), _PERMUTATIONS_PER_TASK)))
        return float(np.mean(strengths >= strengths[0] - 1e-9 * abs(strengths[0])))  # rounding breaks no tie


def _fill_bad_blocks(spectra: Array) -> tuple[Array, Array]:
    """Return the spectra of the trials that have a good block, with no NaN, and which trials those are."""
    is_known = ~np.isnan(spectra[:, :1, :1])
    if is_known.all():
        return spectra, np.ones(len(spectra), dtype=bool)
    means = divide(np.nansum(spectra, axis=0), is_known.sum(axis=0), 0.0)
    is_used = is_known.sum(axis=(1, 2, 3)) > 0
    return np.where(is_known, spectra, means)[is_used], is_used


def _channel_index(channel: Any, names: list[str] | None, n_channels: int) -> int:
    if not isinstance(channel, str):
        if check_integer("An index in channels", channel, minimum=0) >= n_channels:
            raise ValueError(f"channels holds the index {channel}, but X has only {n_channels} channels.")
        return channel
    if names is None:
        raise ValueError(f"channels names {channel!r}, but the channels of X have no names. Set ch_names.")
    return match_channels([channel], names)[0]


def _candidates(power: Array, motor_area: Array, threshold: float) -> Array:
    """Zero all of `power`, (..., n_channels, n_frequencies, n_blocks), that may not set the window."""
    stands_out = power >= threshold * power.max(axis=(-3, -2), keepdims=True)
    return power * (stands_out & motor_area[:, np.newaxis, np.newaxis])


def _strength(ratios: Array, motor_area: Array, threshold: float) -> Array:
    """Give, for each labelling, the variance ratio of the feature that the search finds.

    Searches that find none rank below all others, in the order of their best motor feature: were they tied,
    the p-values of noise would not be uniform.
    """
    found = _candidates(ratios, motor_area, threshold).max(axis=(1, 2, 3))
    return np.where(found > 0, found, -1 / (1 + ratios[:, motor_area].max(axis=(1, 2, 3))))
