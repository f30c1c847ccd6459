"""Plots of what a study's states are: their spectra and maps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.facts import Facts
from .._core.positions import complete_positions
from .._core.sequences import divide
from .._core.tables import require_columns
from ._axes import draw_topomaps, get_axes, get_axes_grid, literal
from ._study import name_ticks, side_legend, state_color

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_FOR_SCALP = 5


def plot_state_spectra(spectra: pd.DataFrame, *, ax: Any = None) -> list[Axes]:
    """Draw each state's spectrum, averaged over the channels, and beside it its ratio to that of all states.

    Parameters
    ----------
    spectra : DataFrame
        From `study.state_spectra`. Select its rows to see some channels, or one group, alone.
    ax : sequence of two Axes, optional

    Returns
    -------
    list of Axes
    """
    require_columns(spectra, ["state", "frequency", "power", "relative_db", "unit"])
    unit = spectra["unit"].fillna("").iloc[0]
    scale, unit = (1e12, "µV") if unit == "V" else (1, literal(unit or "unit"))
    usual = spectra["power"] / 10 ** (spectra["relative_db"] / 10)
    means = spectra.assign(usual=usual).groupby(["state", "frequency"])[["power", "usual"]].mean()
    means = means.where(means > 0)
    absolute, relative = axes = get_axes_grid(ax, 2, size=(4.9, 3.2))
    for state, own in means.groupby("state"):
        own = own.droplevel("state")
        style = {"color": state_color(state, spectra["state"].nunique()), "label": f"State {state}"}
        absolute.semilogy(scale * own["power"], **style)
        relative.plot(10 * np.log10(own["power"] / own["usual"]), **style)
    relative.axhline(0, color="0.6", linewidth=0.8)
    absolute.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)", xmargin=0)
    relative.set(xlabel="Frequency (Hz)", ylabel="Against all states (dB)", xmargin=0)
    side_legend(relative)
    return axes


def plot_state_maps(maps: pd.DataFrame, *, ax: Any = None) -> list[Axes]:
    """Draw each microstate's map, or each other state's power against that of all states.

    EEG whose positions are known, also from standard names, is drawn on the scalp, each map to its own scale.
    Other channels are drawn as one image of states by channels.

    Parameters
    ----------
    maps : DataFrame
        From `study.state_maps`. Drop its ``weight`` column to see the power of microstates.
    ax : sequence of Axes, optional
        One for each state, or one for the image.

    Returns
    -------
    list of Axes
    """
    name = _map_column(maps)
    channels = maps.drop_duplicates("channel").set_index("channel")
    values = (
        maps.groupby(["state", "channel"])[name].mean().unstack()[channels.index].dropna(axis=1, how="all")
    )
    channels = channels.loc[values.columns]
    names = list(map(str, channels.index))
    cap = Facts(ch_names=names, positions=channels[["x", "y", "z"]].to_numpy() if "x" in channels else None)
    is_scalp = "type" not in channels or (channels["type"] == "eeg").all()
    if complete_positions(names, cap.positions) is None or not is_scalp or len(names) < _FEWEST_FOR_SCALP:
        label, limit = (
            "Weight" if name == "weight" else "Against all states (dB)",
            values.abs().max(axis=None),
        )
        return [_draw_by_state(values, label, "Channel", ax, cmap="RdBu_r", vmin=-limit, vmax=limit)]

    titles = [f"State {state}" for state in values.index]
    if name == "relative_db":
        ranges = [
            f"{own.min():+.1f} to {own.max():+.1f} dB" if own.count() else "never visited"
            for _, own in values.iterrows()
        ]
        titles = [f"{title}\n{text}" for title, text in zip(titles, ranges, strict=True)]
    axes = draw_topomaps(values.fillna(0).to_numpy(), cap, titles, ax)
    if name == "relative_db":
        axes[0].figure.axes[-1].set_ylabel("Power (share of peak dB)")
    return axes


def plot_own_maps(maps: pd.DataFrame, subject: str = "subject", *, ax: Axes | None = None) -> Axes:
    """Draw how much each subject's map of each state is like the mean of all other subjects' maps.

    Parameters
    ----------
    maps : DataFrame
        From `study.state_maps`, of the result of `study.refit_each` or with ``by="subject"``.
    subject : str, default="subject"
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    name = _map_column(maps)
    require_columns(maps, [subject])
    wide = maps.groupby(["state", subject, "channel"], observed=True)[name].mean().unstack()
    centred = wide.sub(wide.mean(axis=1), axis=0).fillna(0)
    own, others = centred.to_numpy(), (centred.groupby("state").transform("sum") - centred).to_numpy()
    norms = np.linalg.norm(own, axis=1) * np.linalg.norm(others, axis=1)
    correlations = pd.Series(divide((own * others).sum(axis=1), norms, np.nan), wide.index).unstack()
    label, along = "Correlation with the others", literal(subject).capitalize()
    return _draw_by_state(
        correlations, label, along, ax, cmap="viridis", vmin=min(0.8, correlations.min(axis=None)), vmax=1
    )


def _map_column(maps: pd.DataFrame) -> str:
    require_columns(maps, ["state", "channel", "relative_db"])
    return "weight" if "weight" in maps else "relative_db"


def _draw_by_state(values: pd.DataFrame, label: str, along: str, ax: Any, **colors: Any) -> Axes:
    ax = get_axes(ax, size=(9.0, 1.8 + 0.25 * len(values)))
    image = ax.imshow(values.to_numpy(), aspect="auto", interpolation="nearest", **colors)
    ax.figure.colorbar(image, ax=ax, label=label)
    ax.set_yticks(range(len(values)), [f"State {state}" for state in values.index])
    name_ticks(ax, values.columns)
    ax.set_xlabel(along)
    return ax
