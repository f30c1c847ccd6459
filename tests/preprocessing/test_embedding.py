import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from sknstate import HMFA, DelayEmbedding, GaussianHMM
from sknstate.metrics import clustering_accuracy


@pytest.mark.parametrize(("n_delays", "hop", "lag"), [(1, 1, 1), (4, 1, 1), (3, 5, 1), (3, 2, 4), (20, 3, 1)])
def test_equals_the_definition(n_delays, hop, lag):
    X = np.random.default_rng(0).standard_normal((3, 2, 20))
    starts = [start for start in range(0, 20, hop) if start + (n_delays - 1) * lag < 20]
    expected = [
        [[channel[start + delay * lag] for start in starts] for channel in trial for delay in range(n_delays)]
        for trial in X
    ]
    np.testing.assert_array_equal(DelayEmbedding(n_delays, hop=hop, lag=lag).fit_transform(X), expected)


def test_vector_times_are_the_middles():
    times = -0.2 + np.arange(100) / 50
    model = DelayEmbedding(4, hop=3, lag=2)
    np.testing.assert_allclose(
        model.vector_times(100, 50, -0.2), model.fit_transform(times[:, None]).mean(axis=1)
    )


def test_names_count_samples_back_from_the_last():
    model = DelayEmbedding(2, lag=3).fit(np.ones((9, 2)))
    assert list(model.get_feature_names_out(["Cz", "Pz"])) == [
        "Cz_delay3",
        "Cz_delay0",
        "Pz_delay3",
        "Pz_delay0",
    ]


def test_a_short_trial_is_named():
    with pytest.raises(ValueError, match="Trial 1 has 5 sample"):
        DelayEmbedding(6).fit([np.ones((1, 9)), np.ones((1, 5))])


@pytest.mark.parametrize("model", [GaussianHMM(2, random_state=0), HMFA(2, 2, random_state=0)], ids=repr)
def test_lets_a_markov_model_tell_rhythms_of_equal_power_apart(model):
    rng = np.random.default_rng(0)
    states = (np.arange(600) // 150 + np.arange(10)[:, None]) % 2
    X = (np.sin(np.cumsum(np.where(states, 0.6, 1.7), axis=1)) + 0.3 * rng.standard_normal(states.shape))[
        :, None
    ]
    embedding = DelayEmbedding(11, hop=3)
    found = make_pipeline(embedding, model).fit(X).predict(X)
    assert clustering_accuracy(states[:, embedding.vector_times(600, 1).astype(int)], found) > 0.95
