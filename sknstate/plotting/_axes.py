"""Axes, times and scalp maps, shared by all plots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.channels import channel_key, match_channels
from .._core.facts import Facts
from .._core.parameters import resolve_sfreq, resolve_tmin
from .._core.patterns import channels_of, check_channels
from .._core.signals import Signals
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


def literal(name: Any) -> str:
    """Spell a name from the data so that a figure shows it as it is.

    Matplotlib reads dollars as a formula, fails on a byte that no encoding claimed, and leaves a name that
    starts with an underscore out of a legend.
    """
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(name)).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def sample_times(facts: Facts, n_times: int, sfreq: float | None, tmin: float | None) -> tuple[Array, float]:
    """Give the samples' times in seconds, and their rate, from the `facts` or else from the arguments."""
    sfreq = resolve_sfreq(sfreq, facts.sfreq)
    return resolve_tmin(tmin, facts.tmin, sfreq) + np.arange(n_times) / sfreq, sfreq


def one_trial(signals: Signals, trial: int) -> Signals:
    """Take one of some whole trials, with its facts."""
    if not -signals.n_trials <= trial < signals.n_trials:
        raise ValueError(f"trial is {trial}, but X has {signals.n_trials} trials.")
    return signals.select([trial % signals.n_trials])


def with_gaps(values: Array, breaks: Array) -> Array:
    """Put NaN into `values`, (..., n_times), before each break, so that no line is drawn across it."""
    return np.insert(np.asarray(values, dtype=np.float64), breaks, np.nan, axis=-1)


def shade_spans(ax: Axes, times: Array, spans: Array) -> None:
    """Shade the bad `spans`, (n_spans, 2), of samples at evenly spaced `times`."""
    step = times[1] - times[0] if len(times) > 1 else 1.0
    for number, (start, stop) in enumerate(spans):
        edges = times[start] - step / 2, times[stop - 1] + step / 2
        ax.axvspan(
            *edges, facecolor="none", edgecolor="0.75", hatch="///", lw=0, label=None if number else "Bad"
        )


def scalp_channels(model: Any, ch_names: Any) -> Any:
    """Give the channels of a model's maps for `draw_topomaps`: its fit's, placed as `ch_names` says."""
    fitted = channels_of(model)
    if ch_names is None:
        return fitted
    given = check_channels(ch_names)
    ours, theirs = fitted.ch_names or [], given.ch_names or []
    if ours == theirs and given.positions is None:
        return fitted
    if ours == theirs or set(map(channel_key, ours)).isdisjoint(map(channel_key, theirs)):
        return ch_names
    return given.of_channels(match_channels(ours, theirs, "ch_names"))


def draw_topomaps(maps: Array, channels: Any, titles: Sequence[str], ax: Any = None) -> list[Axes]:
    """Draw `maps`, (n_maps, n_channels), each scaled to its own peak, with one colour bar.

    `channels` is an ``mne.Info``, `Facts` or a list of names. Without positions for all of them, they get
    those of the 10-05 system, whose names may be in any spelling.
    """
    import mne

    known = check_channels(channels)
    if known.positions is None or not np.isfinite(known.positions).all():
        info = _standard_info(known.ch_names)
    else:
        info = channels if isinstance(channels, mne.Info) else _placed_info(known.positions)
    info = _off_any_circle(info)
    if len(info["ch_names"]) != maps.shape[1]:
        raise ValueError(f"The maps have {maps.shape[1]} channels, but {len(info['ch_names'])} are named.")
    axes = get_axes_grid(ax, len(maps), n_columns=6, size=(2.2, 2.4))
    for values, title, panel in zip(maps, titles, axes, strict=True):
        scaled = values / (np.abs(values).max() or 1.0)
        image, _ = mne.viz.plot_topomap(scaled, info, axes=panel, vlim=(-1, 1), cmap="RdBu_r", show=False)
        panel.set_title(title, fontsize="medium")
    axes[0].figure.colorbar(image, ax=axes, shrink=0.7, label="Weight (share of peak)")
    return axes


def _off_any_circle(info: Any) -> Any:
    """Move the electrodes by microns: those of a small, symmetric cap could not be triangulated."""
    info, generator = info.copy(), np.random.default_rng(0)
    for channel in info["chs"]:
        channel["loc"][:3] += generator.normal(0, 1e-6, 3)
    return info


def _placed_info(positions: Array) -> Any:
    import mne

    info = mne.create_info(len(positions), 1.0, "eeg")
    places = dict(zip(info["ch_names"], positions, strict=True))
    return info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")


def _standard_info(ch_names: Sequence[str] | None) -> Any:
    import mne

    if ch_names is None:
        raise ValueError(
            "The channels' positions are unknown: pass ch_names, or fit on an input that names them."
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
