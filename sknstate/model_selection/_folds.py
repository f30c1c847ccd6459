"""The trials that every model is fitted and tested on."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, StratifiedKFold, check_cv

from .._core.parameters import check_integer, check_positive
from .._core.typing import Array


@dataclass(frozen=True)
class Fold:
    """One split."""

    # In an order of which every beginning is a stratified sample.
    train: Array
    test: Array
    # Positions in `test`, for the metrics that one trial cannot give.
    sets: list[Array]

    def training_trials(self, size: float) -> Array:
        """Give a number (int) or a share (float) of the training trials; larger sizes contain the smaller."""
        count = size if isinstance(size, Integral) else max(1, round(size * len(self.train)))
        return np.sort(self.train[:count])


def make_folds(
    cv: Any, n_trials: int, y: Array | None, groups: Any, min_per_class: int, rng: np.random.Generator
) -> list[Fold]:
    """Split the trials, stratified by `y` if there is one."""
    check_integer("min_per_class", min_per_class)
    codes = np.zeros(n_trials, dtype=int) if y is None else np.unique(y, return_inverse=True)[1]
    seed = int(rng.integers(2**31))
    if isinstance(cv, Integral) and groups is None:
        cv = (KFold if y is None else StratifiedKFold)(cv, shuffle=True, random_state=seed)
    elif isinstance(cv, Integral):
        cv = GroupKFold(cv) if y is None else StratifiedGroupKFold(cv)

    folds = []
    for train, test in check_cv(cv).split(np.zeros(n_trials), y, groups):
        train, test = np.asarray(train), np.asarray(test)
        order = _stratified_order(codes[train], rng)
        folds.append(Fold(train[order], test, _stratified_sets(codes[test], min_per_class, rng)))
    if not folds:
        raise ValueError("cv gave no folds. If it is a generator, it may have been used up.")
    if np.bincount(np.concatenate([fold.test for fold in folds])).max() > 1:
        warnings.warn(
            "cv tests some trials more than once, so the p-values are too small. Use disjoint test folds.",
            stacklevel=3,
        )
    return folds


def check_train_sizes(train_sizes: Any, folds: Sequence[Fold]) -> list[float]:
    """Return the sizes, each once: all shares of a training fold, or all numbers of trials."""
    sizes = np.atleast_1d(train_sizes)
    if sizes.size == 0:
        raise ValueError("train_sizes is empty. Give (1.0,) to train on whole folds.")
    limit = min(len(fold.train) for fold in folds) if sizes.dtype.kind in "iu" else 1.0
    for size in sizes.tolist():
        if check_positive("Each of train_sizes", size) > limit:
            raise ValueError(
                f"train_sizes holds {size}, above the limit of {limit}. Give shares of a training fold as "
                "floats up to 1.0, or numbers of trials as integers."
            )
    return list(dict.fromkeys(sizes.tolist()))


def _stratified_order(codes: Array, rng: np.random.Generator) -> Array:
    """Shuffle so that every class comes up at once, and then at its own steady rate."""
    progress = np.empty(len(codes))
    for code in np.unique(codes):
        members = rng.permutation(np.flatnonzero(codes == code))
        progress[members] = np.arange(len(members)) / len(members)
    return np.lexsort((rng.random(len(codes)), progress))


def _stratified_sets(codes: Array, min_per_class: int, rng: np.random.Generator) -> list[Array]:
    """Deal the trials out to as many sets as can each hold `min_per_class` of every class."""
    n_sets = max(1, np.unique(codes, return_counts=True)[1].min() // min_per_class)
    by_class = np.lexsort((rng.random(len(codes)), codes))
    return [np.sort(by_class[first::n_sets]) for first in range(n_sets)]
