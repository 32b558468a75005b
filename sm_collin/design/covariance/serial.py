"""AR(1) and MA(1) errors, whitened in O(n) with every row kept.

`AR1` and `MA1` are what a user asks for. `Autoregressive` and `MovingAverage` are their whiteners
for rows that are sorted by unit and time, and `Panel` serves rows in any other order.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack, solve_banded

from ...arguments import check_choice, check_number
from ...storage import Stored
from ..linalg import Array
from .whitening import ConditionalAR, Whitener, scale_rows


def _check_structure(argument: str, value: float | None, method: str) -> None:
    if value is not None:
        check_number(argument, value, -1, 1, strict=True)
    check_choice("method", method, ("reml", "ml"))


@dataclass(frozen=True)
class AR1(Stored):
    """First-order autoregressive errors, for the `sigma` of `gls` or `GLS`.

    Errors t steps apart have correlation rho**t. By default the rows are one series, in order.
    A row dropped for missing values leaves a gap in time.

    Parameters
    ----------
    rho : float, optional
        Strictly between -1 and 1. Estimated if None.
    method : {"reml", "ml"}
        The likelihood that the estimate maximises.
    groups : vector, optional
        Each row's unit, in a panel. Errors of different units are independent.
    time : vector, optional
        Each row's time, as whole numbers, periods or evenly spaced dates. Rows may then come in
        any order, and with gaps. Both vectors align by position, as weights do.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.gls("y ~ x1 + x2", smc.datasets.cement(), sigma=smc.AR1()).fit()
    >>> -1 < res.model.structure.rho < 1
    True
    """

    rho: float | None = None
    method: Literal["reml", "ml"] = field(default="reml", kw_only=True)
    groups: ArrayLike | None = field(default=None, kw_only=True, repr=False, compare=False)
    time: ArrayLike | None = field(default=None, kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        _check_structure("rho", self.rho, self.method)


@dataclass(frozen=True)
class MA1(Stored):
    """First-order moving-average errors, for the `sigma` of `gls` or `GLS`.

    Neighbours in time have correlation theta / (1 + theta**2), and others none. By default the
    rows are one series, in order. A row dropped for missing values leaves a gap in time.

    Parameters
    ----------
    theta : float, optional
        Strictly between -1 and 1. Estimated if None.
    method : {"reml", "ml"}
        The likelihood that the estimate maximises.
    groups : vector, optional
        Each row's unit, in a panel. Errors of different units are independent.
    time : vector, optional
        Each row's time, as whole numbers, periods or evenly spaced dates. Rows may then come in
        any order, and with gaps. Both vectors align by position, as weights do.

    Examples
    --------
    >>> import sm_collin as smc
    >>> smc.gls("y ~ x1", smc.datasets.cement(), sigma=smc.MA1(0.5)).fit().model.structure
    MA1(theta=0.5, method='reml')
    """

    theta: float | None = None
    method: Literal["reml", "ml"] = field(default="reml", kw_only=True)
    groups: ArrayLike | None = field(default=None, kw_only=True, repr=False, compare=False)
    time: ArrayLike | None = field(default=None, kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        _check_structure("theta", self.theta, self.method)


@dataclass(eq=False)
class Serial(Whitener):
    """Serially correlated errors, at a given `value` of their parameter.

    `steps` are the times between consecutive rows, and a step of 0 begins a new unit. V is a
    correlation matrix, and W the inverse of its lower Cholesky factor.
    """

    steps: Array
    value: float
    method: Literal["reml", "ml"] = "reml"
    is_estimated: bool = False

    mixes_rows = True
    kind: ClassVar[type[AR1] | type[MA1]]
    title: ClassVar[str]
    parameter: ClassVar[str]

    @property
    def structure(self) -> AR1 | MA1:
        """The `AR1` or `MA1` with this value."""
        return self.kind(self.value, method=self.method)

    def describe(self) -> str:
        digits = 3 if abs(self.value) < 0.999 else 7  # never rounded to ±1, which it cannot be
        return f"with {self.title} errors, {self.parameter} = {self.value:.{digits}g}"


class Autoregressive(Serial):
    """AR(1) errors, whitened by the Prais–Winsten transformation.

    A row that comes t steps after the last has correlation r = rhoᵗ with it, and is whitened to
    (xᵢ − r·xᵢ₋₁)/√(1 − r²). So W has two bands.
    """

    kind = AR1
    title = "AR(1)"
    parameter = "rho"

    @cached_property
    def _bands(self) -> tuple[Array, Array]:
        """W's diagonal, and the band below it."""
        r = np.full(len(self.steps), self.value, dtype=float)
        r[self.steps > 1] **= self.steps[self.steps > 1]
        r[self.steps == 0] = 0
        diagonal = 1 / np.sqrt((1 - r) * (1 + r))  # keeps more digits near ±1 than 1 − r²
        return np.append(1, diagonal), -r * diagonal

    @property
    def log_det(self) -> float:
        return -2 * float(np.log(self._bands[0]).sum())

    @property
    def series_starts(self) -> Array:
        return np.flatnonzero(np.append(0, self.steps) == 0)

    def whiten(self, x: Array) -> Array:
        result = scale_rows(x, self._bands[0])
        result[1:] += scale_rows(x[:-1], self._bands[1])
        return result

    def transpose(self, x: Array) -> Array:
        result = scale_rows(x, self._bands[0])
        result[:-1] += scale_rows(x[1:], self._bands[1])
        return result

    def colour(self, x: Array) -> Array:
        return solve_banded((1, 0), [self._bands[0], np.append(self._bands[1], 0)], x)

    def precisions(self) -> Array:
        return self._bands[0] ** 2 + np.append(self._bands[1], 0) ** 2


