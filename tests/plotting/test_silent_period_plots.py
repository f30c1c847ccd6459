import matplotlib.pyplot as plt
import numpy as np
import pytest

from sknstate import GarveyCSP, WPIVSegmenter
from sknstate.datasets import make_tms_emg
from sknstate.plotting import plot_silent_period, plot_sweeps


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def trials(**settings):
    return make_tms_emg(6, sfreq=1000, tmax=0.25, random_state=0, **settings).X


def test_figure_6():
    model = WPIVSegmenter(1000, -0.1).fit(trials())
    emg, index, nodes = plot_silent_period(model, trials()).axes
    assert emg.lines[-1].get_xdata()[0] == 1000 * model.offset_
    np.testing.assert_array_equal(index.lines[0].get_ydata(), model.index_)
    black = np.flatnonzero(nodes.collections[0].get_facecolors()[:, 0] == 0)
    assert black.tolist() == model.silent_states_.tolist() != []


def test_sweeps_carry_their_offsets_or_reasons():
    X = np.vstack([trials(), np.zeros((1, 350))])
    model = GarveyCSP(1000, -0.1).fit(X)
    ax = plot_sweeps(model, X)
    np.testing.assert_array_equal(ax.lines[len(X)].get_xdata(), 1000 * model.predict(X))
    assert [text.get_text() for text in ax.texts] == ["no contraction"]
    with pytest.raises(ValueError, match="Use plot_sweeps"):
        plot_silent_period(model, X)


def test_a_set_without_an_offset_says_why():
    X = trials(offset=None)
    model = WPIVSegmenter(1000, -0.1).fit(X)
    assert plot_silent_period(model, X).axes[0].get_title() == "No offset: no silence"
    assert plot_sweeps(model, X).get_title("left") == "No offset: no silence"
