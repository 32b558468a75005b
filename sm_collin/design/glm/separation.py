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

from ...arguments import join_names
from ..covariance.whitening import Weights
from ..design import Design
from ..linalg import Array, column_norms, nonzero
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


def _separates(signed: Array) -> Array | None:
    """Coefficients c, if there are any, that make `signed`·c non-negative and not all zero."""
    scale = nonzero(np.abs(signed).max(axis=0, initial=0))
    signed = np.unique(signed / scale, axis=0)
    if not signed.any():
        return None
    within = optimize.LinearConstraint(signed, 0, 1)
    found = optimize.milp(-signed.sum(axis=0), constraints=within, bounds=(-np.inf, np.inf))
    return found.x / scale if found.success and -found.fun > LEAST_SUM else None


def _splits(values: Array, sides: Array) -> bool:
    """Whether a threshold on one column separates the outcomes."""
    below, above = values[sides <= 0], values[sides >= 0]
    if not (below.size and above.size and np.ptp(values)):
        return False
    return bool(below.max() <= above.min() or above.max() <= below.min())


class Separation(NamedTuple):
    """The terms that separate the outcomes, each `alone` or together; none if y is constant."""

    terms: list[Hashable]
    alone: bool

    def describe(self, response: Hashable) -> str:
        if not self.terms:
            cause = f"{response} has the same outcome in every row"
        elif not self.alone:
            cause = f"A combination of {join_names(self.terms, 5)} separates the outcomes"
        else:
            subject = self.terms[0] if len(self.terms) == 1 else f"Each of {join_names(self.terms)}"
            cause = f"{subject} separates the outcomes"
        return (
            f"{cause}. Under such separation some rows are predicted perfectly, the likelihood has "
            "no maximum, and the coefficients concerned and their standard errors mean nothing."
        )


def find_separation(
    design: Design,
    rows: Rows,
    likelihood: Likelihood,
    linear: Array,
    converged: bool,
    is_named: bool = True,
) -> Separation | None:
    """What separates the outcomes, if anything does, given where a fit ended.

    To find the terms takes further searches, which are spared unless it `is_named`.
    """
    search = _Search(design, rows, likelihood, linear, converged)
    if (direction := search.direction(np.arange(design.n_columns))) is None:
        return None
    if not is_named or len(set(likelihood.sides[search.counted])) == 1:
        return Separation([], False)
    alone = search.single_terms()
    return Separation(alone or search.terms_in(direction), bool(alone))


def is_separated(
    design: Design, rows: Rows, likelihood: Likelihood, linear: Array, columns: list[int]
) -> bool:
    """Whether these columns and the constant separate the outcomes, given where their fit ended."""
    if likelihood.is_separated_by(linear):
        return True
    chosen = np.union1d(design.constant_columns, columns).astype(int)
    return _Search(design, rows, likelihood, linear, True).direction(chosen) is not None


class _Search:
    """Looks among the rows that a fit has left at the boundary. The weights are the prior ones."""

    def __init__(
        self, design: Design, rows: Rows, likelihood: Likelihood, linear: Array, converged: bool
    ) -> None:
        self.design, self.rows, self.sides = design, rows, (sides := likelihood.sides)
        self.counted = likelihood.prior > 0
        self.complete = linear if likelihood.is_separated_by(linear) else None
        extreme = ~(np.abs(likelihood.y - likelihood.mean(linear)) > EXTREME)
        if self.complete is not None or (not converged and rows.x.size <= SMALL_DESIGN):
            extreme[:] = True
        self.extreme = extreme & self.counted & (sides != 0)
        self.others = None
        if self.extreme.any() and (ordinary := self.counted & ~self.extreme).any():
            rest = replace(rows, whitener=Weights(len(sides), 1.0 * ordinary))
            self.others = replace(design, factor=rest.factorize(lambda: design.names, None))

    def direction(self, columns: Array) -> Array | None:
        """Coefficients of these columns that separate the outcomes, if any do."""
        if not self.extreme.any():
            return None
        if self.complete is not None and len(columns) == self.design.n_columns:
            fitted = replace(self.rows, y=self.complete).factorize(lambda: self.design.names, None)
            return self.design.inverse_root @ replace(self.design, factor=fitted).qty
        free = np.eye(len(columns))
        if self.others is not None:
            free = self.others.select(columns).null_vectors
        x = self.rows.x[np.ix_(self.extreme, columns)]
        along = x @ free
        along[np.abs(along) < VANISHED * (np.abs(x) @ np.abs(free))] = 0
        found = _separates(along * self.sides[self.extreme, None])
        return None if found is None else free @ found

    def single_terms(self) -> list[Hashable]:
        """The terms that separate the outcomes with no help but the constant's."""
        design, found = self.design, []
        for term in design.slope_terms:
            if len(term.columns) == 1 and design.has_constant:
                values = self.rows.x[self.counted, term.columns[0]]
                separates = _splits(values, self.sides[self.counted])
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
        is_small = self.extreme.sum() * design.n_columns * len(used) <= SEARCHED_CELLS
        for term in sorted(used, key=parts.__getitem__) if is_small else ():
            rest = [column for other in used if other is not term for column in other.columns]
            if rest and self.direction(np.union1d(design.constant_columns, rest)) is not None:
                used.remove(term)
        return [term.name for term in used]
