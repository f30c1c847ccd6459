"""The first step of a Pipeline: from rows that name trials to their epochs."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.array import attach, attach_each
from .._core.base import TrialTableTransformer
from .._core.channels import require_good_channels
from .._core.facts import Facts
from .._core.filtering import Band, check_band
from .._core.parameters import check_number, check_option, check_positive
from .._core.storage import allocate
from .._core.threads import map_threads
from .._core.typing import Array, Mirrored
from ._conditioning.channel_choice import choose_channels, spell_channels
from ._conditioning.conditioned import ConditionedSignal
from ._conditioning.header import ENDLESS, Header
from ._conditioning.interpolation import can_interpolate
from ._conditioning.mixing import Montage
from ._conditioning.steps import Conditioner, Settings, conditioner_for
from ._cuts import Cut, first_positions, marks_of_rows, merge_positions, own_table
from ._rows import LONGEST_TIME, row_ends, seconds
from ._sources import Source, open_each, rows_by_source

# Each thread holds a block of its source, and beyond a few the disk sets the pace.
_MAX_THREADS = 4
# An epoch with more samples is refused in fit already, unless some recording has room for it.
_PLAUSIBLE_TIMES = 2**24


class HardwareReader(TrialTableTransformer):
    """Turn each row of a table of trials into an epoch, from files, recordings in memory or a live stream.

    The continuous signal is interpolated, referenced, notched, resampled and band-passed, in that order,
    before the epochs are cut. Unless `causal` is set, the filters look ahead in time. They start anew at each
    join and at the ends of each bad span, so nothing rings out of one. Of a long file only the stretches that
    are needed are read. Each process filters them once for each setting, whatever the number of folds and
    clones, and notices a changed file.

    Parameters
    ----------
    tmin : float, default=0.0
    tmax : float or None, default=1.0
        The epoch, in seconds from each row's onset: ``round((tmax - tmin) * sfreq)`` samples from `tmin` on.
        With ``tmax=None`` each row runs to the end of its ``duration``, or where it has none to the end of
        its recording, across any joins.
    channels : str or list of str, optional
        The channels to take, in this order; ``C3..``, ``c3`` and ``EEG C3-Ref`` are the same name. By default
        the brain channels, or failing those the EMG, or all there are, as far as `bad_channels` allows.
    band : (low, high), or a list of them, optional
        Pass band in Hz, of a fourth-order Butterworth filter; either edge may be None. With a list, the
        channels of each band follow those of the band before it.
    notch : float, optional
        Mains frequency in Hz, removed with its harmonics.
    reference : "average", str or list of str, optional
        Subtract the mean of `channels`, or of the named channels, which need not be among `channels`.
        Of channels in several units, such as EEG beside MEG, only those in volts take part.
    sfreq : float, optional
        Resample to this rate in Hz. By default the rate is kept, and all sources must share it.
    causal : bool, default=False
        Filter forwards only, as a live stream needs, rather than with zero phase.
    standardize : bool or "robust", default=False
        Give each channel a mean of 0 and a variance of 1 over the good samples of its whole recording, after
        the filters and whichever rows are passed. A dead channel becomes 0. "robust" leaves out of that the
        half seconds in which any channel has over 6 times, or under a hundredth of, its median amplitude.
        Both look ahead in time, so a live stream refuses them.
    bad_channels : {"drop", "interpolate", "auto"}, default="drop"
        "drop" leaves out each channel that any source of the fit marks bad or lacks, also from the average
        reference. A later source that marks a fitted channel bad is an error; for one that you named, a
        warning. "interpolate" keeps the channels that at least half of the sources have, and makes up bad
        or absent EEG by spherical splines, from the source's positions or else those of the 10-05 system.
        "auto" interpolates if the fit finds only EEG with such positions, and drops otherwise.

    Attributes
    ----------
    sfreq_ : float
        The epochs' sampling rate in Hz.
    channels_ : list of str
        The channels that are read from every source.
    ch_names_ : list of str
        The epochs' channels: `channels_`, or with several bands names such as ``"C3 8-12 Hz"``.
    positions_ : ndarray of shape (n_channels, 3), or None
        Those of `channels_`, in metres, each from the first source that has it; NaN where none has.
    interpolates_ : bool
        Whether `bad_channels` came to interpolating.
    unit_ : str
        The sources' unit: ``"V"``, another, or ``""`` where it is unknown. One that differs gives a warning.
    times_ : ndarray of shape (n_times,), or None without `tmax`
        The time of each sample from the onset, in seconds.

    See Also
    --------
    find_trials : Makes the table from recordings.
    find_recordings : Makes a table with a row for each whole recording.
    open_stream : Hands out rows as an amplifier delivers their samples.
    """

    def __init__(
        self,
        tmin: float = 0.0,
        tmax: float | None = 1.0,
        *,
        channels: str | list[str] | None = None,
        band: Band | list[Band] | None = None,
        notch: float | None = None,
        reference: str | list[str] | None = None,
        sfreq: float | None = None,
        causal: bool = False,
        standardize: bool | str = False,
        bad_channels: str = "drop",
    ) -> None:
        self.tmin = tmin
        self.tmax: Any = tmax
        self.channels = channels
        self.band = band
        self.notch = notch
        self.reference = reference
        self.sfreq = sfreq
        self.causal = causal
        self.standardize = standardize
        self.bad_channels = bad_channels

    def fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        """Settle the channels and the sampling rate, and check every source against the settings.

        Parameters
        ----------
        X : DataFrame of n_trials rows
            With columns ``source`` and ``onset`` (seconds).
        y : ignored
        """
        self._check_parameters()
        headers = list(open_each(rows_by_source(X), lambda source: source._header()).values())
        first, named = headers[0], None if self.channels is None else _names("channels", self.channels)
        self.interpolates_ = self.bad_channels == "interpolate" or (
            self.bad_channels == "auto" and all(can_interpolate(header, named) for header in headers)
        )
        if named is None:
            self.channels_ = choose_channels(headers, self.interpolates_)
        else:
            self.channels_ = spell_channels(named, headers, self.interpolates_)
        self.sfreq_ = first.sfreq if self.sfreq is None else check_positive("sfreq", self.sfreq)
        self.positions_ = first_positions(self.channels_, headers)
        settings = self._settings()
        conditioners = [conditioner_for(settings, header) for header in headers]
        self.unit_ = conditioners[0].mixer.unit
        for conditioner in conditioners:
            self._check_source(conditioner, first.name)
        if nowhere := set.intersection(*(set(conditioner.mixer.absent) for conditioner in conditioners)):
            warnings.warn(
                f"No source has the channel {', '.join(map(repr, sorted(nowhere)))}, so it is interpolated "
                "in all. Check the names in channels and reference.",
                stacklevel=2,
            )
        if len(self.channels_) == 1 and settings.montage.reference == settings.montage.channels:
            warnings.warn(
                f"The only channel, {self.channels_[0]!r}, is its own reference, so the signal is 0. Pass "
                "reference=None, or name another channel.",
                stacklevel=2,
            )
        self.ch_names_ = _band_channel_names(self.channels_, settings.bands)
        self.times_: Any = None if self.tmax is None else self._times(self.tmax, headers)
        return self

    def transform(self, X: pd.DataFrame) -> Mirrored:
        """Cut one epoch for each row. A row is never padded or dropped: one that does not fit is an error.

        Parameters
        ----------
        X : DataFrame of n_trials rows
            With columns ``source`` and ``onset`` (seconds), and for ``tmax=None`` optionally ``duration``.

        Returns
        -------
        SignalArray of shape (n_trials, n_channels, n_times)
            For ``tmax=None``, a list of (n_channels, n_times_i). It is in volts where the unit is known, and
            carries the rate, times, channels, bad spans, breaks and rows. Samples that the source lacks are
            NaN. A result that is larger than the cache is mapped from a temporary file.
        """
        check_is_fitted(self, "times_")
        self._check_parameters()
        settings, sources = self._settings(), rows_by_source(X)
        onsets, cuts, lengths = seconds(X, "onset"), [], np.empty(len(X), dtype=np.int64)
        for source, rows in sources.items():
            signal = source._conditioned(settings)
            self._check_source(signal.conditioner, "what the reader was fitted on")
            cuts.append(cut := self._locate(source, signal, X, rows, onsets[rows]))
            lengths[rows] = cut.stops - cut.starts
        shapes = [(settings.n_outputs, length) for length in lengths.tolist()]
        epochs: Any = allocate(shapes) if self.tmax is None else allocate([(len(X), *shapes[0])])[0]

        def fill(cut: Cut) -> None:
            cut.signal.fill(cut.starts, [epochs[row] for row in cut.rows], self.standardize)

        if len(cuts) == 1:
            fill(cuts[0])
        else:
            map_threads(fill, cuts, _MAX_THREADS)
        facts = self._facts(cuts, own_table(X, sources)).with_marks(marks_of_rows(cuts, len(X)))
        return attach_each(epochs, facts) if self.tmax is None else attach(epochs, facts, "trials")

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the epochs' channels."""
        check_is_fitted(self, "ch_names_")
        return np.array(self.ch_names_, dtype=object)

    def _check_parameters(self) -> None:
        for name, options in (("causal", (False, True)), ("standardize", (False, True, "robust"))):
            value = getattr(self, name)
            check_option(name, bool(value) if isinstance(value, np.bool_) else value, options)
        check_option("bad_channels", self.bad_channels, ("drop", "interpolate", "auto"))
        check_number("tmin", self.tmin, -LONGEST_TIME, LONGEST_TIME)
        if self.tmax is not None:
            check_number("tmax", self.tmax, -LONGEST_TIME, LONGEST_TIME)

    def _settings(self) -> Settings:
        reference = [] if self.reference is None else _names("reference", self.reference)
        interpolate = (
            self.interpolates_ if self.bad_channels == "auto" else self.bad_channels == "interpolate"
        )
        positions = getattr(self, "positions_", None)  # older pickles have none
        placed = (
            zip(self.channels_, positions.tolist(), strict=True)
            if interpolate and positions is not None
            else ()
        )
        montage = Montage(
            channels=tuple(self.channels_),
            reference=tuple(self.channels_ if reference == ["average"] else reference),
            interpolate=interpolate,
            positions=tuple((name, tuple(place)) for name, place in placed if np.isfinite(place).all()),
        )
        notch = None if self.notch is None else check_positive("notch", self.notch)
        return Settings(montage, notch, self.sfreq_, _check_bands(self.band), bool(self.causal))

    def _count_times(self, tmax: float) -> int:
        n_times = round((tmax - self.tmin) * self.sfreq_)
        if n_times < 1:
            raise ValueError(
                f"From tmin={self.tmin:g} to tmax={tmax:g} s there is no sample at {self.sfreq_:g} Hz. "
                "tmax must be later than tmin."
            )
        return n_times

    def _times(self, tmax: float, headers: Sequence[Header]) -> Array:
        n_times = self._count_times(tmax)
        longest = max((header.duration for header in headers if header.marks.n_times < ENDLESS), default=0)
        if n_times > max(_PLAUSIBLE_TIMES, longest * self.sfreq_ + 1):
            raise ValueError(
                f"From tmin={self.tmin:g} to tmax={tmax:g} s is longer than any source. Times are in "
                "seconds; to read to the end of each recording, pass tmax=None."
            )
        return (round(self.tmin * self.sfreq_) + np.arange(n_times)) / self.sfreq_

    def _check_source(self, conditioner: Conditioner, other: str) -> None:
        header, mixer = conditioner.header, conditioner.mixer
        if self.sfreq is None and not math.isclose(header.sfreq, self.sfreq_, rel_tol=1e-6):
            raise ValueError(
                f"The sampling rates differ: {header.name} is sampled at {header.sfreq:.7g} Hz, but {other} "
                f"at {self.sfreq_:.7g} Hz. Set the reader's sfreq to resample every source to one rate."
            )
        if mixer.unit != self.unit_ and not self.standardize:
            warnings.warn(
                f"The scales may differ: {header.name} is in {mixer.unit or 'an unknown unit'}, but {other} "
                f"is in {self.unit_ or 'an unknown unit'}. State the unit where the source is opened.",
                stacklevel=3,
            )
        if len(mixer.made) > len(mixer.basis):
            warnings.warn(
                f"{len(mixer.made)} channels of {header.name} are interpolated from only {len(mixer.basis)} "
                "good ones, so most of its signal is made up. Leave that source out, or name fewer channels.",
                stacklevel=3,
            )
        if mixer.bads:
            try:
                require_good_channels(
                    self.channels_ if self.channels is None else (), mixer.bads, header.name
                )
            except ValueError as error:
                error.add_note(
                    "Only EEG can be interpolated. In a cross-validation, leave it out of every fold, with "
                    "channels=HardwareReader().fit(all_rows).channels_."
                )
                raise
            warnings.warn(
                f"{header.name} marks the channel {', '.join(map(repr, mixer.bads))} as bad, but it is used, "
                'since you named it. Leave it out, or pass bad_channels="interpolate".',
                stacklevel=3,
            )

    def _locate(
        self, source: Source, signal: ConditionedSignal, X: pd.DataFrame, rows: list[int], onsets: Array
    ) -> Cut:
        timeline = signal.conditioner.timeline
        if self.tmax is None:
            ends = row_ends(X, rows, onsets, timeline.header)
            starts, stops, fits = timeline.spans(onsets, self.tmin, ends)
        else:
            starts, stops, fits = timeline.epochs(onsets, self.tmin, self.tmax, self._count_times(self.tmax))
        if fits.all():
            return Cut(signal, rows, starts, stops)
        miss = int(fits.argmin())
        label, onset = X.index[rows[miss]], onsets[miss]
        if self.tmax is not None:
            raise ValueError(source._describe_overrun(label, onset, self.tmin, self.tmax))
        raise ValueError(
            f"Row {label} (onset {onset:g} s in {source.name}) needs the signal from {onset + self.tmin:g} "
            f"to {ends[miss]:g} s, which is no part of the recording's {timeline.header.duration:g} s. Check "
            "tmin, and the row's onset and duration."
        )

    def _facts(self, cuts: Sequence[Cut], table: Any) -> Facts:
        mixers = [cut.signal.conditioner.mixer for cut in cuts]
        bands = cuts[0].signal.conditioner.settings.bands
        positions = merge_positions(
            [*(mixer.positions for mixer in mixers), getattr(self, "positions_", None)]
        )
        units = {mixer.unit for mixer in mixers}
        return Facts(
            sfreq=self.sfreq_,
            tmin=round(self.tmin * self.sfreq_) / self.sfreq_,
            ch_names=_band_channel_names(self.channels_, bands),
            ch_types=mixers[0].ch_types * len(bands),
            positions=None if positions is None else np.tile(positions, (len(bands), 1)),
            unit=units.pop() if len(units) == 1 and not self.standardize else "",
            table=table,
        )


def _names(parameter: str, value: Any) -> list[str]:
    names = list(value) if np.ndim(value) == 1 else [value]
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(f"{parameter} must be a channel's name or a list of names, got {value!r}.")
    return [str(name) for name in names]


def _check_bands(band: Any) -> tuple[Band, ...]:
    if band is None:
        return ((None, None),)
    is_bank = isinstance(band, list | tuple | np.ndarray) and len(band) > 0 and np.ndim(band[0]) > 0
    return tuple(map(check_band, band if is_bank else [band]))


def _band_channel_names(channels: list[str], bands: tuple[Band, ...]) -> list[str]:
    if len(bands) == 1:
        return list(channels)
    return [f"{name} {low or 0:g}-{high or math.inf:g} Hz" for low, high in bands for name in channels]
