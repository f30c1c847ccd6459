"""Plots of generative topographic maps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.sequences import UNLABELLED, check_sequences
from .._core.typing import Array, SignalsLike
from .._core.validation import validate_signals
from ._axes import get_axes, one_trial, sample_times, shade_spans, with_gaps

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_map(model: Any, X: SignalsLike, *, highlight: Any = None, ax: Axes | None = None) -> Axes:
    """Draw a map's nodes as squares whose area shows how many time points fall on each.

    Parameters
    ----------
    model : fitted GTM, GTMTT or VBGTMTT
    X : array of shape (n_trials, n_channels, n_times), list of trials, 2-D array or MNE object
    highlight : array of int, optional
        Nodes to fill in black.
    ax : matplotlib Axes, optional
    """
    labels = check_sequences(model.predict(X)).values
    colors = np.full(len(model.nodes_), "white", dtype=object)
    if highlight is not None:
        colors[np.asarray(highlight)] = "black"
    ax = get_axes(ax, (4.0, 4.0))
    draw_nodes(ax, model, np.bincount(labels[labels != UNLABELLED], minlength=len(colors)), list(colors))
    return ax


def plot_variability(
    model: Any,
    X: SignalsLike,
    *,
    trial: int = 0,
    kind: str = "prototype",
    sfreq: float | None = None,
    tmin: float | None = None,
    change_points: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw one trial's index of variability over time, with its change points. Bad spans are hatched.

    Parameters
    ----------
    model : fitted GTMTT or VBGTMTT
    X : array of shape (n_trials, n_channels, n_times), list of trials, 2-D array or MNE object
    trial : int, default=0
    kind : {"prototype", "likelihood"}, default="prototype"
        As in the model's ``variability``.
    sfreq, tmin : float, optional
        Sampling rate (Hz) and time of the first sample (s); by default those of `X`. With no rate,
        the axis counts samples.
    change_points : bool, default=True
        Whether to mark them.
    ax : matplotlib Axes, optional
    """
    signals = one_trial(validate_signals(model, X, reset=False, whole=True), trial)
    (index,), marks = model.variability(signals.as_input(), kind), signals.marks(0)
    is_timed = sfreq is not None or signals.sfreq is not None
    times = sample_times(signals.facts, len(index), sfreq, tmin)[0] if is_timed else np.arange(len(index))

    ax = get_axes(ax)
    ax.plot(*with_gaps(np.array([times, index]), marks.breaks), linewidth=1.0)
    shade_spans(ax, times, marks.spans)
    if change_points and len(found := model.change_points(signals.as_input())[0]):
        ax.plot(times[found], index[found], "v", color="C3", markersize=5, label="Change point")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    ax.set_xlabel("Time (s)" if is_timed else "Time (samples)")
    ax.set_ylabel("wpIV (signal's unit)" if kind == "prototype" else "Likelihood index (nats)")
    return ax


def plane_positions(latent: Array) -> Array:
    """Give latent coordinates, (n_points, 1 or 2), two columns, so that a line of nodes can be drawn too."""
    return np.pad(latent, ((0, 0), (0, 2 - latent.shape[1])))


def draw_nodes(ax: Axes, model: Any, counts: Array, colors: Any = "white") -> None:
    """Draw a square on each node, with an area that follows `counts`, (n_nodes,), and label the axes."""
    from matplotlib.collections import PolyCollection

    positions = plane_positions(model.nodes_)
    spacing = 2 / max(max(model.grid_shape_) - 1, 1)
    half_sides = 0.47 * spacing * np.sqrt(counts / max(counts.max(), 1))
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    squares = positions[:, np.newaxis] + half_sides[:, np.newaxis, np.newaxis] * corners
    ax.plot(*positions[counts == 0].T, ".", color="0.7", markersize=2)
    ax.add_collection(PolyCollection(list(squares), facecolors=colors, edgecolors="black", linewidths=0.8))
    limits = np.abs(positions).max(axis=0) + 0.6 * spacing
    ax.set(xlim=(-limits[0], limits[0]), ylim=(-limits[1], limits[1]), aspect="equal", xlabel="Latent axis 1")
    if len(model.grid_shape_) == 2:
        ax.set_ylabel("Latent axis 2")
    else:
        ax.set_yticks([])
