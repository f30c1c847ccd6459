"""Spatial patterns, and features with their mixtures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from .._core.validation import check_labels, validate_features
from ..imagery import CSPTransformer, GMMDimClassifier
from ._axes import draw_topomaps, get_axes_grid, literal, scalp_channels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_patterns(model: CSPTransformer, ch_names: Any = None, *, ax: Any = None) -> list[Axes]:
    """Draw the common spatial patterns as scalp maps, each titled with the class in which it is strongest.

    Parameters
    ----------
    model : CSPTransformer
        A fitted transformer.
    ch_names : list of str or mne.Info, optional
        Names of the 10-05 system, or an Info with a montage. By default, the positions or else the names that
        the model was fitted with.
    ax : sequence of Axes, optional
        One for each component.

    Returns
    -------
    list of Axes
    """
    check_is_fitted(model)
    titles = [
        f"Pattern {index}\n{shares.max():.0%} of variance: {literal(model.classes_[shares.argmax()])}"
        for index, shares in enumerate(model.variance_shares_)
    ]
    return draw_topomaps(model.patterns_, scalp_channels(model, ch_names), titles, ax)


def plot_feature_mixtures(
    model: GMMDimClassifier, X: Any, y: Any, *, bins: int | str = "sqrt", ax: Any = None
) -> list[Axes]:
    """Draw each class's histogram of each modelled feature, with its mixture (Zhang et al. 2013, figure 3).

    Parameters
    ----------
    model : GMMDimClassifier
        A fitted classifier.
    X : array of shape (n_rows, n_features)
        Features, as the classifier takes them.
    y : array of shape (n_rows,)
        Labels.
    bins : int or str, default="sqrt"
        As for `numpy.histogram_bin_edges`.
    ax : sequence of Axes, optional
        One for each of ``model.features_``.

    Returns
    -------
    list of Axes
        Solid lines are the mixtures, and dotted lines their components.
    """
    X = validate_features(model, X, reset=False)
    classes, codes = check_labels(y, len(X), "rows")
    axes = get_axes_grid(ax, len(model.features_), size=(4.5, 3.2))
    for used, (column, panel) in enumerate(zip(model.features_, axes, strict=True)):
        edges = np.histogram_bin_edges(X[:, column], bins)
        margin = 0.1 * np.ptp(edges)
        grid = np.linspace(edges[0] - margin, edges[-1] + margin, 400)
        for code, label in enumerate(model.classes_):
            colour = f"C{code}"
            if (values := X[classes[codes] == label, column]).size:
                panel.hist(values, edges.tolist(), density=True, color=colour, alpha=0.3)
            parameters = model.component_weights_, model.means_, model.variances_
            weights, means, variances = (
                array[code, used, : model.n_components_[code, used]] for array in parameters
            )
            densities = weights * stats.norm.pdf(grid[:, None], means, np.sqrt(variances))
            panel.plot(grid, densities.sum(axis=1), color=colour, label=literal(label))
            panel.plot(grid, densities, color=colour, linestyle=":", linewidth=1)
        panel.set(xlabel=f"Feature {column}", ylabel="Probability density")
    axes[0].legend(title="Class")
    return axes
