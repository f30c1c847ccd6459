import matplotlib.pyplot as plt
import numpy as np
import pytest

from sknstate import VBGTMTT
from sknstate.datasets import make_steps
from sknstate.plotting import plot_map, plot_variability

X = make_steps(100, change_points=[10, 50], random_state=0).X


@pytest.fixture(params=[(4, 4), (6,)])
def model(request):
    yield VBGTMTT(request.param).fit(X)
    plt.close("all")


def test_a_squares_area_follows_its_occupancy(model):
    nodes = model.predict(X)
    squares = plot_map(model, X, highlight=[nodes[0]]).collections[0]
    areas = np.array([np.ptp(path.vertices, axis=0).prod() for path in squares.get_paths()])
    np.testing.assert_allclose(
        areas / areas.sum(), np.bincount(nodes, minlength=len(areas)) / 100, atol=1e-12
    )
    assert np.flatnonzero(squares.get_facecolors()[:, 0] == 0).tolist() == [nodes[0]]


def test_the_index_and_its_change_points_are_drawn_in_seconds(model):
    index, marks = plot_variability(model, X, sfreq=10, tmin=-1).lines
    np.testing.assert_array_equal(index.get_ydata(), model.variability(X))
    np.testing.assert_allclose(marks.get_xdata(), [0, 4])
    with pytest.raises(ValueError, match="1 trials"):
        plot_variability(model, X, trial=1)