class MovingAverage(Serial):
    """MA(1) errors. V is tridiagonal, so that to whiten is to solve a system with two bands."""

    kind = MA1
    title = "MA(1)"
    parameter = "theta"

    @cached_property
    def _neighbours(self) -> Array:
        """The correlation of each row with the next: the band beside V's diagonal."""
        return np.where(self.steps == 1, self.value / (1 + self.value**2), 0.0)

    def _pivots(self, neighbours: Array) -> Array:
        """The D of the tridiagonal V = LDL'."""
        ones = np.ones(self.n_rows)
        return lapack.dpttrf(ones, neighbours)[0] if len(neighbours) else ones

    @cached_property
    def _cholesky(self) -> Array:
        """V's lower Cholesky factor, in LAPACK's banded storage."""
        diagonal = np.sqrt(self._pivots(self._neighbours))
        return np.array([diagonal, np.append(self._neighbours, 0) / diagonal], order="F")

    @property
    def log_det(self) -> float:
        return 2 * float(np.log(self._cholesky[0]).sum())

    def _solve(self, x: Array, **options: Any) -> Array:
        if not x.size:
            return x
        solution = lapack.dtbtrs(self._cholesky, x.reshape(len(x), -1), uplo="L", **options)[0]
        return solution.reshape(x.shape)

    def whiten(self, x: Array) -> Array:
        return self._solve(x)

    def transpose(self, x: Array) -> Array:
        return self._solve(x, trans="T")

    def colour(self, x: Array) -> Array:
        return self._cholesky[0] * x + np.append(0, (self._cholesky[1] * x)[:-1])

    def precisions(self) -> Array:
        # A precision is 1 over the variance given all other rows. The past and the future are
        # uncorrelated, so the shares of the unit variance that they explain add up.
        given_past = self._cholesky[0] ** 2
        given_future = self._pivots(self._neighbours[::-1])[::-1]
        return 1 / (given_past + given_future - 1)


@dataclass(eq=False)
class Panel(Whitener):
    """Serial errors on rows that are not sorted by unit and time.

    `order` sorts them, and `sorted` is their whitener then. Whitened rows return to their places.
    """

    sorted: Serial
    order: Array
    structure: AR1 | MA1
    is_estimated: bool = False

    mixes_rows = True

    def _unsort(self, values: Array) -> Array:
        result = np.empty_like(values)
        result[self.order] = values
        return result

    @property
    def units(self) -> Array:
        """Each row's unit, numbered from 0."""
        return self._unsort(np.append(0, np.cumsum(self.sorted.steps == 0)))

    @property
    def log_det(self) -> float:
        return self.sorted.log_det

    @property
    def series_starts(self) -> Array:
        return self.order[self.sorted.series_starts]

    def describe(self) -> str:
        units = self.units.max() + 1
        return self.sorted.describe() + (f" within {units:,} units" if units > 1 else "")

    def whiten(self, x: Array) -> Array:
        return self._unsort(self.sorted.whiten(x[self.order]))

    def transpose(self, x: Array) -> Array:
        return self._unsort(self.sorted.transpose(x[self.order]))

    def colour(self, x: Array) -> Array:
        return self._unsort(self.sorted.colour(x[self.order]))

    def precisions(self) -> Array:
        return self._unsort(self.sorted.precisions())


def as_series(whitener: Whitener) -> tuple[Serial, Array | slice] | None:
    """A whitener as a `Serial` one and the order of the rows in that; None if it is not one."""
    if isinstance(whitener, Panel):
        return whitener.sorted, whitener.order
    if isinstance(whitener, ConditionalAR) and len(whitener.rho) == 1:
        # GLSAR of order 1 assumes AR(1) errors without gaps.
        steps = np.ones(whitener.n_rows - 1, dtype=int)
        return Autoregressive(whitener.n_rows, steps, whitener.rho[0]), slice(None)
    return (whitener, slice(None)) if isinstance(whitener, Serial) else None
