import numpy as np
import pytest

from sknstate.metrics import cronbach_alpha, limits_of_agreement, method_agreement

# Table 2 of Olier et al. (2011), in milliseconds.
DASKALAKIS = [191, 283, 180, 259, 283, 260, 236, 236, 199, 288, 189, 258, 166, 157]
WPIV = [187, 284, 171, 263, 293, 261, 235, 239, 184, 277, 200, 245, 165, 203]


def test_the_papers_table_2():
    found = method_agreement(DASKALAKIS, WPIV)
    assert (found["n"], found["df"], round(found["t"], 3)) == (14, 13, -0.391)
    assert found["p"] > 0.7
    assert round(found["cronbach_alpha"], 3) == 0.971
    assert found["pearson_r"] == pytest.approx(0.95, abs=0.006)  # the figure that the paper prints as alpha


def test_alpha_is_the_consistency_of_a_two_way_analysis_of_variance():
    table = np.c_[DASKALAKIS, WPIV]
    residual = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()
    between = 2 * table.mean(axis=1).var(ddof=1)
    assert cronbach_alpha(*table.T) == pytest.approx(1 - (residual**2).sum() / 13 / between)
    assert cronbach_alpha(WPIV, np.add(WPIV, 50)) == pytest.approx(1)
    assert np.isnan(cronbach_alpha([1, 1], [2, 2]))


@pytest.mark.parametrize("coverage", [0.5, 0.95])
def test_the_limits_hold_their_share_of_the_differences(coverage):
    first, second = np.random.default_rng(0).normal([[3], [1]], 2, (2, 20000))
    lower, upper = limits_of_agreement(first, second, coverage)
    assert np.mean((first - second > lower) & (first - second < upper)) == pytest.approx(coverage, abs=0.01)
    assert method_agreement(first, second, coverage)[["lower_limit", "upper_limit"]].tolist() == [
        lower,
        upper,
    ]


def test_incomplete_pairs_are_left_out_aloud():
    with pytest.warns(UserWarning, match="1 of 15"):
        assert cronbach_alpha([*DASKALAKIS, 200], [*WPIV, np.nan]) == cronbach_alpha(DASKALAKIS, WPIV)
    with pytest.raises(ValueError, match="two or more"):
        method_agreement([1, np.nan], [1, 2])
    with pytest.raises(ValueError, match="one value per subject"):
        method_agreement([1, 2, 3], [1, 2])
