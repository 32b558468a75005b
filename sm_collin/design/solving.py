"""Roots and minima in one unknown."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from .linalg import Array

BISECTIONS = 50  # each gains one bit, and a float has 53


def bisect(
    is_too_low: Callable[[Array], Array], low: Array, high: Array, steps: int = BISECTIONS
) -> Array:
    """Solve many monotone equations at once, and return the upper ends of the last brackets."""
    for _ in range(steps):
        middle = (low + high) / 2
        is_low = is_too_low(middle)
        low = np.where(is_low, middle, low)
        high = np.where(is_low, high, middle)
    return high


def minimise_within(
    function: Callable[[float], float], points: Sequence[float] | Array, tolerance: float
) -> tuple[float, float]:
    """Where a function is least between the first and the last of some points, and its value."""
    bounds = points[0], points[-1]
    found = optimize.minimize_scalar(
        function, bounds=bounds, method="bounded", options={"xatol": tolerance}
    )
    return found.x, found.fun
