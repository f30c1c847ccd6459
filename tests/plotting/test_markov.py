import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from sknstate import HMFA, GaussianHMM
from sknstate.datasets import make_state_trials
from sknstate.model_selection import compare_models
from sknstate.plotting import plot_comparison, plot_states, plot_trajectories, plot_transitions

DATA = make_state_trials(8, 4, 20, n_clusters=2, random_state=0)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_states_are_grouped_by_class_on_a_time_axis():
    ax = plot_states([[0, 1, 1], [2], [1, -1]], 10, y=["b", "a", "b"], tmin=-0.1)
    assert ax.images[0].get_array().tolist() == [[2, None, None], [0, 1, 1], [1, None, None]]
    np.testing.assert_allclose(ax.get_xlim(), (-0.1, 0.2))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]


def test_one_recording_of_many_states_on_given_axes():
    _, ax = plt.subplots()
    assert plot_states(np.arange(30), 10, ax=ax) is ax
    assert ax.images[0].get_array().shape == (1, 30)


def test_trajectories_show_each_class_mean():
    axes = plot_trajectories(DATA.factors, 20, y=DATA.y, tmin=1)
    mean = axes[1].lines[-1]
    np.testing.assert_allclose(mean.get_ydata(), DATA.factors[DATA.y == 1, 1].mean(axis=0))
    np.testing.assert_allclose(mean.get_xdata(), 1 + np.arange(20) / 20)


def test_the_mean_of_unequal_trajectories_is_over_those_still_running():
    (ax,) = plot_trajectories([np.array([[1.0, 2.0]]), np.array([[3.0]])], 1)
    assert list(ax.lines[-1].get_ydata()) == [2, 2]


def test_transitions_of_a_pipeline_and_of_a_cluster():
    pipeline = make_pipeline(HMFA(random_state=0)).fit(DATA.X)
    np.testing.assert_array_equal(plot_transitions(pipeline).images[0].get_array(), pipeline[-1].transmat_)
    np.testing.assert_array_equal(
        plot_transitions(DATA.transmat, cluster=1).images[0].get_array(), DATA.transmat[1]
    )


def test_comparison_puts_each_mean_on_its_models_row():
    models = {"z": GaussianHMM(2, "diag"), "a": HMFA(2, 1)}
    result = compare_models(models, DATA.X, DATA.y, cv=2, train_sizes=[0.5, 1.0])
    axes = plot_comparison(result)
    expected = result.summary.query("metric == 'prediction_error' and train_size == 1")["mean"]
    np.testing.assert_allclose(axes[0].containers[1].lines[0].get_xdata().astype(float), expected)
    assert [label.get_text() for label in axes[0].get_yticklabels()] == ["z", "a"]
    assert [text.get_text() for text in axes[1].get_legend().texts] == ["50%", "100%"]


def test_what_cannot_be_drawn_is_named():
    with pytest.raises(ValueError, match="set cluster"):
        plot_transitions(DATA.transmat)
    with pytest.raises(ValueError, match="probabilities"):
        plot_transitions([[5, 1], [2, 7]])
    with pytest.raises(ValueError, match="y has 2 labels"):
        plot_states(DATA.states, 20, y=[0, 1])
