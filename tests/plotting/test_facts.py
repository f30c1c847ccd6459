"""Plots take times and positions from the data, and never draw what is marked bad."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sknstate import GTMTT, CSPTransformer, GarveyCSP, MicrostateKMeans, SignalArray, gtm, plotting
from sknstate._core.positions import complete_positions
from sknstate.datasets import make_microstates, make_tms_emg

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
DATA = make_microstates(4, 100, random_state=0)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def with_span(values, junk, sfreq=250, tmin=2.0):
    bad = np.zeros(values.shape[::2], dtype=bool)
    bad[0, 40:60] = True
    return SignalArray(np.where(bad[:, np.newaxis], junk, values), sfreq, tmin=tmin, bad=bad)


def first(axes):
    return np.ravel(axes)[0]


def pixels(axes):
    canvas = first(axes).figure.canvas
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def labels(X):
    return MicrostateKMeans.from_maps(DATA.maps).predict(X)


def the_map(X):
    return GTMTT((2, 2), max_iter=2).fit(X)


OVER_TIME = {
    "field_power": lambda X: plotting.plot_field_power(X, labels(X)),
    "states": lambda X: plotting.plot_states(labels(X)),
    "trajectories": lambda X: plotting.plot_trajectories(X),
    "variability": lambda X: plotting.plot_variability(the_map(X), X),
    "spread": lambda X: plotting.plot_trial_spread(gtm.trial_spread(X)),
    "power": lambda X: plotting.plot_subgroup_time_frequency(
        gtm.subgroup_time_frequency(X, None, frequencies=[40, 50], n_cycles=2)
    ),
}
ON_THE_MAP = {
    "map": lambda X: plotting.plot_map(the_map(X), X),
    "path": lambda X: plotting.plot_map_trajectory(the_map(X), X),
}


@pytest.mark.parametrize("name", [*OVER_TIME, *ON_THE_MAP])
def test_what_is_marked_bad_changes_no_pixel(name):
    values = DATA.X[:, :2] if name == "trajectories" else DATA.X
    plain, spoiled = ((OVER_TIME | ON_THE_MAP)[name](with_span(values, junk)) for junk in (0.0, 1.0))
    assert_array_equal(pixels(plain), pixels(spoiled))
    if name in OVER_TIME:
        assert_allclose(first(plain).get_xlim(), (2.0, 2.4), atol=0.03)


def test_sweeps_show_a_bad_span_as_a_gap():
    emg = make_tms_emg(4, random_state=0)
    X = with_span(emg.X[:, np.newaxis], 1.0, emg.sfreq, emg.tmin)
    ax = plotting.plot_sweeps(GarveyCSP().fit(X), X)
    assert_array_equal(np.isnan(ax.lines[0].get_ydata()), X.bad[0])


def test_maps_are_drawn_at_the_positions_of_the_fit():
    positions = complete_positions(DATA.ch_names, None)
    numbered = [f"E{number}" for number in range(19)]
    for plot, model in [
        (plotting.plot_microstate_maps, MicrostateKMeans(2, n_init=1, random_state=0)),
        (plotting.plot_patterns, CSPTransformer(2)),
    ]:
        images = []
        for mirror in (1, -1):
            model.fit(
                SignalArray(DATA.X, ch_names=numbered, positions=positions * [mirror, 1, 1]), [0, 1, 0, 1]
            )
            images.append(plot(model)[0].images[0].get_array())
        assert np.ma.corrcoef(images[0].ravel(), images[1][:, ::-1].ravel())[0, 1] > 0.99


def test_names_that_are_handed_in_are_matched_to_those_of_the_fit():
    model = MicrostateKMeans.from_maps(DATA.maps[:1], DATA.ch_names)
    assert_array_equal(
        *(pixels(plotting.plot_microstate_maps(model, names)) for names in (None, DATA.ch_names[::-1]))
    )
    with pytest.raises(ValueError, match="ch_names has no channel"):
        plotting.plot_microstate_maps(model, DATA.ch_names[1:])
