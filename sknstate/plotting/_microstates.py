"""Plots of microstates and of discriminant power."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.parameters import check_integer
from .._core.sequences import UNLABELLED, check_sequences
from .._core.typing import SignalsLike
from .._core.validation import check_signals
from ..microstates import DiscriminantWindow, MicrostateKMeans, global_field_power
from ._axes import (
    draw_topomaps,
    get_axes,
    get_axes_grid,
    literal,
    one_trial,
    sample_times,
    scalp_channels,
    shade_spans,
    with_gaps,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_microstate_maps(model: MicrostateKMeans, ch_names: Any = None, *, ax: Any = None) -> list[Axes]:
    """Draw the maps on the scalp, each with the variance that it explains.

    Parameters
    ----------
    model : MicrostateKMeans
        Fitted.
    ch_names : sequence of str or mne.Info, optional
        Names of the 10-05 system, or positions. By default, the positions or names seen in the fit.
    ax : sequence of Axes, optional
        One for each map.

    Returns
    -------
    list of Axes
    """
    check_is_fitted(model)
    titles = [f"Map {state}" for state in range(len(model.cluster_centers_))]
    if hasattr(model, "gev_per_map_"):
        titles = [f"{title}: {share:.0%}" for title, share in zip(titles, model.gev_per_map_, strict=True)]
    return draw_topomaps(model.cluster_centers_, scalp_channels(model, ch_names), titles, ax)


def plot_field_power(
    X: SignalsLike,
    labels: Any,
    sfreq: float | None = None,
    *,
    trial: int = 0,
    tmin: float | None = None,
    window: tuple[float, float] | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the global field power of one trial, coloured by microstate. Bad spans are hatched.

    Parameters
    ----------
    X : trials or a recording
        The signals.
    labels : array or list of arrays
        A label for each time point of `X`, as ``predict`` gives them.
    sfreq : float, optional
        Sampling rate in hertz. By default that of `X`, or of `labels`.
    trial : int, default=0
        The trial to draw.
    tmin : float, optional
        Time of the first sample, in seconds. By default that of `X`, or else 0.
    window : tuple of float, optional
        The start and end of the stretch to draw, in seconds. By default, all.
    unit : str, optional
        The unit of `X`; by default its own, or else "V". Volts are drawn as microvolts.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
    """
    signals, sequences = check_signals(X, whole=True), check_sequences(labels)
    if not np.array_equal(signals.bounds, sequences.bounds):
        raise ValueError("labels must have one label for each time point of X, as predict gives them.")
    if check_integer("trial", trial, minimum=0) >= signals.n_trials:
        raise ValueError(f"trial={trial}, but X has only {signals.n_trials} trial(s), counted from 0.")
    signals, unit = one_trial(signals, trial), unit or signals.facts.unit or "V"
    times, sfreq = sample_times(
        signals.facts, signals.n_samples, sequences.facts.sfreq if sfreq is None else sfreq, tmin
    )
    shown = slice(0, len(times)) if window is None else slice(*np.searchsorted(times, window))
    if not len(times[shown]):
        raise ValueError(
            f"window={window} holds no sample: the trial is from {times[0]:g} to {times[-1]:g} s."
        )
    states = sequences.values[slice(*sequences.bounds[trial : trial + 2])][shown]
    power = global_field_power(signals.as_input())[0][shown] * (1e6 if unit == "V" else 1)
    marks = signals.marks(0).cut(shown.start, shown.stop)

    # Each sample's colour reaches halfway to its neighbours, so that segments meet without a gap.
    fine_times = (times[shown, np.newaxis] + np.array([-0.5, 0, 0.5]) / sfreq).ravel()
    fine_power = np.repeat(power, 3)
    for part in marks.good_stretches():
        fine = slice(3 * part.start, 3 * part.stop)
        fine_power[fine] = np.interp(fine_times[fine], times[shown][part], power[part])
    ax = get_axes(ax, size=(9.0, 3.0))
    for state in np.unique(states[~marks.mask()]):
        color, name = ("0.8", "Unlabelled") if state == UNLABELLED else (f"C{state}", f"Map {state}")
        ax.fill_between(fine_times, fine_power, where=np.repeat(states == state, 3), fc=color, label=name)
    ax.plot(*with_gaps(np.array([times[shown], power]), marks.breaks), color="black", linewidth=0.6)
    shade_spans(ax, times[shown], marks.spans)
    ax.set(xlabel="Time (s)", ylabel=f"Global field power ({'µV' if unit == 'V' else literal(unit)})")
    ax.set(xlim=fine_times[[0, -1]], ylim=(0, None))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def plot_discriminant_power(model: DiscriminantWindow, *, ax: Any = None) -> list[Axes]:
    """Draw discriminant power by channel and frequency for each block of time.

    The motor area's channels are in bold, and the feature that set the window is ringed.

    Parameters
    ----------
    model : DiscriminantWindow
        Fitted.
    ax : sequence of Axes, optional
        One for each block.

    Returns
    -------
    list of Axes
    """
    check_is_fitted(model)
    percent = 100 * model.discriminant_power_
    n_channels, n_frequencies, n_blocks = percent.shape
    names = list(getattr(model, "feature_names_in_", range(n_channels)))
    axes = get_axes_grid(ax, n_blocks, size=(2.7, 1.5 + 0.13 * n_channels))
    for block, panel in enumerate(axes):
        image = panel.imshow(percent[..., block], vmin=0, vmax=percent.max(), aspect="auto")
        start, stop = model.block_times_[block : block + 2]
        panel.set(title=f"{start:.3g} to {stop:.3g} s", xlabel="Frequency (Hz)")
        panel.set_xticks(range(n_frequencies), [f"{hertz:g}" for hertz in model.frequencies_])
        panel.set_yticks(range(n_channels), list(map(literal, names)), fontsize="x-small")
        for label, is_motor in zip(panel.get_yticklabels(), model.motor_area_, strict=True):
            label.set(fontweight="bold" if is_motor else "normal", color="black" if is_motor else "0.4")
        if model.channel_ is not None and np.isclose(start, model.window_[0]):
            cell = list(model.frequencies_).index(model.frequency_), names.index(model.channel_)
            panel.plot(*cell, "o", markersize=14, markerfacecolor="none", color="red")
            panel.set_title(f"{panel.get_title()}, p = {model.p_value_:.2g}")
    axes[0].set_ylabel("Channel")
    axes[0].figure.colorbar(image, ax=axes, label="Discriminant power (%)")
    return axes
