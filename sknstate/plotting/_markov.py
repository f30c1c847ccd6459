"""Plots of state sequences, transitions and factor trajectories."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils import column_or_1d
from sklearn.utils.validation import check_is_fitted

from .._core.parameters import check_integer
from .._core.sequences import UNLABELLED, check_sequences
from .._core.typing import Array, SignalsLike
from .._core.validation import check_signals
from ._axes import get_axes, get_axes_grid, literal, sample_times, with_gaps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_DISTINCT_COLORS = 10
_MOST_TRIALS_DRAWN = 60


def plot_states(
    labels: Any,
    sfreq: float | None = None,
    *,
    y: Any = None,
    tmin: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each trial as a row, coloured by its state at each time.

    Parameters
    ----------
    labels : array of shape (n_trials, n_times) or (n_times,), or list of (n_times_i,)
        As ``predict`` gives them. Unlabelled samples (-1) stay blank.
    sfreq : float, optional
        Labels per second; by default the labels' own.
    y : array of shape (n_trials,), optional
        Each trial's class or cluster, by which the rows are grouped.
    tmin : float, optional
        Start of the trials, in seconds; by default the labels' own, or else 0.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    from matplotlib import colormaps, colors, ticker

    sequences = check_sequences(labels)
    lengths, n_states = np.diff(sequences.bounds), max(sequences.n_states, 1)
    table = np.full((sequences.n_trials, lengths.max()), UNLABELLED)
    table[np.arange(lengths.max()) < lengths[:, None]] = sequences.values
    classes, codes = _classes(y, sequences.n_trials)
    tmin, tmax = sample_times(sequences.facts, lengths.max() + 1, sfreq, tmin)[0][[0, -1]].tolist()

    ax = get_axes(ax, size=(7.0, 4.0))
    is_few = n_states <= _N_DISTINCT_COLORS
    image = ax.imshow(
        np.ma.masked_equal(table[np.argsort(codes, kind="stable")], UNLABELLED),
        cmap=colors.ListedColormap([f"C{i}" for i in range(n_states)]) if is_few else colormaps["turbo"],
        vmin=-0.5,
        vmax=n_states - 0.5,
        extent=(tmin, tmax, len(table) - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest",
    )
    ax.figure.colorbar(image, ax=ax, label="State", ticks=ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Time (s)", ylabel="Trial" if y is None else "Trials, by class")
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    if y is not None:
        edges = np.cumsum([0, *np.bincount(codes)]) - 0.5
        ax.hlines(edges[1:-1], tmin, tmax, color="white", linewidth=2)
        ax.set_yticks((edges[:-1] + edges[1:]) / 2, list(map(literal, classes)))
    return ax


def plot_trajectories(
    factors: SignalsLike,
    sfreq: float | None = None,
    *,
    y: Any = None,
    tmin: float | None = None,
    unit: str = "SD",
    ax: Any = None,
) -> list[Axes]:
    """Draw each factor over time: single trials as thin lines, and the mean of each class as a thick one.

    Parameters
    ----------
    factors : array of shape (n_trials, n_factors, n_times) or (n_times, n_factors), or list of trials
        As ``transform`` gives them. Of many trials, 60 are drawn, and all count in the means. Bad samples
        are left out.
    sfreq : float, optional
        Sampling rate of the factors, in Hz; by default their own.
    y : array of shape (n_trials,), optional
        Each trial's class or cluster, which sets its colour.
    tmin : float, optional
        Time of the first sample, in seconds; by default the factors' own, or else 0.
    unit : str, default="SD"
        The factors' unit. PCA and reduced GPFA keep the signal's.
    ax : sequence of Axes, optional
        One for each factor.

    Returns
    -------
    list of Axes
    """
    signals = check_signals(factors, whole=True)
    classes, codes = _classes(y, signals.n_trials)
    times, _ = sample_times(signals.facts, signals.lengths.max(), sfreq, tmin)
    table = np.ma.masked_all((signals.n_trials, signals.n_channels, len(times)))
    for index, trial in enumerate(signals.trials):
        for good in signals.marks(index).good_stretches():
            table[index, :, good] = trial[:, good]
    drawn = np.linspace(0, len(table) - 1, min(len(table), _MOST_TRIALS_DRAWN)).round().astype(int)

    axes = get_axes_grid(ax, signals.n_channels, n_columns=3, size=(3.8, 2.8), sharex=True)
    for factor, panel in enumerate(axes):
        for trial in drawn:
            line = with_gaps(
                np.array([times, table[trial, factor].filled(np.nan)]), signals.marks(trial).breaks
            )
            panel.plot(*line, color=f"C{codes[trial]}", linewidth=0.5, alpha=0.25)
        for code, name in enumerate(classes):
            panel.plot(
                times, table[codes == code, factor].mean(axis=0), f"C{code}", linewidth=2, label=literal(name)
            )
        panel.set(xlabel="Time (s)", ylabel=f"Factor {factor} ({unit})", xmargin=0)
    if y is not None:
        axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return axes


def plot_transitions(transitions: Any, *, cluster: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw a matrix of transition probabilities.

    The colours follow the square root of the probability, so that rare moves show beside long stays.

    Parameters
    ----------
    transitions : array of shape (n_states, n_states), or a fitted model or Pipeline with ``transmat_``
        Row ``i`` holds the probabilities of moving from state ``i``.
    cluster : int, optional
        Which cluster of a mixture to draw.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    from matplotlib import colors, ticker

    matrix = _transition_matrix(transitions, cluster)
    ax = get_axes(ax, size=(4.4, 3.6))
    image = ax.imshow(matrix, cmap="Blues", norm=colors.PowerNorm(0.5, 0, 1))
    ax.figure.colorbar(image, ax=ax, label="Probability")
    ax.set(xlabel="To state", ylabel="From state")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    if len(matrix) <= 8:
        for (row, column), value in np.ndenumerate(matrix):
            color = "white" if value > 0.4 else "black"
            ax.text(column, row, f"{value:.2f}", ha="center", va="center", color=color, fontsize="small")
    return ax


def _transition_matrix(transitions: Any, cluster: int | None) -> Array:
    if hasattr(transitions, "fit"):
        check_is_fitted(transitions)
        model = transitions[-1] if isinstance(transitions, Pipeline) else transitions
        if not hasattr(model, "transmat_"):
            raise ValueError(
                f"{type(model).__name__} has no transmat_. Pass states.observed_transitions instead."
            )
        transitions = model.transmat_
    matrix = np.asarray(transitions, dtype=float)
    if matrix.ndim == 3:
        if cluster is None or check_integer("cluster", cluster, minimum=0) >= len(matrix):
            raise ValueError(f"There is a matrix for each of {len(matrix)} clusters: set cluster, from 0.")
        matrix = matrix[cluster]
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or ((matrix < 0) | (matrix > 1 + 1e-9)).any():
        raise ValueError("transitions must be a square matrix of probabilities, or a fitted model.")
    return matrix


def _classes(y: Any, n_trials: int) -> tuple[Array, Array]:
    """Give the classes and each trial's index into them; without `y`, all trials are of one class."""
    y = np.zeros(n_trials) if y is None else column_or_1d(y)
    if len(y) != n_trials:
        raise ValueError(f"There are {n_trials} trials, but y has {len(y)} labels. Give one label for each.")
    return np.unique(y, return_inverse=True)
