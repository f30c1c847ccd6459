"""Who is compared with whom, and which relabellings of them are as likely under the null hypothesis."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._core.typing import Array
from ._columns import numbers

# Whole numbers with no more distinct values than this may be the codes of a factor.
_MOST_CODES = 5
# Fewer subjects have too few patterns of signs to tell a small p-value.
_FEWEST_TO_REVERSE = 8


@dataclass(frozen=True)
class Relabellings:
    """The row of the design that each cell gets, and its sign: each (n_relabellings, n_cells).

    The true labelling comes first. The others are all that there are, if `is_exact`, or else random.
    """

    rows: Array
    signs: Array
    is_exact: bool


@dataclass(frozen=True)
class Design:
    """A linear model of cells: a cell is one subject at one level or value. Cells are sorted by subject.

    Attributes
    ----------
    subjects : ndarray of int, shape (n_cells,)
    tested : ndarray of shape (n_cells, n_tested)
        An indicator of each level, or the one continuous variable.
    covariates : ndarray of shape (n_cells, n_covariates)
    levels : list
        Empty for a continuous variable.
    """

    subjects: Array
    tested: Array
    covariates: Array
    levels: list[Any]

    @cached_property
    def is_paired(self) -> Array:
        """True for each cell whose subject has another."""
        return np.bincount(self.subjects)[self.subjects] > 1

    @property
    def n_subjects(self) -> int:
        return int(self.subjects[-1]) + 1

    @property
    def kind(self) -> str:
        return "within" if self.is_paired.all() else "mixed" if self.is_paired.any() else "between"

    @cached_property
    def matrix(self) -> Array:
        return np.hstack([self.tested, self.covariates])

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations(range(len(self.levels)), 2))

    @cached_property
    def contrasts(self) -> Array:
        """Each later level minus each earlier one, or the slope: (n_contrasts, n_columns of `matrix`)."""
        unit = np.eye(self.matrix.shape[1])
        return np.array([unit[second] - unit[first] for first, second in self.pairs] or [unit[0]])

    def null_models(self, limit: int, rng: np.random.RandomState) -> list[Relabellings]:
        """Give each way of relabelling under which a finding must stand out.

        Shuffling is exact for errors of one distribution, and reversing for symmetric errors of any spread.
        Shuffling alone finds too much where a small group varies most.
        """
        if self.kind == "within" and not self.levels:  # a subject's trials are not exchangeable in time
            return [self._reversals(limit, rng)]
        is_same = self.kind == "within" and len(self.levels) == 2
        if is_same or self.n_subjects < _FEWEST_TO_REVERSE:
            return [self._shuffles(limit, rng)]
        return [self._shuffles(limit, rng), self._reversals(limit, rng)]

    def _shuffles(self, limit: int, rng: np.random.RandomState) -> Relabellings:
        """Shuffle the cells of each paired subject, and those of all the others."""
        owners = np.where(self.is_paired, self.subjects, -1)
        blocks = [np.flatnonzero(owners == owner) for owner in np.unique(owners)]
        kinds = np.unique(self.matrix, axis=0, return_inverse=True)[1].ravel()
        counts = [_count_orders(kinds[block]) for block in blocks]
        is_exact = math.prod(counts) <= limit
        rows = np.tile(np.arange(len(kinds)), (math.prod(counts) if is_exact else limit + 1, 1))
        if is_exact:
            for block, choices in zip(blocks, _digits(counts), strict=True):
                rows[:, block] = block[_all_orders(kinds[block])[choices]]
        else:
            for block in blocks:
                rows[1:, block] = block[rng.rand(limit, len(block)).argsort(axis=1)]
        return Relabellings(rows, np.broadcast_to(1, rows.shape), is_exact)

    def _reversals(self, limit: int, rng: np.random.RandomState) -> Relabellings:
        """Reverse the sign of whole subjects."""
        is_exact = 2**self.n_subjects <= limit
        if is_exact:
            is_reversed = np.column_stack(list(_digits([2] * self.n_subjects)))
        else:
            is_reversed = np.pad(rng.randint(2, size=(limit, self.n_subjects)), ((1, 0), (0, 0)))
        signs = (1 - 2 * is_reversed).astype(np.int8)[:, self.subjects]
        return Relabellings(np.broadcast_to(np.arange(len(self.subjects)), signs.shape), signs, is_exact)


def _digits(bases: list[int]) -> Iterator[Array]:
    """Count through all numbers of these mixed bases, and give one digit of them at a time."""
    rest = np.arange(math.prod(bases))
    for base in bases:
        rest, digit = np.divmod(rest, base)
        yield digit


def _count_orders(kinds: Array) -> int:
    return math.factorial(len(kinds)) // math.prod(map(math.factorial, np.bincount(kinds).tolist()))


def _all_orders(kinds: Array) -> Array:
    """List each distinct order of items, of which those of one kind are alike. The given one is first."""
    orders = [np.full(len(kinds), -1)]
    for kind in np.unique(kinds):
        items = np.flatnonzero(kinds == kind)
        placed = []
        for order in orders:
            for places in combinations(np.flatnonzero(order < 0), len(items)):
                placed.append(order.copy())
                placed[-1][list(places)] = items
        orders = placed
    return np.array(sorted(orders, key=lambda order: (kinds[order] != kinds).any()))


def is_continuous(values: pd.Series, subjects: pd.Series) -> bool:
    """Tell a quantity from a factor, which is text, has two values, or is a few codes that subjects share."""
    if not pd.api.types.is_numeric_dtype(values) or values.nunique() <= 2:
        return False
    n_holders = subjects.groupby(values.to_numpy()).nunique()
    return bool(len(n_holders) > _MOST_CODES or n_holders.min() < 2 or (n_holders.index.to_numpy() % 1).any())


def order_levels(values: pd.Series, levels: Sequence[Any] | None) -> list[Any]:
    """Return `levels` if all are found; by default those found, sorted or in a categorical's order."""
    found = pd.Categorical(values).remove_unused_categories().categories.tolist()
    if levels is None:
        return found
    if isinstance(levels, str) or len(set(levels)) < len(levels) or not set(levels) <= set(found):
        raise ValueError(f"levels must list some of the values of {values.name!r}, {found}; got {levels!r}.")
    return list(levels)


