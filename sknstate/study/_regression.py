"""Contrasts of a linear model with errors that allow each subject its own variance, for many relabellings.

Without covariates this is Welch's test for groups, and the paired t-test for conditions.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._core.sequences import divide
from .._core.typing import Array
from ._design import Design, Relabellings

_BATCH_VALUES = 2**18
_NEGLIGIBLE = 1e-9
# The variance within subjects is drawn towards the total as if by this many more pairs.
_PRIOR_PAIRS = 2


@dataclass(frozen=True)
class Estimates:
    """Each (n_relabellings, n_contrasts, n_outcomes), with NaN for what the subjects cannot tell.

    `dof` is Satterthwaite's for the variances found, and `design_dof` is that for equal ones.
    """

    effect: Array
    error: Array
    dof: Array
    design_dof: Array

    @property
    def score(self) -> Array:
        """Student's t as a squared normal deviate (Wallace 1959), so that outcomes with gaps compare."""
        dof = self.design_dof
        return dof * np.log1p((self.effect / self.error) ** 2 / dof) * ((8 * dof + 1) / (8 * dof + 3)) ** 2


class Regression:
    """The model of the outcomes, (n_cells, n_outcomes), that share `weights`: 0 where a cell has no value.

    The covariates' share is taken out of the outcomes, and the whole design is then moved against what is
    left. That is Freedman and Lane's (1983) permutation, with each gap staying with its subject.
    """

    def __init__(self, design: Design, outcomes: Array, weights: Array) -> None:
        self.design = design
        self.cells = np.flatnonzero(weights)
        self.roots = np.sqrt(weights[self.cells])[:, np.newaxis]
        self.is_paired = design.is_paired[self.cells]
        _, self.firsts, self.owners, self.sizes = np.unique(
            design.subjects[self.cells], return_index=True, return_inverse=True, return_counts=True
        )
        # Each paired subject has its own mean, and the others share one.
        self.own_share = np.where(self.is_paired, 1 / self.sizes[self.owners], 0)
        self.spread = design.matrix.std(axis=0)
        self.matrix = (design.matrix - design.matrix.mean(axis=0)) / self.spread
        self.contrasts = design.contrasts / self.spread

        values = outcomes[self.cells]
        self.floor = (_NEGLIGIBLE * np.abs(values).max(axis=0)) ** 2 + 1e-200
        values = self._within(values - values[0])
        nuisance = self._columns(design.covariates[self.cells])
        self.values = values - nuisance @ (_inverse(nuisance.T @ nuisance) @ (nuisance.T @ values))

    def observed(self) -> Estimates:
        """Fit the true labelling."""
        rows = np.arange(len(self.matrix))[np.newaxis]
        return self._fit(rows, np.ones_like(rows))

    def best_scores(self, null: Relabellings) -> Array:
        """Give the score of the best contrast, or 0 if none has one: (n_relabellings, n_outcomes)."""
        size = max(_BATCH_VALUES // (len(self.cells) * (self.values.shape[1] + len(self.spread))), 1)
        batches = (slice(first, first + size) for first in range(0, len(null.rows), size))
        fits = (self._fit(null.rows[batch], null.signs[batch]) for batch in batches)
        return np.vstack([np.fmax.reduce(fit.score, axis=1, initial=0) for fit in fits])

    def _fit(self, rows: Array, signs: Array) -> Estimates:
        rows = rows[:, self.cells]
        X = self._columns(self.matrix[rows]) * signs[:, self.cells, np.newaxis]
        gram = X.mT @ X
        inverse = _inverse(gram)
        solver = inverse @ X.mT
        coefficients = solver @ self.values
        residuals = self.values - X @ coefficients
        freedom = 1 - (X * solver.mT).sum(axis=2) / (1 - self.own_share)
        parts = self._variance_parts(rows)

        results = []
        for contrast in np.pad(self.contrasts, ((0, 0), (0, 1))):
            beyond_span = np.linalg.norm(contrast @ (inverse @ gram) - contrast, axis=1)
            is_known = beyond_span < 1e-6 * np.linalg.norm(contrast)
            effect = np.where(is_known[:, np.newaxis], contrast @ coefficients, np.nan)
            results.append((effect, *self._error(contrast @ solver, residuals, freedom, parts)))
        return Estimates(*(np.stack(values, axis=1) for values in zip(*results, strict=True)))

    def _error(self, influence: Array, residuals: Array, freedom: Array, parts: Array) -> list[Array]:
        """Give the sandwich error (HC2, summed by subject), and both of its degrees of freedom."""
        squares = influence**2
        # A cell that the model fits exactly says nothing of its own variance.
        is_blind = (squares * (freedom < _NEGLIGIBLE)).sum(axis=1) > _NEGLIGIBLE * squares.sum(axis=1)
        corrected = influence / np.sqrt(freedom.clip(_NEGLIGIBLE))
        variances = parts @ self._by_subject(corrected[..., np.newaxis] * residuals) ** 2
        says = self._by_subject(squares[..., np.newaxis])
        free_says = self._by_subject((squares * freedom.clip(_NEGLIGIBLE))[..., np.newaxis])
        shares = divide(parts @ says, says.sum(axis=1, keepdims=True), 1.0)
        variances += self.floor * shares
        part_dofs = divide((parts @ says) * (parts @ free_says), parts @ says**2, np.inf)
        total = variances.sum(axis=1)
        dofs = (
            divide(np.ones_like(total), (weights**2 / part_dofs).sum(axis=1), np.nan).clip(1)
            for weights in (variances / total[:, np.newaxis], shares)
        )
        return [np.where(is_blind[:, np.newaxis], np.nan, np.sqrt(total)), *dofs]

    def _variance_parts(self, rows: Array) -> Array:
        """Sort the subjects into the paired, and the others of each level: (n_relabellings, n_parts, n)."""
        levels = self.design.tested.argmax(axis=1)[rows[:, self.firsts]]
        parts = np.where(self.is_paired[self.firsts], -1, levels)
        return (parts[:, np.newaxis] == np.unique(parts)[:, np.newaxis]).astype(np.float64)

    def _by_subject(self, values: Array) -> Array:
        return np.add.reduceat(values, self.firsts, axis=-2) if self.is_paired.any() else values

    def _within(self, values: Array) -> Array:
        if self.is_paired.any():
            values = values - self._by_subject(values)[..., self.owners, :] * self.own_share[:, np.newaxis]
        return values * self.roots

    def _columns(self, variables: Array) -> Array:
        constant = np.ones((*variables.shape[:-1], 1))
        return self._within(np.concatenate([variables, constant], axis=-1))


def _inverse(gram: Array) -> Array:
    """Invert within the columns' span. They are standardized, so the threshold can be absolute."""
    values, vectors = np.linalg.eigh(gram)
    return (vectors / np.where(values > _NEGLIGIBLE, values, np.inf)[..., np.newaxis, :]) @ vectors.mT


def cell_weights(design: Design, outcomes: Array) -> Array:
    """Weigh each cell of each outcome, (n_cells, n_outcomes), without a look at the labels.

    A pair that lacks one value is of no use. Unpaired subjects also differ by who they are, and weigh less.
    """
    is_known = ~np.isnan(outcomes)
    firsts = np.unique(design.subjects, return_index=True)[1]
    counts = np.add.reduceat(is_known.astype(np.int64), firsts)
    paired = design.is_paired[:, np.newaxis]
    is_known &= ~paired | (counts[design.subjects] > 1)
    if design.kind != "mixed":
        return is_known.astype(np.float64)

    known = np.ma.masked_array(outcomes, ~is_known)
    means = divide(np.add.reduceat(known.filled(0), firsts), counts, 0.0)[design.subjects]
    within = (paired * (known - means) ** 2).filled(0).sum(axis=0)
    relative = divide(within, known.var(axis=0).filled(0), 0.0)
    share = (relative + _PRIOR_PAIRS) / ((counts - 1).clip(0).sum(axis=0) + _PRIOR_PAIRS)
    return is_known * np.where(paired, 1.0, share.clip(max=1))


def regressions(design: Design, outcomes: Array, weights: Array) -> Iterator[tuple[Array, Regression]]:
    """Give a model for each set of outcomes that weigh the cells alike, with their indices."""
    patterns, members = np.unique(weights.T, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        if pattern.any():
            columns = np.flatnonzero(members.ravel() == index)
            yield columns, Regression(design, outcomes[:, columns], pattern)
