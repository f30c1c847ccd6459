import numpy as np
import pytest
from scipy import signal

from sknstate import CommonAverage, Detrend

X = np.random.default_rng(0).standard_normal((3, 6, 50))


@pytest.mark.parametrize(("average", "function"), [("mean", np.mean), ("median", np.median)])
def test_each_amplifier_gets_its_own_average(average, function):
    output = CommonAverage(list("ababab"), average=average).fit_transform(X)
    for first in (0, 1):
        np.testing.assert_allclose(output[:, first::2], X[:, first::2] - function(X[:, first::2], 1)[:, None])


def test_groups_that_cannot_work_are_refused():
    with pytest.raises(ValueError, match="one label for each"):
        CommonAverage([0, 0, 1, 1]).fit(X)
    with pytest.raises(ValueError, match="Channel 4 is alone"):
        CommonAverage([0, 0, 0, 0, 1, 0]).fit(X)


@pytest.mark.parametrize(("order", "kind"), [(0, "constant"), (1, "linear")])
def test_detrend_equals_scipy(order, kind):
    np.testing.assert_allclose(Detrend(order).fit_transform(X), signal.detrend(X, type=kind), atol=1e-12)


def test_detrend_removes_a_polynomial_of_its_order():
    cubic = np.polyval([0.01, -1, 3, 7], np.arange(50))
    np.testing.assert_allclose(Detrend(3).fit_transform(X + cubic), Detrend(3).fit_transform(X), atol=1e-9)
