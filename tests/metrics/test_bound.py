import numpy as np
import pytest
from scipy.stats import norm
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from sknstate.metrics import nearest_neighbor_bound


@pytest.mark.parametrize("n_classes", [2, 3])
def test_it_inverts_the_inequality_of_cover_and_hart(n_classes):
    y, groups = np.arange(120) % n_classes, np.arange(120) // 12
    X = np.random.default_rng(0).standard_normal((120, 2)) + 1.5 * y[:, None]
    error = 1 - cross_val_score(KNeighborsClassifier(1), X, y, groups=groups, cv=LeaveOneGroupOut()).mean()
    bayes = 1 - nearest_neighbor_bound(X, y, groups)
    assert bayes * (2 - n_classes / (n_classes - 1) * bayes) == pytest.approx(error)
    assert nearest_neighbor_bound(X, y, groups, tight=False) == pytest.approx(1 - error / 2)


def test_it_lies_above_a_known_bayes_accuracy():
    y = np.arange(3000) % 2
    X = np.random.default_rng(0).standard_normal((3000, 1)) + 2 * y[:, None]
    assert norm.cdf(1) < nearest_neighbor_bound(X, y) < norm.cdf(1) + 0.05


def test_windows_of_one_trial_are_not_neighbours():
    rng = np.random.default_rng(0)
    trial = np.repeat(np.arange(200), 5)
    X = rng.standard_normal((200, 3))[trial] + 1e-3 * rng.standard_normal((1000, 3))
    assert nearest_neighbor_bound(X, trial % 2) == 1
    assert nearest_neighbor_bound(X, trial % 2, trial) < 0.7
    with pytest.raises(ValueError, match="one group"):
        nearest_neighbor_bound(X, trial % 2, 0 * trial)
