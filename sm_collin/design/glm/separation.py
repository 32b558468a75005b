"""Separation: a direction along which a likelihood rises for ever (Albert and Anderson 1984).

Give each row a side: +1 if its likelihood rises with the linear predictor without end (a success),
−1 if with its fall (a failure, or a count of zero), and 0 otherwise. The outcomes are separated if
some Xd, not all zero, has each row's sign or is zero there. That is a linear programme (Konis
2007), which is slow on many rows. But a fit has already driven the separated rows to the boundary,
so Xd must vanish on all other rows, and that leaves few directions to try, or none.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..covariance.whitening import Weights
from ..design import Design
from ..linalg import Array, column_norms, nonzero, product_or_zero
from ..rows import Rows
from .likelihood import Likelihood

# No optimiser stops before a separated row's mean is this close to its outcome.
EXTREME = 1e-3
# A fit that stopped early says nothing of which rows are separated. Up to so many cells, try all.
SMALL_DESIGN = 100_000
# Each row's Xd is kept within [0, 1], so a separating direction sums to 1 or more, and others to 0.
LEAST_SUM = 0.5
VANISHED = 1e-9  # relative to the terms that were added up
SEARCHED_CELLS = 1e6  # in all the programmes that try each term's removal: about a second


def _separating_coefficients(signed: Array) -> Array | None:
    """Coefficients c, if there are any, that make Sc non-negative and not all zero.

    S has each row multiplied by its side. Konis's (2007) programme maximises Σ Sc, here subject
    to 0 ≤ Sc ≤ 1.
    """
    # The solver's tolerances are absolute, and repeated rows only repeat a constraint.
    scale = nonzero(np.abs(signed).max(axis=0, initial=0))
    signed = np.unique(signed / scale, axis=0)
    if not signed.any():
        return None
    within = optimize.LinearConstraint(signed, 0, 1)
    # Without integer variables `milp` solves a linear programme, and takes two-sided constraints.
    found = optimize.milp(-signed.sum(axis=0), constraints=within, bounds=(-np.inf, np.inf))
    return found.x / scale if found.success and -found.fun > LEAST_SUM else None


def _threshold_separates(values: Array, sides: Array) -> bool:
    """Whether a threshold on one column separates the outcomes."""
    below, above = values[sides <= 0], values[sides >= 0]
    if not (below.size and above.size and np.ptp(values)):
        return False
    return bool(below.max() <= above.min() or above.max() <= below.min())


class Separation(NamedTuple):
    """The terms that separate the outcomes, each `alone` or together.

    There are none if the response is constant, or if they were not looked for.
    """

    terms: list[Hashable]
    alone: bool


def separated_rows(design: Design, rows: Rows, likelihood: Likelihood, linear: Array) -> Array:
    """Which rows are predicted perfectly in the limit that a separated fit tends to."""
    is_separated = np.zeros(len(linear), dtype=bool)
    # One direction need not separate all such rows, so the search goes on among the rest.
    while (prior := likelihood.prior * ~is_separated).any():
        search = SeparationSearch(design, rows, replace(likelihood, prior=prior), linear, True)
        if (direction := search.direction(np.arange(design.n_columns))) is None:
            break
        along = likelihood.sides * (rows.x @ direction) * search.extreme
        is_separated |= along > VANISHED * along.max()
    return is_separated


class SeparationSearch:
    """A search for separating directions among the rows that a fit has left at the boundary.

    Attributes
    ----------
    counted, extreme : ndarray of bool
        The rows of positive prior weight, and those of them that may be separated.
    ordinary : Design or None
        The design of the other counted rows, on which a separating direction must vanish.
    complete : ndarray or None
        The fit's linear predictor, if it separates all rows.
    """

    def __init__(
        self, design: Design, rows: Rows, likelihood: Likelihood, linear: Array, converged: bool
    ) -> None:
        self.design = design
        self.rows = rows
        self.sides = likelihood.sides
        self.counted = likelihood.prior > 0
        self.complete = linear if likelihood.is_separated_by(linear) else None

        # Negated, so that a mean that has overflowed to NaN counts as extreme.
        extreme = ~(np.abs(likelihood.y - likelihood.mean(linear)) > EXTREME)
        if self.complete is not None or (not converged and rows.x.size <= SMALL_DESIGN):
            extreme[:] = True
        self.extreme = extreme & self.counted & (self.sides != 0)

        self.ordinary = None
        is_ordinary = self.counted & ~self.extreme
        if self.extreme.any() and is_ordinary.any():
            weights = Weights(len(is_ordinary), is_ordinary.astype(float))
            self.ordinary = replace(rows, whitener=weights).design_like(design)

    def find(self, name_terms: bool = True) -> Separation | None:
        """What separates the outcomes, if anything does. To `name_terms` takes further searches."""
        direction = self.direction(np.arange(self.design.n_columns))
        if direction is None:
            return None
        has_one_outcome = np.ptp(self.sides[self.counted]) == 0
        if not name_terms or has_one_outcome:
            return Separation([], False)
        alone = self.single_terms()
        return Separation(alone or self.terms_in(direction), bool(alone))

    def direction(self, columns: Array) -> Array | None:
        """Coefficients of these columns that separate the outcomes, if any do."""
        if not self.extreme.any():
            return None
        if self.complete is not None and len(columns) == self.design.n_columns:
            # The fit itself is such a direction: recover its coefficients.
            fitted = replace(self.rows, y=self.complete).design_like(self.design)
            return self.design.inverse_root @ fitted.qty
        # The candidates are the directions that leave the ordinary rows' predictions alone.
        free = np.eye(len(columns))
        if self.ordinary is not None:
            free = self.ordinary.select(columns).null_vectors
        x = self.rows.x[np.ix_(self.extreme, columns)]
        # The programme rescales its columns, and would take rounding error for a direction.
        along = product_or_zero(x, free, VANISHED)
        found = _separating_coefficients(along * self.sides[self.extreme, None])
        return None if found is None else free @ found

    def single_terms(self) -> list[Hashable]:
        """The terms that separate the outcomes with no help but the constant's."""
        design = self.design
        found = []
        for term in design.slope_terms:
            if len(term.columns) == 1 and design.has_constant:
                values = self.rows.x[self.counted, term.columns[0]]
                separates = _threshold_separates(values, self.sides[self.counted])
            else:
                columns = np.union1d(design.constant_columns, term.columns)
                separates = self.direction(columns) is not None
            if separates:
                found.append(term.name)
        return found

    def terms_in(self, direction: Array) -> list[Hashable]:
        """The terms of a direction over all columns; in a small design, only those needed."""
        design = self.design
        sizes = np.abs(direction) * column_norms(design.centered_xy[:, :-1])
        parts = {term: sizes[list(term.columns)].max() for term in design.slope_terms}
        used = [term for term, size in parts.items() if size > VANISHED * sizes.max()]
        if self.extreme.sum() * design.n_columns * len(used) <= SEARCHED_CELLS:
            # Drop each term, the least involved first, if the others separate without it.
            for term in sorted(used, key=parts.__getitem__):
                rest = [column for other in used if other is not term for column in other.columns]
                if rest and self.direction(np.union1d(design.constant_columns, rest)) is not None:
                    used.remove(term)
        return [term.name for term in used]
