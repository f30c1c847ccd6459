"""Agreement between two ways of measuring the same thing."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._core.parameters import check_number
from .._core.typing import Array


def cronbach_alpha(first: Any, second: Any) -> float:
    """Return Cronbach's alpha of two methods' measurements, each of shape (n_subjects,).

    It is ``2 (1 - (var(a) + var(b)) / var(a + b))``: 1 for methods that differ by a constant, which it
    therefore cannot see. A subject with a NaN is left out, with a warning.
    """
    return _alpha(*_complete_pairs(first, second))


def limits_of_agreement(first: Any, second: Any, coverage: float = 0.95) -> tuple[float, float]:
    """Return Bland and Altman's limits for ``first - second``, each of shape (n_subjects,).

    They are the mean difference less and plus 1.96 standard deviations, for a `coverage` of 0.95, in the
    measurements' unit. A subject with a NaN is left out, with a warning.
    """
    return _limits(np.subtract(*_complete_pairs(first, second)), coverage)


def method_agreement(first: Any, second: Any, coverage: float = 0.95) -> pd.Series:
    """Compare two methods' measurements of the same subjects, each of shape (n_subjects,).

    A subject with a NaN is left out, with a warning.

    Returns
    -------
    Series
        ``n`` pairs; ``cronbach_alpha`` and ``pearson_r``; the paired t-test's ``t``, ``df`` and two-sided
        ``p``; and, for ``first - second``, the mean ``bias`` with the ``lower_limit`` and ``upper_limit``
        of agreement, which hold the share `coverage` of the differences.
    """
    first, second = _complete_pairs(first, second)
    test = stats.ttest_rel(first, second)
    lower, upper = _limits(first - second, coverage)
    return pd.Series(
        {
            "n": len(first),
            "cronbach_alpha": _alpha(first, second),
            "pearson_r": stats.pearsonr(first, second).statistic,
            "t": test.statistic,
            "df": test.df,
            "p": test.pvalue,
            "bias": np.mean(first - second),
            "lower_limit": lower,
            "upper_limit": upper,
        }
    )


def _alpha(first: Array, second: Array) -> float:
    total = np.var(first + second)
    return float(2 * (1 - (first.var() + second.var()) / total)) if total > 0 else np.nan


def _limits(differences: Array, coverage: float) -> tuple[float, float]:
    reach = stats.norm.isf((1 - check_number("coverage", coverage, 0, 1)) / 2) * differences.std(ddof=1)
    return float(differences.mean() - reach), float(differences.mean() + reach)


def _complete_pairs(first: Any, second: Any) -> tuple[Array, Array]:
    first, second = np.asarray(first, dtype=np.float64), np.asarray(second, dtype=np.float64)
    if first.ndim != 1 or first.shape != second.shape:
        raise ValueError(
            f"The measurements have shapes {first.shape} and {second.shape}. Give one value per subject for "
            "each method, in the same order, with NaN where there is none."
        )
    complete = np.isfinite(first) & np.isfinite(second)
    if complete.sum() < 2:
        raise ValueError(
            f"Agreement needs two or more subjects with both measurements; got {complete.sum()}."
        )
    if not complete.all():
        warnings.warn(
            f"Left out {np.sum(~complete)} of {len(first)} subjects, who lack a measurement.", stacklevel=3
        )
    return first[complete], second[complete]
