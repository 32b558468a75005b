"""Backward elimination by updates of one factor, at p² operations a step in place of p³.

A model is held as its coefficients b and a matrix L, the `root`, with LL' = (X'X)⁻¹. Dropping
column j raises the RSS by bⱼ²/‖Lⱼ‖², and changes L and b by an update of rank one.
"""

from __future__ import annotations

import numpy as np

from ..design import Array
from ..design.basis import log_gvif_of
from ..design.criteria import criterion
from ..design.linalg import column_norms, nonzero, sum_of_squares
from ..design.updates import drop_column_in_place, rss_increase
from ..errors import ignore_float_errors
from .space import Space, Submodel, as_loss

# An update divides by the dropped column's variance. After a larger VIF, factor afresh.
MAX_UPDATED_VIF = 1e10
# Updates keep L's width, so it pays to factor afresh when half the terms have gone, if more than
# this many are left.
MANY_TERMS = 50
LEAST_SHARE_LEFT = 0.5  # of a variance since it was summed, so that subtraction loses one bit
SAME_DEPENDENCY = 1e-8  # two linear dependencies that differ by less are one


class BackwardElimination:
    """A model that loses one term after another, and knows its VIFs and the cost of each loss.

    Arrays have an entry for every term or column of the space, present or not.

    Attributes
    ----------
    present : ndarray of bool
        The terms that are still in the model.
    first_columns : ndarray
        Each term's first column.
    grouped : list
        The terms whose VIF covers several columns: their own, or those of their powers too.
    dependent, null_vectors : ndarray
        The aliased columns, and for each a column v with Xv = 0.
    """

    def __init__(self, space: Space, present: Array | None = None) -> None:
        self.space = space
        self.present = np.ones(len(space.terms), dtype=bool) if present is None else present
        self.first_columns = np.array([term.columns[0] for term in space.terms], dtype=int)
        self.grouped = [t for t, family in space.families.items() if len(space.columns(family)) > 1]
        self._factor()

    @property
    def terms(self) -> frozenset[int]:
        return frozenset(np.flatnonzero(self.present).tolist())

    def _factor(self) -> None:
        """Compute everything afresh for the terms that are present."""
        model = Submodel(self.space, self.terms)
        basis = model.basis
        columns = np.array(self.space.columns(model.terms), dtype=int)
        width = self.space.design.n_columns
        self.root = np.zeros((width, basis.rank))
        self.root[columns] = basis.inverse_root
        self.null_vectors = np.zeros((width, len(basis.dependent)))
        self.null_vectors[columns] = basis.null_vectors
        self.dependent = columns[basis.dependent]
        self.params = self.root @ model.qty
        self.variances = sum_of_squares(self.root)
        self._summed = self.variances.copy()
        self.rss = model.rss
        self._n_factored = len(model.terms)

    @property
    def is_inestimable(self) -> Array:
        return np.asarray(self.null_vectors.any(axis=1))

    def family(self, term: int) -> list[int]:
        """The term's variable and its powers, as far as they are present, lowest first."""
        return [member for member in self.space.families[term] if self.present[member]]

    def aliased_with(self, term: int) -> list[int]:
        """The other terms in the exact dependencies that this one is in."""
        vectors = self.null_vectors[:, self.null_vectors[self.space.columns([term])].any(axis=0)]
        is_member = np.asarray(vectors.any(axis=1))
        return [t for t in self.terms - {term} if is_member[self.space.columns([t])].any()]

    def lost_rank(self, terms: list[int]) -> int:
        """How far the rank would fall without these terms."""
        columns = self.space.columns(terms)
        # Each independent linear dependency that they take part in makes up for one column.
        vectors = self.null_vectors[columns] * nonzero(self.space.design.spreads[columns, None])
        vectors = vectors[:, vectors.any(axis=0)]
        if not vectors.size:
            return len(columns)
        unit = vectors / column_norms(vectors)
        return len(columns) - np.linalg.matrix_rank(unit, SAME_DEPENDENCY)

    @ignore_float_errors
    def vifs(self) -> Array:
        """Each term's VIF as in `Submodel.vifs`, with 0 for the terms that are gone."""
        space, is_inestimable = self.space, self.is_inestimable
        by_column = np.maximum(self.variances * space.design.spreads**2, 1)
        vifs = np.where(is_inestimable, np.inf, by_column)[self.first_columns]
        for term in (term for term in self.grouped if self.present[term]):
            columns = space.columns(self.family(term))
            if is_inestimable[columns].any():
                vifs[term] = np.inf
            else:
                vifs[term] = adjusted_gvif(space.matrix[:, columns], self.root[columns])
        return np.where(self.present, vifs, 0)

    @ignore_float_errors
    def costs(self, terms: Array) -> Array:
        """How far the RSS would rise without each of these terms and its powers."""
        is_inestimable = self.is_inestimable
        # A column in an exact dependency costs nothing: the others span it.
        by_column = np.where(is_inestimable, 0, self.params**2 / self.variances)
        costs = by_column[self.first_columns[terms]]
        for place in np.flatnonzero(np.isin(terms, self.grouped)):
            family = self.family(terms[place])
            columns = self.space.columns(family)
            if is_inestimable[columns].any():
                costs[place] = Submodel(self.space, self.terms.difference(family)).rss - self.rss
            else:
                costs[place] = rss_increase(self.root[columns], self.params[columns])
        return np.where(costs > self.space.design.rss_noise, costs, 0)

    def drop(self, term: int) -> None:
        """Take a term out of the model, by updates where they are safe."""
        self.present[term] = False
        columns = self.space.terms[term].columns
        in_basis = [column for column in columns if column not in self.dependent]
        # An aliased column takes its dependency with it, and changes nothing else.
        stays = ~np.isin(self.dependent, columns)
        self.dependent = self.dependent[stays]
        self.null_vectors = self.null_vectors[:, stays]

        # Without a column that others depend on, one of those must take its place in the basis.
        changes_basis = self.null_vectors[in_basis].any()
        vifs = sum_of_squares(self.root[in_basis]) * self.space.design.spreads[in_basis] ** 2
        n_left = self.present.sum()
        is_halved = n_left > MANY_TERMS and n_left == self._n_factored // 2
        if changes_basis or (vifs > MAX_UPDATED_VIF).any() or is_halved:
            self._factor()
            return
        for column in in_basis:
            variance = sum_of_squares(self.root[column])
            self.rss = float(self.space.denoised(self.rss + self.params[column] ** 2 / variance))
            share = drop_column_in_place(self.root, column)
            self.params = self.params - share * self.params[column]
            self._reduce_variances(share**2 * variance)

    def _reduce_variances(self, amounts: Array) -> None:
        """Subtracting spares a pass over L. Where much has cancelled, the sum is taken afresh."""
        self.variances = self.variances - amounts
        stale = np.flatnonzero(self.variances < LEAST_SHARE_LEFT * self._summed)
        self.variances[stale] = self._summed[stale] = sum_of_squares(self.root[stale])


