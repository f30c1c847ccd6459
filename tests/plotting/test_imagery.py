import matplotlib.pyplot as plt
import numpy as np
import pytest

from sknstate import CSPTransformer, GMMDimClassifier
from sknstate.datasets import make_motor_imagery
from sknstate.plotting import plot_feature_mixtures, plot_patterns
from tests.common.data import labelled_features


def test_patterns_are_titled_by_class_and_need_positions():
    session = make_motor_imagery(1, 10, sfreq=64, random_state=0)
    model = CSPTransformer(2).fit(session.X, session.y)
    axes = plot_patterns(model, [f"{name.lower()}.." for name in session.ch_names])
    assert [ax.get_title().split()[-1] for ax in axes] == ["left", "right"]
    assert all(ax.images for ax in axes)
    with pytest.raises(ValueError, match="pass ch_names"):
        plot_patterns(model)
    with pytest.raises(ValueError, match="position is known for EXG1"):
        plot_patterns(model, ["EXG1", *session.ch_names[1:]])


def test_each_drawn_mixture_is_the_models_density():
    X, y = labelled_features()
    model = GMMDimClassifier(features=[0]).fit(X, y)
    _, ax = plt.subplots()
    assert plot_feature_mixtures(model, X, y, ax=ax) == [ax]
    for code, line in enumerate(ax.get_legend_handles_labels()[0]):
        grid, density = line.get_data()
        np.testing.assert_allclose(density, np.exp(model.log_densities(np.tile(grid, (4, 1)).T)[:, code]))
    assert code == 1
