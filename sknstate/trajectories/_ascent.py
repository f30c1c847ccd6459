"""Quasi-Newton (L-BFGS) ascent, one step at a time, so that the EM driver can run it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._core.typing import Array

_MEMORY = 20
_LONGEST_MOVE = 1.0
_MAX_BACKTRACKS = 12


@dataclass(frozen=True)
class Point:
    """A position with the objective there, its gradient, and a guess at the inverse Hessian's diagonal."""

    position: Array
    objective: float
    gradient: Array
    reach: Array
    # The last moves, each with the fall in gradient that it brought.
    memory: tuple[tuple[Array, Array], ...] = ()
    at_top: bool = False


def ascend(point: Point, evaluate: Callable[[Array], Point]) -> Point:
    """Move to a higher point, or stay if there is none to be found."""
    if point.at_top:
        return point
    direction = _direction(point)
    move = direction / max(1.0, np.abs(direction).max() / _LONGEST_MOVE)
    for _ in range(_MAX_BACKTRACKS):
        new = evaluate(point.position + move)
        if new.objective > point.objective + 1e-4 * max(move @ point.gradient, 0.0):
            fall = point.gradient - new.gradient
            memory = (*point.memory, (move, fall)) if move @ fall > 0 else point.memory
            return replace(new, memory=memory[-_MEMORY:])
        move = move / 3
    return ascend(replace(point, memory=(), at_top=not point.memory), evaluate)


def _direction(point: Point) -> Array:
    """Multiply the gradient by the inverse Hessian that the memory implies (Nocedal 1980)."""
    direction = point.gradient.copy()
    weights = []
    for move, fall in reversed(point.memory):
        weights.append(move @ direction / (move @ fall))
        direction -= weights[-1] * fall
    direction *= point.reach
    if point.memory:
        move, fall = point.memory[-1]
        direction *= move @ fall / (fall @ (point.reach * fall))
    for (move, fall), weight in zip(point.memory, reversed(weights), strict=True):
        direction += (weight - fall @ direction / (move @ fall)) * move
    return direction
