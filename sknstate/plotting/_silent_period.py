"""Plots for reviewing a cortical silent period by eye."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.typing import SignalsLike
from ._axes import get_axes, get_axes_grid
from ._gtm import draw_nodes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Traces are cut off at this many times the background, or the evoked potential would hide the rest.
_RANGE = 5.0


def plot_silent_period(model: Any, X: SignalsLike, *, ax: Any = None) -> Any:
    """Draw the trials with the period marked, the index, and the map with its silent states in black.

    This is figure 6 of Olier et al. (2011).

    Parameters
    ----------
    model : fitted WPIVSegmenter
    X : the trials that it was fitted on
    ax : three matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure
    """
    check_is_fitted(model)
    if not hasattr(model, "index_"):
        raise ValueError(f"{type(model).__name__} has no map or index. Use plot_sweeps, or a WPIVSegmenter.")
    times, sweeps = model.traces(X)
    trials_ax, index_ax, map_ax = get_axes_grid(ax, 3, size=(4.0, 3.5))

    trials_ax.plot(1000 * times, sweeps.T, color="black", linewidth=0.4, alpha=0.5)
    trials_ax.set(ylabel="EMG (signal's unit)", title=_summary(model))
    if model.background_ > 0:
        trials_ax.set_ylim(-2 * _RANGE * model.background_, 2 * _RANGE * model.background_)
    index_ax.plot(1000 * model.times_, model.index_, linewidth=0.7)
    index_ax.set(ylabel="wpIV (log activity)", title="Index of variability")
    for panel in (trials_ax, index_ax):
        _mark_period(panel, model)

    counts = np.bincount(model.states_, minlength=len(model.estimator_.nodes_))
    is_silent = np.isin(np.arange(len(counts)), model.silent_states_)
    draw_nodes(map_ax, model.estimator_, counts, list(np.where(is_silent, "black", "white")))
    map_ax.set_title("States (silent in black)")
    return map_ax.figure


def plot_sweeps(model: Any, X: SignalsLike, *, ax: Axes | None = None) -> Axes:
    """Stack the trials, each with its own offset or the reason that it has none, and mark the set's period.

    Each trace is in units of its own background EMG, and is cut off at five of them. Bad samples are
    gaps.

    Parameters
    ----------
    model : fitted WPIVSegmenter, DaskalakisCSP or GarveyCSP
    X : array of shape (n_trials, n_times) or (n_trials, 1, n_times), list of trials, or mne.Epochs
    ax : matplotlib Axes, optional
    """
    table = model.transform(X)
    times, sweeps = model.traces(X)
    rows = np.arange(len(table))
    ax = get_axes(ax, (8.0, min(1.5 + 0.35 * len(rows), 30.0)))

    spans = (
        _RANGE * table["background"].fillna(model.background_).replace(0, np.inf).to_numpy()[:, np.newaxis]
    )
    traces = rows[:, np.newaxis] - 0.5 * np.clip(sweeps / spans, -1, 1)
    ax.plot(1000 * times, traces.T, color="0.2", linewidth=0.5)
    ax.plot(
        1000 * table["offset"],
        rows,
        "|",
        color="C3",
        markersize=16,
        markeredgewidth=2,
        label="Trial's offset",
    )
    for row, status in enumerate(table["status"]):
        if status != "ok":
            place = ax.get_yaxis_transform()
            ax.text(
                1.005, row, status.replace("_", " "), transform=place, va="center", color="C3", size="small"
            )
    _mark_period(ax, model)
    ax.set(ylim=(len(rows) - 0.4, -0.6), ylabel="Trial")
    ax.set_title(_summary(model), loc="left")
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, fontsize="x-small", frameon=False)
    return ax


def _mark_period(ax: Axes, model: Any) -> None:
    low, high = getattr(model, "offset_interval_", (np.nan, np.nan))
    for time, label in [(model.onset_, None), (model.offset_, "Set's period")]:
        if np.isfinite(time):
            ax.axvline(1000 * time, color="C1", linestyle="--", linewidth=1.2, label=label)
    if np.isfinite(low):
        ax.axvspan(1000 * low, 1000 * high, color="C1", alpha=0.2, linewidth=0, label="Interval")
    first, last = ax.dataLim.intervalx
    ax.set(xlim=(max(first, -100), min(last, np.fmax(500, 1000 * model.offset_ + 200))))
    ax.set_xlabel("Time from the stimulus (ms)")


def _summary(model: Any) -> str:
    if model.status_ != "ok":
        return f"No offset: {model.status_.replace('_', ' ')}"
    return f"Offset {1000 * model.offset_:.0f} ms"
