"""The result of a comparison, and the tests and tallies in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._core.base import PublicName
from .._core.typing import Array

# A class does better than another if it wins this share of their comparisons more than it loses.
_MARGIN = 0.05
_MOST_PAIRS_EXACT = 50
# Smaller differences are ties: a rank test would take rounding, if it leans one way, for a finding.
_ROUNDING = 1e-12
_PAIR = ["metric", "train_size", "model", "other"]


@dataclass(frozen=True, repr=False, eq=False)
class ModelComparison(PublicName):
    """What `compare_models` found, as DataFrames.

    A ``setting`` is one point of the parameter grid, as text; it is empty without a grid.

    Attributes
    ----------
    summary : DataFrame
        For each ``metric``, ``train_size``, ``model`` and ``setting``: the ``mean``, ``std`` and ``median``
        of the scores of whole test folds, the mean ``fit_time`` in seconds, and ``n_folds``.
    scores : DataFrame
        The paired scores behind the tests, with their ``fold`` and ``unit``: the trial's row in ``X``, or the
        number of the stratified set in its fold.
    tests : DataFrame
        One Wilcoxon signed-rank test for each two models at corresponding settings: ``n_pairs``, the
        ``median_difference`` (``model`` less ``other``), the two-sided ``p_value``, the ``p_adjusted`` of
        Benjamini and Hochberg, and the ``winner``, which is missing unless the test is significant.
    pairs : DataFrame
        Indexed by ``metric``, ``train_size``, ``model`` and ``other``, both ways round: the ``comparisons``
        made, the ``wins`` and ``losses`` of ``model``, and whether it is ``better``: its wins exceed its
        losses by at least 5% of the comparisons.
    wins : DataFrame
        `pairs` summed for each model, best first; ``better`` counts the classes that it beats.
    higher_is_better : dict
        For each metric.
    """

    summary: pd.DataFrame
    scores: pd.DataFrame
    tests: pd.DataFrame
    pairs: pd.DataFrame
    wins: pd.DataFrame
    higher_is_better: dict[str, bool]

    def __repr__(self) -> str:
        means = self.summary.pivot_table("mean", ["model", "setting"], ["metric", "train_size"], sort=False)
        if not self.summary["setting"].any():
            means = means.droplevel("setting")
        return f"ModelComparison, mean of the test folds:\n{means.to_string(float_format='{:.6g}'.format)}"


def paired_tests(
    scores: pd.DataFrame,
    grid: Sequence[Mapping[str, str]],
    higher_is_better: Mapping[str, bool],
    alpha: float,
) -> pd.DataFrame:
    """Test each two models at each point of `grid`, which maps every model to its setting there."""
    # Two models that both lack a parameter meet once, not once for each of its values.
    matches = list(dict.fromkeys(pair for point in grid for pair in combinations(point.items(), 2)))
    rows = []
    for (metric, train_size), part in scores.groupby(["metric", "train_size"], sort=False):
        values = {key: group.to_numpy() for key, group in part.groupby(["model", "setting"])["score"]}
        for first, second in matches:
            if first in values and second in values:
                differences = values[first] - values[second]
                differences[np.abs(differences) <= _ROUNDING * np.nanmax(np.abs(values[first]))] = 0.0
                differences = differences[~np.isnan(differences)]  # trials with no good sample
                p_value, first_is_higher = _signed_rank_test(differences)
                leader = first[0] if first_is_higher == higher_is_better[metric] else second[0]
                names = (metric, train_size, first[0], second[0], first[1], second[1])
                rows.append((*names, len(differences), np.median(differences), p_value, leader))

    columns = [*_PAIR, "setting", "other_setting", "n_pairs", "median_difference", "p_value", "leader"]
    tests = pd.DataFrame(rows, columns=columns).astype({"p_value": float})
    tests["p_adjusted"] = tests.groupby("metric")["p_value"].transform(stats.false_discovery_control)
    tests["winner"] = tests.pop("leader").where(tests["p_adjusted"] <= alpha)
    return tests


def _signed_rank_test(differences: Array) -> tuple[float, bool]:
    """Give the two-sided p-value, and whether the one-sided test favours positive differences."""
    differences = differences[differences != 0]
    if differences.size == 0:
        return 1.0, False
    ranks = (2 * stats.rankdata(np.abs(differences))).astype(int)  # doubled, so that tied ranks are whole
    above, below = ranks[differences > 0].sum(), ranks[differences < 0].sum()
    if len(ranks) > _MOST_PAIRS_EXACT:
        return float(stats.wilcoxon(differences).pvalue), above > below
    # With ties, SciPy's exact test lists every choice of signs, which takes most of a second.
    chances = np.ones(1)
    for rank in ranks:
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    return min(1.0, 2 * chances[: min(above, below) + 1].sum()), above > below


def tally(tests: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Count the significant tests for each two classes, and for each class."""
    both_ways = pd.concat([tests, tests.rename(columns={"model": "other", "other": "model"})])
    counts: Any = both_ways[_PAIR].assign(
        comparisons=1,
        wins=both_ways["winner"] == both_ways["model"],
        losses=both_ways["winner"] == both_ways["other"],
    )
    pairs = counts.groupby(_PAIR).sum()
    pairs["better"] = (pairs["wins"] - pairs["losses"]) / pairs["comparisons"] >= _MARGIN
    wins = pairs.groupby(_PAIR[:3]).sum()
    return pairs, wins.sort_values([*_PAIR[:2], "better", "losses"], ascending=[True, True, False, True])