def adjusted_gvif(columns: Array, root: Array) -> float:
    """The GVIF to the power 1/df, of some columns with these rows of L."""
    return float(np.exp(max(log_gvif_of(columns, root), 0) / len(root)))


def is_plain(space: Space) -> bool:
    """Whether the terms are single, independent columns, none built on another, with residuals."""
    design = space.design
    are_single_columns = len(space.terms) == len(design.slopes)
    has_full_rank = design.basis.rank == len(design.slopes)
    has_hierarchy = any(space.lower_order_terms)
    is_simple = are_single_columns and has_full_rank and not has_hierarchy
    return space.is_quadratic and is_simple and design.rss > 0


@ignore_float_errors
def backward(space: Space, name: str) -> frozenset[int]:
    """The terms that backward selection by a criterion ends with, in a space that `is_plain`.

    It records no path, which makes it fast enough for resampling.
    """
    design = space.design
    root = design.basis.inverse_root[space.columns(space.everything)].copy(order="C")
    params = root @ design.slope_qty
    rss, rank = design.rss, design.rank
    is_free = np.ones(len(root), dtype=bool)
    is_free[list(space.keep)] = False
    while is_free.any():
        costs = np.where(is_free, params**2 / sum_of_squares(root), np.inf)
        # All candidates have the same rank, so the cheapest is the best by any criterion.
        term = int(np.argmin(costs))
        values = criterion(
            name, design, np.array([rss, rss + costs[term]]), np.array([rank, rank - 1])
        )
        before, after = as_loss(name, values)
        if after > before:
            break
        share = drop_column_in_place(root, term)
        params = params - share * params[term]
        rss += costs[term]
        rank -= 1
        is_free[term] = False
    return space.keep.union(np.flatnonzero(is_free).tolist())
