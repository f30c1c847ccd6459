"""Plots of a study's statistics: by subject, by group, around events, and their tests."""

from __future__ import annotations

import re
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.tables import require_columns
from ..study import pool_rows
from ._axes import get_axes, get_axes_grid, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "coverage": "Coverage (share of time)",
    "duration": "Duration (s)",
    "occurrence": "Occurrence (per s)",
    "interval": "Interval (s)",
    "switching_rate": "Switching rate (per s)",
}
_MOST_LEVELS, _MOST_NAMES = 6, 60
# Of groups and conditions, so that none is mistaken for a state.
_LEVEL_COLORS = ["#222222", "#e69f00", "#56b4e9", "#cc79a7", "#009e73", "#999999"]


def state_color(state: int, n_states: int) -> Any:
    """Give a state the colour that it has in `plot_states`."""
    from matplotlib import colormaps

    return f"C{state}" if n_states <= 10 else colormaps["turbo"]((state + 0.5) / n_states)


def side_legend(ax: Axes, title: str | None = None) -> None:
    """Put the legend to the right of the axes."""
    ax.legend(title=title and literal(title), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def name_ticks(ax: Axes, names: Any) -> None:
    """Name the places 0, 1, ... of the x axis, or as many of them as have room."""
    every = 1 + (len(names) - 1) // _MOST_NAMES
    texts = [literal(name).replace("\\\\", "/").rsplit("/", 1)[-1][-24:] for name in names]
    is_crowded = sum(len(text) + 1 for text in texts) > 70
    ax.set_xticks(range(0, len(texts), every), texts[::every], rotation=90 * is_crowded, fontsize="small")


def plot_occupancy(summary: pd.DataFrame, subject: str = "subject", *, ax: Axes | None = None) -> Axes:
    """Draw each subject's share of time in each state. A state that few subjects have stands out.

    Parameters
    ----------
    summary : DataFrame
        From `study.summarize`.
    subject : str, default="subject"
        The column that names the subjects, or ``"source"`` for a bar for each recording.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    shares = pool_rows(summary, subject).pivot(index=subject, columns="state", values="coverage")
    ax = get_axes(ax, size=(9.0, 3.4))
    for state, below in (shares.cumsum(axis=1) - shares).items():
        color = state_color(state, shares.shape[1])
        ax.bar(range(len(shares)), shares[state], bottom=below, color=color, label=f"State {state}")
    name_ticks(ax, shares.index)
    ax.set(
        xlabel=literal(subject).capitalize(),
        ylabel=_LABELS["coverage"],
        xlim=(-0.6, len(shares) - 0.4),
        ylim=(0, 1),
    )
    side_legend(ax)
    return ax


def plot_state_statistics(
    summary: pd.DataFrame, by: str | None = None, subject: str = "subject", *, ax: Any = None
) -> list[Axes]:
    """Draw each subject's coverage, duration, occurrence and interval of each state, with their means.

    Parameters
    ----------
    summary : DataFrame
        From `study.summarize`.
    by : str, optional
        A column whose levels stand side by side, with a line for each subject that has several. With more
        than six values, the subjects are spread out from its lowest value to its highest.
    subject : str, default="subject"
    ax : sequence of Axes, optional
        One for each statistic.

    Returns
    -------
    list of Axes
    """
    pooled = pool_rows(summary, [subject] if by is None else [subject, by])
    names = [name for name in _LABELS if name in pooled and name != "switching_rate"]
    levels = pd.Categorical(pooled[by] if by else [""] * len(pooled)).remove_unused_categories()
    n_levels = len(levels.categories)
    is_few = n_levels <= _MOST_LEVELS
    x = pooled["state"] + 0.8 * ((levels.codes + 0.5) / n_levels - 0.5)
    pooled = pooled[["state", *names]].assign(x=x, subject=pd.factorize(pooled[subject])[0])
    axes = get_axes_grid(ax, len(names), n_columns=2, size=(4.8, 2.8))
    for panel, name in zip(axes, names, strict=True):
        if is_few:
            lines = pooled.pivot(index="x", columns="subject", values=name)
            for state in pooled["state"].unique():
                own = lines[np.rint(lines.index) == state]
                panel.plot(own.index, own.to_numpy(), color="0.8", linewidth=0.5, zorder=0)
            for (level, own), color in zip(
                pooled.groupby(levels, observed=True), _LEVEL_COLORS, strict=False
            ):
                panel.plot(own["x"], own[name], "o", ms=3, alpha=0.6, color=color, label=literal(level))
                panel.plot(own.groupby("x")[name].mean(), "_", ms=16, mew=2, color=color)
        else:
            panel.scatter(pooled["x"], pooled[name], s=9, c=levels.codes)
        panel.set(xlabel="State" if is_few else f"State, and within it {literal(by)} from low to high")
        panel.set(ylabel=_LABELS[name], xticks=pooled["state"].unique())
    if by and is_few:
        side_legend(axes[min(1, len(axes) - 1)], by)
    return axes


def plot_effects(comparison: pd.DataFrame, *, ax: Any = None) -> list[Axes]:
    """Draw each effect with its 95% interval and corrected p-value. Those under 0.05 are filled.

    Parameters
    ----------
    comparison : DataFrame
        From `study.compare`. One over the times around events is drawn as a curve for each state, with dots
        where the corrected p-value is under 0.05.
    ax : sequence of Axes, optional
        One for each statistic, or around events for each state.

    Returns
    -------
    list of Axes
    """
    require_columns(
        comparison, ["state", "statistic", "contrast", "effect", "ci_low", "ci_high", "p_corrected"]
    )
    is_in_time = "time" in comparison
    panels = comparison.groupby("state" if is_in_time else "statistic", sort=False)
    height = 2.4 if is_in_time else 1.1 + 0.27 * panels.size().max()
    axes = get_axes_grid(
        ax, len(panels), n_columns=3 if is_in_time else 2, size=(3.3 if is_in_time else 4.8, height)
    )
    contrasts = comparison["contrast"].unique()
    contrast = literal(contrasts[0]) if len(contrasts) == 1 else "largest difference"
    n_states = comparison["state"].nunique()
    for panel, (name, own) in zip(axes, panels, strict=True):
        if is_in_time:
            _draw_curve(panel, own, state_color(name, n_states))
            panel.set(title=f"State {name}", xlabel="Time (s)", ylabel=f"Probability: {contrast}")
        else:
            _draw_forest(panel, own, n_states, names_contrast=len(contrasts) > 1)
            statistic = _LABELS.get(name) or re.sub(r"^to_(?=\d+$)", "Going to state ", literal(name))
            panel.set_xlabel(f"{statistic}: {contrast}")
    return axes


def _draw_curve(ax: Axes, tests: pd.DataFrame, color: Any) -> None:
    ax.axhline(0, color="0.6", linewidth=0.8)
    ax.fill_between(tests["time"], tests["ci_low"], tests["ci_high"], color=color, alpha=0.25, linewidth=0)
    ax.plot(tests["time"], tests["effect"], color=color)
    ax.plot(tests["time"], tests["effect"].where(tests["p_corrected"] < 0.05), "k.")


def _draw_forest(ax: Axes, tests: pd.DataFrame, n_states: int, *, names_contrast: bool) -> None:
    ax.axvline(0, color="0.6", linewidth=0.8)
    names = []
    for place, test in enumerate(tests.itertuples()):
        is_overall, is_found = pd.isna(test.state), test.p_corrected < 0.05
        color = "black" if is_overall else state_color(int(test.state), n_states)
        ax.plot([test.ci_low, test.ci_high], [place, place], color=color)
        ax.plot(test.effect, place, "o", color=color, markerfacecolor=color if is_found else "white")
        text = "no test" if np.isnan(test.p_corrected) else f"p = {test.p_corrected:.2g}"
        style = {"fontsize": "small", "va": "center", "fontweight": "bold" if is_found else "normal"}
        ax.text(1.02, place, text, style, transform=ax.get_yaxis_transform())
        name = "All states" if is_overall else f"State {test.state:g}"
        names.append(f"{name}: {literal(test.contrast)}" if names_contrast else name)
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=5)


def plot_around_events(
    events: pd.DataFrame, by: str = "event", subject: str = "subject", *, ax: Any = None
) -> list[Axes]:
    """Draw each state's probability around events: the mean over subjects, and its standard error.

    Parameters
    ----------
    events : DataFrame
        From `study.around_events`.
    by : str, default="event"
        A curve for each value of this column.
    subject : str, default="subject"
    ax : sequence of Axes, optional
        One for each state.

    Returns
    -------
    list of Axes
    """
    require_columns(events, ["time", "probability"])
    panels = pool_rows(events, [by, subject]).groupby("state")
    axes = get_axes_grid(
        ax, len(panels), n_columns=2 if len(panels) <= 4 else 3, size=(3.4, 2.3), sharey=True
    )
    for panel, (state, own) in zip(axes, panels, strict=True):
        for (name, samples), color in zip(own.groupby(by, observed=True), cycle(_LEVEL_COLORS)):
            mean, error = (samples.groupby("time")["probability"].agg(how) for how in ("mean", "sem"))
            panel.fill_between(mean.index, mean - error, mean + error, color=color, alpha=0.2, linewidth=0)
            panel.plot(mean, color=color, linewidth=1, label=literal(name))
        panel.axvline(0, color="0.4", linewidth=0.8)
        panel.set(title=f"State {state}", xlabel="Time from the onset (s)", ylabel="Probability", xmargin=0)
    axes[0].set_ylim(0, None)
    side_legend(axes[-1], by)
    return axes


def plot_stability(stability: pd.DataFrame, *, ax: Any = None) -> list[Axes]:
    """Draw how well each state recurs: a dot for each pair of fits, and a grey bar up to chance.

    Parameters
    ----------
    stability : DataFrame
        From `study.stability`.
    ax : sequence of Axes, optional
        One for the seeds and one for the halves.

    Returns
    -------
    list of Axes
    """
    require_columns(stability, ["kind", "state", "overlap", "chance", "agreement"])
    titles = {"seeds": "From other starts", "halves": "In two halves of the subjects"}
    kinds, states = stability.groupby("kind", sort=False), stability["state"].unique()
    axes = get_axes_grid(ax, len(kinds), size=(4.8, 2.8), sharey=True)
    for panel, (kind, own) in zip(axes, kinds, strict=True):
        panel.bar(states, own.groupby("state")["chance"].mean()[states], color="0.85")
        colors = [state_color(state, len(states)) for state in own["state"]]
        panel.scatter(own["state"], own["overlap"], c=colors, alpha=0.8)
        panel.set_title(f"{titles.get(kind, kind)}: {own['agreement'].mean():.0%} agree", fontsize="medium")
        panel.set(xlabel="State", xticks=states, ylim=(0, 1.05))
    axes[0].set_ylabel("Overlap of the state's samples")
    return axes
