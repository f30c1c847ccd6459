"""Plots of trials on a topographic map: trajectories, macro-clusters, spread and time-frequency power."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.sequences import UNLABELLED, check_sequences
from .._core.typing import Array, SignalsLike
from .._core.validation import validate_signals
from ._axes import get_axes, get_axes_grid, literal, one_trial
from ._gtm import draw_nodes, plane_positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_map_trajectory(
    model: Any, X: SignalsLike, *, trial: int = 0, times: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw one trial's path over a map, with each node's area showing how long the trial stays there.

    The path is interrupted at bad samples and at breaks.

    Parameters
    ----------
    model : fitted GTM, GTMTT or VBGTMTT
        The map.
    X : trials or a recording
        As the map takes them, usually delay vectors.
    trial : int, default=0
        The trial to draw.
    times : array of shape (n_times,), optional
        Of its points, in seconds. By default those of `X`; failing that, the points are counted.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
    """
    from matplotlib.collections import LineCollection

    signals = one_trial(validate_signals(model, X, reset=False, whole=True), trial)
    sequences = check_sequences(model.predict(signals.as_input()))
    times, time_label = _time_axis(times, np.arange(signals.n_samples), signals.sfreq, signals.tmin)
    is_good = sequences.values != UNLABELLED
    if not is_good.any():
        raise ValueError(f"Every sample of trial {trial} is marked bad. Choose another trial.")
    nodes, is_step = sequences.values[is_good], np.diff(sequences.stretch_of_sample[is_good]) == 0
    path = plane_positions(model.nodes_)[nodes]

    ax = get_axes(ax, (5.0, 4.3))
    draw_nodes(ax, model, np.bincount(nodes, minlength=len(model.nodes_)), "0.9")
    moves = np.stack([path[:-1], path[1:]], axis=1)[is_step]
    steps = LineCollection(list(moves), array=times[is_good][1:][is_step], linewidths=1.5)
    ax.add_collection(steps)
    ax.plot(*path[0], "o", color="white", markeredgecolor="black", label="Start")
    ax.plot(*path[-1], "o", color="black", label="End")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize="small")
    ax.set_title(f"Trial {trial}", loc="left")
    ax.figure.colorbar(steps, ax=ax, label=time_label, shrink=0.8)
    return ax


def plot_macro_clusters(model: Any, macro_clusters: Any, *, ax: Axes | None = None) -> Axes:
    """Draw a map's nodes, coloured and numbered by macro-cluster.

    Parameters
    ----------
    model : fitted GTM, GTMTT or VBGTMTT
        The map.
    macro_clusters : array of shape (n_nodes,)
        From ``find_macro_clusters``, or ``TrialSubgroups.macro_clusters_``.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
    """
    from matplotlib import colormaps

    check_is_fitted(model)
    regions = np.asarray(macro_clusters)
    if regions.shape != (len(model.nodes_),):
        raise ValueError(f"macro_clusters must give a region for each of the {len(model.nodes_)} nodes.")
    # The palette comes in pairs of one hue, which neighbouring regions should not share.
    colors = colormaps["tab20"]((2 * regions + regions // 10 % 2) % 20)
    ax = get_axes(ax, (4.3, 4.3))
    draw_nodes(ax, model, np.ones(len(regions)), colors)
    for position, region in zip(plane_positions(model.nodes_), regions, strict=True):
        ax.annotate(str(region), position, ha="center", va="center", fontsize="x-small")
    ax.set_title("Macro-clusters")
    return ax


def plot_trial_spread(
    spread: pd.DataFrame, *, times: Any = None, unit: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the spread across trials over time, for all trials and for each subgroup.

    Parameters
    ----------
    spread : DataFrame
        From ``trial_spread``.
    times : array of shape (n_times,), optional
        Of its rows, in seconds. By default those of the trials; failing that, the rows are counted.
    unit : str, optional
        The signal's unit; by default that of the trials, or else "V". Volts are drawn as microvolts.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
    """
    times, time_label = _time_axis(
        times, spread.index.to_numpy(), spread.attrs.get("sfreq"), spread.attrs.get("tmin")
    )
    factor, squared_unit = _squared(unit or spread.attrs.get("unit") or "V")
    ax = get_axes(ax)
    for name, values in spread.items():
        ax.plot(times, factor * values, color="black" if name == "all" else None, label=_group_name(name))
    ax.set(xlabel=time_label, ylabel=f"Squared distance between trials ({squared_unit})", ylim=(0, None))
    ax.legend(fontsize="small")
    return ax


def plot_subgroup_time_frequency(
    maps: Mapping[Any, Any], *, channel: int = 0, unit: str = "V", ax: Any = None
) -> list[Axes]:
    """Draw the time-frequency power of all trials and of each subgroup, on one colour scale.

    Parameters
    ----------
    maps : dict
        From ``subgroup_time_frequency``.
    channel : int, default=0
        Index of the channel to draw.
    unit : str, default="V"
        The signal's unit. Volts are drawn as microvolts.
    ax : sequence of Axes, optional
        One for each map.

    Returns
    -------
    list of Axes
    """
    factor, squared_unit = _squared(unit)
    powers = [factor * group.data[channel] for group in maps.values()]
    top = np.nanmax(np.abs(powers))
    is_change = np.nanmin(powers) < 0
    scale = {"vmin": -top if is_change else 0, "vmax": top, "cmap": "RdBu_r" if is_change else "viridis"}
    axes = get_axes_grid(ax, len(maps))
    for (name, group), power, panel in zip(maps.items(), powers, axes, strict=True):
        mesh = panel.pcolormesh(group.times, group.freqs, power, **scale)
        panel.set(title=f"{_group_name(name)} (n = {group.nave})", xlabel="Time (s)", ylabel="Frequency (Hz)")
    label = f"Power{' less baseline' if is_change else ''} ({squared_unit}/Hz)"
    axes[0].figure.colorbar(mesh, ax=axes, label=label)
    return axes


def _time_axis(times: Any, points: Array, sfreq: float | None, tmin: float | None) -> tuple[Array, str]:
    if times is None:
        return (points, "Time (points)") if sfreq is None else ((tmin or 0.0) + points / sfreq, "Time (s)")
    if np.shape(times) != points.shape:
        raise ValueError(f"times has shape {np.shape(times)}, but there are {len(points)} time points.")
    return np.asarray(times), "Time (s)"


def _squared(unit: str) -> tuple[float, str]:
    return (1e12, "µV²") if unit == "V" else (1.0, f"{unit}²")


def _group_name(name: Any) -> str:
    return "All trials" if name == "all" else f"Subgroup {literal(name)}"
