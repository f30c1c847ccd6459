"""Axes and scalp maps, shared by all plots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.channels import channel_key
from .._core.typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def get_axes(ax: Axes | None, size: tuple[float, float] = (7.0, 3.5)) -> Axes:
    """Return `ax`, or the axes of a new figure of `size` inches."""
    return get_axes_grid(ax, 1, size=size)[0]


def get_axes_grid(
    ax: Any, count: int, *, n_columns: int = 4, size: tuple[float, float] = (3.2, 2.8), **share: Any
) -> list[Axes]:
    """Return `count` axes: those given in `ax`, or the panels, each `size` inches, of a new figure."""
    if ax is not None:
        given = list(np.ravel(ax))
        if len(given) != count:
            raise ValueError(f"This plot needs {count} axes, but ax holds {len(given)}.")
        return given

    import matplotlib.pyplot as plt

    n_columns = min(n_columns, count)
    n_rows = math.ceil(count / n_columns)
    figsize = (size[0] * n_columns, size[1] * n_rows)
    _, grid = plt.subplots(n_rows, n_columns, figsize=figsize, layout="constrained", squeeze=False, **share)
    for spare in grid.flat[count:]:
        spare.remove()
    return list(grid.flat[:count])


def draw_topomaps(maps: Array, channels: Any, titles: Sequence[str], ax: Any = None) -> list[Axes]:
    """Draw `maps`, (n_maps, n_channels), each scaled to its own peak, with one colour bar.

    `channels` is a list of names of the 10-05 system, in any spelling, or an ``mne.Info`` with positions.
    """
    import mne

    info = channels if isinstance(channels, mne.Info) else _standard_info(channels)
    if len(info["ch_names"]) != maps.shape[1]:
        raise ValueError(f"The maps have {maps.shape[1]} channels, but {len(info['ch_names'])} are named.")
    axes = get_axes_grid(ax, len(maps), n_columns=6, size=(2.2, 2.4))
    for values, title, panel in zip(maps, titles, axes, strict=True):
        scaled = values / (np.abs(values).max() or 1.0)
        image, _ = mne.viz.plot_topomap(scaled, info, axes=panel, vlim=(-1, 1), cmap="RdBu_r", show=False)
        panel.set_title(title, fontsize="medium")
    axes[0].figure.colorbar(image, ax=axes, shrink=0.7, label="Weight (share of peak)")
    return axes


def _standard_info(ch_names: Sequence[str] | None) -> Any:
    import mne

    if ch_names is None:
        raise ValueError(
            "The channels' positions are unknown: pass ch_names, such as the reader's ch_names_."
        )
    with mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage(_template_name())
    standard = {channel_key(name): name for name in montage.ch_names}
    if unknown := [str(name) for name in ch_names if channel_key(name) not in standard]:
        raise ValueError(
            f"No standard position is known for {', '.join(unknown)}. Leave those channels out, or pass "
            "an mne.Info with a montage as ch_names."
        )
    info = mne.create_info([standard[channel_key(name)] for name in ch_names], 1.0, "eeg")
    return info.set_montage(montage)


def _template_name() -> str:
    import mne

    # The idealised sphere fills the drawn head evenly; it came with later versions of MNE.
    return "spherical_1005" if "spherical_1005" in mne.channels.get_builtin_montages() else "standard_1005"
