import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sknstate import DiscriminantWindow, MicrostateKMeans, plotting
from sknstate.datasets import make_discriminant_trials, make_microstates


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_maps_are_titled_with_their_explained_variance():
    data = make_microstates(2, maps=2, random_state=0)
    model = MicrostateKMeans(2, n_init=1, random_state=0).fit(data.X)
    titles = [ax.get_title() for ax in plotting.plot_microstate_maps(model, data.ch_names)]
    assert titles == [f"Map {state}: {share:.0%}" for state, share in enumerate(model.gev_per_map_)]


def test_field_power_is_coloured_by_segment():
    data = make_microstates(2, 100, sfreq=100, random_state=0)
    labels = np.tile(np.repeat([2, -1, 2, 0], 25), (2, 1))
    ax = plotting.plot_field_power(data.X, labels, 100, trial=1, window=(0.1, 0.7))
    assert_allclose(ax.lines[0].get_ydata(), 1e6 * data.X[1, :, 10:70].std(axis=0))
    spans = {
        fill.get_label(): [path.get_extents().intervalx.round(3).tolist() for path in fill.get_paths()]
        for fill in ax.collections
    }
    assert spans == {"Unlabelled": [[0.245, 0.495]], "Map 2": [[0.095, 0.245], [0.495, 0.695]]}
    with pytest.raises(ValueError, match="one label for each time point"):
        plotting.plot_field_power(data.X, labels[0], 100)


def test_the_chosen_feature_is_ringed():
    data = make_discriminant_trials(20, amplitude=3, random_state=0)
    model = DiscriminantWindow(data.sfreq, data.ch_names, n_permutations=9).fit(data.X, data.y)
    axes = plotting.plot_discriminant_power(model)
    assert [len(ax.lines) for ax in axes] == [0, 1, 0, 0]
    assert axes[1].lines[0].get_xydata().tolist() == [[2, data.ch_names.index("C3")]]
    assert_allclose(axes[3].images[0].get_array(), 100 * model.discriminant_power_[..., 3])