def complete_rows(table: pd.DataFrame, subject: str, variables: list[str]) -> pd.DataFrame:
    """Leave out, with a warning, the rows that lack one of `variables`."""
    if table[subject].isna().any():
        raise ValueError(f"Some rows have no {subject!r}. Name each row's subject, or drop those rows.")
    for name in variables:
        if pd.api.types.is_numeric_dtype(table[name]) and np.isinf(numbers(table[name])).any():
            raise ValueError(f"The column {name!r} holds infinity. Put NaN where it has no value.")
        if (is_missing := table[name].isna()).all():
            raise ValueError(f"No row is left that has a value of {name!r}. Fill it in, or choose another.")
        if is_missing.any():
            names = ", ".join(map(str, table.loc[is_missing, subject].unique()))
            warnings.warn(f"Rows without {name!r} are left out: of {subject} {names}.", stacklevel=3)
            table = table[~is_missing]
    return table


def make_design(
    table: pd.DataFrame, by: str, subject: str, covariates: list[str], levels: list[Any]
) -> tuple[Design, Array]:
    """Return the design, and each row's cell, or -1 if it has none. No `levels` means a continuous `by`."""
    subjects = pd.Categorical(table[subject]).codes.astype(np.int64)
    if levels:
        values = pd.Index(levels).get_indexer(table[by])
        used = np.ones(len(table), dtype=bool)
    else:
        values, used = _within_or_between(numbers(table[by]), subjects)
    cells = np.full(len(table), -1)
    cells[used] = (
        pd.DataFrame({"subject": subjects, "value": values})[used].groupby(["subject", "value"]).ngroup()
    )
    firsts = np.flatnonzero(used)[np.unique(cells[used], return_index=True)[1]]
    tested = np.eye(len(levels))[values[firsts]] if levels else values[firsts, np.newaxis]
    if len(np.unique(tested, axis=0)) < 2:
        raise ValueError(f"{by!r} has only one value, {table[by].iloc[0]!r}, so there is nothing to compare.")

    columns = np.hstack(
        [np.empty((len(table), 0)), *(_encode(table[name], table[subject]) for name in covariates)]
    )
    means = pd.DataFrame(columns[used]).groupby(cells[used]).mean().to_numpy()
    means = means[:, np.ptp(means, axis=0) > 1e-12 * np.abs(means).max(axis=0)]
    standard = (means - means.mean(axis=0)) / means.std(axis=0)
    return Design(np.unique(subjects[firsts], return_inverse=True)[1], tested, standard, levels), cells


def _within_or_between(values: Array, subjects: Array) -> tuple[Array, Array]:
    """Follow a quantity where it varies most: between the subjects' means, or within subjects."""
    by_subject = pd.Series(values).groupby(subjects)
    means = by_subject.transform("mean").to_numpy()
    if np.var(values - means) <= np.var(means):
        return means, np.ones(len(values), dtype=bool)
    return values, by_subject.transform("nunique").to_numpy() > 1


def _encode(values: pd.Series, subjects: pd.Series) -> Array:
    if is_continuous(values, subjects):
        return numbers(values)[:, np.newaxis]
    return pd.get_dummies(values).to_numpy(dtype=np.float64)
