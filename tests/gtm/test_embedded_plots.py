import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sknstate import GTM, DelayEmbedding, gtm, plotting
from sknstate.datasets import make_trial_dynamics


@pytest.fixture(scope="module")
def data():
    yield make_trial_dynamics(6, sfreq=60, random_state=0)
    plt.close("all")


@pytest.mark.parametrize("shape", [(4, 3), (7,)])
def test_trajectory_and_macro_clusters(data, shape):
    vectors = DelayEmbedding(6).fit_transform(data.X)
    model = GTM(shape, tol=0.01).fit(vectors)
    steps = np.array(plotting.plot_map_trajectory(model, vectors, trial=2).collections[-1].get_segments())
    assert_allclose(steps[:, 1, : len(shape)], model.nodes_[model.predict(vectors)[2, 1:]])
    regions = gtm.find_macro_clusters(model, 3)
    assert [int(text.get_text()) for text in plotting.plot_macro_clusters(model, regions).texts] == list(
        regions
    )


def test_spread_and_time_frequency(data):
    spread = gtm.trial_spread(data.X, data.y)
    lines = plotting.plot_trial_spread(spread).lines
    assert_allclose([line.get_ydata() for line in lines], 1e12 * spread.T)
    maps = gtm.subgroup_time_frequency(data.X, data.y, data.sfreq)
    axes = plotting.plot_subgroup_time_frequency(maps)
    assert [ax.get_title() for ax in axes[:2]] == ["All trials (n = 6)", "Subgroup 0 (n = 2)"]
    assert_allclose(axes[2].collections[0].get_array(), 1e12 * maps[1].data[0])
