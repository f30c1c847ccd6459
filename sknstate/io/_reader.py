"""The first step of a Pipeline: from rows that name trials to their epochs."""

import math
import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.base import TrialTableTransformer
from .._core.channels import match_channels
from .._core.filtering import Band, check_band
from .._core.parameters import check_number, check_option, check_positive
from .._core.threads import map_threads
from .._core.typing import Array
from ._conditioning import Conditioner, Settings
from ._header import Header
from ._sources import rows_by_source


class HardwareReader(TrialTableTransformer):
    """Turn each row of a table of trials into an epoch, from files, recordings in memory or a live stream.

    The continuous signal is referenced, notched, resampled and band-passed, in that order, before the epochs
    are cut. Unless `causal` is set, the filters look ahead in time. Each process decodes a file once and
    filters it once for each setting, whatever the number of folds and clones, and notices a changed file.

    Parameters
    ----------
    tmin, tmax : float, default=0.0 and 1.0
        The epoch, in seconds from each row's onset: ``round((tmax - tmin) * sfreq)`` samples from `tmin` on.
    channels : str or list of str, optional
        The channels to take, in this order; ``C3..``, ``c3`` and ``EEG C3-Ref`` are the same name. By default
        the first source's brain channels that are not marked bad, or failing those its EMG, or all it has.
    band : (low, high), or a list of them, optional
        Pass band in Hz, of a fourth-order Butterworth filter; either edge may be None. With a list, the
        channels of each band follow those of the band before it.
    notch : float, optional
        Mains frequency in Hz, removed with its harmonics.
    reference : "average", str or list of str, optional
        Subtract the mean of `channels`, or of the named channels, which need not be among `channels`.
    sfreq : float, optional
        Resample to this rate in Hz. By default the rate is kept, and all sources must share it.
    causal : bool, default=False
        Filter forwards only, as a live stream needs, rather than with zero phase.

    Attributes
    ----------
    sfreq_ : float
        The epochs' sampling rate in Hz.
    channels_ : list of str
        The channels that are read from every source.
    ch_names_ : list of str
        The epochs' channels: `channels_`, or with several bands names such as ``"C3 8-12 Hz"``.
    unit_ : str
        ``"V"``, another unit, or ``""`` where it is unknown. A source in another unit gives a warning.
    times_ : ndarray of shape (n_times,)
        The time of each sample from the onset, in seconds.

    See Also
    --------
    find_trials : Makes the table from recordings.
    open_stream : Hands out rows as an amplifier delivers their samples.
    """

    def __init__(
        self,
        tmin: float = 0.0,
        tmax: float = 1.0,
        *,
        channels: str | list[str] | None = None,
        band: Band | list[Band] | None = None,
        notch: float | None = None,
        reference: str | list[str] | None = None,
        sfreq: float | None = None,
        causal: bool = False,
    ) -> None:
        self.tmin = tmin
        self.tmax = tmax
        self.channels = channels
        self.band = band
        self.notch = notch
        self.reference = reference
        self.sfreq = sfreq
        self.causal = causal

    def fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        """Settle the channels and the sampling rate, and check every source against the settings.

        Parameters
        ----------
        X : DataFrame of n_trials rows
            With columns ``source`` and ``onset`` (seconds).
        y : ignored
        """
        headers = [source._header() for source in rows_by_source(X)]
        first = headers[0]
        wanted = first.signal_channels() if self.channels is None else _names("channels", self.channels)
        self.channels_ = [
            first.ch_names[index] for index in match_channels(wanted, first.ch_names, first.name)
        ]
        self.sfreq_ = first.sfreq if self.sfreq is None else check_positive("sfreq", self.sfreq)
        self.unit_ = first.unit_of(self.channels_)
        settings = self._settings()
        for header in headers:
            self._check_source(header, first.name)
            Conditioner(settings, header)
        self.ch_names_ = _band_channel_names(self.channels_, settings.bands)
        self.times_ = (round(self.tmin * self.sfreq_) + np.arange(self._count_times())) / self.sfreq_
        return self

    def transform(self, X: pd.DataFrame) -> Array:
        """Cut one epoch for each row. A row is never padded or dropped: one that does not fit is an error.

        Parameters
        ----------
        X : DataFrame of n_trials rows
            With columns ``source`` and ``onset`` (seconds).

        Returns
        -------
        ndarray of shape (n_trials, n_channels, n_times)
            In volts where the unit is known. Samples that the source lacks are NaN.
        """
        check_is_fitted(self, "times_")
        settings, n_times = self._settings(), self._count_times()
        sources, onsets = rows_by_source(X), _onsets(X)
        epochs = np.empty((len(X), len(settings.channels) * len(settings.bands), n_times))
        views: dict[int, Array] = {}
        for source, rows in sources.items():
            header = source._header()
            self._check_source(header, "what the reader was fitted on")
            cut = source._cut(settings, onsets[rows], self.tmin, self.tmax, n_times)
            for row, epoch in zip(rows, cut, strict=True):
                if epoch is None:
                    raise ValueError(self._describe_overrun(X.index[row], onsets[row], header))
                views[row] = epoch
            # Source by source, so that the cache may let go of one before the next is read.
            map_threads(lambda row: np.copyto(epochs[row], views.pop(row)), rows)
        return epochs

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the epochs' channels."""
        check_is_fitted(self, "ch_names_")
        return np.array(self.ch_names_, dtype=object)

    def _settings(self) -> Settings:
        check_option(
            "causal", bool(self.causal) if isinstance(self.causal, np.bool_) else self.causal, (False, True)
        )
        check_number("tmin", self.tmin)
        check_number("tmax", self.tmax)
        reference = [] if self.reference is None else _names("reference", self.reference)
        return Settings(
            channels=tuple(self.channels_),
            reference=tuple(self.channels_ if reference == ["average"] else reference),
            notch=None if self.notch is None else check_positive("notch", self.notch),
            sfreq=self.sfreq_,
            bands=_check_bands(self.band),
            causal=bool(self.causal),
        )

    def _count_times(self) -> int:
        n_times = round((self.tmax - self.tmin) * self.sfreq_)
        if n_times < 1:
            raise ValueError(
                f"From tmin={self.tmin:g} to tmax={self.tmax:g} s there is no sample at {self.sfreq_:g} Hz. "
                "tmax must be later than tmin."
            )
        return n_times

    def _check_source(self, header: Header, other: str) -> None:
        if self.sfreq is None and not math.isclose(header.sfreq, self.sfreq_, rel_tol=1e-6):
            raise ValueError(
                f"The sampling rates differ: {header.name} is sampled at {header.sfreq:.7g} Hz, but {other} "
                f"at {self.sfreq_:.7g} Hz. Set the reader's sfreq to resample every source to one rate."
            )
        if (unit := header.unit_of(self.channels_)) != self.unit_:
            warnings.warn(
                f"The scales may differ: {header.name} is in {unit or 'an unknown unit'}, but {other} is in "
                f"{self.unit_ or 'an unknown unit'}. State the unit where the source is opened.",
                stacklevel=3,
            )

    def _describe_overrun(self, label: Any, onset: float, header: Header) -> str:
        segment = header.locate(np.array([onset]), self.tmin, self.tmax)[0][0]
        start, stop = header.bounds[segment : segment + 2] / header.sfreq
        what = "the recording" if len(header.bounds) == 2 else "its sweep or segment"
        return (
            f"Row {label} (onset {onset:g} s in {header.name}) needs the signal from {onset + self.tmin:g} "
            f"to {onset + self.tmax:g} s, but {what} runs from {start:g} to {stop:g} s. Shorten the epoch, "
            f"or leave such rows out with find_trials(..., tmin={self.tmin:g}, tmax={self.tmax:g})."
        )


def _onsets(X: pd.DataFrame) -> Array:
    column = X["onset"]
    if column.dtype.kind in "mM":
        raise ValueError(
            "onset must be in seconds from the first sample: convert it with .dt.total_seconds()."
        )
    onsets = column.to_numpy(dtype=np.float64, na_value=np.nan)
    if not np.isfinite(onsets).all():
        raise ValueError(f"Row {X.index[np.isfinite(onsets).argmin()]} has no finite onset. Drop that row.")
    return onsets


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
