import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA

from sknstate import DelayEmbedding, DelayPCA, SignalArray


@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize("n_delays", [1, 2, 5, 8])
def test_equals_pca_of_the_embedded_good_stretches(n_delays, whiten, monkeypatch):
    monkeypatch.setattr("sknstate.preprocessing._delay_pca._TASK_VALUES", 200)
    rng = np.random.default_rng(n_delays)
    values = 50 + rng.standard_normal((400, 3)).cumsum(axis=0) @ rng.standard_normal((3, 3))
    times = np.arange(400)
    X = SignalArray(values, bad=(times >= 90) & (times < 120), breaks=np.isin(times, [300, 397]))
    stretches = [
        part for part in np.split(times, [90, 120, 300, 397]) if len(part) >= n_delays and part[0] != 90
    ]
    embedded = np.vstack([DelayEmbedding(n_delays).fit_transform(values[part]) for part in stretches])
    peer, model = PCA(3, whiten=whiten, svd_solver="full").fit(embedded), DelayPCA(n_delays, 3, whiten).fit(X)
    output, signs = model.transform(X), np.sign((peer.components_ * model.components_).sum(axis=1))

    middles = np.concatenate([part[(n_delays - 1) // 2 : len(part) - n_delays // 2] for part in stretches])
    assert_array_equal(np.flatnonzero(~output.bad), middles)
    assert_allclose(output[middles], signs * peer.transform(embedded), atol=1e-8)
    assert_allclose(model.explained_variance_ratio_, peer.explained_variance_ratio_)
    assert_allclose(model.mean_, peer.mean_)


def test_whitening_stays_within_the_rank():
    X = np.random.default_rng(0).standard_normal((500, 3))
    X -= X.mean(axis=1, keepdims=True)
    with pytest.warns(UserWarning, match="rank 4"):
        output = DelayPCA(2, 6).fit_transform(X)
    assert_allclose(np.cov(output[~output.bad].T), np.eye(4), atol=1e-9)


@pytest.mark.parametrize(
    ("params", "name"), [({"n_delays": 60}, "n_delays"), ({"n_components": 19}, "n_components")]
)
def test_impossible_sizes_are_named(params, name):
    with pytest.raises(ValueError, match=name):
        DelayPCA(**params).fit(np.random.default_rng(0).standard_normal((3, 2, 50)))
