"""Any name from the data can be drawn, and is drawn as it is."""

import io

import numpy as np
import pytest
from matplotlib.text import Text
from sklearn.dummy import DummyClassifier

from sknstate import CSPTransformer, DiscriminantWindow, GMMDimClassifier, SignalArray, plotting
from sknstate.model_selection import compare_models

X = np.random.default_rng(0).standard_normal((12, 4, 100))
CAP = ["C3", "C4", "Fz", "Pz"]
PLOTS = {
    "states": lambda y: plotting.plot_states(1 * (X[:, 0] > 0), 100, y=y),
    "trajectories": lambda y: plotting.plot_trajectories(X[:, :2], 100, y=y),
    "patterns": lambda y: plotting.plot_patterns(CSPTransformer().fit(X, y), CAP),
    "mixtures": lambda y: plotting.plot_feature_mixtures(GMMDimClassifier(1).fit(X[..., 0], y), X[..., 0], y),
    "channels": lambda y: plotting.plot_discriminant_power(
        DiscriminantWindow(channels="all", n_permutations=0).fit(
            SignalArray(X, 100, ch_names=[y[0], *CAP[1:]]), y
        )
    ),
    "models": lambda y: plotting.plot_comparison(
        compare_models({name: DummyClassifier() for name in y[:2]}, X, y, cv=2, random_state=0)
    ),
}


@pytest.mark.parametrize("name", ["$x^$ left", "_left", "мышца left", "a\\b $5 left"])
@pytest.mark.parametrize("plot", PLOTS)
def test_a_name_is_drawn(plot, name):
    figure = np.ravel(PLOTS[plot]([name, "rest"] * 6))[0].figure
    figure.savefig(io.BytesIO(), dpi=20)
    assert any(name in text.get_text().replace(r"\$", "$") for text in figure.findobj(Text))
