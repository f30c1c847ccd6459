"""The plot of a model comparison."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._axes import get_axes_grid, literal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ..model_selection import ModelComparison

_AXIS_LABELS = {
    "prediction_error": "Prediction error per trial (unit²)",
    "log_likelihood": "Log-likelihood per time point (nats)",
    "nmi": "Normalised mutual information",
    "clustering_accuracy": "Clustering accuracy",
}


def plot_comparison(comparison: ModelComparison, *, ax: Any = None) -> list[Axes]:
    """Draw each model's held-out score, in a panel for each metric and a colour for each training size.

    A dot is the mean over folds and settings, and its bar the standard deviation across folds. For the paired
    tests, which are far more sensitive than the bars suggest, see ``comparison.wins``.

    Parameters
    ----------
    comparison : ModelComparison
        From `compare_models`.
    ax : sequence of Axes, optional
        One for each metric.

    Returns
    -------
    list of Axes
    """
    summary = comparison.summary
    models = list(summary["model"].unique())
    size = (4.6, 1.4 + 0.35 * len(models))
    axes = get_axes_grid(ax, len(comparison.higher_is_better), n_columns=3, size=size, sharey=True)
    for panel, (metric, is_higher) in zip(axes, comparison.higher_is_better.items(), strict=True):
        _draw_metric(panel, summary[summary["metric"] == metric], models)
        panel.set_xlabel(_AXIS_LABELS.get(metric, literal(metric)))
        panel.set_title("Higher is better" if is_higher else "Lower is better", fontsize="medium")
    axes[-1].legend(title="Training data", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return axes


def _draw_metric(ax: Axes, summary: pd.DataFrame, models: list[str]) -> None:
    sizes = sorted(summary["train_size"].unique().tolist())
    shifts = np.linspace(-0.4, 0.4, len(sizes) + 2)[1:-1]
    for size, shift in zip(sizes, shifts, strict=True):
        rows = summary[summary["train_size"] == size].groupby("model")[["mean", "std"]].mean().reindex(models)
        label = f"{size} trials" if isinstance(size, int) else f"{100 * size:g}%"
        ax.errorbar(
            rows["mean"], np.arange(len(models)) + shift, xerr=rows["std"], fmt="o", ms=4, label=label
        )
    ax.set_yticks(range(len(models)), list(map(literal, models)))
    ax.set_ylim(len(models) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=5)
    ax.grid(axis="x", alpha=0.3)
