"""Which states differ: permutation tests over subjects."""

import warnings
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.utils import check_random_state

from .._core.parameters import check_integer, check_option
from .._core.sequences import divide
from .._core.tables import require_columns
from .._core.threads import serial_blas
from .._core.typing import Array, Seed
from ._columns import SWITCHING, as_names, choose_statistics, pool
from ._design import Design, complete_rows, is_continuous, make_design, order_levels
from ._regression import Estimates, Regression, cell_weights, regressions

ALPHA = 0.05
# Relabellings that mirror each other differ by rounding alone.
_TIE = 1e-7


def compare(
    table: pd.DataFrame,
    by: str,
    subject: str = "subject",
    *,
    covariates: str | Sequence[str] | None = None,
    statistics: str | Sequence[str] | None = None,
    levels: Sequence[Any] | None = None,
    continuous: bool | None = None,
    n_permutations: int = 9999,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Test which states differ between groups or conditions, or follow a quantity such as age.

    Subjects are the unit: a subject's rows at one level are pooled. Levels are shuffled within the subjects
    that have several, and among those that have one. The test statistic is Welch's or the paired t, or with
    covariates their like from a linear model. Groups may differ in size and variance: from eight subjects
    on, the test is also run by reversing the signs of subjects' residuals, and the larger p-value is given.

    Parameters
    ----------
    table : DataFrame
        From `summarize` or `around_events`, also after a trip through a CSV file; or any table with a
        ``state`` column and statistics.
    by : str
        The column to compare by.
    subject : str, default="subject"
        The column that names the subjects. Two people must not share a name, even in different groups.
    covariates : str or list of str, optional
        Columns to adjust for (Freedman and Lane 1983): numbers or factors, told apart as for `continuous`.
        One that is constant within subjects has no bearing on a comparison within them.
    statistics : str or list of str, optional
        The columns to test; by default ``coverage``, ``duration``, ``occurrence`` and ``interval``, or else
        ``probability``. Others are ``"switching_rate"``, ``"transitions"``, and any that you add.
    levels : list, optional
        The levels of `by` to compare, in order. By default all: sorted, or in a categorical's own order.
    continuous : bool, optional
        Whether `by` is a quantity. By default numbers are, unless they take two values, or are at most five
        whole numbers that each belong to several subjects: those are taken for the codes of a factor.
    n_permutations : int, default=9999
        If there are no more distinct relabellings than this, all are tried and the test is exact.
    random_state : int, RandomState or None

    Returns
    -------
    DataFrame
        A row per ``state`` and ``statistic``, and ``time`` if the table is from `around_events`. The
        switching rate belongs to no state, and has one row.

        - ``contrast``: what ``effect`` is, such as ``"patient - control"``: the later level minus the
          earlier. Of more than two levels, the pair that differs most surely; the p-values and the interval
          allow for that choice. For a quantity, the slope: within subjects if most of its variance is there.
        - ``effect``, ``ci_low``, ``ci_high``: in the statistic's unit, with a 95% interval from Student's t,
          which is not corrected for the number of rows.
        - ``effect_size``: the effect in standard deviations of the subjects within a level (Cohen's d), or
          the slope with both variables standardized.
        - ``p_value``: two-sided. ``p_corrected``: for all rows together, by the step-down maximum statistic
          (Westfall and Young 1993). Both are NaN where a level has fewer than two subjects with a value.
        - ``n_subjects`` that have a value (one who never visits a state has no duration), and the ``design``:
          ``"between"`` subjects, ``"within"`` them, or ``"mixed"``.

    Warns
    -----
    UserWarning
        If no p-value under 0.05 is possible, and if rows lack `by` or a covariate, and so are left out.
    """
    covariates = as_names(covariates)
    require_columns(table, ["state", by, subject, *covariates])
    n_permutations = check_integer("n_permutations", n_permutations)
    check_option("continuous", continuous, (None, False, True))
    names = choose_statistics(table, statistics)
    roles = ["state", by, subject, *covariates, *names]
    if twice := [name for name in roles if roles.count(name) > 1]:
        raise ValueError(
            f"The column {twice[0]!r} can be only one of the state, a statistic, by, subject and a covariate."
        )
    table = table[table[names].notna().any(axis=1)]
    if table.empty:
        raise ValueError(f"No row has a value of {', '.join(names)}. Check that some samples are labelled.")
    table = complete_rows(table, subject, [by, *covariates])
    levels = _levels(table[by], table[subject], levels, continuous)
    table = table[table[by].isin(levels)] if levels else table

    design, cells = make_design(table, by, subject, covariates, levels)
    _require_separable(design, by, covariates)
    outcomes = _outcomes(table[cells >= 0], cells[cells >= 0], names)
    with serial_blas():
        results = _test(design, outcomes.to_numpy(), by, n_permutations, check_random_state(random_state))
    return pd.concat([outcomes.columns.to_frame(index=False), results], axis=1)


def _levels(
    values: pd.Series, subjects: pd.Series, levels: Sequence[Any] | None, continuous: bool | None
) -> list[Any]:
    if continuous and (levels is not None or not pd.api.types.is_numeric_dtype(values)):
        raise ValueError(f"continuous=True needs numbers in {values.name!r}, and no levels.")
    if continuous is None:
        continuous = levels is None and is_continuous(values, subjects)
    if continuous:
        return []
    levels = order_levels(values, levels)
    if len(levels) < 2:
        raise ValueError(f"{values.name!r} has only the level(s) {levels}, so there is nothing to compare.")
    if len(levels) > 2 and subjects.groupby(values.to_numpy()).nunique().max() < 2:
        raise ValueError(
            f"No two subjects share a level of {values.name!r}. A quantity must be a column of numbers."
        )
    return levels


def _require_separable(design: Design, by: str, covariates: list[str]) -> None:
    n_cells = len(design.subjects)
    model = Regression(design, np.zeros((n_cells, 1)), np.ones(n_cells))
    if np.isnan(model.observed().effect).all():
        raise ValueError(
            f"{by!r} cannot be told apart from {', '.join(map(repr, covariates))}: the covariates determine "
            "it. Leave out a covariate. One that is a quantity must be a column of numbers."
        )


def _outcomes(table: pd.DataFrame, cells: Array, names: list[str]) -> pd.DataFrame:
    """Return a row for each cell, and a column for each thing to test."""
    keys = ["state", "time"] if "probability" in names and "time" in table else ["state"]
    wide = pool(table, [cells, *keys], names).rename_axis(columns="statistic").unstack(keys)
    tests = wide.columns.to_frame(index=False)[[*keys, "statistic"]]
    is_overall = tests["statistic"] == SWITCHING
    is_repeat = is_overall & tests["statistic"].duplicated()
    is_stay = tests["statistic"] == "to_" + tests["state"].astype(str)
    if is_overall.any():
        tests["state"] = tests["state"].convert_dtypes().mask(is_overall)
    tests = tests[~(is_repeat | is_stay)].sort_values(keys, kind="stable")
    return wide.iloc[:, tests.index].set_axis(pd.MultiIndex.from_frame(tests), axis=1)


def _test(design: Design, outcomes: Array, by: str, limit: int, rng: np.random.RandomState) -> pd.DataFrame:
    nulls = design.null_models(limit, rng)
    weights = cell_weights(design, outcomes)
    n_outcomes = outcomes.shape[1]
    observed = np.full((4, len(design.contrasts), n_outcomes), np.nan)
    scores = [np.zeros((len(null.rows), n_outcomes)) for null in nulls]
    for columns, model in regressions(design, outcomes, weights):
        observed[..., columns] = np.concatenate(astuple(model.observed()))
        for null, own in zip(nulls, scores, strict=True):
            own[:, columns] = model.best_scores(null)

    best = np.nan_to_num(Estimates(*observed).score, nan=-1).argmax(axis=0)
    effect, error, dof, _ = observed[:, best, np.arange(n_outcomes)]
    margin = error * special.stdtrit(dof, 1 - ALPHA / 2 / len(design.contrasts))
    is_tested = ~np.isnan(effect + margin)
    p_values = np.full((2, n_outcomes), np.nan)
    p_values[:, is_tested] = np.max([_p_values(own[:, is_tested]) for own in scores], axis=0)
    _warn_of_too_few(scores[0][:, is_tested], nulls[0].is_exact, design)

    contrasts = [f"{design.levels[second]} - {design.levels[first]}" for first, second in design.pairs]
    return pd.DataFrame(
        {
            "contrast": np.take(contrasts or [f"per unit of {by}"], best),
            "effect": effect,
            "ci_low": effect - margin,
            "ci_high": effect + margin,
            "effect_size": divide(
                effect, _yardstick(design, np.where(weights > 0, outcomes, np.nan)), np.nan
            ),
            "p_value": p_values[0],
            "p_corrected": p_values[1],
            "n_subjects": [len(np.unique(design.subjects[used])) for used in weights.T > 0],
            "design": design.kind,
        }
    )


def _p_values(scores: Array) -> tuple[Array, Array]:
    """Rank the first row among all: each column alone, and against the best of it and all weaker ones."""
    weakest_first = np.argsort(scores[0])
    best_so_far = np.maximum.accumulate(scores[:, weakest_first], axis=1)
    stepped = (best_so_far >= scores[0, weakest_first] - _TIE).mean(axis=0)
    corrected = np.empty(scores.shape[1])
    corrected[weakest_first[::-1]] = np.maximum.accumulate(stepped[::-1])
    return (scores >= scores[0] - _TIE).mean(axis=0), corrected


def _yardstick(design: Design, outcomes: Array) -> Array:
    """Give what turns an effect into an effect size."""
    table = pd.DataFrame(outcomes)
    by_level = table.groupby(design.tested.argmax(axis=1))
    squares = ((table - by_level.transform("mean")) ** 2).sum().to_numpy()
    spread = np.sqrt(divide(squares, (by_level.count() - 1).clip(lower=0).sum().to_numpy(), np.nan))
    spread[spread <= 1e-12 * table.abs().max().to_numpy()] = np.nan
    return spread if design.levels else spread / design.tested.std(ddof=1)


def _warn_of_too_few(scores: Array, is_exact: bool, design: Design) -> None:
    if scores.size and not is_exact:
        if len(scores) * ALPHA <= 1:
            warnings.warn(
                f"With so few permutations no p-value can be under {ALPHA}. Raise n_permutations.",
                stacklevel=4,
            )
        return
    smallest = (scores >= scores.max(axis=0) - _TIE).mean(axis=0).min(initial=1)
    if smallest >= ALPHA:
        least = f"the smallest possible is {smallest:.2g}" if scores.size else "no test is possible"
        warnings.warn(
            f"Too few subjects ({design.n_subjects}) for any p-value under {ALPHA}: {least}. It takes "
            "six paired subjects, or four in each of two groups. Read the effects as a description only.",
            stacklevel=4,
        )
