"""What a state is: its spectrum and its map, in the channels and the unit of the recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.facts import Facts
from .._core.filtering import Band, check_band
from .._core.sequences import Sequences, divide
from .._core.signals import UNLABELLED, Signals
from .._core.tables import require_columns
from .._core.typing import Array
from ._columns import as_names, beside_rows
from ._labelling import Labeller, batches, group_positions, labels_at, rate_of
from ._lagged import LaggedSums, density

_LONGEST_LAG_SECONDS = 0.5
_STEP_HERTZ = 0.5


def state_spectra(
    pipe: Any,
    rows: pd.DataFrame,
    *,
    by: str | Sequence[str] | None = None,
    band: Band | None = None,
    subject: str = "subject",
    verbose: bool = False,
) -> pd.DataFrame:
    """Give each state's power spectrum at each channel.

    It is that of the reader's output before any standardising, during the state's visits. Only pairs of good
    samples within one visit are used (Blackman and Tukey's estimate, with a Hann window), so states do not
    mix, however short. The resolution is about one over the length of the longer visits: 4 Hz for 0.25 s,
    and 2 Hz at best.

    Parameters
    ----------
    pipe : Pipeline
        As for `summarize`.
    rows : DataFrame
        From `find_recordings` or `find_trials`.
    by : str or list of str, optional
        Columns such as ``"subject"`` or ``"group"``, for spectra of each. By default all rows are pooled.
    band : (low, high), optional
        Describe the signal in this band, in Hz, and not in the reader's. The states stay as they are.
    subject : str, default="subject"
        The column that names the subjects, if `pipe` is from `refit_each`.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    DataFrame
        A row per ``state``, ``channel`` and ``frequency`` of the band, in steps of 0.5 Hz. ``power`` is a
        density, in the square of the signal's ``unit`` per hertz: NaN for a state that is never visited, and
        0 where it is too small to estimate. ``relative_db`` sets it against all states of the same rows.
    """
    tables = []
    for power in _measure(pipe, rows, as_names(by), band, subject, _LONGEST_LAG_SECONDS, verbose):
        sfreq, taper = rate_of(power.facts), power.sums.taper
        low, high = _edges(power.labeller.reader.band if band is None else band)
        frequencies = np.arange(0, sfreq / 2 + 1e-9, _STEP_HERTZ)
        frequencies = frequencies[(frequencies >= (low or 0)) & (frequencies <= (high or np.inf))]
        own, usual = (density(lagged * taper, frequencies, sfreq) for lagged in power.autocovariances)
        tables.append(power.table(own, usual, frequency=frequencies))
    return pd.concat(tables, ignore_index=True)


def state_maps(
    pipe: Any,
    rows: pd.DataFrame,
    *,
    by: str | Sequence[str] | None = None,
    band: Band | None = None,
    subject: str = "subject",
    verbose: bool = False,
) -> pd.DataFrame:
    """Give each state's power at each channel, and for microstates the maps themselves.

    Parameters
    ----------
    pipe, rows, by, band, subject, verbose
        As for `state_spectra`. With ``band=(8, 13)`` these are maps of the alpha rhythm.

    Returns
    -------
    DataFrame
        A row for each ``state`` and ``channel``. ``power`` is the variance of the good samples in that state,
        in the square of the signal's ``unit``, and ``relative_db`` sets it against all states of the same
        rows. A model of maps adds its own as ``weight``. ``type`` is the channel's, and ``x``, ``y`` and
        ``z`` its position in metres, where the recordings give one.
    """
    tables = []
    for power in _measure(pipe, rows, as_names(by), band, subject, 0, verbose):
        table = power.table(*power.autocovariances)
        model, n_states = power.labeller.model, len(power.sums.counts)
        names = list(getattr(model, "feature_names_in_", ()))
        if hasattr(model, "cluster_centers_") and set(names) <= set(table["channel"]) and names:
            table["weight"] = (
                pd.DataFrame(model.cluster_centers_, columns=names)
                .reindex(columns=power.facts.ch_names)
                .to_numpy()
                .ravel()
            )
        if power.facts.ch_types is not None:
            table["type"] = power.facts.ch_types * n_states
        if power.facts.positions is not None:
            table[["x", "y", "z"]] = np.tile(power.facts.positions, (n_states, 1))
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


@dataclass
class _Power:
    """What some rows add up to. `keys` is the one row of columns that they share.

    `usual` sums each row's autocovariance over all states, times its samples in each. So a state is not found
    loud merely because a loud subject visits it most.
    """

    keys: pd.DataFrame
    labeller: Labeller
    facts: Facts
    sums: LaggedSums
    usual: Array

    @property
    def autocovariances(self) -> tuple[Array, Array]:
        return self.sums.autocovariance, divide(self.usual, self.sums.counts[..., :1], np.nan)

    def table(self, own: Array, usual: Array, **last_axis: Array) -> pd.DataFrame:
        axes = {"state": range(len(own)), "channel": self.facts.ch_names, **last_axis}
        table = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
        relative = 10 * np.log10(divide(np.where(own > 0, own, np.nan), usual, np.nan))
        table = table.assign(power=own.ravel(), relative_db=relative.ravel(), unit=self.facts.unit)
        return beside_rows(self.keys.iloc[np.zeros(len(table), dtype=np.int64)], table)


def _measure(
    pipe: Any,
    rows: pd.DataFrame,
    by: list[str],
    band: Band | None,
    subject: str,
    longest_lag: float,
    verbose: bool,
) -> list[_Power]:
    by = as_names([subject, *by]) if isinstance(pipe, Mapping) else by
    require_columns(rows, by, "rows")
    first_alike = np.empty(len(rows), dtype=np.int64)
    for own in group_positions(rows, by):
        first_alike[own] = own[0]
    settings = {"standardize": False} | ({} if band is None else {"band": check_band(band)})

    powers: dict[int, _Power] = {}
    for labeller, batch in batches(pipe, rows, subject, "Spectra" if longest_lag else "Maps", verbose):
        if band is not None and len(labeller.reader.ch_names_) > len(labeller.reader.channels_):
            raise ValueError("band cannot be set for a reader that has several bands.")
        sequences, signals = (
            labeller.label(rows.iloc[batch]),
            labeller.reading(**settings).read(rows.iloc[batch]),
        )
        for trial, first in enumerate(first_alike[batch].tolist()):
            sums, usual = _sum_trial(signals, sequences, trial, longest_lag)
            if first in powers:
                powers[first].sums += sums
                powers[first].usual += usual
            else:
                powers[first] = _Power(rows.iloc[[first]][by], labeller, signals.facts, sums, usual)
    return [powers[first] for first in sorted(powers)]


def _sum_trial(
    signals: Signals, sequences: Sequences, trial: int, longest_lag: float
) -> tuple[LaggedSums, Array]:
    sfreq, marks = rate_of(signals.facts), signals.marks(trial)
    labels = labels_at(sequences, trial, (signals.tmin or 0) + np.arange(marks.n_times) / sfreq)
    labels[marks.mask()] = UNLABELLED
    is_good, signal = labels != UNLABELLED, signals.trial(trial)
    signal = signal - signal.sum(axis=1, where=is_good, keepdims=True) / max(is_good.sum(), 1)

    states = Sequences(labels, np.array([0, len(labels)]), sequences.n_states, None, Facts(marks=[marks]))
    n_lags = 1 + round(longest_lag * sfreq)
    sums = LaggedSums.of(signal, states, n_lags)
    overall = LaggedSums.of(signal, replace(states, values=labels.clip(max=0), n_states=1), n_lags)
    return sums, sums.counts[..., :1] * np.nan_to_num(overall.autocovariance)


def _edges(band: Any) -> Band:
    """Give a single band's edges; a bank of them has none."""
    return (None, None) if band is None or np.ndim(band[0]) else check_band(band)
